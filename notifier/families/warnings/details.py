"""The times and amounts inside one Kind of a warning."""

import re
from collections.abc import Iterator
from contextlib import suppress

from notifier.base.errors import DecodeError
from notifier.base.spelling import narrow
from notifier.families.detail import LEVEL_4, Detail
from notifier.families.document import Element, find_all, parse_duration, parse_time, text

_MEASURES = {
    "WindDirection": "wind_direction",
    "WindSpeed": "wind_speed",
    "WaveHeight": "wave",
    "TidalLevel": "tide",
    "SnowfallDepth": "snowfall",
    "Visibility": "visibility",
    "Humidity": "humidity",
}
_TAGS = tuple("{*}" + name for name in (*_MEASURES, "Sentence", "Note", "PeakTime"))
_MOST = 24


def number(words: str) -> float | None:
    return float(words) if re.fullmatch(r"-?\d{1,6}(\.\d{1,3})?", words, re.ASCII) else None


def _time(holder: Element) -> float:
    with suppress(DecodeError):
        return parse_time(text(holder, "Time"))
    return 0


def _detail(element: Element) -> Detail | None:
    name, holder, words = str(element.tag).rpartition("}")[2], element.getparent(), (element.text or "").strip()[:100]
    assert holder is not None
    part = next((text(local, "AreaName")[:40] for local in element.iterancestors("{*}Local")), "")
    if name == "Sentence":
        if not text(holder, "CriteriaClass/Code").startswith("4"):
            return Detail("remark", "", words, part)
        start, lasts = _time(holder), parse_duration(text(holder, "Duration"))
        return Detail(LEVEL_4, "", words, part, start=start, end=start + lasts if start and lasts else 0)
    if name == "Note":
        return Detail("note", "付加事項", words, part)
    if name == "PeakTime":
        return Detail("peak_time", "ピーク", (text(element, "Date") + text(element, "Term"))[:40], part)
    occasion = next((text(one, "Type") for one in element.iterancestors("{*}Property")), "")
    label = f"{occasion} " * occasion.startswith("高潮") + element.get("type", "")
    described = element.get("description", "")[:100] or words + element.get("unit", "") * bool(words)
    value, unit = number(narrow(words)), element.get("unit", "")[:10]
    return Detail(_MEASURES[name], label[:40], described, part, value, unit if value is not None else "", _time(holder))


def _all_of(kind: Element) -> Iterator[Detail]:
    for holder in (*find_all(kind, "Property"), *find_all(kind, "Addition")):
        yield from (one for element in holder.iter(*_TAGS) if (one := _detail(element)) and one.text)


def details_of(kind: Element) -> tuple[Detail, ...]:
    """One that cannot be read is left out, and never costs the warning."""
    return tuple(dict.fromkeys(_all_of(kind)))[:_MOST]
