"""早期注意情報: VPFD61, to the day after tomorrow, and VPFW60, for the days beyond."""

from collections import defaultdict

from notifier.areas.table import all_areas, divisions_of
from notifier.base.errors import DecodeError
from notifier.families.detail import LIKELY, PERIOD, POSSIBLE, Detail
from notifier.families.document import Element, find_all, parse_duration, parse_time, text
from notifier.families.outlook.periods import OUTLOOK_HAZARDS, WEEK, outlook_of
from notifier.families.telegram import Block, Telegram
from notifier.families.vocabulary import Source

_HAZARDS = {
    "大雨": ("heavy_rain",),
    "土砂災害": ("landslide",),
    "雨": ("heavy_rain", "landslide"),
    "雪": ("snow",),
    "風（風雪）": ("wind", "snowstorm"),
    "波": ("wave",),
    "潮位": ("storm_surge",),
}
_UNLIKELY = ("", "なし")
_WEEKLY_AREAS = {"014000": ("014100", "014030")}


def _divisions(item: Element, telegram: Telegram) -> set[str]:
    """The weekly forecast has areas of its own, such as 津軽・下北 and 伊豆諸島, which their names give away."""
    code, name = text(item, "Area/Code"), text(item, "Area/Name")
    if found := {division for part in _WEEKLY_AREAS.get(code, [code]) for division in divisions_of(part)}:
        return found
    candidates = divisions_of(code[:2]) if telegram.type == WEEK else ()
    parts = [part.rpartition("県")[2] for part in name.split("・")]
    found = {one for one in candidates if any(part and all_areas()[one].name.startswith(part) for part in parts)}
    if not found:
        telegram.report(f"an outlook for an unknown area, {name[:30]} ({code[:8]})")
    return found


def _slots(series: Element) -> dict[str | None, tuple[float, float]]:
    slots = {}
    for slot in find_all(series, "TimeDefines/TimeDefine"):
        start, lasts = parse_time(text(slot, "DateTime")), parse_duration(text(slot, "Duration"))
        if lasts:
            slots[slot.get("timeId")] = start, start + lasts
    return slots


def read(root: Element, telegram: Telegram) -> None:
    areas: dict[str, None] = {}
    periods: dict[tuple[str, str], list[Detail]] = defaultdict(list)
    blocks = {hazard: Block(Source.OUTLOOK, hazard, ()) for hazard in OUTLOOK_HAZARDS}
    for series in find_all(root, "Body/MeteorologicalInfos/TimeSeriesInfo"):
        slots = _slots(series)
        for item in find_all(series, "Item"):
            ranks = find_all(item, ".//PossibilityRankOfWarning")
            divisions = sorted(_divisions(item, telegram)) if ranks else []
            areas.update(dict.fromkeys(divisions))
            for rank in ranks:
                label, value, slot = rank.get("type", "")[:40], (rank.text or "").strip(), slots.get(rank.get("refID"))
                hazards = _HAZARDS.get(label.removesuffix("の警報級の可能性"))
                if hazards and slot and value in (LIKELY, POSSIBLE):
                    for spot in ((hazard, division) for hazard in hazards for division in divisions):
                        periods[spot].append(Detail(PERIOD, label, value, start=slot[0], end=slot[1]))
                elif value not in _UNLIKELY:
                    telegram.report(f"cannot read {label} {value[:10]!r}")
                    for hazard in hazards or OUTLOOK_HAZARDS:
                        blocks[hazard].unknown.update(divisions)
    if not areas:
        raise DecodeError("no area with a 警報級の可能性")
    for (hazard, division), found in periods.items():
        blocks[hazard].readings[division] = outlook_of(found)
    for block in blocks.values():
        block.areas = list(areas)
    telegram.blocks = list(blocks.values())
