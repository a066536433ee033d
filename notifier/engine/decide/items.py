"""Builds the lines of a notification."""

from collections.abc import Iterable
from functools import lru_cache

from notifier.areas.codes import is_place, place_name
from notifier.areas.table import all_areas, prefecture_of
from notifier.engine.decide import scope
from notifier.engine.situation.bulletins import Event
from notifier.engine.situation.claims import Key
from notifier.engine.situation.state import Situation, State
from notifier.families.telegram import Reading, River
from notifier.families.vocabulary import Change
from notifier.model.notification import AreaName, Item
from notifier.model.rule import Rule


@lru_cache(maxsize=8192)
def _area_name(code: str, seen_as: str | None) -> AreaName:
    area, prefecture = all_areas().get(code), prefecture_of(code)
    return AreaName(code, area.name if area else seen_as or code, prefecture.name if prefecture else "")


def area_name(situation: Situation, code: str) -> AreaName:
    return _area_name(code, situation.names.get(code))


def make_item(
    situation: Situation,
    rule: Rule | None,
    key: Key,
    change: Change,
    reading: Reading,
    before: Reading | None,
    since: float,
    *,
    unconfirmed: bool = False,
) -> Item:
    place = place_name(key.area) if is_place(key.area) else None
    places = tuple(one.name for one in scope.places_at(rule, key.area)) if rule and not place else ()
    # What has ended has no name of its own, so it goes by the one that it had.
    named = before if before and not reading.level else reading
    return Item(
        None if place else area_name(situation, key.area),
        key.source,
        key.hazard,
        named.name,
        reading.code,
        reading.kind,
        reading.level,
        before.level if before else reading.previous_level,
        change,
        before.name if before else reading.previous_name,
        since,
        place,
        places,
        River(key.river, situation.names.get(key.river, key.river)) if key.river else None,
        None,
        unconfirmed,
        details=named.details if reading.level or key.family.is_forecast else (),
    )


def standing_item(situation: Situation, rule: Rule, key: Key, state: State) -> Item:
    reading = state.reading
    return make_item(situation, rule, key, Change.ONGOING, reading, reading, state.since, unconfirmed=bool(state.doubt))


def event_items(
    situation: Situation, rule: Rule | None, event: Event, keys: Iterable[Key], change: Change
) -> list[Item]:
    items = []
    for key in keys:
        bulletin = event.family.as_seen_from(key.area, event.bulletin)
        reading = event.reading._replace(name=bulletin.name)
        item = make_item(situation, rule, key, change, reading, None, event.heading.reported)
        items.append(item._replace(bulletin=bulletin))
    return items
