"""Which rules watch a key. A telegram costs what its own rules cost, however many others there are."""

from collections import defaultdict
from collections.abc import Iterable

from notifier.areas.table import city_of, ground, holds_ward, is_ward, overlap
from notifier.engine.world import Key, World
from notifier.model.rule import NATIONWIDE, Rule
from notifier.model.telegram import PLACE_PREFIX
from notifier.model.vocabulary import Source


def watches_where(rule: Rule, key: Key) -> bool:
    if rule.rivers and key.river not in rule.rivers:
        return False
    if key.area.startswith(PLACE_PREFIX):
        return any(PLACE_PREFIX + place.name == key.area for place in rule.places)
    if key.source is Source.KIKIKURU and not rule.grids_for_areas:
        return False
    return any(overlap(named, key.area) for named in rule.watched_areas)


def takes_this_tier(rule: Rule, world: World, key: Key, ward_item: bool) -> bool:
    """VPRN50 rates cities and their wards. A rule hears of a ward only by naming it, and then not of its city."""
    if key.source not in (Source.RISK, Source.KIKIKURU) or key.area.startswith(PLACE_PREFIX):
        return True
    areas = rule.watched_areas
    if ward_item:
        return any(holds_ward(named, key.area) for named in areas)
    if NATIONWIDE in areas:
        return True
    stamps = world.peek((key.source.value, key.hazard)).stamps

    def has_its_own_item(named: str) -> bool:
        smaller = named != key.area and city_of(named) != named and (is_ward(named) or city_of(named) == key.area)
        return smaller and (named in stamps or (is_ward(named) and named[:5] + "01" in stamps))

    return any(overlap(named, key.area) and not has_its_own_item(named) for named in areas)


class RuleIndex:
    def __init__(self, rules: Iterable[Rule]) -> None:
        self._by_name: dict[str, list[Rule]] = defaultdict(list)
        self._names_by_ground: dict[str, list[str]] = defaultdict(list)
        self._found: dict[Key, tuple[Rule, ...]] = {}
        self._topics: set[tuple[Source, str]] = set()
        for rule in rules:
            self._topics |= rule.criteria.topics
            for name in {*rule.watched_areas, *(PLACE_PREFIX + place.name for place in rule.places)}:
                self._by_name[name].append(rule)
        for name in self._by_name:
            if name != NATIONWIDE and not name.startswith(PLACE_PREFIX):
                for patch in ground(name):
                    self._names_by_ground[patch].append(name)

    def rules_for(self, key: Key) -> tuple[Rule, ...]:
        if key[:2] not in self._topics:
            return ()
        if not self._names_by_ground and not key.area.startswith(PLACE_PREFIX):
            key = Key(key.source, key.hazard, NATIONWIDE, key.river)  # with only nationwide rules, all areas are alike
        found = self._found.get(key)
        if found is None:
            found = self._found[key] = self._look_up(key)
        return found

    def _look_up(self, key: Key) -> tuple[Rule, ...]:
        if key.area.startswith(PLACE_PREFIX):
            names = [key.area]
        else:
            near = {name for patch in ground(key.area) for name in self._names_by_ground.get(patch, ())}
            names = [NATIONWIDE, *sorted(name for name in near if overlap(name, key.area))]
        topic, on_grid = (key.source, key.hazard), key.source is Source.KIKIKURU and names[0] == NATIONWIDE
        return tuple(
            rule
            for rule in dict.fromkeys(rule for name in names for rule in self._by_name.get(name, ()))
            if topic in rule.criteria.topics
            and (not rule.rivers or key.river in rule.rivers)
            and (rule.grids_for_areas or not on_grid)
        )
