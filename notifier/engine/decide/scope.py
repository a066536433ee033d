"""Says what a rule watches, and which rules watch a key.

From the loosest question to the strictest:

- `covers`: is this area or place one of the rule's?
- `watches_where`: and, given its rivers and grids, does it watch there for this key's source?
- `can_match`: and does it watch that hazard, at some level?
- `matches`: and does this very reading fit?

These run for every key of a nationwide telegram, so areas are looked up by the pieces of land that they cover (see
`areas.table.ground`), and the answers are cached.
"""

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


class _AreaIndex:
    """A rule's areas and places by where they lie, so that thousands cost no more for each key than a few do."""

    def __init__(self, rule: Rule) -> None:
        self.grid_areas = set(rule.grid_areas)
        self.places_by_code = {place_code(place.name): place for place in rule.places}
        self.places_by_area: dict[str, list[Place]] = defaultdict(list)
        for place in rule.places:
            for area in place.areas:
                self.places_by_area[area].append(place)

        self._is_nationwide = NATIONWIDE in rule.watched_areas
        self._areas_by_patch: dict[str, list[str]] = defaultdict(list)
        for area in rule.watched_areas:
            if area != NATIONWIDE:
                for patch in ground(area):
                    self._areas_by_patch[patch].append(area)
        self._cache: dict[str, list[str]] = {}

    def areas_over(self, area: str) -> list[str]:
        """List the rule's areas that overlap this one."""
        if area not in self._cache:
            self._cache[area] = self._find_areas_over(area)
        return self._cache[area]

    def _find_areas_over(self, area: str) -> list[str]:
        overlapping = [NATIONWIDE] if self._is_nationwide else []
        if not self._areas_by_patch:
            return overlapping
        nearby: list[str] = []
        for patch in ground(area):
            nearby += self._areas_by_patch.get(patch, ())
        for rule_area in dict.fromkeys(nearby):
            if overlap(rule_area, area):
                overlapping.append(rule_area)
        return overlapping


# The keys are weak, so that a rule's index goes when a reload replaces the rule.
_area_indexes: WeakKeyDictionary[Rule, _AreaIndex] = WeakKeyDictionary()


def _area_index(rule: Rule) -> _AreaIndex:
    index = _area_indexes.get(rule)
    if index is None:
        index = _area_indexes.setdefault(rule, _AreaIndex(rule))
    return index


def covers(rule: Rule, area: str) -> bool:
    """Say whether an area overlaps any that the rule watches, or a place's code is one of the rule's."""
    if is_place(area):
        return area in rule.place_codes
    return NATIONWIDE in rule.areas or bool(_area_index(rule).areas_over(area))


def places_at(rule: Rule, area: str) -> list[Place]:
    """List the rule's places in an area, or the one that a place's code names."""
    if not rule.places:
        return []
    index = _area_index(rule)
    if is_place(area):
        place = index.places_by_code.get(area)
        return [] if place is None else [place]
    places: list[Place] = []
    for rule_area in index.areas_over(area):
        places += index.places_by_area.get(rule_area, ())
    return list(dict.fromkeys(places))


def watches_where(rule: Rule, key: Key) -> bool:
    """Say whether a rule watches the area, place or river of a key, whatever its hazard."""
    if rule.any_of:
        return any(watches_where(clause, key) for clause in rule.any_of)
    if rule.rivers and key.river not in rule.rivers:
        return False
    is_area_on_grid = key.family.is_gridded and not is_place(key.area)
    if is_area_on_grid and not rule.grids_for_areas:
        index = _area_index(rule)
        return not index.grid_areas.isdisjoint(index.areas_over(key.area))
    return covers(rule, key.area)


def takes_this_tier(rule: Rule, situation: Situation, key: Key, reading: Reading) -> bool:
    """Say whether a rule hears of a reading, where a family rates both cities and their wards.

    A rule hears of a ward only by naming it, and then not of its city.
    """
    if not key.family.rates_wards or is_place(key.area):
        return True
    rule_areas = _area_index(rule).areas_over(key.area)
    if reading.ward_item:
        return any(holds_ward(rule_area, key.area) for rule_area in rule_areas)
    if NATIONWIDE in rule_areas:
        return True
    for rule_area in rule_areas:
        if overlap(rule_area, key.area) and not _is_rated_apart(rule_area, key, situation):
            return True
    return False


def _is_rated_apart(rule_area: str, key: Key, situation: Situation) -> bool:
    """Say whether an area is a smaller part of the key's city, and JMA gives it a reading of its own."""
    if rule_area == key.area or city_of(rule_area) == rule_area:
        return False
    if not (is_ward(rule_area) or city_of(rule_area) == key.area):
        return False
    rated_areas = situation.timelines.get(key.topic, {})
    first_part = rule_area[:5] + "01"  # JMA rates some wards in parts, such as the halves of 仙台市青葉区
    return rule_area in rated_areas or (is_ward(rule_area) and first_part in rated_areas)


def can_match(rule: Rule, key: Key) -> bool:
    """Say whether a rule, or one of its overrides, would match a key at some level."""
    for clause in rule.every_clause:
        if clause.criteria.reaches(key.source, key.hazard) and watches_where(clause, key):
            return True
    return False


def matches(rule: Rule, situation: Situation, key: Key, reading: Reading) -> bool:
    """Say whether a rule matches a reading. This leaves `require` aside, which depends on other keys too."""
    if rule.any_of:
        return any(matches(clause, situation, key, reading) for clause in rule.any_of)
    fits = rule.criteria.matches(key.source, key.hazard, reading)
    return fits and watches_where(rule, key) and takes_this_tier(rule, situation, key, reading)


def stays_within(rule: Rule, key: Key, reading: Reading) -> bool:
    """Say whether a rule that has matched a key still follows it, as it does down to the lowest level it matches."""
    if rule.any_of:
        return any(stays_within(clause, key, reading) and watches_where(clause, key) for clause in rule.any_of)
    criteria = rule.criteria
    is_above_the_floor = reading.level >= criteria.floor(key.source, key.hazard) and not key.family.is_forecast
    return is_above_the_floor or criteria.matches(key.source, key.hazard, reading)


def eventful_for(rule: Rule, situation: Situation) -> set[Key]:
    """Return the keys that touch a rule's areas and places, and are not calm or lately were not."""
    return situation.eventful((*rule.watched_areas, *rule.place_codes))


class RuleIndex:
    """Finds the rules that can match a key, so that a telegram costs what its own rules cost, whatever others exist."""

    def __init__(self, rules: Iterable[Rule]) -> None:
        self._rules_by_code: dict[str, list[Rule]] = defaultdict(list)  # of an area or a place
        for rule in rules:
            codes: set[str] = set()
            for clause in rule.every_clause:
                codes.update(clause.watched_areas, clause.place_codes)
            for code in codes:
                self._rules_by_code[code].append(rule)

        self._areas_by_patch: dict[str, list[str]] = defaultdict(list)
        for code in self._rules_by_code:
            if code != NATIONWIDE and not is_place(code):
                for patch in ground(code):
                    self._areas_by_patch[patch].append(code)
        self._cache: dict[Key, tuple[Rule, ...]] = {}

    def rules_for(self, key: Key) -> tuple[Rule, ...]:
        """Return the rules that would match a key at some level."""
        if not self._areas_by_patch and not is_place(key.area):
            key = Key(key.source, key.hazard, NATIONWIDE, key.river)  # with only nationwide rules, all areas are alike
        rules = self._cache.get(key)
        if rules is None:
            rules = self._look_up(key)
            self._cache[key] = rules
        return rules

    def _look_up(self, key: Key) -> tuple[Rule, ...]:
        nearby_rules: list[Rule] = []
        for code in self._codes_near(key.area):
            nearby_rules += self._rules_by_code.get(code, ())
        return tuple(rule for rule in dict.fromkeys(nearby_rules) if can_match(rule, key))

    def _codes_near(self, area: str) -> list[str]:
        """List the codes by which a rule could be watching an area or a place."""
        if is_place(area):
            return [area]
        codes: set[str] = set()
        for patch in ground(area):
            codes.update(self._areas_by_patch.get(patch, ()))
        return [NATIONWIDE, *sorted(codes)]
