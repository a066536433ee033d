"""The 1 km grids, from GRIB2 and from tiles."""

import hashlib
import io
import json
import lzma
import subprocess
import sys
from collections import Counter
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from notifier.areas.place import Place
from notifier.base.errors import ConfigError, DecodeError
from notifier.channels.pictures.drawing import draw
from notifier.channels.pictures.lettering import japanese_font
from notifier.config.geojson import load_boundaries
from notifier.families.grids.cells import NATIONAL, level_of
from notifier.families.grids.grib import decode_grid, read_fields
from notifier.families.grids.sketch import sketch
from notifier.families.grids.survey import Surveyor
from notifier.families.grids.tiles import pixel_of
from notifier.sources.tiles import TileSource
from tests.support.bot import MOBARA, NOON, changes, cli, write_project
from tests.support.data import BOUNDARIES, DATA, LANDSLIDE_GRID, needs_real_data, unavailable
from tests.support.grids import COLUMNS, DEPOT, PARAMETERS, ROWS, TileServer, grib, national
from tests.support.mail import smtp_server

PLACES = "places: {depot: {lat: 34.521, lon: 132.506}}\n"
SMALL = grib(np.array([[1, 1, 4], [5, 0, 1]], np.uint8), NOON)
NORTH_OF_DEPOT = (34.535, 132.506)


def square(lat, lon, half=0.02):
    corners = [[lon + x * half, lat + y * half] for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))]
    return {"type": "Polygon", "coordinates": [corners]}


@pytest.fixture
def tiles():
    with TileServer() as server:
        server.show(national({}), NOON - 600)
        yield server


@needs_real_data
def test_every_real_field_matches_the_reference_decodings():
    expected = json.loads((DATA / "grids/expected.json").read_text())
    for file in (DATA / "grids").glob("*.bin"):
        digests = [hashlib.sha256(field.levels().tobytes()).hexdigest() for field in read_fields(file.read_bytes())]
        assert digests == [field["levels_uint8_sha256"] for field in expected[file.name]["fields"]]
    field = read_fields(next((DATA / "grids").glob("*Pphw10*")).read_bytes())[3]
    wgrib2 = np.frombuffer(lzma.decompress((DATA / "grids/tornado-wgrib2-le.bin.xz").read_bytes()), "<f4")
    assert np.array_equal(np.array([9.999e20, *field.values], "<f4")[field.levels()], wgrib2)


@needs_real_data
def test_the_2018_floods_give_the_known_levels(story):
    spots = {"a": DEPOT, "b": (34.254, 132.569), "c": (33.838, 130.831), "tokyo": (35.681, 139.767), "sea": (33, 137)}
    places = ", ".join(f"{name}: {{lat: {lat}, lon: {lon}}}" for name, (lat, lon) in spots.items())
    [sent] = story("places: all", config=f"places: {{{places}}}", now=1).arrives(LANDSLIDE_GRID.read_bytes())
    assert [(item["place"], item["area"], item["code"]) for item in sent["items"]] == [
        ("a", None, "52"),
        ("b", None, "42"),
        ("c", None, "32"),
    ]


@given(
    st.lists(
        st.tuples(st.integers(0, 6), st.sampled_from([1, 2, 248, 249, 250, 251, 62_001, 70_000])),
        min_size=1,
        max_size=8,
    )
)
def test_it_decodes_whatever_the_encoder_writes(runs):
    row = np.repeat(np.array([level for level, _ in runs], np.uint8), [length for _, length in runs])
    levels = np.resize(row, (len(row) // 1000 + 2, 1000))
    assert np.array_equal(read_fields(grib(levels, NOON))[0].levels(), levels.ravel())


@given(st.integers(0, len(SMALL) - 1), st.integers(0, 255), st.booleans())
def test_damage_gives_a_small_grid_or_a_decode_error(position, byte, cut):
    damaged = SMALL[:position] + (b"" if cut else bytes([byte]) + SMALL[position + 1 :])
    with suppress(DecodeError):
        grid = decode_grid(damaged)
        assert not cut and (grid is None or grid.cells.size == 6)


def test_runs_that_overflow_the_grid_are_refused():
    with pytest.raises(DecodeError, match="longer than the grid"):
        decode_grid(grib(np.ones((2, 3), np.uint8), NOON, packed=b"\x01" + b"\xff" * 40))


@pytest.mark.parametrize(("hazard", "code"), list(zip(PARAMETERS, ["42", "44", "42", "44"], strict=True)))
def test_each_product_alerts_with_its_own_code_from_the_analysis_alone(story, hazard, code):
    data = grib(national({DEPOT: 4}), NOON, hazard=hazard, forecasts=[national({DEPOT: 5})])
    [item] = story("places: depot", config=PLACES).arrives(data)[0]["items"]
    assert (item["hazard"], item["code"], item["level"]) == (hazard, code, 4)


def test_values_go_through_the_files_own_table():
    grid = decode_grid(grib(np.array([[1, 2, 3], [4, 6, 7]], np.uint8), NOON, table=(-2, -1, 0, 1, 2, 3, 4)))
    assert [level_of(int(cell)) for cell in grid.cells] == [0, 0, 0, 2, 4, 5]


def test_test_data_counts_as_a_test(story):
    sent = story("places: depot", "places: depot, status: 試験", config=PLACES).arrives(
        grib(national({DEPOT: 4}), NOON, status=1)
    )
    assert [(data["rule"], data["status"]) for data in sent] == [("r1", "試験")]


@pytest.mark.parametrize("value", [None, 6])
def test_a_missing_or_spare_value_never_clears(story, value):
    s = story("places: depot", config=PLACES)
    s.arrives(grib(national({DEPOT: 4}), NOON))
    assert s.arrives(grib(national({DEPOT: value}), NOON + 600)) == []
    assert changes(s.arrives(grib(national({}), NOON + 1200))) == [[("depot", "cleared", 0)]]


def test_a_place_is_its_cell_a_circle_or_a_polygon(story):
    places = {
        "cell": {"lat": DEPOT[0], "lon": DEPOT[1]},
        "near": {"lat": DEPOT[0], "lon": DEPOT[1], "radius_km": 0.5},
        "wide": {"lat": DEPOT[0], "lon": DEPOT[1], "radius_km": 2},
        "site": {"polygon": square(*DEPOT)},
    }
    [sent] = story("places: all", config=f"places: {json.dumps(places)}").arrives(
        grib(national({DEPOT: 2, NORTH_OF_DEPOT: 4}), NOON)
    )
    assert {item["place"]: item["level"] for item in sent["items"]} == {"cell": 2, "near": 2, "wide": 4, "site": 4}


def test_a_place_that_names_its_area_gets_its_warnings(story):
    [sent] = story("places: shop", config="places: {shop: {lat: 35.43, lon: 140.29, area: 茂原市}}").warn(
        {MOBARA: "43"}
    )
    assert "茂原市（shop）" in sent["title"]


def test_areas_work_on_the_grids_with_the_users_own_outlines_or_ours(story, tmp_path):
    feature = {"type": "Feature", "properties": {"regioncode": MOBARA}, "geometry": square(35.43, 140.29)}
    (tmp_path / "b.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    s = story(
        "areas: [茂原市, 東金市], codes: [42, 52]",
        "areas: 茂原市",
        config="kikikuru: {boundaries: b.geojson}\ninbox: .",
    )
    [sent] = s.arrives(grib(national({(35.43, 140.29): 4}), NOON, hazard="landslide"))
    assert (sent["rule"], sent["items"][0]["area"]["code"], sent["items"][0]["code"]) == ("r0", MOBARA, "42")
    elsewhere_in_mobara, togane = (35.45, 140.33), (35.56, 140.366)
    [sent] = s.arrives(
        grib(national({(35.43, 140.29): 4, elsewhere_in_mobara: 5, togane: 5}), NOON + 600, hazard="landslide")
    )
    assert [(item["area"]["name"], item["level"]) for item in sent["items"]] == [("東金市", 5)]


def test_a_place_with_only_an_address_has_its_areas_grid_if_the_rule_asks_for_the_grids(story):
    s = story("places: all, sources: kikikuru", "places: all", config="places: {shop: 千葉県東金市東岩崎}")
    [sent] = s.arrives(grib(national({(35.56, 140.366): 4}), NOON))
    assert (sent["rule"], sent["items"][0]["places"]) == ("r0", ["shop"])


def test_whole_areas_that_would_pass_the_cap_on_tiles_do_not_stop_a_config_with_places(tmp_path):
    config = PLACES + "kikikuru: {tiles: 'http://127.0.0.1:9/'}"
    write_project(tmp_path, "places: depot", "areas: 全国, codes: [42, 52]", config=config)
    assert "whole areas are left off" in cli("check", cwd=tmp_path).stdout


def test_a_picture_has_the_coast_the_places_name_and_the_messages_language():
    grid, coast = decode_grid(grib(national({}), NOON)), Place("倉庫", 35.1, 140.1)
    drawn = sketch(grid, Surveyor([coast], {}).footprints(grid.geometry).cells) | {"place": coast.name}
    japanese, english = (Image.open(io.BytesIO(draw(drawn, language))) for language in ("ja", "en"))
    inland, at_sea, bottom = (20, 100), (460, japanese.height - 130), (0, japanese.height - 104, 480, japanese.height)
    assert (japanese.getpixel(inland), japanese.getpixel(at_sea)) == ((255, 255, 255), (207, 226, 240))
    if japanese_font() is None:
        unavailable("A Japanese font")
    assert japanese.crop(bottom) != english.crop(bottom)
    assert japanese.tobytes() != Image.open(io.BytesIO(draw(drawn | {"place": None}, "ja"))).tobytes()


def test_a_known_spot_is_on_the_reported_tile_and_pixel():
    x, y = pixel_of(np.array([35.6298]), np.array([139.7942]))
    assert (x[0], y[0]) == pytest.approx((909 * 256 + 162, 403 * 256 + 103), abs=2)  # Tokyo Big Sight


@needs_real_data
def test_tiles_and_grib_give_the_same_levels(tiles):
    grid = decode_grid(LANDSLIDE_GRID.read_bytes())
    tiles.show(
        np.array([level_of(bits) for bits in range(256)], np.uint8)[grid.cells].reshape(ROWS, COLUMNS), grid.time
    )
    shapes = {code: shape for code, shape in load_boundaries(BOUNDARIES).items() if code[:2] in ("34", "40")}
    places = [Place(str(n), 34 + n // 20 * 0.037, 132.2 + n % 20 * 0.043) for n in range(400)]
    surveyor = Surveyor(places, shapes)
    [from_tiles], fault = TileSource(tiles.url + "/", ["landslide"], surveyor.footprints(NATIONAL)).poll(
        grid.time + 900
    )
    ours, theirs = (
        {name: r.level for name, r in surveyor.survey(one).blocks[0].readings.items()} for one in (from_tiles, grid)
    )
    assert ours == theirs and set(ours.values()) == {2, 3, 4, 5} and not fault


def watch_tiles(bot, tiles, **options):
    return bot.start(
        "places: depot, hazards: landslide", config=f"{PLACES}kikikuru: {{tiles: '{tiles.url}'}}", **options
    )


def test_only_touched_tiles_are_fetched_once_a_frame_and_a_moved_frame_is_found(bot, tiles):
    watch_tiles(bot, tiles).step(60)
    tiles.show(national({DEPOT: 4}), NOON)
    tiles.member, tiles.listed_members = "immed1", ["immed0"]
    assert changes(bot.step(60)) == [[("depot", "rising", 4)]]
    bot.step(60), bot.open().step(60)
    fetched = Counter(request.path for request in tiles.accepted("/2026"))
    assert list(fetched.values()) == [1, 1] and bot.troubles() == []


@pytest.mark.parametrize("fault", ["404", "colour", "stale"])
def test_a_bad_tile_is_unknown_reaches_the_operator_and_clears_nothing(bot, tiles, fault):
    watch_tiles(bot, tiles)
    tiles.show(national({DEPOT: 4}), NOON)
    assert len(bot.step(60)) == 1
    tiles.show(national({DEPOT: 6 if fault == "colour" else 0}), NOON + 60)
    tiles.missing = fault == "404"
    bot.now += 2500 if fault == "stale" else 0
    bot.snapshot({})
    sent = bot.step(60) + bot.step(60)
    assert [one["title"][:5] for one in sent] == ["【未確認】"] * (fault == "stale")
    kind = "grid_unknown" if fault == "colour" else "tiles_failed"
    assert bot.troubles() == ["+" + kind]
    tiles.missing = False
    tiles.show(national({}), bot.now)
    assert changes(bot.step(60)) == [[("depot", "cleared", 0)]] and bot.troubles() == ["-" + kind]


def test_too_many_tiles_is_an_error_of_the_config(story, tiles):
    with pytest.raises(ConfigError, match="need 4 tiles a frame, over the cap of 3"):
        story("places: depot", config=f"{PLACES}kikikuru: {{tiles: '{tiles.url}', max_tiles: 3}}")


@pytest.mark.parametrize(
    "broken", [None, "notifier.channels.pictures.drawing.draw", "notifier.families.grids.sketch.sketch"]
)
def test_a_picture_goes_inline_and_to_slack_and_its_failure_drops_nothing(bot, monkeypatch, broken):
    (bot.folder / "inbox").mkdir()
    if broken:
        monkeypatch.setattr(broken, lambda *_: 1 / 0)
    with smtp_server() as mailbox:
        channels = (
            "slack: {type: slack, token: xoxb-1, channel: a, api_url: URL/api/}\n"
            f"mail: {{type: email, host: 127.0.0.1, port: {mailbox.port}, tls: none, from: a@b.jp, to: c@d.jp}}"
        )
        bot.start("places: depot, notify: [slack, mail]", config=PLACES + "inbox: inbox", channels=channels)
        (bot.folder / "inbox/grid.bin").write_bytes(grib(national({DEPOT: 4}), NOON))
        bot.step(), bot.running.close()
    pictures = [part.get_content() for part in mailbox.mails[0].walk() if part.get_content_type() == "image/png"]
    pictures += [request.body for request in bot.receiver.at("/upload")]
    assert len(bot.receiver.at("/api/chat.postMessage")) == 1 and len(pictures) == (0 if broken else 2)
    for png in pictures:
        image = Image.open(io.BytesIO(png))
        assert image.getpixel((240, (image.height - 104) // 2)) == (170, 0, 170)
        assert "cid:kikikuru" in mailbox.mails[0].get_body(["html"]).get_content()
        assert bot.receiver.at("/api/files.completeUploadExternal")


def test_decode_draws_a_whole_grid(tmp_path):
    (tmp_path / "a.bin").write_bytes(grib(national({DEPOT: 4}), NOON))
    assert json.loads(cli("decode", "a.bin", "--png", "a.png", "--json", cwd=tmp_path).stdout)["cells"]["level 4"] == 1
    assert Image.open(tmp_path / "a.png").getpixel((1160, 1617)) == (170, 0, 170)


def test_a_service_without_grids_never_imports_numpy(bot):
    bot.configure("areas: 茂原市", config="web: {}").rain({MOBARA: "43"})
    script = "import sys, atexit; atexit.register(lambda: print('numpy' in sys.modules)); import notifier.__main__"
    done = subprocess.run(
        [sys.executable, "-c", script, "run", "--once"], cwd=bot.folder, capture_output=True, text=True
    )
    assert done.stdout.strip() == "False" and len(bot.news("/hook")) == 1


def test_replay_reads_grids(tmp_path):
    (tmp_path / "a.bin").write_bytes(grib(national({DEPOT: 4}), NOON))
    write_project(tmp_path, "places: depot", config=PLACES)
    assert "大雨キキクル「危険」" in cli("replay", "a.bin", cwd=tmp_path).stdout


def test_a_place_with_most_cells_missing_is_unknown_and_an_old_frame_is_no_fact(story):
    config = "places: {depot: {lat: 34.521, lon: 132.506, radius_km: 2}}"
    s = story("places: depot, hazards: 大雨, schedule: '12:10'", "places: depot, repeat: 2h", config=config)
    s.arrives(grib(national({DEPOT: 1}) * (national({DEPOT: 2}) - 1), NOON))
    assert s.after(10)[0]["result"] == "unknown"
    s.arrives(grib(national({DEPOT: 4}), s.now))
    assert s.after(120)[0]["unconfirmed"]
