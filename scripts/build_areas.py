"""Rebuilds notifier/areas/*.tsv from JMA's tables."""

import argparse
import csv
import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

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
    tier: str
    name: str
    kana: str = ""
    en: str = ""
    # The current municipal areas that a city or ward lies in; for the other tiers, the next tier up.
    links: list[str] = field(default_factory=list)
    city: str = ""
    aliases: list[str] = field(default_factory=list)


def romanise(kana: str) -> str:
    return re.sub(r"o[ou]|uu", lambda long: long[0][0], jaconv.kana2alphabet(kana)).capitalize()


def english_within(city: Row, name: str, kana: str) -> str:
    own_name, own_kana = name.removeprefix(city.name), kana.removeprefix(city.kana)
    if own_name in COMPASS:
        return f"{COMPASS[own_name]} {city.en}"
    if own_name.endswith("区"):
        return f"{romanise(own_kana.removesuffix('く'))} Ward, {city.en}"
    return f"{romanise(own_kana)}, {city.en}"


def english_river(name: str, kana: str) -> str:
    """Without the river system and the prefecture that may stand before it."""
    own = re.sub(r"^.*すいけい(?=.)|すいけい$|（.*|および.*|\s", "", kana)
    if "水系" not in name and re.match("..[都府県]|...県", name):
        own = re.sub("^.{2,5}?けん|^とうきょうと|^きょうとふ|^おおさかふ", "", own)
    rivers = []
    for stem, reach in re.findall(r"([^・]+?[がか]わ)(?:((?:じょう|ちゅう|か)+)りゅうぶ?)?", own) or [(own, "")]:
        rivers.append(f"{REACHES.get(reach, '')} {romanise(stem)}".strip())
    if len(rivers) == 1 or "・" not in name:
        return f"{rivers[0]} River"
    return f"{', '.join(rivers[:-1])} and {rivers[-1]} Rivers"


def hierarchy(source: dict[str, Any]) -> dict[str, Row]:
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


def add_split_cities(rows: dict[str, Row], splits: dict[str, Any], table: dict[str, list[str]]) -> None:
    for code, parts in splits.items():
        whole = rows.get(code)
        if whole is None:
            part_en = rows[parts[0]["code"]].en.split(", ")[-1]
            en = re.sub(rf"^({'|'.join(COMPASS.values())}) | \(.*| \w+ Ward$", "", part_en)
            whole = Row("city", table[code][2], table[code][3], en)
        for part in parts:
            if part["code"] not in rows:
                listed = table[part["code"]]
                name, kana = listed[2] or listed[17], listed[3] or listed[18]
                if not name.startswith(whole.name):
                    name, kana = whole.name + name, whole.kana + kana
                group = [listed[4]] if listed[4] else whole.links
                rows[part["code"]] = Row("municipal", name, kana, english_within(whole, name, kana), group)
            rows[part["code"]].city = code
        rows[code] = Row("city", whole.name, whole.kana, whole.en, [part["code"] for part in parts])


def add_wards(rows: dict[str, Row], table: dict[str, list[str]]) -> None:
    cities = {
        (code[:2], row.name): code for code, row in rows.items() if row.tier in ("city", "municipal") and not row.city
    }
    part_of = {ward: part for part, wards in WARDS_OF_PART.items() for ward in wards.split()}

    def add(code: str, name: str, kana: str, tier: str = "ward") -> None:
        city_code = next(
            found for (prefix, city), found in cities.items() if prefix == code[:2] and name.startswith(city)
        )
        city = rows[city_code]
        parts = city.links if city.tier == "city" else [city_code]
        described = re.compile(f"(?:のうち|、|及び){re.escape(name.removeprefix(city.name))}")
        named = [part for part in parts if part in table and described.search(table[part][1])]
        links = [part_of[code]] if code in part_of else named or parts
        rows[code] = Row(tier, name, kana, english_within(city, name, kana), links, city_code)

    for code, listed in table.items():
        name, kana = listed[17] or listed[2], listed[18] or listed[3]
        if code in rows:
            continue
        if name and code[-2:] != "00" and (city := rows.get(code[:5] + "00")) and city.tier != "ward":
            if not name.startswith(city.name):
                name, kana = city.name + name, city.kana + kana
            add(code, name, kana)
        elif name:
            add(code, name, kana)
        elif (half := table.get(code[:5] + "01")) and half[17]:  # a ward that two parts of a city share
            add(code, half[17][:-2], re.sub("(とうぶ|なんぶ)$", "", half[18]))
    for code, (name, kana, successor) in RETIRED.items():
        if name.endswith("区"):
            part_of[code] = successor
            add(code, name, kana, "retired")
        else:
            rows[code] = Row("retired", name, kana, links=[successor], city=successor)


def write(path: Path, header: str, lines: list[list[str]]) -> None:
    path.write_text("\n".join([header, *map("\t".join, sorted(lines))]) + "\n", encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, origin in INPUTS.items():
        parser.add_argument(name, type=Path, help=origin)
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "notifier" / "areas")
    args = parser.parse_args()

    listed = csv.reader(read_text(args.city_csv).splitlines(keepends=True))
    table = {row[0]: row for row in listed if row and row[0].isdigit()}
    rows = hierarchy(json.loads(read_text(args.area_json)))
    add_split_cities(rows, json.loads(read_text(args.splits_json)), table)
    add_wards(rows, table)
    write(
        args.out / "areas.tsv",
        "# code, tier, name, kana, English, links, city, aliases. Built by scripts/build_areas.py from JMA's data.",
        [[c, r.tier, r.name, r.kana, r.en, " ".join(r.links), r.city, "|".join(r.aliases)] for c, r in rows.items()],
    )
    english = {row[0]: english_river(*row[1:3]) for row in csv.reader(read_text(args.rivers_csv).splitlines()) if row}
    write(
        args.out / "rivers.tsv",
        "# code, name, cities, English. Built by scripts/build_areas.py from JMA's data.",
        [
            [code, river["name"], " ".join(sorted({city["code"] for city in river["cities"]})), english.get(code, "")]
            for code, river in json.loads(read_text(args.rivers_json)).items()
        ],
    )
    print(sum(row.tier == "municipal" for row in rows.values()), "municipal areas")


if __name__ == "__main__":
    main()
