"""Telegrams made from words instead of XML, for users' rule tests and for drills."""

from collections.abc import Iterator

from notifier.areas.codes import place_code
from notifier.areas.rivers import all_sections
from notifier.areas.table import full_name, municipalities
from notifier.base.timing import MINUTE
from notifier.config.rule_tests import RuleTest, Step
from notifier.families.family import Family, Possibility, Scenario
from notifier.families.registry import (
    FAMILIES,
    FORECAST_FAMILIES,
    GRID_FAMILY,
    RIVER_SOURCES,
    SNAPSHOT_FAMILY,
    family_of,
)
from notifier.families.telegram import Telegram
from notifier.families.vocabulary import (
    Status,
)
from notifier.model.ground import all_ground_of, ground_of
from notifier.model.rule import Rule

_FRAME_EVERY = 30 * MINUTE


def _cities_along(section: str) -> tuple[str, ...]:
    return all_sections()[section].cities if section in all_sections() else ()


def _telegrams_for(step: Step) -> list[Telegram]:
    leaves = sorted({leaf for area in step.area for leaf in municipalities(area)})
    scenario = Scenario({}, leaves, step.at, step.status)
    if step.warnings is not None:
        levels = dict.fromkeys(SNAPSHOT_FAMILY.current_hazards, 0)
        levels |= {str(kind.hazard): kind.level for kind in step.warnings}
        return [SNAPSHOT_FAMILY.make_up(scenario._replace(levels=levels))]
    if step.outlook is not None:
        [forecast] = FORECAST_FAMILIES
        levels = {step.hazard: 1 if step.outlook else 0}
        return [forecast.make_up(scenario._replace(levels=levels, likelihood=step.outlook))]
    if step.bulletin:
        [source] = step.bulletin.sources
        return [family_of(source).make_up(scenario._replace(levels={str(step.bulletin.hazard): 1}, areas=step.area))]
    if step.place:
        levels = {step.hazard: step.level or 0}
        return [GRID_FAMILY.make_up(scenario._replace(levels=levels, areas=[place_code(step.place)]))]
    [source] = RIVER_SOURCES
    telegrams = []
    for river in step.river:
        flood = scenario._replace(levels={"flood": step.level or 0}, areas=leaves or _cities_along(river), river=river)
        telegrams.append(family_of(source).make_up(flood))
    return telegrams


def telegrams_of(test: RuleTest) -> Iterator[Telegram]:
    """A place keeps its level until its next step, so frames go on coming, as JMA's do."""
    ends = test.until or max(step.at for step in test.given)
    for step in test.given:
        yield from _telegrams_for(step)
        alike = (
            one.at
            for one in test.given
            if (one.place, one.hazard, one.status) == (step.place, step.hazard, step.status)
        )
        replaced = min((at for at in alike if at > step.at), default=ends)
        for at in range(int(step.at) + _FRAME_EVERY, int(replaced), _FRAME_EVERY) if step.place else ():
            yield from _telegrams_for(step.model_copy(update={"at": at}))


def _possible(rule: Rule) -> list[Possibility]:
    """The mildest first, down to a 警報."""
    order = [GRID_FAMILY.source] * bool(rule.place_codes) + [family.source for family in FAMILIES]
    usable = [one for one in rule.criteria.possibilities if rule.watched_areas or one.source is GRID_FAMILY.source]
    named_first = [kind.hazard for kind in rule.criteria.kinds]

    def mildness(one: Possibility) -> tuple[int, float, int]:
        place = named_first.index(one.hazard) if one.hazard in named_first else len(named_first)
        return order.index(one.source), abs(one.reading.level - 3.1), place

    return sorted(usable, key=mildness)


def _leaves(rule: Rule) -> list[str]:
    return sorted({leaf for area in ground_of(rule) for leaf in municipalities(area)}, key=full_name)


def drill_for(clause: Rule, at: float, *, level: int | None = None) -> list[Telegram]:
    """A drill that it matches; with `level`, the same hazards at that level. Empty where none can be made."""
    possible = _possible(clause)
    chosen = {one.hazard: one for one in reversed(possible if clause.require_all else possible[:1])}
    telegrams, section = [], min(clause.rivers, default="0")
    for source, hazard, reading in chosen.values():
        family, areas = family_of(source), _leaves(clause)[:1]
        if clause.rivers:
            areas = list(_cities_along(section)) or areas
        elif family.is_gridded and clause.place_codes:
            areas = [min(clause.place_codes)]
        if level is None or _can_be_at(family, hazard, level):
            levels = {hazard: reading.level if level is None else level}
            telegrams.append(family.make_up(Scenario(levels, areas, at, Status.DRILL, section)))
    return telegrams


def _can_be_at(family: Family, hazard: str, level: int) -> bool:
    if family.is_event:
        return False
    if level == 0 or family.is_forecast:
        return True
    return any(step.hazard == hazard and step.reading.level == level for step in family.scale())


def calm_drill(rule: Rule, at: float) -> list[Telegram]:
    """Build the drills which say that nothing is in force anywhere that the rule watches."""
    leaves = sorted({leaf for area in all_ground_of([rule]) for leaf in municipalities(area)})
    telegrams = []
    for family in FAMILIES:
        is_heard_of = family.is_default or family.source in rule.sources
        if is_heard_of and family.current_hazards and not family.is_silent_while_calm:
            areas = [*leaves, *rule.place_codes] if family.is_gridded else leaves
            calm = Scenario(dict.fromkeys(family.current_hazards, 0), areas, at, Status.DRILL)
            telegrams.append(family.make_up(calm))
    return telegrams
