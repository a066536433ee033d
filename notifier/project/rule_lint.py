"""Rules that are valid, yet will not do what their author hopes."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

from notifier.areas.rivers import all_sections
from notifier.areas.table import overlap
from notifier.model.catalogue import language, tr
from notifier.model.detail import LIKELY
from notifier.model.rule import DEFAULT_SOURCES, POSSIBILITIES, Criteria, Possibility, Rule
from notifier.model.schedule import Result
from notifier.model.vocabulary import Change, Source
from notifier.project.loading import Project


def _still_issued(possible: Possibility) -> bool:
    return possible.source is not Source.RISK and (possible.source, possible.hazard) != (Source.WARNING, "flood")


def _fires_today(criteria: Criteria) -> bool:
    return any(map(_still_issued, criteria.possibilities))


@cache
def _criteria_warnings(what: Criteria, _language: str) -> tuple[str, ...]:
    if not what.possibilities:
        return (
            tr(
                "can never fire: nothing that JMA issues fits all of sources, hazards, level, codes and kinds; loosen "
                "one, or list them under `any_of` if any one is enough"
            ),
        )
    return *_check_the_outlook(what), *_check_kinds(what), *_check_the_reform(what), *_check_codes(what)


def _check_the_outlook(what: Criteria) -> Iterator[str]:
    if Source.OUTLOOK not in what.sources and what.likelihood != LIKELY:
        yield tr("has `likelihood`, which concerns only the outlook; add `sources: [outlook]`")
    elif Source.OUTLOOK in what.sources and all(source is not Source.OUTLOOK for source, _ in what.topics):
        yield tr("stays silent on the outlook, which is no warning and has no level; give it an entry of `any_of`")


def _check_kinds(what: Criteria) -> Iterator[str]:
    """Keys combine with AND, where people often mean OR."""
    for kind in what.kinds:
        itself = [one for one in POSSIBILITIES if kind.accepts(*one) and _still_issued(one)]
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


def _check_the_reform(what: Criteria) -> Iterator[str]:
    today, causes = _fires_today(what), []
    has_lost_inundation = "inundation" in what.hazards and not _fires_today(
        replace(what, hazards=frozenset({"inundation"}))
    )
    if what.sources == {Source.RISK}:
        causes.append(
            tr(
                "the source `risk` is archives only (大雨危険度通知 ended on 2026-05-28); "
                "write `sources: [risk, warning, river]`"
            )
        )
    elif has_lost_inundation and "heavy_rain" not in what.hazards:
        causes.append(
            tr(
                "`inundation` is now warned of as heavy rain (大雨危険度通知 ended on 2026-05-28); "
                "add `heavy_rain` to hazards"
            )
        )
    if any(kind.is_abolished for kind in what.kinds):
        causes.append(
            tr(
                "洪水警報 and 洪水注意報 ended on 2026-05-28; write `kinds: [氾濫警報, 大雨警報]` "
                "(large rivers, and small ones)"
            )
        )
    if not (today or causes):
        causes.append(tr("only formats that ended on 2026-05-28 fit it; use `level` and the default sources"))
    for cause in causes:
        yield (
            tr("misses part of what it names: {cause}", cause=cause)
            if today
            else tr("cannot fire today: {cause}", cause=cause)
        )


def _check_codes(what: Criteria) -> Iterator[str]:
    if not what.codes:
        return
    asks_for_archives = Source.RISK in what.sources and not what.sources >= DEFAULT_SOURCES
    ponding = asks_for_archives and (not what.hazards or what.hazards & {"heavy_rain", "inundation"})
    for level in "234":
        official, other = level + "1", level + "3"
        blanks = {"level": level, "official": official, "other": other}
        if ponding and official in what.codes and other not in what.codes:
            yield tr(
                "misses level {level} for heavy rain and inundation in archived 大雨危険度通知 (VPRN50), which is "
                "{other}, not {official}; today's telegrams are not affected. Add {other}, or write `level: {level}`",
                **blanks,
            )
        if other in what.codes and official not in what.codes:
            yield tr(
                "misses today's level {level}, which is {official}; add {official}, or write `level: {level}`", **blanks
            )
    if max(what.codes) < "50":
        yield tr("misses a jump straight to a higher level than its codes; add the higher codes, or use `level`")


def _check_landslides(rule: Rule) -> Iterator[str]:
    kinds = [kind for clause in rule.every_clause for kind in clause.criteria.kinds]
    rain = min((kind for kind in kinds if kind.hazard == "heavy_rain"), key=lambda kind: kind.level, default=None)
    if rain is None:
        return
    level = 5 if rain.level == 5 else 4
    if min(clause.criteria.floor(Source.WARNING, "landslide") for clause in rule.every_clause) > level:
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
    if any(source is Source.KIKIKURU for source, _ in clause.criteria.topics):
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
        and all(source is Source.BULLETIN for source, _ in rule.topics)
        and Change.RISING not in rule.changes
    ):
        yield tr("can never fire: every bulletin is `rising`; remove `condition`")
