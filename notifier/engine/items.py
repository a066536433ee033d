"""Builds the lines of a notification."""

from functools import lru_cache

from notifier.areas.table import all_areas, overlap, prefecture_of
from notifier.engine.world import Event, Key, World
from notifier.model.notification import AreaName, Item
from notifier.model.rule import Rule
from notifier.model.telegram import PLACE_PREFIX, Reading
from notifier.model.vocabulary import BULLETIN_LEVELS, Change, Source


@lru_cache(maxsize=8192)
def _area_name(code: str, seen_as: str | None) -> AreaName:
    area, prefecture = all_areas().get(code), prefecture_of(code)
    return AreaName(code, area.name if area else seen_as or code, prefecture.name if prefecture else "")


def area_name(world: World, code: str) -> AreaName:
    return _area_name(code, world.names.get(code))


def make_item(
    world: World, rule: Rule | None, key: Key, reading: Reading, change: Change, before: Reading | None, since: float
) -> Item:
    place = key.area.removeprefix(PLACE_PREFIX) if key.area.startswith(PLACE_PREFIX) else None
    places: tuple[str, ...] = ()
    if rule and rule.places and not place:
        places = tuple(one.name for one in rule.places if one.area and overlap(one.area, key.area))
    # What has ended has no name of its own, so it goes by the one that it had.
    named = before if before and not reading.level else reading
    return Item(
        None if place else area_name(world, key.area),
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
        world.river(key) if key.river else None,
    )


def event_reading(event: Event) -> Reading:
    return Reading(BULLETIN_LEVELS[event.bulletin.hazard], None, None, event.bulletin.name)


def event_keys(event: Event) -> list[Key]:
    return [Key(Source.BULLETIN, event.bulletin.hazard, area) for area in event.bulletin.areas]


def event_items(world: World, rule: Rule | None, event: Event, keys: list[Key], change: Change) -> list[Item]:
    reading, since = event_reading(event), event.heading.reported
    return [make_item(world, rule, key, reading, change, None, since)._replace(bulletin=event.bulletin) for key in keys]
