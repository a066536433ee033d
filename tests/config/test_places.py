"""Places by address, postal code and position."""

import csv
import json
import lzma
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from notifier.areas import addresses, shapes
from notifier.areas.addresses import areas_of_address
from notifier.areas.table import all_areas, city_of, full_name, municipalities
from notifier.base.errors import ConfigError
from notifier.config.loading import load_project
from tests.support.bot import cli, write_project
from tests.support.data import DATA, needs_real_data
from tests.support.sheets import save_workbook

NORTH, SOUTH = "1410011", "1410012"


def place(folder, keys):
    return load_project(write_project(folder, "places: all", config=f"places: {{a: {{{keys}}}}}")).places[0]


def test_a_place_called_all_does_not_hide_the_others(tmp_path):
    config = write_project(tmp_path, "places: all", config="places: {ALL: {address: 茂原市}, b: {address: 東金市}}")
    assert [place.name for place in load_project(config).rules[0].places] == ["ALL", "b"]


@pytest.mark.parametrize(
    ("keys", "areas"),
    [
        ("address: 神奈川県横浜市中区本町6-50-10", SOUTH),
        ("address: 〒２２５－００２４　横浜市青葉区市ヶ尾町", NORTH),
        ("address: 横浜市保土ヶ谷区川辺町", SOUTH),
        ("address: 神奈川県三浦郡葉山町堀内", "1430100"),
        ("address: 東村山郡山辺町緑ケ丘", "0630100"),
        ("address: 奈良県大和郡山市北郡山町", "2920300"),
        ("address: 茨城県竜ヶ崎市", "0820800"),
        ("address: 浜松市中区元城町", "2213001"),
        ("address: 仙台市青葉区国分町3-7-1", "0410001"),
        ("address: 仙台市青葉区作並字元木", "0410002"),
        ("address: 富山市八尾町福島", "1620113"),
        ("postal_code: 〒231-0005", SOUTH),
        ("postal_code: 600001", "0110000"),
        ("postal_code: 10010", "0110000"),
        ("postal_code: １００－８９９４", "1310100"),
        ("address: 府中市宮西町, postal_code: 183-0022", "1320600"),
        ("address: 横浜市, lat: 35.4437, lon: 139.638", SOUTH),
        ("area: 横浜市", "1410000"),
        ("area: auto, lat: 35.4437, lon: 139.638", SOUTH),
        ("lat: 35.4437, lon: 139.638", ""),
    ],
)
def test_a_place_finds_its_area(tmp_path, keys, areas):
    found = place(tmp_path, keys)
    assert (found.areas, found.doubts) == (tuple(areas.split()), ())


@pytest.mark.parametrize(
    ("keys", "areas", "doubt"),
    [
        ("address: 府中市宮西町", "1320600 3420800", "could be in any of"),
        ("address: 神奈川県横浜市", f"{NORTH} {SOUTH}", "could be in any of"),
        ("postal_code: 498-0000", "2323500 2430300", "could be in any of"),
        ("address: 千葉県茂原市, postal_code: 231-0005", f"1221000 {SOUTH}", "disagree"),
        ("address: 千葉県茂原市, postal_code: 999-9999", "1221000", "not in Japan Post's list"),
        ("address: 埼玉県浦和市, postal_code: 330-0063", "1110000", "no present municipality"),
        ("address: '2-1 Marunouchi, Tokyo 100-0005'", "1310100", "write it in Japanese"),
    ],
)
def test_where_it_is_not_certain_every_candidate_is_watched_and_that_is_said(tmp_path, keys, areas, doubt):
    found = place(tmp_path, keys)
    assert found.areas == tuple(areas.split()) and doubt in found.doubts[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("address: 埼玉県浦和市", "no present municipality"),
        ("postal_code: 231", "not a postal code"),
        ("area: auto", "needs `lat` and `lon`"),
        ("area: auto, lat: 35, lon: 140.9", "at sea"),
        ("radius_km: 2, address: 茂原市", "needs both"),
    ],
)
def test_a_place_that_would_be_watched_nowhere_is_a_fault(tmp_path, keys, words):
    with pytest.raises(ConfigError, match=rf"config\.yaml:1: a: .*{words}"):
        place(tmp_path, keys)


@given(st.sampled_from(sorted(municipalities("010000"))))
def test_every_area_is_found_by_its_citys_name_and_has_cells(code):
    assert code in areas_of_address(full_name(city_of(code)) + "1-1") and any(shapes.cell_runs(code))


def test_check_says_what_each_row_became_and_names_the_doubtful_ones(tmp_path):
    rows = [
        ["店舗一覧"],
        ["支店名", "都道府県", "市区町村", "住所", "郵便番号", "緯度", "経度"],
        ["札幌", None, None, None, 600001],
        ["府中", "広島県", "府中市", "府川町315"],
        ["茂原", None, None, "茂原市道表", None, 35.4437, 139.638],
        ["沖", None, None, None, None, 35, 140.9],
        ["※ 2026年4月現在"],
    ]
    save_workbook(tmp_path / "shops.xlsx", 店舗=rows)
    write_project(tmp_path, "places: all", config="places: shops.xlsx\ninbox: .")
    said = cli("check", cwd=tmp_path).stdout
    assert (
        "shops.xlsx:3  札幌 (warnings for 北海道札幌市) ← postal_code" in said
        and "府中 (warnings for 広島県府中市)" in said
    )
    assert (
        "shops.xlsx:5: 茂原: its position is in 神奈川県横浜市南部" in said
        and "shops.xlsx:6: 沖: the point 35, 140.9 is at sea" in said
    )


def test_the_tables_are_small_and_stay_unread_without_places(bot, monkeypatch):
    assert addresses.TABLE.stat().st_size + shapes.TABLE.stat().st_size < 3e6
    for module in (addresses, shapes):
        monkeypatch.setattr(module, "_member", lambda name: pytest.fail(f"{name} was read"))
    addresses._postal_codes.cache_clear(), shapes._boxes.cache_clear(), shapes._of_prefecture.cache_clear()
    bot.start("areas: 千葉県", "places: a", config="places: {a: {lat: 35, lon: 135}}").rain({"1221000": "43"})
    assert len(bot.step()) == 1


@needs_real_data
def test_every_town_of_a_split_city_is_watched_in_its_own_part():
    with (DATA / "areas/split_city_towns.csv").open(encoding="utf-8") as lines:
        found = [
            (row["area_code"], areas_of_address(row["city"] + row["town"] + "1-1")) for row in csv.DictReader(lines)
        ]
    assert all(part in areas for part, areas in found) and sum(len(areas) == 1 for _, areas in found) > 0.98 * len(
        found
    )


@needs_real_data
def test_a_corner_of_the_given_outlines_is_in_its_area_and_on_one_of_its_cells():
    given_areas = json.loads(lzma.decompress((DATA / "areas/boundaries_2026.json.xz").read_bytes()))["areas"]
    locator = shapes.Locator()
    for code in random.Random(1).sample(sorted(given_areas), 300):
        lon, lat = (step / 10_000 for step in given_areas[code]["rings"][0][:2])
        cell = int((48 - lat) * 120) * 2560 + int((lon - 118) * 80)
        assert code in locator.areas_at(lat, lon), all_areas()[code].name
        assert any(near in run for run in shapes.cell_runs(code) for near in (cell, cell - 1, cell - 2560, cell + 2560))


@pytest.mark.parametrize(
    ("row", "areas", "doubt"),
    [
        (",立川市,栄町1-1,", "1320200", ""),
        ("北海道,帯広市,清水町1,", "0120700", ""),
        ("東京都,府中市,府中町1-1,", "1320600", ""),
        (",,モール川口 埼玉県さいたま市緑区,", "1110000", ""),
        (",府中市,府中町1-1,", "1320600 3420800", "could be in any of"),
        (",立川市,茂原市道表,", "1221000 1320200", "disagree"),
        (",,栄町3-1,", "1232900", "may be a neighbourhood"),
        ("東京都,,広島県府中市府川町,", "3420800", "not in 東京都"),
        ("大阪府,,,231-0005", SOUTH, "not in 大阪府"),
    ],
)
def test_an_address_that_is_spread_over_columns(tmp_path, row, areas, doubt):
    (tmp_path / "a.csv").write_text(f"店舗名,都道府県,市区町村,住所,郵便番号\nA,{row}\n")
    [found] = load_project(write_project(tmp_path, "places: all", config="places: a.csv")).places
    assert found.areas == tuple(areas.split())
    assert doubt in " ".join(found.doubts) if doubt else not found.doubts
