"""Builds the items of a notification: one for each hazard in each area, place or river."""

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


def area_name(situation: Situation, code: str) -> AreaName:
    """Return an area's name from the table, or else as a telegram gave it, or else its code."""
    return _area_name(code, situation.names.get(code))


@lru_cache(maxsize=8192)  # a nationwide telegram names thousands of areas, each for several hazards
def _area_name(code: str, name_in_telegram: str | None) -> AreaName:
    area = all_areas().get(code)
    prefecture = prefecture_of(code)
    name = area.name if area else (name_in_telegram or code)
    return AreaName(code, name, prefecture.name if prefecture else "")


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
    """Return the item for a key that has gone from `before` to `reading`. Given a rule, it names its places there."""
    place = place_name(key.area) if is_place(key.area) else None
    area = None
    places: tuple[str, ...] = ()
    if not place:
        area = area_name(situation, key.area)
        if rule and rule.places:
            places = tuple(nearby.name for nearby in scope.places_at(rule, key.area))

    river = None
    if key.river:
        river = River(key.river, situation.names.get(key.river, key.river))

    # What has ended has no name of its own, so it goes by the one that it had.
    named = before if before and not reading.level else reading
    shows_details = reading.level != 0 or key.family.is_forecast
    return Item(
        area=area,
        source=key.source,
        hazard=key.hazard,
        name=named.name,
        code=reading.code,
        kind=reading.kind,
        level=reading.level,
        previous_level=before.level if before else reading.previous_level,
        change=change,
        previous_name=before.name if before else reading.previous_name,
        since=since,
        place=place,
        places=places,
        river=river,
        unconfirmed=unconfirmed,
        details=named.details if shows_details else (),
    )


def standing_item(situation: Situation, rule: Rule, key: Key, state: State) -> Item:
    """Return the item that shows a key's present level as still in force."""
    reading = state.reading
    return make_item(situation, rule, key, Change.ONGOING, reading, reading, state.since, unconfirmed=bool(state.doubt))


def event_items(
    situation: Situation, rule: Rule | None, event: Event, keys: Iterable[Key], change: Change
) -> list[Item]:
    """List a bulletin's item for each of these keys, in the same order."""
    items = []
    for key in keys:
        bulletin = event.family.as_seen_from(key.area, event.bulletin)
        reading = event.reading._replace(name=bulletin.name)
        item = make_item(situation, rule, key, change, reading, None, event.heading.reported)
        items.append(item._replace(bulletin=bulletin, unconfirmed=change is Change.WITHDRAWN))
    return items
