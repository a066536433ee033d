"""Reads 早期注意情報: VPFD61, to the day after tomorrow, and VPFW60, for the days beyond.

Each TimeSeriesInfo element defines some time slots, and has an Item for each area. An Item has a rank (高, 中 or
neither) for each hazard and slot. The slots ranked 高 or 中 become the periods of a division's reading.
"""

from collections import defaultdict
from itertools import product
from typing import NamedTuple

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


class _Slot(NamedTuple):
    start: float
    end: float


class _Rank(NamedTuple):
    """What one PossibilityRankOfWarning element says."""

    label: str
    likelihood: str
    hazards: tuple[str, ...]  # empty if the label is unknown
    slot: _Slot | None  # None if the series does not define it


def read(root: Element, telegram: Telegram) -> None:
    """Give a telegram a block for each of the outlook's hazards."""
    listed_divisions: list[str] = []
    periods: dict[tuple[str, str], list[Detail]] = defaultdict(list)  # by hazard and division
    blocks = {hazard: Block(Source.OUTLOOK, hazard, ()) for hazard in OUTLOOK_HAZARDS}
    for series in find_all(root, "Body/MeteorologicalInfos/TimeSeriesInfo"):
        slots = _read_slots(series)
        for item in find_all(series, "Item"):
            elements = find_all(item, ".//PossibilityRankOfWarning")
            if not elements:
                continue
            divisions = sorted(_read_divisions(item, telegram))
            listed_divisions += divisions
            for element in elements:
                rank = _read_rank(element, slots)
                if rank.hazards and rank.slot and rank.likelihood in (LIKELY, POSSIBLE):
                    period = Detail(PERIOD, rank.label, rank.likelihood, start=rank.slot.start, end=rank.slot.end)
                    for hazard, division in product(rank.hazards, divisions):
                        periods[hazard, division].append(period)
                elif rank.likelihood not in _UNLIKELY:
                    telegram.report(f"cannot read {rank.label} {rank.likelihood[:10]!r}")
                    for hazard in rank.hazards or OUTLOOK_HAZARDS:
                        blocks[hazard].unknown.update(divisions)
    if not listed_divisions:
        raise DecodeError("no area with a 警報級の可能性")

    for (hazard, division), division_periods in periods.items():
        blocks[hazard].readings[division] = outlook_of(division_periods)
    for block in blocks.values():
        block.areas = list(dict.fromkeys(listed_divisions))
    telegram.blocks = list(blocks.values())


def _read_slots(series: Element) -> dict[str | None, _Slot]:
    """Return a series' time slots by their ids, leaving out any whose duration cannot be read."""
    slots = {}
    for definition in find_all(series, "TimeDefines/TimeDefine"):
        start = parse_time(text(definition, "DateTime"))
        duration = parse_duration(text(definition, "Duration"))
        if duration:
            slots[definition.get("timeId")] = _Slot(start, start + duration)
    return slots


def _read_rank(element: Element, slots: dict[str | None, _Slot]) -> _Rank:
    label = element.get("type", "")[:40]
    return _Rank(
        label=label,
        likelihood=(element.text or "").strip(),
        hazards=_HAZARDS.get(label.removesuffix("の警報級の可能性"), ()),
        slot=slots.get(element.get("refID")),
    )


def _read_divisions(item: Element, telegram: Telegram) -> set[str]:
    """Return the divisions (一次細分区域) that an Item speaks of. Report an area that is not known."""
    code = text(item, "Area/Code")
    name = text(item, "Area/Name")
    divisions: set[str] = set()
    for part in _WEEKLY_AREAS.get(code, [code]):
        divisions |= divisions_of(part)
    if not divisions and telegram.type == WEEK:
        divisions = _divisions_by_name(name, prefecture=code[:2])
    if not divisions:
        telegram.report(f"an outlook for an unknown area, {name[:30]} ({code[:8]})")
    return divisions


def _divisions_by_name(name: str, prefecture: str) -> set[str]:
    """Return the divisions of a prefecture that an area's name gives away.

    The weekly forecast has areas of its own, such as 津軽・下北 and 伊豆諸島, whose codes the area table lacks.
    """
    candidates = divisions_of(prefecture)
    divisions = set()
    for part in name.split("・"):
        _, _, region = part.rpartition("県")
        if not region:
            continue
        for division in candidates:
            if all_areas()[division].name.startswith(region):
                divisions.add(division)
    return divisions
