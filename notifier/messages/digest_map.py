"""Gathers the levels that colour a digest's map."""

from collections import defaultdict
from typing import Any

from notifier.areas.table import municipalities
from notifier.model.covered_areas import covered_areas
from notifier.model.notification import Notification

_UNKNOWN_LEVEL = -1


def map_of(notification: Notification) -> dict[str, Any]:
    """Return the level of each of the rule's municipalities and places, as a sketch for `channels/pictures` to draw."""
    rule = notification.rule
    assert rule
    municipality_levels: dict[str, int] = {}
    for area in covered_areas(rule):
        municipality_levels |= dict.fromkeys(municipalities(area), 0)
    place_levels: dict[str | None, int] = defaultdict(int)

    # The mildest come first, so that the worst is written last.
    for item in sorted((*notification.items, *notification.remaining), key=lambda item: item.level):
        level = _UNKNOWN_LEVEL if item.has_lapsed else item.level
        place_levels |= dict.fromkeys([item.place, *item.places], level)
        is_for_a_whole_region = item.bulletin or item.is_outlook
        if item.area and not is_for_a_whole_region:
            on_the_map = municipalities(item.area.code) & municipality_levels.keys()
            municipality_levels |= dict.fromkeys(on_the_map, level)

    points = [(place.lat, place.lon, place_levels[place.name]) for place in rule.places if place.has_position]
    return {"areas": municipality_levels, "points": points, "time": notification.time}
