"""Finds rules that are valid, yet will not do what their author hopes."""

from collections.abc import Iterator
from functools import cache
from itertools import product

from notifier.areas.rivers import all_sections
from notifier.areas.table import overlap
from notifier.base.translation import language, tr
from notifier.config.project import Project
from notifier.families.criteria import Criteria
from notifier.families.kind_filter import KindFilter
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
def _criteria_warnings(criteria: Criteria, _language: str) -> tuple[str, ...]:
    """Return the warnings that depend on the criteria alone. `_language` keeps each language's apart in the cache."""
    if not criteria.possibilities:
        return (
            tr(
                "can never fire: nothing that JMA issues fits all of sources, hazards, level, codes and kinds; loosen "
                "one, or list them under `any_of` if any one is enough"
            ),
        )
    warnings = list(_kind_warnings(criteria))
    for family in FAMILIES:
        warnings += family.lint(criteria)
    return tuple(warnings)


def _key_that_rules_out(kind: KindFilter, criteria: Criteria) -> str | None:
    """Return a key of the criteria that keeps the named warning itself, as against a worse one, from matching."""
    accepted = []
    for possibility in POSSIBILITIES:
        if kind.accepts(*possibility) and is_still_issued(possibility):
            accepted.append(possibility)
    lowest_level = min((possibility.reading.level for possibility in accepted), default=0)
    failed_keys = []
    for possibility in accepted:
        if possibility.reading.level == lowest_level:
            key = criteria.failed_key(*possibility)
            if key is None:
                return None
            failed_keys.append(key)
    return min(failed_keys, default=None)


def _kind_warnings(criteria: Criteria) -> Iterator[str]:
    """Warn of each kind that another key rules out. Keys combine with AND, where people often mean OR."""
    for kind in criteria.kinds:
        key = _key_that_rules_out(kind, criteria)
        if key is None:
            continue
        other = f"level: {criteria.level}" if key == "level" else f"{key}: …"
        yield tr(
            "stays silent on {kind} itself, since `{key}` must hold as well; if either is enough, write "
            "`any_of: [{{kinds: {kind}}}, {{{other}}}]`",
            kind=kind.label,
            key=key,
            other=other,
        )


def _landslide_warnings(rule: Rule) -> Iterator[str]:
    """Warn of a rule that names a heavy rain warning but misses the landslides which that name once covered."""
    rain_kinds = []
    for clause in rule.every_clause:
        rain_kinds += [kind for kind in clause.criteria.kinds if kind.hazard == "heavy_rain"]
    if not rain_kinds:
        return
    rain = min(rain_kinds, key=lambda kind: kind.level)
    level = 5 if rain.level == 5 else 4
    lowest_watched = min(clause.criteria.floor(SNAPSHOT_FAMILY.source, "landslide") for clause in rule.every_clause)
    if lowest_watched > level:
        yield tr(
            "stays silent on landslides, such as {missed}, which {kind} covered until 2026-05-28; add {mend} to "
            "kinds, or write `hazards: 大雨` and `level: {level}` if you mean rain alone",
            missed="土砂災害特別警報" if level == 5 else "土砂災害危険警報",
            kind=rain.label,
            mend=rain.label.replace("大雨", "土砂災害"),
            level=rain.level,
        )


def _clause_warnings(clause: Rule, project: Project) -> Iterator[str]:
    """Yield the warnings about one clause: its criteria, its use of the grids, and its rivers."""
    yield from _criteria_warnings(clause.criteria, language())
    settings = project.settings
    watches_the_grids = not clause.criteria.topics.isdisjoint(GRID_TOPICS)
    if watches_the_grids:
        if not (settings.kikikuru.tiles or settings.inbox):
            yield tr("cannot fire on the grids, as none arrive; set `kikikuru: {tiles: true}` or an `inbox`")
    elif not all(place.areas for place in clause.places):
        yield tr("cannot fire for a place without an `area`, as its other keys rule out the grids")
    for code in sorted(clause.rivers):
        section = all_sections().get(code)
        if section is None:
            yield tr("names the river section {code}, which is not in the table; check the code", code=code)
        elif not any(overlap(area, city) for area, city in product(clause.watched_areas, section.cities)):
            yield tr("cannot fire for {river}, which floods none of its areas; remove `areas`", river=section.name)


def _wording_warnings(rule: Rule) -> Iterator[str]:
    """Warn of a report whose own words would appear on the wrong days, or that has none to send."""
    schedule = rule.schedule
    if schedule is None:
        return
    has_one_message_for_all = "" in rule.messages
    if has_one_message_for_all and any(schedule.sends(stage, Result.NOT_MET) for stage in schedule.stages):
        yield tr(
            "shows its `message` on calm days too, under 該当なし; write `message: {{met: {text}}}`, with `not_met` "
            "and `unknown` as needed",
            text=" ".join(rule.messages[""].split())[:40],
        )
    has_words = bool(rule.overrides) or any(stage.instructions for stage in schedule.stages)
    if schedule.is_staged and not has_words:
        yield tr("sends nothing but 判定できません, as no stage has words; add some, as in `met: 休校`")


def _watches_only_bulletins(rule: Rule) -> bool:
    return bool(rule.topics) and all(family_of(source).is_event for source, _ in rule.topics)


def rule_warnings(rule: Rule, project: Project) -> Iterator[str]:
    """Yield the warnings about a rule, each worded to follow the rule's name."""
    for number, clause in enumerate(rule.clauses, start=1):
        label = f"(any_of {number}) " if rule.any_of else ""
        for warning in _clause_warnings(clause, project):
            yield label + warning
    for number, override in enumerate(rule.overrides, start=1):
        warnings: list[str] = []
        for clause in override.clauses:
            warnings.extend(_clause_warnings(clause, project))
        for warning in dict.fromkeys(warnings):  # its clauses often have the same fault
            yield f"(overrides {number}) {warning}"
    yield from _landslide_warnings(rule)
    yield from _wording_warnings(rule)
    if _watches_only_bulletins(rule) and Change.RISING not in rule.changes:
        yield tr("can never fire: every bulletin is `rising`; remove `condition`")
