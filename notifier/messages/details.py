"""Puts details, such as hours, river gauges and rainfall, into the lines of a message.

Japanese keeps JMA's own words. English is made from the values.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from notifier.base.spelling import narrow
from notifier.base.words import phrases, say
from notifier.families.detail import DISTRICTS, GAUGE, LEVEL_4, OVERFLOW, PERIOD, WATER_LEVEL, Detail
from notifier.families.registry import FORECAST_FAMILIES
from notifier.messages.hours import moment_words, period_words
from notifier.messages.names import location_of
from notifier.model.notification import Item

_MOST_LINES_OF_A_KIND = 3
_MOST_AREAS_IN_A_LINE = 3
_MOST_DISTRICTS = 20
_UNNAMED_PARTS = {WATER_LEVEL: "", "wind_speed": "at sea"}  # beside 陸上, a wind is for a sea or a bay
_MEASURES = "measures"  # the kind of the one line that all of an item's measures share
_KINDS_IN_ORDER = (PERIOD, LEVEL_4, GAUGE, DISTRICTS, _MEASURES)


class _Line(NamedTuple):
    kind: str
    weight: float  # where there are too many lines of a kind, the lightest are dropped
    words: str


def detail_lines(items: Sequence[Item], now: float, language: str) -> list[str]:
    """Return the lines for the items' details. A line names its areas unless it holds for all of them."""
    all_areas = set()
    # These two are keyed by a line's kind, and then by its words. The areas are a set that keeps its order.
    areas: dict[str, dict[str, dict[str, None]]] = defaultdict(lambda: defaultdict(dict))
    weights: dict[str, dict[str, float]] = defaultdict(dict)
    # Many areas have the very same details, which are worded only once.
    lines_by_details: dict[tuple[Detail, ...], list[_Line]] = {}
    for item in items:
        area = location_of(item, language, with_places=False).name
        all_areas.add(area)
        if item.details not in lines_by_details:
            lines_by_details[item.details] = _lines_of(item, now, language)
        for line in lines_by_details[item.details]:
            areas[line.kind][line.words][area] = None
            weights[line.kind][line.words] = line.weight

    lines = []
    for kind in _KINDS_IN_ORDER:
        heaviest_first = sorted(weights[kind], key=weights[kind].__getitem__, reverse=True)
        shows_every_line = kind == PERIOD and len(all_areas) == 1
        shown = heaviest_first if shows_every_line else heaviest_first[:_MOST_LINES_OF_A_KIND]
        for words in shown:
            area_names = list(areas[kind][words])
            if len(area_names) == len(all_areas):
                lines.append(words)
            else:
                lines.append(say(language, "detail", "in", words=words, where=_first_few(area_names, language)))
        if len(shown) < len(heaviest_first):
            lines.append(say(language, "detail", "others", count=len(heaviest_first) - len(shown)))
    return lines


def _first_few(area_names: list[str], language: str) -> str:
    """Name the first few areas, and count the rest."""
    names = say(language, "where", "and").join(area_names[:_MOST_AREAS_IN_A_LINE])
    unnamed = len(area_names) - _MOST_AREAS_IN_A_LINE
    if unnamed > 0:
        return say(language, "where", "more_areas", names=names, count=unnamed)
    return names


def _lines_of(item: Item, now: float, language: str) -> list[_Line]:
    """Return the lines for those of an item's details that are not yet over."""
    current = [detail for detail in item.details if not detail.is_over(now)]
    lines = []
    measures = []
    for detail in current:
        if detail.kind == PERIOD:
            hours = period_words(detail.start, detail.end, now, language)
            lines.append(_Line(PERIOD, -detail.start, say(language, "detail", detail.text, hours=hours)))
        elif detail.kind == LEVEL_4:
            lines.append(_Line(LEVEL_4, -detail.start, level_4_words(detail, now, language)))
        elif detail.kind == GAUGE:
            lines.append(_Line(GAUGE, detail.value or 0, _gauge_words(detail, current, language)))
        elif detail.kind == DISTRICTS:
            lines.append(_Line(DISTRICTS, 0, _district_words(detail, language)))
        elif detail.kind not in (_MEASURES, OVERFLOW):
            measures.append(detail)
    words = _measure_words(measures, now, language)
    if words:
        lines.append(_Line(_MEASURES, max(measure.value or 0 for measure in measures), words))
    return lines


def level_4_words(detail: Detail, now: float, language: str) -> str:
    """Say when JMA expects level 4 to be reached."""
    if language == "ja":
        return detail.text
    if detail.end:
        time = period_words(detail.start, detail.end, now, language)
    elif detail.start:
        time = moment_words(detail.start, now, language)
    else:
        time = ""
    return say(language, "detail", "level_4", time=time)


def _gauge_words(gauge: Detail, details: Sequence[Detail], language: str) -> str:
    """Word what a river gauge shows. One that is milder than another among `details` is worded as the lesser."""
    is_milder = any(other.kind == GAUGE and (other.value or 0) > (gauge.value or 0) for other in details)
    return say(language, "detail", "other_gauge" if is_milder else GAUGE, words=gauge.text)


def _district_words(detail: Detail, language: str) -> str:
    """Name the first of the districts that may be flooded, and count the rest."""
    names = "、".join(detail.text.split()[:_MOST_DISTRICTS])
    unnamed = int(detail.value or 0) - _MOST_DISTRICTS
    if unnamed > 0:
        names += say(language, "detail", "more", count=unnamed)
    return say(language, "detail", "districts", names=names)


def _measure_words(measures: Sequence[Detail], now: float, language: str) -> str:
    """Join measures into one line. Parts of an area, such as land and sea, are told apart only where they differ."""
    # For each kind and label, the first part to have each amount.
    parts_by_measure: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for measure in measures:
        amount = _amount(measure, now, language)
        if amount:
            parts_by_measure[measure.kind, _label(measure, language)].setdefault(amount, _part(measure, language))

    comma = say(language, "where", "comma")
    clauses = []
    for (kind, label), part_by_amount in parts_by_measure.items():
        names_parts = len(part_by_amount) > 1 or kind == WATER_LEVEL
        amounts = []
        for amount, part in part_by_amount.items():
            amounts.append(say(language, "detail", "part", part=part if names_parts else "", amount=amount).strip())
        clauses.append(f"{label} {comma.join(amounts)}".strip())
    return say(language, "detail", "and").join(clauses)


def _amount(measure: Detail, now: float, language: str) -> str:
    """Return a measure's value in words, with its time if it has one. Return "" if it cannot be put into English."""
    if language == "ja":
        words = measure.text
    elif measure.value is not None:
        words = f"{measure.value:g} {measure.unit}"
        if measure.text.endswith("以下"):
            words += " or less"
    else:
        words = _english(measure.text.removesuffix("の風"))
    if words and measure.start:
        return say(language, "detail", "at", amount=words, time=moment_words(measure.start, now, language))
    return words


def _label(measure: Detail, language: str) -> str:
    """Return the name of what is measured."""
    if language == "ja":
        return "" if measure.kind == "wind_direction" else measure.label
    translation = _english(measure.label)
    if translation:
        return translation
    label = say("en", "measure", measure.kind)
    hours = re.match(r"(\d+)時間", narrow(measure.label))
    if hours:
        label += f" in {hours[1]} hours"
    return label


def _part(measure: Detail, language: str) -> str:
    """Return the name of the part of an area that a measure is for, or "" if it is for the whole."""
    if language == "ja" or not measure.part:
        return measure.part
    return _english(measure.part) or _UNNAMED_PARTS.get(measure.kind, "in places")


def _english(jma_words: str) -> str:
    """Translate one of JMA's set phrases. Return "" for one that has no translation."""
    return phrases("en")["jma"].get(jma_words, "")


def level_4_lines(items: Sequence[Item], now: float, language: str) -> list[str]:
    """Return only the lines that say when level 4 is expected, leaving out items that have become unconfirmed."""
    trimmed_items = []
    for item in items:
        if not item.has_lapsed:
            forecasts = tuple(detail for detail in item.details if detail.kind == LEVEL_4)
            trimmed_items.append(item._replace(details=forecasts))
    return detail_lines(trimmed_items, now, language)


def outlook_lines(state: dict[str, Any], language: str) -> Iterator[str]:
    """Yield a line for each row of the outlook, for the page and `status`. `state` is as in `/state.json`."""
    now = datetime.fromisoformat(state["time"]).timestamp()
    [family] = FORECAST_FAMILIES
    for row in state["outlook"]:
        area = row["area"]
        keys = ("prefecture", "name") if language == "ja" else ("prefecture_en", "en")
        names = [area[key] for key in keys if area[key]]
        where = " ".join(dict.fromkeys(names))

        if row["likelihood"]:
            start = datetime.fromisoformat(row["from"]).timestamp()
            end = datetime.fromisoformat(row["until"]).timestamp()
            period_name = family.period_name(row["name"], row["likelihood"], language)
            words = f"{period_name} {period_words(start, end, now, language)}"
        else:
            words = say(language, "page", "unknown")
        yield where + say(language, "where", "colon") + words
