"""Rules that are valid, yet will not do what their author hopes."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

from notifier.areas.rivers import all_sections
from notifier.areas.table import overlap
from notifier.model.rule import Criteria, Possibility, Rule
from notifier.model.vocabulary import Change, Source
from notifier.project.loading import Project

_ENDED = "大雨危険度通知 ended on 2026-05-28"
_INSTEAD_OF_FLOOD_WARNING = (
    "洪水警報 and 洪水注意報 ended on 2026-05-28; write `kinds: [氾濫警報, 大雨警報]` (large rivers, and small ones)"
)


def _still_issued(possible: Possibility) -> bool:
    return possible.source is not Source.RISK and (possible.source, possible.hazard) != (Source.WARNING, "flood")


def _fires_today(criteria: Criteria) -> bool:
    return any(map(_still_issued, criteria.possibilities))


@cache
def _criteria_warnings(what: Criteria) -> tuple[str, ...]:
    return tuple(_check_criteria(what))


def _check_criteria(what: Criteria) -> Iterator[str]:
    if not what.possibilities:
        yield "can never fire: nothing that JMA issues fits all of sources, hazards, level, codes and kinds; loosen one"
        return
    today = _fires_today(what)
    verdict = "misses part of what it names" if today else "cannot fire today"
    explained = False
    if what.sources == {Source.RISK}:
        explained = True
        yield f"{verdict}: the source `risk` is archives only ({_ENDED}); write `sources: [risk, warning, river]`"
    elif "inundation" in what.hazards and not _fires_today(replace(what, hazards=frozenset({"inundation"}))):
        explained = True
        if "heavy_rain" not in what.hazards:
            yield f"{verdict}: `inundation` is now warned of as heavy rain ({_ENDED}); add `heavy_rain` to hazards"
    if any(kind.is_abolished for kind in what.kinds):
        explained = True
        yield f"{verdict}: {_INSTEAD_OF_FLOOD_WARNING}"
    if not today and not explained:
        yield f"{verdict}: only formats that ended on 2026-05-28 fit it; use `level` and the default sources"
    yield from _check_codes(what)


def _check_codes(what: Criteria) -> Iterator[str]:
    if not what.codes:
        return
    ponding = Source.RISK in what.sources and (not what.hazards or what.hazards & {"heavy_rain", "inundation"})
    for level in "234":
        official, other = level + "1", level + "3"
        if ponding and official in what.codes and other not in what.codes:
            yield (
                f"misses level {level} for heavy rain and inundation in archived 大雨危険度通知 (VPRN50), which is "
                f"{other}, not {official}; today's telegrams are not affected. Add {other}, or write `level: {level}`"
            )
        if other in what.codes and official not in what.codes:
            yield f"misses today's level {level}, which is {official}; add {official}, or write `level: {level}`"
    if max(what.codes) < "50":
        yield "misses a jump straight to a higher level than its codes; add the higher codes, or use `level`"


def rule_warnings(rule: Rule, project: Project) -> Iterator[str]:
    yield from _criteria_warnings(rule.criteria)
    settings, topics = project.settings, rule.criteria.topics
    if any(source is Source.KIKIKURU for source, _ in topics):
        if not (settings.kikikuru.tiles or settings.inbox):
            yield "cannot fire on the grids, as none arrive; set `kikikuru: {tiles: true}` or an `inbox`"
        if rule.areas and rule.grids_for_areas and not settings.kikikuru.boundaries:
            yield "cannot fire on the grids for its areas without their shapes; set `kikikuru.boundaries`"
    elif rule.places and not all(place.area for place in rule.places):
        yield "cannot fire for a place without an `area`, as its other keys rule out the grids"
    if topics and all(source is Source.BULLETIN for source, _ in topics) and Change.RISING not in rule.changes:
        yield "can never fire: every bulletin is `rising`; remove `condition`"
    for code in sorted(rule.rivers):
        section = all_sections().get(code)
        if section is None:
            yield f"names the river section {code}, which is not in the table; check the code"
        elif not any(overlap(area, city) for area in rule.watched_areas for city in section.cities):
            yield f"cannot fire for {section.name}, which floods none of its areas; remove `areas`"


def project_warnings(project: Project) -> Iterator[str]:
    for rule in project.rules:
        for warning in rule_warnings(rule, project):
            yield f"{rule.origin}: {rule.name} {warning}"
    if project.settings.rules.is_dir():
        for file in sorted(project.settings.rules.rglob("*.txt")):
            if file.stem.lower().endswith((".yaml", ".yml")):
                yield f"{file}: is not read; remove .txt from its name"
    for name, channel in project.channels.items():
        if getattr(channel, "is_workflow", False):
            yield (
                f"{project.path}: channels.{name} is a Slack Workflow's address, which loses mentions and layout, and "
                "shows nothing unless the workflow has a variable `text`; use an incoming webhook"
            )
    if len(project.channels) > 1 and project.operator == ("console",):
        yield f"{project.path}: only the console hears when the bot itself is in trouble; set `operator` to a channel"
