"""大雨危険度通知 (VPRN50): 危険度 and 危険度分布 for every municipality."""

from functools import lru_cache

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
_ITEM, _AREA, _SIGNIFICANCY, _NAME, _CODE, _CONDITION = (
    BODY + tag for tag in ("Item", "Area", "Significancy", "Name", "Code", "Condition")
)
_FINDERS = {False: area_finder(f'[@codeType="{_MUNICIPAL}"]'), True: area_finder(f'[not(@codeType="{_MUNICIPAL}")]')}

_Entry = tuple[str, str, str, str]  # type, name, code, condition


@lru_cache(maxsize=2048)
def _interpret(source: Source, entry: _Entry, ward_item: bool) -> tuple[str | None, Reading | None, str]:
    """The hazard, the reading and any problem. None stands for not understood."""
    label, name, code, condition = (word.strip() for word in entry)
    hazard = _HAZARDS.get(label)
    if hazard is None:
        return None, None, f"unknown Significancy type {label[:20]!r}"
    problem = "" if condition in _CONDITIONS else f"unknown Condition {condition[:20]!r}"
    if code == "00":
        return hazard, CALM, problem
    if code not in _CODES[source]:
        return hazard, None, f"unknown {label} code {code[:8]!r} ({name[:30]})"
    label += "分布" if source is Source.KIKIKURU else ""
    # 欠測 says that the change could not be worked out. The code itself still holds.
    reading = Reading(int(code[0]), code, None, f"{label}「{name[:40]}」", condition == "上昇", ward_item=ward_item)
    return hazard, reading, problem


def _fields(element: Element) -> tuple[str, str, str]:
    name = code = condition = ""
    for child in element:
        tag = child.tag
        if tag == _NAME:
            name = child.text or ""
        elif tag == _CODE:
            code = child.text or ""
        elif tag == _CONDITION:
            condition = child.text or ""
    return name, code, condition


def _read_info(info: Element, source: Source, telegram: Telegram) -> list[Block]:
    blocks = {hazard: Block(source, hazard, []) for hazard in _HAZARDS.values()}
    covered: dict[str, list[str]] = {hazard: [] for hazard in blocks}
    for item in info.iterchildren(_ITEM):
        entries = [(element.get("type", ""), *_fields(element)) for element in item.iter(_SIGNIFICANCY)]
        for ward_item, areas_of in _FINDERS.items():
            areas = areas_of(item, telegram)
            for entry in entries if areas else ():
                hazard, reading, problem = _interpret(source, entry, ward_item)
                if problem:
                    telegram.report(problem)
                if hazard is None:
                    continue
                covered[hazard] += areas
                if reading is None:
                    blocks[hazard].unknown.update(areas)
                elif reading.level:
                    blocks[hazard].raise_to(reading, areas)  # a ward can appear twice
    for hazard, block in blocks.items():
        block.areas = covered[hazard]
    return [block for block in blocks.values() if block.areas]


def read(root: Element, telegram: Telegram) -> None:
    for info in find_all(root, "Body/MeteorologicalInfos/MeteorologicalInfo"):
        first_area = next(info.iter(_AREA), None)
        if first_area is None or len(text(first_area, "Code")) != 7:
            continue  # a wider tier
        kind = text(info, "Item/Kind/Property/Type")
        if kind in _SOURCES:
            telegram.blocks += _read_info(info, _SOURCES[kind], telegram)
        else:
            telegram.report(f"unknown property type {kind[:20]!r}")
    if not telegram.blocks:
        raise DecodeError(f"no areas in the {_MUNICIPAL} tier")
