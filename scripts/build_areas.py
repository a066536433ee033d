"""Rebuilds notifier/areas/*.tsv from JMA's tables."""

import argparse
import csv
import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import jaconv

from notifier.base.files.text import read_text

INPUTS = {
    "area_json": "JMA's hierarchy: https://www.jma.go.jp/bosai/common/const/area.json",
    "city_csv": "the AreaInformationCity sheet of the code tables at https://xml.kishou.go.jp/, saved as CSV",
    "splits_json": "the parts of each split city, from 9SQ/jma-weather-warning-converter-go on GitHub",
    "rivers_json": "the cities along each river section, from the same repository",
    "rivers_csv": "code, name and kana from the AreaFloodForecast sheet of JMA's code tables",
}
MULTI_OFFICE_PREFECTURES = {"01": ("北海道", "Hokkaido"), "46": ("鹿児島県", "Kagoshima"), "47": ("沖縄県", "Okinawa")}
COMPASS = {"北部": "Northern", "南部": "Southern", "東部": "Eastern", "西部": "Western", "中西部": "Midwestern"}
REACHES = {"じょう": "Upper", "ちゅう": "Middle", "か": "Lower", "ちゅうか": "Middle and Lower"}
REACHES |= dict.fromkeys(("ちゅうじょう", "じょうちゅう"), "Upper and Middle")
# Gone from JMA's tables, but still in archives and in users' old lists: code → (name, kana, successor).
RETIRED = {
    "4030500": ("那珂川町", "なかがわまち", "4023100"),
    "2213100": ("浜松市中区", "はままつしなかく", "2213001"),
    "2213200": ("浜松市東区", "はままつしひがしく", "2213001"),
    "2213300": ("浜松市西区", "はままつしにしく", "2213001"),
    "2213400": ("浜松市南区", "はままつしみなみく", "2213001"),
    "2213500": ("浜松市北区", "はままつしきたく", "2213001"),
    "2213600": ("浜松市浜北区", "はままつしはまきたく", "2213001"),
    "2213700": ("浜松市天竜区", "はままつしてんりゅうく", "2213002"),
}
# Which part of a split city holds a ward. JMA's table omits it; VPRN50's CityCode shows it.
WARDS_OF_PART = {
    "0410001": "0410101 0410200 0410300 0410401",
    "0410002": "0410102 0410402 0410500",
    "2210001": "2210101 2210200 2210300",
    "2210002": "2210102",
    "2213001": "2213800 2213900",
    "2213002": "2214000",
    "3620701": "3620711 3620712 3620713",
    "3646801": "3646811 3646812",
}


@dataclass
class Row:
    """A line of areas.tsv, less its code."""

    tier: str
    name: str
    kana: str = ""
    en: str = ""
    # The current municipal areas that a city or ward lies in; for the other tiers, the next tier up.
    links: list[str] = field(default_factory=list)
    city: str = ""
    aliases: list[str] = field(default_factory=list)


class CityEntry(NamedTuple):
    """The columns that we use of JMA's AreaInformationCity sheet. An entry may lack either of its two short names."""

    description: str  # for a part of a city, this lists its wards
    name: str
    kana: str
    group: str
    other_name: str
    other_kana: str


def read_city_table(path: Path) -> dict[str, CityEntry]:
    """Return the entries of the AreaInformationCity sheet, by code."""
    table = {}
    for cells in csv.reader(read_text(path).splitlines(keepends=True)):
        if cells and cells[0].isdigit():
            table[cells[0]] = CityEntry(
                description=cells[1],
                name=cells[2],
                kana=cells[3],
                group=cells[4],
                other_name=cells[17],
                other_kana=cells[18],
            )
    return table


def romanise(kana: str) -> str:
    """Return kana in Roman letters, with long vowels written short, as in Tokyo."""
    return re.sub(r"o[ou]|uu", lambda long_vowel: long_vowel[0][0], jaconv.kana2alphabet(kana)).capitalize()


def english_within(city: Row, name: str, kana: str) -> str:
    """Return the English name of a ward or other part of a city."""
    part_name = name.removeprefix(city.name)
    part_kana = kana.removeprefix(city.kana)
    if part_name in COMPASS:
        return f"{COMPASS[part_name]} {city.en}"
    if part_name.endswith("区"):
        return f"{romanise(part_kana.removesuffix('く'))} Ward, {city.en}"
    return f"{romanise(part_kana)}, {city.en}"


def english_river(name: str, kana: str) -> str:
    """Return a section's English name, without the river system and the prefecture that may stand before it."""
    river_kana = re.sub(r"^.*すいけい(?=.)|すいけい$|（.*|および.*|\s", "", kana)
    if "水系" not in name and re.match("..[都府県]|...県", name):
        river_kana = re.sub("^.{2,5}?けん|^とうきょうと|^きょうとふ|^おおさかふ", "", river_kana)
    stems_and_reaches = re.findall(r"([^・]+?[がか]わ)(?:((?:じょう|ちゅう|か)+)りゅうぶ?)?", river_kana)
    if not stems_and_reaches:
        stems_and_reaches = [(river_kana, "")]
    rivers = []
    for stem, reach in stems_and_reaches:
        rivers.append(f"{REACHES.get(reach, '')} {romanise(stem)}".strip())
    if len(rivers) == 1 or "・" not in name:
        return f"{rivers[0]} River"
    return f"{', '.join(rivers[:-1])} and {rivers[-1]} Rivers"


def hierarchy(source: dict[str, Any]) -> dict[str, Row]:
    """Return a row for each area in JMA's area.json, from regions down to municipal areas."""
    rows = {}
    for code, entry in source["centers"].items():
        # 011000 is both a region and the Soya forecast area, so regions get a prefix.
        rows["R" + code] = Row("region", entry["name"], en=entry["enName"])
    for code, entry in source["offices"].items():
        name, en = MULTI_OFFICE_PREFECTURES.get(code[:2], (entry["name"], entry["enName"]))
        rows[code[:2]] = Row("prefecture", name, en=en, aliases=[f"{en} Prefecture"])
        rows[code] = Row("office", entry["name"], en=entry["enName"], links=[code[:2], "R" + entry["parent"]])
    for key, tier in (("class10s", "division"), ("class15s", "group"), ("class20s", "municipal")):
        for code, entry in source[key].items():
            if code not in rows:
                rows[code] = Row(tier, entry["name"], entry.get("kana", ""), entry["enName"], [entry["parent"]])
            elif entry["name"] != rows[code].name:
                rows[code].aliases.append(entry["name"])
    return rows


def whole_city(entry: CityEntry, part: Row) -> Row:
    """Return a row for a city that area.json has only in parts. Its English name is taken from one part's."""
    part_en = part.en.split(", ")[-1]
    en = re.sub(rf"^({'|'.join(COMPASS.values())}) | \(.*| \w+ Ward$", "", part_en)
    return Row("city", entry.name, entry.kana, en)


def part_of_city(entry: CityEntry, city: Row) -> Row:
    """Return a row for a part of a city that area.json has only whole."""
    name = entry.name or entry.other_name
    kana = entry.kana or entry.other_kana
    if not name.startswith(city.name):
        name = city.name + name
        kana = city.kana + kana
    links = [entry.group] if entry.group else city.links
    return Row("municipal", name, kana, english_within(city, name, kana), links)


def add_split_cities(rows: dict[str, Row], splits: dict[str, Any], table: dict[str, CityEntry]) -> None:
    """Give each city that JMA splits a row for the whole and one for each part, linked to each other."""
    for code, parts in splits.items():
        part_codes = [part["code"] for part in parts]
        city = rows.get(code)
        if city is None:
            city = whole_city(table[code], rows[part_codes[0]])
        for part_code in part_codes:
            if part_code not in rows:
                rows[part_code] = part_of_city(table[part_code], city)
            rows[part_code].city = code
        rows[code] = Row("city", city.name, city.kana, city.en, part_codes)


def ward_name_and_kana(code: str, rows: dict[str, Row], table: dict[str, CityEntry]) -> tuple[str, str] | None:
    """Return a ward's name and kana, both starting with its city's, or None if the table gives it no name."""
    entry = table[code]
    name = entry.other_name or entry.name
    kana = entry.other_kana or entry.kana
    if not name:
        # A ward that two parts of a city share is named only in its halves.
        half = table.get(code[:5] + "01")
        if half and half.other_name:
            return half.other_name[:-2], re.sub("(とうぶ|なんぶ)$", "", half.other_kana)
        return None
    city = rows.get(code[:5] + "00")
    if not code.endswith("00") and city and city.tier != "ward" and not name.startswith(city.name):
        return city.name + name, city.kana + kana
    return name, kana


def city_of_ward(code: str, name: str, cities: dict[tuple[str, str], str]) -> str:
    """Return the code of the city, in a ward's prefecture, whose name the ward's name starts with."""
    return next(
        city_code
        for (prefecture, city_name), city_code in cities.items()
        if prefecture == code[:2] and name.startswith(city_name)
    )


def parts_with_ward(name: str, city_code: str, city: Row, table: dict[str, CityEntry]) -> list[str]:
    """Return the parts of a city whose descriptions name a ward, or else all its parts."""
    parts = city.links if city.tier == "city" else [city_code]
    mention = re.compile(f"(?:のうち|、|及び){re.escape(name.removeprefix(city.name))}")
    naming_it = [part for part in parts if part in table and mention.search(table[part].description)]
    return naming_it or parts


def add_wards(rows: dict[str, Row], table: dict[str, CityEntry]) -> None:
    """Add a row for each entry of the city table that has none yet, and for each retired area."""
    cities = {}  # their codes, by prefecture and name
    for code, row in rows.items():
        if row.tier in ("city", "municipal") and not row.city:
            cities[code[:2], row.name] = code
    part_of_ward = {}
    for part, wards in WARDS_OF_PART.items():
        for ward in wards.split():
            part_of_ward[ward] = part

    def add_ward(code: str, name: str, kana: str, tier: str) -> None:
        city_code = city_of_ward(code, name, cities)
        city = rows[city_code]
        links = [part_of_ward[code]] if code in part_of_ward else parts_with_ward(name, city_code, city, table)
        rows[code] = Row(tier, name, kana, english_within(city, name, kana), links, city_code)

    for code in table:
        if code in rows:
            continue
        names = ward_name_and_kana(code, rows, table)
        if names:
            name, kana = names
            add_ward(code, name, kana, "ward")
    for code, (name, kana, successor) in RETIRED.items():
        if name.endswith("区"):
            part_of_ward[code] = successor
            add_ward(code, name, kana, "retired")
        else:
            rows[code] = Row("retired", name, kana, links=[successor], city=successor)


def area_lines(rows: dict[str, Row]) -> list[list[str]]:
    """Return the cells of each line of areas.tsv."""
    lines = []
    for code, row in rows.items():
        lines.append([code, row.tier, row.name, row.kana, row.en, " ".join(row.links), row.city, "|".join(row.aliases)])
    return lines


def river_lines(rivers_json: Path, rivers_csv: Path) -> list[list[str]]:
    """Return the cells of each line of rivers.tsv."""
    english_names = {}
    for cells in csv.reader(read_text(rivers_csv).splitlines()):
        if cells:
            code, name, kana = cells[:3]
            english_names[code] = english_river(name, kana)
    lines = []
    for code, river in json.loads(read_text(rivers_json)).items():
        cities = sorted({city["code"] for city in river["cities"]})
        lines.append([code, river["name"], " ".join(cities), english_names.get(code, "")])
    return lines


def write(path: Path, header: str, lines: list[list[str]]) -> None:
    """Write a TSV file, with its lines sorted."""
    body = ["\t".join(cells) for cells in sorted(lines)]
    path.write_text("\n".join([header, *body]) + "\n", encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, origin in INPUTS.items():
        parser.add_argument(name, type=Path, help=origin)
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "notifier" / "areas")
    args = parser.parse_args()

    table = read_city_table(args.city_csv)
    rows = hierarchy(json.loads(read_text(args.area_json)))
    add_split_cities(rows, json.loads(read_text(args.splits_json)), table)
    add_wards(rows, table)
    write(
        args.out / "areas.tsv",
        "# code, tier, name, kana, English, links, city, aliases. Built by scripts/build_areas.py from JMA's data.",
        area_lines(rows),
    )
    write(
        args.out / "rivers.tsv",
        "# code, name, cities, English. Built by scripts/build_areas.py from JMA's data.",
        river_lines(args.rivers_json, args.rivers_csv),
    )
    print(sum(row.tier == "municipal" for row in rows.values()), "municipal areas")


if __name__ == "__main__":
    main()
