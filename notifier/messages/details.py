"""Details as lines of a message. Japanese keeps JMA's words; English is made from the values."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from notifier.base.spelling import narrow
from notifier.base.words import phrases, say
from notifier.families.detail import DISTRICTS, GAUGE, LEVEL_4, OVERFLOW, PERIOD, WATER_LEVEL, Detail
from notifier.families.registry import FORECAST_FAMILIES
from notifier.messages.hours import moment_words, period_words
from notifier.messages.names import spot
from notifier.model.notification import Item

_MOST_LINES_OF_A_KIND, _MOST_DISTRICTS = 3, 20
_UNNAMED_PARTS = {WATER_LEVEL: "", "wind_speed": "at sea"}  # beside 陸上, a wind is for a sea or a bay
_ORDER = (PERIOD, LEVEL_4, GAUGE, DISTRICTS, "measures")


def _english(words: str) -> str:
    return phrases("en")["jma"].get(words, "")


def _amount(detail: Detail, now: float, language: str) -> str:
    if language == "ja":
        words = detail.text
    elif detail.value is not None:
        words = f"{detail.value:g} {detail.unit}" + " or less" * detail.text.endswith("以下")
    else:
        words = _english(detail.text.removesuffix("の風"))
    when = moment_words(detail.start, now, language) if detail.start else ""
    return say(language, "detail", "at", amount=words, time=when) if words and when else words


def _label(detail: Detail, language: str) -> str:
    if language == "ja":
        return detail.label * (detail.kind != "wind_direction")
    hours = re.match(r"(\d+)時間", narrow(detail.label))
    return _english(detail.label) or say("en", "measure", detail.kind) + (f" in {hours[1]} hours" if hours else "")


def _measures(details: Sequence[Detail], now: float, language: str) -> str:
    """Land and sea are told apart only where they differ."""
    by_label: dict[tuple[str, str], dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for one in details:
        if amount := _amount(one, now, language):
            part = one.part if language == "ja" else _english(one.part) or _UNNAMED_PARTS.get(one.kind, "in places")
            by_label[one.kind, _label(one, language)][amount].append(part * bool(one.part))
    comma, phrased = say(language, "where", "comma"), []
    for (kind, label), amounts in by_label.items():
        names_parts = len(amounts) > 1 or kind == WATER_LEVEL
        pairs = ({"part": parts[0] * names_parts, "amount": amount} for amount, parts in amounts.items())
        words = (say(language, "detail", "part", **pair).strip() for pair in pairs)
        phrased.append(f"{label} {comma.join(words)}".strip())
    return say(language, "detail", "and").join(phrased)


def level_4_words(detail: Detail, now: float, language: str) -> str:
    if language == "ja":
        return detail.text
    if detail.end:
        return say(language, "detail", "level_4", time=period_words(detail.start, detail.end, now, language))
    return say(language, "detail", "level_4", time=moment_words(detail.start, now, language) if detail.start else "")


def _lines_of(item: Item, now: float, language: str) -> Iterator[tuple[str, float, str]]:
    """Each with its kind, and a weight: the lightest are dropped first."""
    current = [one for one in item.details if not one.is_over(now)]
    for one in current:
        if one.kind == PERIOD:
            hours = period_words(one.start, one.end, now, language)
            yield PERIOD, -one.start, say(language, "detail", one.text, hours=hours)
        elif one.kind == LEVEL_4:
            yield LEVEL_4, -one.start, level_4_words(one, now, language)
        elif one.kind == GAUGE:
            is_milder = any(other.kind == GAUGE and (other.value or 0) > (one.value or 0) for other in current)
            yield GAUGE, one.value or 0, say(language, "detail", "other_gauge" if is_milder else GAUGE, words=one.text)
        elif one.kind == DISTRICTS:
            names, more = one.text.split()[:_MOST_DISTRICTS], int(one.value or 0) - _MOST_DISTRICTS
            words = "、".join(names) + (say(language, "detail", "more", count=more) if more > 0 else "")
            yield DISTRICTS, 0, say(language, "detail", "districts", names=words)
    measures = [one for one in current if one.kind not in (*_ORDER, OVERFLOW)]
    if words := _measures(measures, now, language):
        yield "measures", max(one.value or 0 for one in measures), words


def detail_lines(items: Sequence[Item], now: float, language: str) -> list[str]:
    """A line names its areas unless it holds for all of them."""
    areas_of: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    weights, every = dict[tuple[str, str], float](), set()
    alike: dict[tuple[Detail, ...], list[tuple[str, float, str]]] = {}
    for item in items:
        every.add(area := spot(item, language, with_places=False)[1])
        if item.details not in alike:
            alike[item.details] = list(_lines_of(item, now, language))
        for kind, weight, words in alike[item.details]:
            areas_of[kind, words][area], weights[kind, words] = None, weight
    lines = []
    for kind in _ORDER:
        own = sorted((line for line in areas_of if line[0] == kind), key=lambda line: -weights[line])
        most = len(own) if kind == PERIOD and len(every) == 1 else _MOST_LINES_OF_A_KIND
        for line in own[:most]:
            names = list(areas_of[line])
            where = say(language, "where", "and").join(names[:3])
            where = say(language, "where", "more_areas", names=where, count=len(names) - 3) if names[3:] else where
            lines.append(
                line[1] if len(names) == len(every) else say(language, "detail", "in", words=line[1], where=where)
            )
        lines += [say(language, "detail", "others", count=len(own) - most)] * (len(own) > most)
    return lines


def level_4_lines(items: Sequence[Item], now: float, language: str) -> list[str]:
    times = (item._replace(details=tuple(one for one in item.details if one.kind == LEVEL_4)) for item in items)
    return detail_lines([item for item in times if not item.has_lapsed], now, language)


def outlook_lines(state: dict[str, Any], language: str) -> Iterator[str]:
    """For the page and `status`."""
    now = datetime.fromisoformat(state["time"]).timestamp()
    [family] = FORECAST_FAMILIES
    for row in state["outlook"]:
        area = row["area"]
        parts = (area["prefecture"], area["name"]) if language == "ja" else (area["prefecture_en"], area["en"])
        words = say(language, "page", "unknown")
        if row["likelihood"]:
            start, end = (datetime.fromisoformat(row[key]).timestamp() for key in ("from", "until"))
            name = family.period_name(row["name"], row["likelihood"], language)
            words = f"{name} {period_words(start, end, now, language)}"
        yield " ".join(dict.fromkeys(filter(None, parts))) + say(language, "where", "colon") + words
