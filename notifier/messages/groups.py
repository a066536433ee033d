"""Gathers items that say the same thing into groups, so that a message says it once."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from notifier.base.timing import jst
from notifier.base.words import say
from notifier.families.detail import OVERFLOW
from notifier.families.registry import event_family_of
from notifier.families.vocabulary import LEVEL_COLOURS, Change
from notifier.messages.details import detail_lines
from notifier.messages.hours import period_words
from notifier.messages.names import in_brief, location_of, names_fit, rainfall_words, river_name, warning_name
from notifier.model.notification import Item, Notification

_FALL_OR_END = (Change.FALLING, Change.CLEARED)


@dataclass(frozen=True, slots=True)
class Group:
    """One piece of news and all the areas that it concerns, as templates see it."""

    change: str
    level: int
    name: str  # of what is in force; for something that has ended, of what ended
    jma_name: str
    previous: str
    is_wide: bool  # a bulletin for a region, which may concern only part of it
    where: str  # in brief
    lines: list[str]  # every area, one line for each prefecture
    since: str
    colour: str
    unconfirmed: bool
    is_outlook: bool
    has_overflowed: bool
    details: list[str]
    hours: str  # of an outlook's likeliest period, where all its areas share that


def groups_of(items: Sequence[Item], language: str, *, by_previous: bool = True, now: float = 0) -> list[Group]:
    """Group the items, keeping their order, which is worst first.

    With `by_previous`, items that have changed from different warnings stay apart. Details and hours are left empty
    unless `now` is given.
    """
    alike: dict[object, list[Item]] = defaultdict(list)
    for item in items:
        previous = item.previous_name if by_previous and item.change != Change.ONGOING else ""
        news = (item.spell, item.change, item.level, item.name, previous, item.river, item.bulletin, item.unconfirmed)
        alike[news].append(item)
    return [_group(members, now, language) for members in alike.values()]


def _group(items: Sequence[Item], now: float, language: str) -> Group:
    """Word items that say the same thing as one group."""
    first = items[0]
    have_same_past = all(item.previous_name == first.previous_name for item in items)
    previous_name = ""
    if have_same_past and first.previous_name != first.name:
        previous_name = first.previous_name

    details = []
    if now and (first.level or first.spell) and not first.has_lapsed:
        details = detail_lines(items, now, language)

    since = min((item.since for item in items if item.since), default=None)
    return Group(
        change=first.change.value,
        level=first.level,
        name=warning_name(first, first.name, first.level or first.previous_level or 0, language),
        jma_name=first.name,
        previous=warning_name(first, previous_name, first.previous_level or 0, language),
        is_wide=first.bulletin is not None and event_family_of(first.bulletin).is_wide(first.hazard),
        where=_where_in_brief(items, language),
        lines=_where_in_full(items, language),
        since=f"{jst(since):%m/%d %H:%M}" if since else "",
        colour=LEVEL_COLOURS[first.level],
        unconfirmed=first.unconfirmed,
        is_outlook=first.is_outlook,
        has_overflowed=has_overflowed(first) and not first.has_lapsed,
        details=details,
        hours=_shared_hours(items, now, language),
    )


def _where_in_full(items: Sequence[Item], language: str) -> list[str]:
    """Return lines that name the river and the rainfall, if any, and then every area by prefecture."""
    first = items[0]
    lines = []
    if first.river:
        lines.append(river_name(first.river, language))
    if first.bulletin:
        for rain in first.bulletin.rainfall:
            lines.append(rainfall_words(rain, first, language))

    names_by_prefecture: dict[str, list[str]] = defaultdict(list)
    for item in items:
        prefecture, name = location_of(item, language)
        names_by_prefecture[prefecture].append(name)
    for prefecture, names in names_by_prefecture.items():
        line = say(language, "where", "comma").join(dict.fromkeys(names))
        if prefecture:
            line = prefecture + say(language, "where", "colon") + line
        lines.append(line)
    return lines


def _where_in_brief(items: Sequence[Item], language: str) -> str:
    """Say where the items are, briefly enough for a title. Places that would not fit are only counted."""
    first = items[0]
    places: set[str] = set()
    for item in items:
        places.update(item.places)
    places_fit = names_fit(places, language)
    locations = [location_of(item, language, with_places=places_fit) for item in items]
    where = in_brief(locations, language)
    if not places_fit:
        where = say(language, "where", "with_count", where=where, count=len(places))

    if first.river:
        return say(language, "where", "river", river=river_name(first.river, language), where=where)
    if first.bulletin and first.bulletin.rainfall:
        rainfall = first.bulletin.rainfall
        phrase = "brief_of_several" if len(rainfall) > 1 else "brief"
        prefecture = locations[0].prefecture or locations[0].name
        rain = rainfall_words(rainfall[0], first, language, in_a_title=True)
        return say(language, "rain", phrase, prefecture=prefecture, rain=rain)
    return where


def _shared_hours(items: Sequence[Item], now: float, language: str) -> str:
    """Return the hours of an outlook if all the items have the same, or else ""."""
    if not (now and items[0].is_outlook):
        return ""
    periods = [item.period for item in items if item.period]
    spans = {(period.start, period.end) for period in periods}
    if len(spans) != 1:
        return ""
    return period_words(periods[0].start, periods[0].end, now, language)


def has_overflowed(item: Item) -> bool:
    """Say whether the item is for a river that has overflowed."""
    return bool(item.river) and any(detail.kind == OVERFLOW for detail in item.details)


def still_matching_elsewhere(notification: Notification) -> list[Item]:
    """Return what the rule still follows outside the message's areas, if the message tells of any easing.

    A fall or a release in one area must not read as one for all that the rule watches.
    """
    has_a_warning_eased = any(item.eases and not (item.bulletin or item.is_outlook) for item in notification.items)
    if not (has_a_warning_eased and notification.current):
        return []
    mentioned = {item.subject for item in (*notification.items, *notification.remaining)}
    return [item for item in notification.current if item.subject not in mentioned and not item.is_outlook]


def with_only_eased_places(notification: Notification) -> list[Item]:
    """Return the notification's items, without the places that a fall or an end leaves as bad as they were."""
    if not any(item.places and item.change in _FALL_OR_END for item in notification.items):
        return notification.items
    worst_levels = _worst_level_by_place(notification)
    items = []
    for item in notification.items:
        if item.change in _FALL_OR_END:
            eased_places = tuple(name for name in item.places if _has_eased(item, worst_levels[name]))
            items.append(item._replace(places=eased_places))
        else:
            items.append(item)
    return items


def _worst_level_by_place(notification: Notification) -> dict[str, int]:
    current = notification.current or []
    levels: dict[str, int] = defaultdict(int)
    for item in (*notification.items, *notification.remaining, *current):
        for name in item.places or [item.place or ""]:
            levels[name] = max(levels[name], item.level)
    return levels


def _has_eased(item: Item, worst_level: int) -> bool:
    """Say whether an item's fall or end is a relief to a place whose worst is now `worst_level`."""
    return worst_level <= item.level or worst_level < (item.previous_level or 0)
