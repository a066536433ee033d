"""Telegrams, real and built, and input that must be refused."""

import gzip
import resource
import subprocess
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from notifier.areas.table import municipalities
from notifier.base.errors import DecodeError
from notifier.base.net import http
from notifier.families.bulletins.samples import flash, old_bulletin
from notifier.families.decoding import decode
from notifier.families.folding import Folding, fold_items
from notifier.families.rivers.samples import river
from notifier.families.samples import Envelope
from notifier.families.warnings.samples import Warned, snapshot, warning
from tests.support.bot import CHIBA, MOBARA, NOON, TOGANE, TONE_RIVER, command
from tests.support.data import DATA, KYOTO_VPRN50, needs_real_data
from tests.support.story import full_snapshot, vprn50

BUILT = [
    warning("VPWW55", CHIBA, NOON, {MOBARA: "43", TOGANE: Warned("03", "解除")}),
    warning("VPWW53", CHIBA, NOON, {MOBARA: [Warned("03", condition="土砂災害"), "05"]}, Envelope("訓練", "訂正")),
    snapshot(NOON, {MOBARA: ["43", "14"]}),
    flash("記録雨", "120020", NOON, Envelope(event_id="K1", headline="茂原市付近で約１００ミリ")),
    old_bulletin("VPOA50", [CHIBA], NOON, Envelope(event_id="1")),
    old_bulletin("VPHW51", [MOBARA], NOON, Envelope(valid_until=NOON + 3600)),
    river(TONE_RIVER, "40", NOON),
    full_snapshot(NOON, {MOBARA: ["43", "14"]}),
    vprn50(NOON, {MOBARA: {"大雨危険度": "43"}}),
]
RAIN = BUILT[0].data
REAL = sorted((DATA / "telegrams").rglob("*.xml"))


def levels(telegram):
    return {
        (b.source.value, b.hazard, area): r.level for b in telegram.blocks for area, r in b.readings.items() if r.level
    }


@needs_real_data
@pytest.mark.parametrize("built", BUILT, ids=lambda built: built.type)
def test_built_telegrams_validate_against_jmas_schemas(built):
    folder = (DATA / "schema").resolve().as_uri()
    imports = {"": "jmx", "body/meteorology1/": "jmx_mete"}
    both = "".join(
        f'<import namespace="http://xml.kishou.go.jp/jmaxml1/{space}" schemaLocation="{folder}/{name}.xsd"/>'
        for space, name in reversed(imports.items())
    )
    source = etree.fromstring(
        f'<schema xmlns="http://www.w3.org/2001/XMLSchema">{both}</schema>', etree.XMLParser(no_network=True)
    )
    schema = etree.XMLSchema(source)
    schema.assertValid(etree.fromstring(built.data))
    assert not schema.validate(etree.fromstring(built.data.replace(b"</Body>", b"<Wrong/></Body>")))


@needs_real_data
def test_every_real_telegram_is_understood_or_passed_over():
    for file in REAL:
        telegram = decode(file.read_bytes())
        if any(kind in file.name.upper() for kind in ("VPNO50", "VPFJ5", "VXSU")):
            assert telegram is None
        else:
            assert (
                telegram.type in file.name.upper() and not telegram.problems and (telegram.blocks or telegram.bulletins)
            ), file


@needs_real_data
def test_real_warnings_agree_with_a_plain_reading_of_the_xml():
    files = [file for file in REAL if "VPWW" in file.name.upper()]
    for file in files:
        items = etree.parse(file).iterfind('{*}Body/{*}Warning[@type="気象警報・注意報（市町村等）"]/{*}Item')
        plain = {
            (item.findtext("{*}Area/{*}Code"), kind.findtext("{*}Code"))
            for item in items
            for kind in item.iterfind("{*}Kind")
            if kind.findtext("{*}Status") not in ("解除", "発表警報・注意報はなし")
        }
        blocks = decode(file.read_bytes()).blocks
        assert {(area, r.kind) for block in blocks for area, r in block.readings.items() if r.level} == plain, file
    assert len(files) > 60


@needs_real_data
@pytest.mark.parametrize("file", [file for file in REAL if "VPRN50" in file.name], ids=lambda file: file.name)
def test_real_vprn50_agrees_with_a_plain_reading_of_the_xml(file):
    hazards = {"大雨": "heavy_rain", "土砂": "landslide", "浸水": "inundation", "洪水": "flood"}
    plain, covered = {}, set()
    for item in etree.parse(file).iterfind("{*}Body//{*}Item"):
        source = "risk" if item.findtext(".//{*}Type") == "危険度" else "kikikuru"
        if len(area := item.findtext("{*}Area/{*}Code")) == 7:
            for one in item.iter("{*}Significancy"):
                covered.add(key := (source, hazards[one.get("type")[:2]], area))
                plain[key] = max(plain.get(key, 0), int(one.findtext("{*}Code")[0]))
    telegram = decode(file.read_bytes())
    assert levels(telegram) == {key: level for key, level in plain.items() if level}
    assert {(b.source.value, b.hazard, area) for b in telegram.blocks for area in b.areas} == covered


@needs_real_data
def test_a_ward_is_heard_only_by_a_rule_that_names_it(story):
    s = story("areas: 京都市, level: 1", "areas: 京都市左京区, level: 1")
    city, ward = (
        [item["area"]["name"] for item in sent["items"] if item["hazard"] == "landslide"]
        for sent in s.arrives(KYOTO_VPRN50.read_bytes())
    )
    assert (city, ward) == (["京都市"], ["京都市左京区"])


@needs_real_data
def test_real_bulletins_have_all_four_tags_and_rainfall_as_fields():
    bulletins = [one for file in REAL if "VPBS50" in file.name.upper() for one in decode(file.read_bytes()).bulletins]
    assert {one.hazard for one in bulletins} == {"record_rain", "rainband", "rainband_forecast", "snow_burst"}
    old = [decode(file.read_bytes()).bulletins[0] for file in REAL if "VPOA50" in file.name]
    assert all(one.rainfall for one in [*old, *bulletins] if one.hazard == "record_rain")


def test_a_full_size_snapshot_is_read_from_its_municipal_tier_alone():
    built = full_snapshot(NOON, dict.fromkeys(municipalities("010000"), ("10", "15")))
    found = levels(decode(built.data))
    assert len(built.data) > 2**20 and len(found) == 2 * 1805 and set(found.values()) == {2}


@given(
    st.dictionaries(
        st.sampled_from([MOBARA, TOGANE, "1210000", "1299999"]),
        st.lists(st.sampled_from(["10", "43", "05", "99"]), max_size=3),
    )
)
def test_folding_changes_nothing_that_is_read(in_force):
    data = snapshot(NOON, in_force, areas=sorted({*in_force, "1223000", "1220200"})).data
    folded, whole = (
        [(sorted(b.areas), b.readings, b.unknown, b.times) for b in decode(one).blocks]
        for one in (data, data.replace(b"<Item>", b"<!-- <Item> --><Item>"))
    )
    assert folded == whole


def test_folding_shrinks_a_full_snapshot_and_keeps_its_times():
    data = full_snapshot(NOON, {MOBARA: ["43", "14"], "1310100": ["43", "14"]}).data
    assert (
        len(fold_items(data, Folding('<Warning type="気象警報・注意報（市町村等）">'.encode(), False))) < len(data) / 2
    )
    assert decode(data).blocks[0].times == decode(data + b"<!-- -->").blocks[0].times != {}


def test_a_cut_off_snapshot_is_refused_and_not_read_as_a_shorter_one():
    data = snapshot(NOON, {MOBARA: "43"}).data
    for cut in (data.rindex(b"<Item>"), data.rindex(b"</Item>"), len(data) - 1):
        with pytest.raises(DecodeError, match="cut off"):
            decode(data[:cut])


def test_missing_observation_keeps_the_code():
    telegram = decode(vprn50(NOON, {MOBARA: {"土砂災害危険度": "41"}}, condition="欠測").data)
    assert levels(telegram) == {("risk", "landslide", MOBARA): 4} and not telegram.problems


@pytest.mark.parametrize(
    "built",
    [
        warning("VPWW55", CHIBA, NOON, {MOBARA: "77", TOGANE: "03"}),
        vprn50(NOON, {MOBARA: {"大雨危険度": "77"}, TOGANE: {"大雨危険度": "33"}}),
    ],
)
def test_an_unknown_code_is_reported_and_the_rest_counts(built):
    telegram = decode(built.data)
    assert (
        "77" in telegram.problems[0]
        and telegram.blocks[0].unknown == {MOBARA}
        and list(levels(telegram).values()) == [3]
    )


def test_an_unknown_status_counts_as_in_force_and_an_unknown_tag_is_reported():
    telegram = decode(warning("VPWW55", CHIBA, NOON, {MOBARA: Warned("43", "新状態")}).data)
    assert list(levels(telegram).values()) == [4] and "新状態" in telegram.problems[0]
    assert "新現象" in decode(flash("新現象", CHIBA, NOON, Envelope()).data).problems[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp932"])
def test_a_telegram_saved_in_another_encoding_reads_the_same(encoding):
    assert levels(decode(RAIN.decode().encode(encoding))) == levels(decode(RAIN))


@given(st.sampled_from([built.data for built in BUILT if len(built.data) < 20_000]), st.data())
def test_damage_gives_a_telegram_or_a_decode_error(data, draw):
    root = etree.fromstring(data)
    victim = draw.draw(st.sampled_from(list(root.iter())[1:]))
    if draw.draw(st.booleans()):
        victim.getparent().remove(victim)
    else:
        victim.text = draw.draw(st.text("09雨-: Z", max_size=12))
    with suppress(DecodeError):
        telegram = decode(etree.tostring(root))
        assert telegram is None or set(levels(telegram).values()) <= {1, 2, 3, 4, 5}


HOSTILE = {
    "DOCTYPE": lambda: b'<!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>',
    "cut off": lambda: RAIN[:-200],
    "HTML page": lambda: b"<!DOCTYPE html><html><body>503</body></html>",
    "nested deeper": lambda: b"<a>" * 100_000,
    "limit of 32 MB": lambda: gzip.compress(bytes(2**24)) * 100,
    "more tags": lambda: b"<r>" + b"<a/>" * 7_000_000 + b"</r>",
    "damaged archive": lambda: gzip.compress(RAIN)[:-30],
    "empty": lambda: b"",
}


@pytest.mark.parametrize("cause", HOSTILE)
def test_hostile_files_are_refused_by_name_under_a_memory_cap(tmp_path, cause):
    (file := tmp_path / "bad.xml").write_bytes(HOSTILE[cause]())
    cap = 400 * 2**20
    done = subprocess.run(
        command("decode", file),
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (cap, cap)),
    )
    assert done.returncode == 1 and done.stderr.startswith(str(file)) and cause in done.stderr


@pytest.mark.parametrize(
    ("body", "reason"),
    [(gzip.compress(bytes(2**24)), "larger"), (gzip.compress(RAIN)[:-30], "cut-off")],
    ids=["bomb", "cut"],
)
def test_a_download_refuses_a_gzip_bomb_and_a_cut_off_stream(receiver, body, reason):
    receiver.always["/file"] = 200, body, {"Content-Encoding": "gzip"}
    with pytest.raises(http.NetError, match=reason):
        http.download(receiver.url + "/file", timeout=10, limit=2**20)
