"""Reads the times, amounts and remarks inside one Kind element of a warning."""

from notifier.base.errors import DecodeError
from notifier.base.spelling import narrow
from notifier.families.detail import LEVEL_4, Detail
from notifier.families.document import Element, find_all, parse_duration, parse_number, parse_time, text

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
_MAX_DETAILS = 24


def details_of(kind: Element) -> tuple[Detail, ...]:
    """Return a Kind element's details, without repeats.

    A detail that cannot be read is left out, and never costs the warning.
    """
    details = []
    for section in find_all(kind, "Property") + find_all(kind, "Addition"):
        for element in section.iter(*_TAGS):
            detail = _read_detail(element)
            if detail.text:
                details.append(detail)
    return tuple(dict.fromkeys(details))[:_MAX_DETAILS]


def _read_detail(element: Element) -> Detail:
    _, _, tag = str(element.tag).rpartition("}")
    parent = element.getparent()
    assert parent is not None
    words = (element.text or "").strip()[:100]
    part = _text_in_ancestor(element, "{*}Local", "AreaName")[:40]
    if tag == "Sentence":
        return _read_sentence(parent, words, part)
    if tag == "Note":
        return Detail("note", "付加事項", words, part)
    if tag == "PeakTime":
        when = text(element, "Date") + text(element, "Term")
        return Detail("peak_time", "ピーク", when[:40], part)
    return _read_measure(element, _MEASURES[tag], words, part, _time_in(parent))


def _read_sentence(parent: Element, words: str, part: str) -> Detail:
    """Return the period in which level 4 is expected, or a plain remark if the sentence is about something else."""
    if not text(parent, "CriteriaClass/Code").startswith("4"):
        return Detail("remark", "", words, part)
    start = _time_in(parent)
    duration = parse_duration(text(parent, "Duration"))
    end = start + duration if start and duration else 0
    return Detail(LEVEL_4, "", words, part, start=start, end=end)


def _read_measure(element: Element, measure: str, words: str, part: str, time: float) -> Detail:
    """Return an amount, such as a wind speed or a tide level."""
    label = element.get("type", "")
    property_type = _text_in_ancestor(element, "{*}Property", "Type")
    if property_type.startswith("高潮"):
        label = f"{property_type} {label}"
    unit = element.get("unit", "")
    description = element.get("description", "")[:100]
    if words and not description:
        description = words + unit
    value = parse_number(narrow(words))
    if value is None:
        unit = ""
    return Detail(measure, label[:40], description, part, value, unit[:10], start=time)


def _text_in_ancestor(element: Element, ancestor_tag: str, path: str) -> str:
    """Return the text at a path in the nearest ancestor that has a tag. It is empty if there is no such ancestor."""
    for ancestor in element.iterancestors(ancestor_tag):
        return text(ancestor, path)
    return ""


def _time_in(parent: Element) -> float:
    """Return the time in an element's Time child, or 0 if it cannot be read."""
    try:
        return parse_time(text(parent, "Time"))
    except DecodeError:
        return 0
