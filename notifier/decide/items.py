"""Builds the lines of a notification."""

from collections.abc import Iterable
from functools import lru_cache

from notifier.areas.table import all_areas, overlap, prefecture_of
from notifier.decide import scope
from notifier.model.notification import AreaName, Item
from notifier.model.rule import Rule
from notifier.model.telegram import PLACE_PREFIX, Reading, River
from notifier.model.vocabulary import Change, Source
from notifier.situation.bulletins import Event
from notifier.situation.claims import Key
from notifier.situation.state import Situation, State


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
    place = key.area.removeprefix(PLACE_PREFIX) if key.area.startswith(PLACE_PREFIX) else None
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
        details=named.details if reading.level or key.source is Source.OUTLOOK else (),
    )


def standing_item(situation: Situation, rule: Rule, key: Key, state: State) -> Item:
    reading = state.reading
    return make_item(situation, rule, key, Change.ONGOING, reading, reading, state.since, unconfirmed=bool(state.doubt))


def event_items(
    situation: Situation, rule: Rule | None, event: Event, keys: Iterable[Key], change: Change
) -> list[Item]:
    items = []
    for key in keys:
        bulletin = event.bulletin
        if bulletin.sighted_in and not any(overlap(area, key.area) for area in bulletin.sighted_in):
            unsighted = bulletin.name.removesuffix("（目撃情報あり）").replace("竜巻目撃", "竜巻注意")
            bulletin = bulletin._replace(sighted=False, name=unsighted)
        reading = event.reading._replace(name=bulletin.name)
        item = make_item(situation, rule, key, change, reading, None, event.heading.reported)
        items.append(item._replace(bulletin=bulletin))
    return items
