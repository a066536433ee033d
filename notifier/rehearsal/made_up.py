"""Telegrams made from words instead of XML, for users' rule tests and for drills."""

from collections.abc import Iterable, Iterator

from notifier.areas.rivers import all_ground_of, all_sections, ground_of
from notifier.areas.table import divisions_of, full_name, municipalities
from notifier.config.rule_tests import RuleTest, Step
from notifier.model.detail import LIKELY, PERIOD, Detail
from notifier.model.outlook import NEAR, OUTLOOK_HAZARDS, outlook_of
from notifier.model.rule import Possibility, Rule
from notifier.model.telegram import PLACE_PREFIX, Block, Bulletin, Heading, Reading, River, Telegram
from notifier.model.timing import DAY, HOUR, MINUTE, day_start
from notifier.model.vocabulary import (
    CURRENT_WARNING_HAZARDS,
    GRID_WORDS,
    HAZARDS,
    KINDS,
    LEVEL_WORDS,
    RAIN_HAZARDS,
    Source,
    Status,
    level_label,
    significancy,
)

_TYPES = {Source.WARNING: "VPWW55", Source.RISK: "VPRN50", Source.KIKIKURU: "GRIB2", Source.RIVER: "VXKO"}
_FRAME_EVERY = 30 * MINUTE
_KINDS = {(kind.hazard, kind.level): kind for kind in KINDS.values()}


def _reading(source: Source, hazard: str, level: int) -> Reading:
    code = significancy(source, hazard, level)
    if source is Source.WARNING:
        return Reading(level, code, _KINDS[hazard, level].code, _KINDS[hazard, level].current_name, announced=True)
    if source is Source.RIVER:
        return Reading(level, code, None, f"{level_label(level)}氾濫{LEVEL_WORDS[level]}", announced=True)
    return Reading(level, code, None, f"{HAZARDS[hazard].ja}危険度「{GRID_WORDS.get(level, '留意')}」", announced=True)


def _telegram(
    source: Source, levels: dict[str, int], areas: Iterable[str], at: float, status: Status, section: str = ""
) -> Telegram:
    areas = tuple(areas)
    telegram = Telegram(Heading(_TYPES.get(source, "VPBS50"), "", "jma-notifier", "", at), at, status)
    for hazard, level in levels.items():
        if source is Source.BULLETIN:
            telegram.bulletins.append(Bulletin(f"{at}{areas}", hazard, HAZARDS[hazard].ja, areas))
        else:
            readings = dict.fromkeys(areas, _reading(source, hazard, level)) if level else {}
            telegram.blocks.append(Block(source, hazard, areas, readings))
    if source is Source.RIVER:
        telegram.river = River(section, all_sections()[section].name if section in all_sections() else "○○川")
    return telegram


def _outlook(likelihoods: dict[str, str], areas: Iterable[str], at: float, status: Status) -> Telegram:
    """For tomorrow, from 6:00 to 18:00."""
    telegram, tomorrow = Telegram(Heading(NEAR, "", "jma-notifier", "", at), at, status), day_start(at) + DAY
    divisions = sorted({division for area in areas for division in divisions_of(area)})
    for hazard in OUTLOOK_HAZARDS:
        telegram.blocks.append(block := Block(Source.OUTLOOK, hazard, divisions))
        if likelihood := likelihoods.get(hazard):
            label = f"{HAZARDS[hazard].ja}の警報級の可能性"
            period = Detail(PERIOD, label, likelihood, start=tomorrow + 6 * HOUR, end=tomorrow + 18 * HOUR)
            block.readings = dict.fromkeys(divisions, outlook_of([period]))
    return telegram


def _cities_along(section: str) -> tuple[str, ...]:
    return all_sections()[section].cities if section in all_sections() else ()


def _telegrams_for(step: Step) -> list[Telegram]:
    leaves = sorted({leaf for area in step.area for leaf in municipalities(area)})
    if step.warnings is not None:
        levels = dict.fromkeys(CURRENT_WARNING_HAZARDS, 0) | {str(kind.hazard): kind.level for kind in step.warnings}
        return [_telegram(Source.WARNING, levels, leaves, step.at, step.status)]
    if step.outlook is not None:
        return [_outlook({step.hazard: step.outlook}, step.area, step.at, step.status)]
    if step.bulletin:
        return [_telegram(Source.BULLETIN, {str(step.bulletin.hazard): 1}, step.area, step.at, step.status)]
    if step.place:
        return [
            _telegram(
                Source.KIKIKURU, {step.hazard: step.level or 0}, [PLACE_PREFIX + step.place], step.at, step.status
            )
        ]
    flood = {"flood": step.level or 0}
    return [
        _telegram(Source.RIVER, flood, leaves or _cities_along(code), step.at, step.status, code) for code in step.river
    ]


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
    order = [Source.KIKIKURU] * bool(rule.place_codes) + list(Source)
    usable = [one for one in rule.criteria.possibilities if rule.watched_areas or one.source is Source.KIKIKURU]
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
        areas = _leaves(clause)[:1]
        if clause.rivers:
            areas = list(_cities_along(section)) or areas
        elif source is Source.KIKIKURU and clause.place_codes:
            areas = [min(clause.place_codes)]
        has_that_level = source is not Source.WARNING or not level or (hazard, level) in _KINDS
        if source is Source.OUTLOOK:
            telegrams.append(_outlook({hazard: LIKELY * (level != 0)}, areas, at, Status.DRILL))
        elif level is None or (has_that_level and source is not Source.BULLETIN):
            levels = {hazard: reading.level if level is None else level}
            telegrams.append(_telegram(source, levels, areas, at, Status.DRILL, section))
    return telegrams


def calm_drill(rule: Rule, at: float) -> list[Telegram]:
    """Nothing is in force, anywhere that the rule watches."""
    leaves = {leaf for area in all_ground_of([rule]) for leaf in municipalities(area)}
    spots = [*leaves, *rule.place_codes]
    return [
        _telegram(Source.WARNING, dict.fromkeys(CURRENT_WARNING_HAZARDS, 0), leaves, at, Status.DRILL),
        *(
            [_telegram(Source.KIKIKURU, dict.fromkeys(RAIN_HAZARDS, 0), spots, at, Status.DRILL)]
            * (Source.KIKIKURU in rule.sources)
        ),
        *[_outlook({}, leaves, at, Status.DRILL)] * (Source.OUTLOOK in rule.sources),
    ]
