"""Builds river forecasts, valid against JMA's schemas, for the demo and the tests."""

from collections.abc import Sequence

from notifier.areas.rivers import all_sections
from notifier.areas.table import all_areas, offices_of
from notifier.families.samples import PLAIN, Built, Envelope, build_report, information_tag, tag
from notifier.families.vocabulary import LEVEL_WORDS, level_label


def _flooded(city: str) -> str:
    area = tag("Area", tag("Name", "観測所"), tag("City", all_areas()[city].name), tag("CityCode", city))
    return tag(
        "Item", tag("Kind", tag("Property", tag("Type", "浸水想定地区"))), tag("Areas", area, codeType="水位観測所")
    )


def river(section: str, code: str, issued: float, envelope: Envelope = PLAIN, cities: Sequence[str] = ()) -> Built:
    level, known = int(code[0]), all_sections()[section]
    name = f"{level_label(level)}氾濫{LEVEL_WORDS[level]}" if level in LEVEL_WORDS else "レベル２氾濫注意報解除"
    about = tag("Name", name) + tag("Code", code) + tag("Condition", f"{name}（発表）")
    tier = "指定河川洪水予報（予報区域）"
    information = information_tag(tier, about, tag("Area", tag("Name", known.name), tag("Code", section)), tier)
    body = tag("Warning", *map(_flooded, cities), type="指定河川洪水予報") if cities else ""
    office = min(offices_of(known.cities[0]))
    return build_report("VXKO", office, issued, envelope._replace(event_id=section), body, information)
