"""Items that say the same thing, gathered so that a message says it once."""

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
from notifier.messages.names import in_brief, names_fit, rainfall_words, river_name, spot, warning_name
from notifier.model.notification import Item, Notification


@dataclass(frozen=True, slots=True)
class Group:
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


def _lines(items: Sequence[Item], language: str) -> list[str]:
    by_prefecture: dict[str, dict[str, None]] = defaultdict(dict)
    for wide, name in (spot(item, language) for item in items):
        by_prefecture[wide][name] = None
    colon, comma = say(language, "where", "colon"), say(language, "where", "comma")
    lines = [(wide + colon) * bool(wide) + comma.join(names) for wide, names in by_prefecture.items()]
    first = items[0]
    rainfall = [rainfall_words(rain, first, language) for rain in first.bulletin.rainfall] if first.bulletin else []
    return [*([river_name(first.river, language)] if first.river else []), *rainfall, *lines]


def where_in_brief(items: Sequence[Item], language: str) -> str:
    first = items[0]
    places = {name for item in items for name in item.places}
    fit = names_fit(places, language)
    spots = [spot(item, language, with_places=fit) for item in items]
    where = in_brief(spots, language)
    if not fit:
        where = say(language, "where", "with_count", where=where, count=len(places))
    if first.river:
        return say(language, "where", "river", river=river_name(first.river, language), where=where)
    if first.bulletin and first.bulletin.rainfall:
        rain, more = first.bulletin.rainfall[0], len(first.bulletin.rainfall) > 1
        prefecture = spots[0][0] or spots[0][1]
        form = "brief_of_several" if more else "brief"
        return say(
            language, "rain", form, prefecture=prefecture, rain=rainfall_words(rain, first, language, in_a_title=True)
        )
    return where


def still_matching_elsewhere(notification: Notification) -> list[Item]:
    """A fall or a release in one area must not read as one for all that the rule watches."""
    if not any(item.eases and not (item.bulletin or item.is_outlook) for item in notification.items):
        return []
    said = {item.subject for item in (*notification.items, *notification.remaining)}
    return [item for item in notification.current or () if item.subject not in said and not item.is_outlook]


def with_only_eased_places(notification: Notification) -> list[Item]:
    """Its items, without the places that a fall or an end leaves as bad as they were."""
    if not any(item.places and item.change in (Change.FALLING, Change.CLEARED) for item in notification.items):
        return notification.items
    worst: dict[str, int] = defaultdict(int)
    for item in (*notification.items, *notification.remaining, *(notification.current or ())):
        for name in item.places or [item.place or ""]:
            worst[name] = max(worst[name], item.level)
    return [
        item._replace(
            places=tuple(
                name for name in item.places if worst[name] <= item.level or worst[name] < (item.previous_level or 0)
            )
        )
        if item.change in (Change.FALLING, Change.CLEARED)
        else item
        for item in notification.items
    ]


def has_overflowed(item: Item) -> bool:
    return bool(item.river) and any(one.kind == OVERFLOW for one in item.details)


def _hours(items: Sequence[Item], now: float, language: str) -> str:
    if not (now and items[0].is_outlook):
        return ""
    periods = [item.period for item in items if item.period]
    is_shared = len({(one.start, one.end) for one in periods}) == 1
    return period_words(periods[0].start, periods[0].end, now, language) if is_shared else ""


def group(items: Sequence[Item], language: str, *, by_previous: bool = True, now: float = 0) -> list[Group]:
    """In the order of the items, which is worst first. Details and hours need `now`."""
    alike: dict[object, list[Item]] = defaultdict(list)
    for item in items:
        previous = item.previous_name if by_previous and item.change != "ongoing" else ""
        alike[
            item.spell, item.change, item.level, item.name, previous, item.river, item.bulletin, item.unconfirmed
        ].append(item)
    groups = []
    for members in alike.values():
        first = members[0]
        same_past = all(item.previous_name == first.previous_name for item in members)
        previous = first.previous_name if same_past and first.previous_name != first.name else ""
        since = min((item.since for item in members if item.since), default=None)
        groups.append(
            Group(
                change=first.change.value,
                level=first.level,
                name=warning_name(first, first.name, first.level or first.previous_level or 0, language),
                jma_name=first.name,
                previous=warning_name(first, previous, first.previous_level or 0, language),
                is_wide=first.bulletin is not None and event_family_of(first.bulletin).is_wide(first.hazard),
                where=where_in_brief(members, language),
                lines=_lines(members, language),
                since=f"{jst(since):%m/%d %H:%M}" if since else "",
                colour=LEVEL_COLOURS[first.level],
                unconfirmed=first.unconfirmed,
                is_outlook=first.is_outlook,
                has_overflowed=has_overflowed(first) and not first.has_lapsed,
                details=detail_lines(members, now, language)
                if now and (first.level or first.spell) and not first.has_lapsed
                else [],
                hours=_hours(members, now, language),
            )
        )
    return groups
