"""Reads 大雨危険度通知 (VPRN50), which gives 危険度 and 危険度分布 for every municipality.

Each MeteorologicalInfo element holds one of those two for one tier of areas, and each of its Items has a Significancy
element for each hazard. The whole country has only a few different ones, so what each means is cached by its words.
"""

from functools import lru_cache
from typing import NamedTuple

from notifier.base.errors import DecodeError
from notifier.families.document import BODY, Element, area_finder, find_all, text
from notifier.families.telegram import CALM, Block, Reading, Telegram
from notifier.families.vocabulary import Source

_SOURCES = {"危険度": Source.RISK, "危険度分布": Source.KIKIKURU}
_HAZARDS = {
    "大雨危険度": "heavy_rain",
    "土砂災害危険度": "landslide",
    "浸水害危険度": "inundation",
    "洪水害危険度": "flood",
}
_CODES = {
    Source.RISK: frozenset({"11", "13", "21", "23", "31", "33", "41", "43", "51"}),
    Source.KIKIKURU: frozenset({"22", "24", "32", "34", "42", "44", "52"}),
}
_CONDITIONS = ("上昇", "継続", "下降", "欠測", "")
_MUNICIPAL = "二次細分区域"

_ITEM = BODY + "Item"
_AREA = BODY + "Area"
_SIGNIFICANCY = BODY + "Significancy"
_NAME = BODY + "Name"
_CODE = BODY + "Code"
_CONDITION = BODY + "Condition"

_municipalities_of = area_finder(f'[@codeType="{_MUNICIPAL}"]')
_wards_of = area_finder(f'[not(@codeType="{_MUNICIPAL}")]')


class _Significancy(NamedTuple):
    """The words of a Significancy element, untrimmed."""

    type: str
    name: str
    code: str
    condition: str


class _Meaning(NamedTuple):
    """What a Significancy element says. None stands for a part that is not understood."""

    hazard: str | None
    reading: Reading | None
    problem: str


def read(root: Element, telegram: Telegram) -> None:
    """Fill in a telegram's blocks from its XML."""
    for info in find_all(root, "Body/MeteorologicalInfos/MeteorologicalInfo"):
        first_area = next(info.iter(_AREA), None)
        if first_area is None or len(text(first_area, "Code")) != 7:
            continue  # a wider tier
        property_type = text(info, "Item/Kind/Property/Type")
        if property_type in _SOURCES:
            telegram.blocks += _read_info(info, _SOURCES[property_type], telegram)
        else:
            telegram.report(f"unknown property type {property_type[:20]!r}")
    if not telegram.blocks:
        raise DecodeError(f"no areas in the {_MUNICIPAL} tier")


def _read_info(info: Element, source: Source, telegram: Telegram) -> list[Block]:
    """Return a block for each hazard that a MeteorologicalInfo element rates."""
    rated_areas: dict[str, list[str]] = {hazard: [] for hazard in _HAZARDS.values()}
    # Each block holds its hazard's list, and so grows with it.
    blocks = {hazard: Block(source, hazard, areas) for hazard, areas in rated_areas.items()}
    for item in info.iterchildren(_ITEM):
        significancies = [_read_significancy(element) for element in item.iter(_SIGNIFICANCY)]
        for areas_of in (_municipalities_of, _wards_of):
            areas = areas_of(item, telegram)
            if not areas:
                continue
            for significancy in significancies:
                hazard, reading, problem = _interpret(source, significancy, areas_of is _wards_of)
                if problem:
                    telegram.report(problem)
                if hazard is None:
                    continue
                rated_areas[hazard].extend(areas)
                if reading is None:
                    blocks[hazard].unknown.update(areas)
                elif reading.level:
                    blocks[hazard].raise_to(reading, areas)  # a ward can appear twice
    return [block for block in blocks.values() if block.areas]


def _read_significancy(element: Element) -> _Significancy:
    name = code = condition = ""
    for child in element:  # one pass is far quicker than a search for each field
        tag = child.tag
        if tag == _NAME:
            name = child.text or ""
        elif tag == _CODE:
            code = child.text or ""
        elif tag == _CONDITION:
            condition = child.text or ""
    return _Significancy(element.get("type", ""), name, code, condition)


@lru_cache(maxsize=2048)
def _interpret(source: Source, significancy: _Significancy, ward_item: bool) -> _Meaning:
    """Work out what the words of a Significancy element mean."""
    label = significancy.type.strip()
    name = significancy.name.strip()
    code = significancy.code.strip()
    condition = significancy.condition.strip()

    hazard = _HAZARDS.get(label)
    if hazard is None:
        return _Meaning(None, None, f"unknown Significancy type {label[:20]!r}")
    problem = ""
    if condition not in _CONDITIONS:
        problem = f"unknown Condition {condition[:20]!r}"
    if code == "00":
        return _Meaning(hazard, CALM, problem)
    if code not in _CODES[source]:
        return _Meaning(hazard, None, f"unknown {label} code {code[:8]!r} ({name[:30]})")

    if source is Source.KIKIKURU:
        label += "分布"
    # 欠測 says that the change could not be worked out. The code itself still holds.
    reading = Reading(
        level=int(code[0]),
        code=code,
        kind=None,
        name=f"{label}「{name[:40]}」",
        announced=condition == "上昇",
        ward_item=ward_item,
    )
    return _Meaning(hazard, reading, problem)
