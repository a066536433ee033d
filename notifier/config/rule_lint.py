"""Rules that are valid, yet will not do what their author hopes."""

from collections.abc import Iterator
from functools import cache

from notifier.areas.rivers import all_sections
from notifier.areas.table import overlap
from notifier.base.translation import language, tr
from notifier.config.project import Project
from notifier.families.criteria import Criteria
from notifier.families.registry import (
    FAMILIES,
    GRID_TOPICS,
    POSSIBILITIES,
    SNAPSHOT_FAMILY,
    family_of,
    is_still_issued,
)
from notifier.families.vocabulary import Change
from notifier.model.rule import Rule
from notifier.model.schedule import Result


@cache
def _criteria_warnings(what: Criteria, _language: str) -> tuple[str, ...]:
    if not what.possibilities:
        return (
            tr(
                "can never fire: nothing that JMA issues fits all of sources, hazards, level, codes and kinds; loosen "
                "one, or list them under `any_of` if any one is enough"
            ),
        )
    warnings = list(_check_kinds(what))
    for family in FAMILIES:
        warnings += family.lint(what)
    return tuple(warnings)


def _check_kinds(what: Criteria) -> Iterator[str]:
    """Keys combine with AND, where people often mean OR."""
    for kind in what.kinds:
        itself = [one for one in POSSIBILITIES if kind.accepts(*one) and is_still_issued(one)]
        lowest = min((one.reading.level for one in itself), default=0)
        failed = {what.objection(*one) for one in itself if one.reading.level == lowest}
        if failed and None not in failed:
            key = min(filter(None, failed))
            other = f"level: {what.level}" if key == "level" else f"{key}: …"
            yield tr(
                "stays silent on {kind} itself, since `{key}` must hold as well; if either is enough, write "
                "`any_of: [{{kinds: {kind}}}, {{{other}}}]`",
                kind=kind.label,
                key=key,
                other=other,
            )


def _check_landslides(rule: Rule) -> Iterator[str]:
    kinds = [kind for clause in rule.every_clause for kind in clause.criteria.kinds]
    rain = min((kind for kind in kinds if kind.hazard == "heavy_rain"), key=lambda kind: kind.level, default=None)
    if rain is None:
        return
    level = 5 if rain.level == 5 else 4
    if min(clause.criteria.floor(SNAPSHOT_FAMILY.source, "landslide") for clause in rule.every_clause) > level:
        yield tr(
            "stays silent on landslides, such as {missed}, which {kind} covered until 2026-05-28; add {mend} to "
            "kinds, or write `hazards: 大雨` and `level: {level}` if you mean rain alone",
            missed="土砂災害特別警報" if level == 5 else "土砂災害危険警報",
            kind=rain.label,
            mend=rain.label.replace("大雨", "土砂災害"),
            level=rain.level,
        )


def _clause_warnings(clause: Rule, project: Project) -> Iterator[str]:
    yield from _criteria_warnings(clause.criteria, language())
    settings = project.settings
    if not clause.criteria.topics.isdisjoint(GRID_TOPICS):
        if not (settings.kikikuru.tiles or settings.inbox):
            yield tr("cannot fire on the grids, as none arrive; set `kikikuru: {tiles: true}` or an `inbox`")
    elif not all(place.areas for place in clause.places):
        yield tr("cannot fire for a place without an `area`, as its other keys rule out the grids")
    for code in sorted(clause.rivers):
        section = all_sections().get(code)
        if section is None:
            yield tr("names the river section {code}, which is not in the table; check the code", code=code)
        elif not any(overlap(area, city) for area in clause.watched_areas for city in section.cities):
            yield tr("cannot fire for {river}, which floods none of its areas; remove `areas`", river=section.name)


def _check_words(rule: Rule) -> Iterator[str]:
    if (schedule := rule.schedule) is None:
        return
    if "" in rule.messages and any(schedule.sends(stage, Result.NOT_MET) for stage in schedule.stages):
        yield tr(
            "shows its `message` on calm days too, under 該当なし; write `message: {{met: {text}}}`, with `not_met` "
            "and `unknown` as needed",
            text=" ".join(rule.messages[""].split())[:40],
        )
    if schedule.is_staged and not (rule.overrides or any(stage.instructions for stage in schedule.stages)):
        yield tr("sends nothing but 判定できません, as no stage has words; add some, as in `met: 休校`")


def rule_warnings(rule: Rule, project: Project) -> Iterator[str]:
    for number, clause in enumerate(rule.clauses, start=1):
        label = f"(any_of {number}) " * bool(rule.any_of)
        yield from (label + warning for warning in _clause_warnings(clause, project))
    for number, override in enumerate(rule.overrides, start=1):
        found = (warning for clause in override.clauses for warning in _clause_warnings(clause, project))
        yield from (f"(overrides {number}) {warning}" for warning in dict.fromkeys(found))
    yield from _check_landslides(rule)
    yield from _check_words(rule)
    if (
        rule.topics
        and all(family_of(source).is_event for source, _ in rule.topics)
        and Change.RISING not in rule.changes
    ):
        yield tr("can never fire: every bulletin is `rising`; remove `condition`")
