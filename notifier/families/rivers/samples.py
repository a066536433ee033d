"""Builds river forecasts, valid against JMA's schemas, for the demo and the tests."""

from collections.abc import Sequence

from notifier.areas.rivers import all_sections
from notifier.areas.table import all_areas, offices_of
from notifier.families.samples import PLAIN, Built, Envelope, build_report, information_tag, tag
from notifier.families.vocabulary import LEVEL_WORDS, level_label

_SECTION_TIER = "指定河川洪水予報（予報区域）"


def _flood_zone_item(city: str) -> str:
    kind = tag("Kind", tag("Property", tag("Type", "浸水想定地区")))
    area = tag("Area", tag("Name", "観測所"), tag("City", all_areas()[city].name), tag("CityCode", city))
    return tag("Item", kind, tag("Areas", area, codeType="水位観測所"))


def _kind_name(level: int) -> str:
    if level in LEVEL_WORDS:
        return f"{level_label(level)}氾濫{LEVEL_WORDS[level]}"
    return "レベル２氾濫注意報解除"


def river(section: str, code: str, issued: float, envelope: Envelope = PLAIN, cities: Sequence[str] = ()) -> Built:
    """Build a VXKO for a section of a river. `code` is its Kind code, and `cities` are those that it lists."""
    name = _kind_name(level=int(code[0]))
    known_section = all_sections()[section]
    kind_content = tag("Name", name) + tag("Code", code) + tag("Condition", f"{name}（発表）")
    area = tag("Area", tag("Name", known_section.name), tag("Code", section))
    information = information_tag(_SECTION_TIER, kind_content, area, _SECTION_TIER)
    body = ""
    if cities:
        items = [_flood_zone_item(city) for city in cities]
        body = tag("Warning", *items, type="指定河川洪水予報")
    office = min(offices_of(known_section.cities[0]))
    return build_report("VXKO", office, issued, envelope._replace(event_id=section), body, information)
