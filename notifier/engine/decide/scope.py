"""What a rule watches, and which rules watch a key."""

from collections import defaultdict
from collections.abc import Iterable
from weakref import WeakKeyDictionary

from notifier.areas.codes import NATIONWIDE, is_place, place_code
from notifier.areas.place import Place
from notifier.areas.table import city_of, ground, holds_ward, is_ward, overlap
from notifier.engine.situation.claims import Key
from notifier.engine.situation.state import Situation
from notifier.families.telegram import Reading
from notifier.model.rule import Rule


class _Ground:
    """A rule's areas and places by where they lie, so that thousands cost no more for each key than a few do."""

    def __init__(self, rule: Rule) -> None:
        self._areas: dict[str, list[str]] = defaultdict(list)
        self.places_in: dict[str, list[Place]] = defaultdict(list)
        self.places = {place_code(place.name): place for place in rule.places}
        self.grid_areas, self._found = set(rule.grid_areas), dict[str, list[str]]()
        self._nation = [area for area in rule.watched_areas if area == NATIONWIDE]
        for area in (area for area in rule.watched_areas if area != NATIONWIDE):
            for patch in ground(area):
                self._areas[patch].append(area)
        for place in rule.places:
            for area in place.areas:
                self.places_in[area].append(place)

    def areas_over(self, area: str) -> list[str]:
        if area not in self._found:
            near = (
                dict.fromkeys(named for patch in ground(area) for named in self._areas.get(patch, ()))
                if self._areas
                else ()
            )
            self._found[area] = [*self._nation, *(named for named in near if overlap(named, area))]
        return self._found[area]


_grounds: WeakKeyDictionary[Rule, _Ground] = WeakKeyDictionary()


def _ground(rule: Rule) -> _Ground:
    return _grounds.get(rule) or _grounds.setdefault(rule, _Ground(rule))


def covers(rule: Rule, area: str) -> bool:
    if is_place(area):
        return area in rule.place_codes
    return NATIONWIDE in rule.areas or bool(_ground(rule).areas_over(area))


def places_at(rule: Rule, area: str) -> list[Place]:
    """The rule's places in an area, or the one that a place's code names."""
    if not rule.places:
        return []
    known = _ground(rule)
    if is_place(area):
        return [known.places[area]] if area in known.places else []
    return list(dict.fromkeys(place for named in known.areas_over(area) for place in known.places_in.get(named, ())))


def watches_where(rule: Rule, key: Key) -> bool:
    if rule.any_of:
        return any(watches_where(clause, key) for clause in rule.any_of)
    if rule.rivers and key.river not in rule.rivers:
        return False
    is_area_on_grid = key.family.is_gridded and not is_place(key.area)
    if is_area_on_grid and not rule.grids_for_areas:
        return not _ground(rule).grid_areas.isdisjoint(_ground(rule).areas_over(key.area))
    return covers(rule, key.area)


def takes_this_tier(rule: Rule, situation: Situation, key: Key, reading: Reading) -> bool:
    """Some families rate cities and their wards. A rule hears of a ward only by naming it, and then not of its city."""
    if not key.family.rates_wards or is_place(key.area):
        return True
    areas = _ground(rule).areas_over(key.area)
    if reading.ward_item:
        return any(holds_ward(named, key.area) for named in areas)
    if NATIONWIDE in areas:
        return True
    rated = situation.timelines.get(key.topic, {})

    def has_its_own_item(named: str) -> bool:
        smaller = named != key.area and city_of(named) != named and (is_ward(named) or city_of(named) == key.area)
        return smaller and (named in rated or (is_ward(named) and named[:5] + "01" in rated))

    return any(overlap(named, key.area) and not has_its_own_item(named) for named in areas)


def can_match(rule: Rule, key: Key) -> bool:
    """At some level."""
    return any(one.criteria.reaches(key.source, key.hazard) and watches_where(one, key) for one in rule.every_clause)


def matches(rule: Rule, situation: Situation, key: Key, reading: Reading) -> bool:
    """`require` aside, which depends on other keys too."""
    if rule.any_of:
        return any(matches(clause, situation, key, reading) for clause in rule.any_of)
    fits = rule.criteria.matches(key.source, key.hazard, reading)
    return fits and watches_where(rule, key) and takes_this_tier(rule, situation, key, reading)


def stays_within(rule: Rule, key: Key, reading: Reading) -> bool:
    """Once a rule has matched, it follows every level down to the lowest that it can match."""
    if rule.any_of:
        return any(stays_within(clause, key, reading) and watches_where(clause, key) for clause in rule.any_of)
    what = rule.criteria
    is_above_the_floor = reading.level >= what.floor(key.source, key.hazard) and not key.family.is_forecast
    return is_above_the_floor or what.matches(key.source, key.hazard, reading)


def eventful_for(rule: Rule, situation: Situation) -> set[Key]:
    return situation.eventful((*rule.watched_areas, *rule.place_codes))


class RuleIndex:
    """So that a telegram costs what its own rules cost, however many others there are."""

    def __init__(self, rules: Iterable[Rule]) -> None:
        self._by_name: dict[str, list[Rule]] = defaultdict(list)
        self._names_by_ground: dict[str, list[str]] = defaultdict(list)
        self._found: dict[Key, tuple[Rule, ...]] = {}
        for rule in rules:
            for name in {name for one in rule.every_clause for name in (*one.watched_areas, *one.place_codes)}:
                self._by_name[name].append(rule)
        for name in self._by_name:
            if name != NATIONWIDE and not is_place(name):
                for patch in ground(name):
                    self._names_by_ground[patch].append(name)

    def rules_for(self, key: Key) -> tuple[Rule, ...]:
        if not self._names_by_ground and not is_place(key.area):
            key = Key(key.source, key.hazard, NATIONWIDE, key.river)  # with only nationwide rules, all areas are alike
        found = self._found.get(key)
        if found is None:
            found = self._found[key] = self._look_up(key)
        return found

    def _look_up(self, key: Key) -> tuple[Rule, ...]:
        if is_place(key.area):
            names = [key.area]
        else:
            near = {name for patch in ground(key.area) for name in self._names_by_ground.get(patch, ())}
            names = [NATIONWIDE, *sorted(near)]
        nearby = dict.fromkeys(rule for name in names for rule in self._by_name.get(name, ()))
        return tuple(rule for rule in nearby if can_match(rule, key))
