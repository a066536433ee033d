"""Scheduled reports: is the rule met right now, and can we tell?"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from notifier.areas.rivers import all_sections
from notifier.areas.table import city_of, municipalities, offices_of
from notifier.engine.events import is_over
from notifier.engine.index import takes_this_tier, watches_where
from notifier.engine.items import event_items, event_keys, event_reading, make_item
from notifier.engine.world import Key, World
from notifier.model.notification import Item, Result, worst_first
from notifier.model.rule import NATIONWIDE, Rule
from notifier.model.telegram import PLACE_PREFIX, Reading
from notifier.model.vocabulary import CURRENT_WARNING_HAZARDS, Change, Source

ANYWHERE = ""


class Freshness(NamedTuple):
    stale: bool = False
    # The source and forecast area of each telegram that is listed but has not been read.
    unread: frozenset[tuple[Source, str]] = frozenset()


class Finding(NamedTuple):
    result: Result
    items: list[Item]
    others: list[Item]  # in force in the rule's areas, though not what it asks about
    uncovered: list[str]  # area codes, and names of places and rivers


def _prefixes(rule: Rule) -> set[str] | None:
    if NATIONWIDE in rule.areas:
        return None
    leaves = {leaf[:2] for area in rule.watched_areas for leaf in municipalities(area)}
    return leaves | {(PLACE_PREFIX + place.name)[:2] for place in rule.places}


def _in_force(world: World, rule: Rule, now: float) -> Iterator[tuple[Key, Reading, Item]]:
    for key, fact in world.in_force(_prefixes(rule)):
        if watches_where(rule, key) and takes_this_tier(rule, world, key, fact.reading.ward_item):
            item = make_item(world, rule, key, fact.reading, Change.ONGOING, fact.reading, fact.since)
            yield key, fact.reading, item
    what = rule.criteria
    # A bulletin is no state, so it decides a report only where the rule asks for it by name.
    if what.hazards or what.sources == {Source.BULLETIN} or any(Source.BULLETIN in k.sources for k in what.kinds):
        for event in world.events.values():
            keys = [] if is_over(event, now) else [key for key in event_keys(event) if watches_where(rule, key)]
            for key, item in zip(keys, event_items(world, rule, event, keys, Change.ONGOING), strict=True):
                yield key, event_reading(event), item


def _all_hold_in_one_area(rule: Rule, matched: list[tuple[Key, Reading, Item]]) -> bool:
    what = rule.criteria
    holding: dict[str, set[object]] = defaultdict(set)
    for key, reading, _ in matched:
        spots = set(municipalities(key.area) or {key.area})
        spots |= {PLACE_PREFIX + p.name for p in rule.places if p.area and spots & municipalities(p.area)}
        for spot in spots:
            holding[spot] |= {key.hazard, *(k for k in what.kinds if k.accepts(key.source, key.hazard, reading))}
    watched = {leaf for area in rule.watched_areas for leaf in municipalities(area)}
    return any(
        found >= {*what.hazards, *what.kinds}
        for spot, found in holding.items()
        if spot in watched or not municipalities(spot)
    )


def _hazards_to_cover(rule: Rule) -> dict[str, list[Source]]:
    """Rivers and bulletins say nothing while calm, so for them a live feed is all the cover there is."""
    topics, needed = rule.criteria.topics, {}
    named = rule.criteria.hazards | {kind.hazard for kind in rule.criteria.kinds}
    for hazard in {hazard for _, hazard in topics}:
        sources = [s for s in (Source.WARNING, Source.RISK, Source.KIKIKURU) if (s, hazard) in topics]
        if not rule.grids_for_areas:
            sources = [source for source in sources if source is not Source.KIKIKURU]
        warned = Source.WARNING in sources and hazard in CURRENT_WARNING_HAZARDS
        asked = hazard in named or Source.WARNING not in rule.criteria.sources or Source.KIKIKURU in sources
        if sources and (warned or (asked and (Source.RIVER, hazard) not in topics)):
            needed[hazard] = sources
    return needed


def _unread_offices(rule: Rule, freshness: Freshness) -> set[str]:
    what = rule.criteria
    named = what.hazards | {kind.hazard for kind in what.kinds}
    used = {source for source, _ in what.topics}
    asked = {source for source, hazard in what.topics if hazard in named or what.sources == {source}}
    offices = set()
    for source, office in freshness.unread:
        if source is Source.RIVER and source in asked:
            offices.add(ANYWHERE)  # a river floods beyond the office that reports it
        elif source in asked or (
            source in used and (source is Source.WARNING or (source is Source.RIVER and office != ANYWHERE))
        ):
            offices.add(office)
    return offices


def _uncovered(world: World, rule: Rule, now: float, freshness: Freshness) -> list[str]:
    needed, missing = _hazards_to_cover(rule), []
    only_ended_kinds = rule.criteria.topics == {(Source.WARNING, "flood")}
    unread = _unread_offices(rule, freshness)
    for leaf in sorted({leaf for area in rule.watched_areas for leaf in municipalities(area)}):
        covered = all(
            any(world.is_confirmed(Key(s, hazard, code), now) for s in sources for code in (leaf, city_of(leaf)))
            and not any(world.in_doubt(Key(s, hazard, leaf)) for s in sources)
            for hazard, sources in needed.items()
        )
        if (
            not covered
            or (only_ended_kinds and city_of(leaf) in world.reformed)
            or (not rule.rivers and unread & {ANYWHERE, *offices_of(leaf)})
        ):
            missing.append(leaf)
    grid_hazards = {hazard for source, hazard in rule.criteria.topics if source is Source.KIKIKURU}
    for place in rule.places:
        keys = [Key(Source.KIKIKURU, hazard, PLACE_PREFIX + place.name) for hazard in grid_hazards]
        if not all(world.is_confirmed(key, now) for key in keys):
            missing.append(place.name)
    if rule.rivers and unread:  # a link does not say which river it is about
        missing += [all_sections()[code].name if code in all_sections() else code for code in sorted(rule.rivers)]
    missing += [world.names.get(key.river, key.river) for key in world.doubted_rivers() if watches_where(rule, key)]
    return list(dict.fromkeys(missing))


def examine(world: World, rule: Rule, now: float, freshness: Freshness) -> Finding:
    found = list(_in_force(world, rule, now))
    matched = [entry for entry in found if rule.criteria.matches(entry[0].source, entry[0].hazard, entry[1])]
    certain = [entry for entry in matched if entry[2].bulletin or world.is_confirmed(entry[0], now)]
    met = _all_hold_in_one_area(rule, certain) if rule.require_all else bool(certain)
    uncovered = [] if met else _uncovered(world, rule, now, freshness)
    if freshness.stale or (not met and (uncovered or len(certain) < len(matched))):
        result = Result.UNKNOWN
    else:
        result = Result.MET if met else Result.NOT_MET
    items = [item for _, _, item in matched]
    asked = set(items)
    others = [item for key, _, item in found if item not in asked and key.source in rule.criteria.sources]
    return Finding(result, worst_first(items), worst_first(others), uncovered)
