"""Warns of rules that were written for the telegrams which JMA ended on 2026-05-28."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from notifier.base.translation import tr
from notifier.families.vocabulary import Source

if TYPE_CHECKING:
    from notifier.families.criteria import Criteria


def _fires_today(criteria: "Criteria") -> bool:
    return bool(criteria.current_possibilities)


def check_the_reform(criteria: "Criteria") -> Iterator[str]:
    """Yield a warning for each thing that a rule names and JMA no longer issues."""
    causes = _what_has_ended(criteria)
    if _fires_today(criteria):
        for cause in causes:
            yield tr("misses part of what it names: {cause}", cause=cause)
        return
    if not causes:
        causes.append(tr("only formats that ended on 2026-05-28 fit it; use `level` and the default sources"))
    for cause in causes:
        yield tr("cannot fire today: {cause}", cause=cause)


def _has_lost_inundation(criteria: "Criteria") -> bool:
    """Say whether a rule names inundation, and none of its sources still reports that."""
    if "inundation" not in criteria.hazards:
        return False
    return not _fires_today(replace(criteria, hazards=frozenset({"inundation"})))


def _what_has_ended(criteria: "Criteria") -> list[str]:
    """Describe each ended thing that a rule names, and what to write instead."""
    causes = []
    if criteria.sources == {Source.RISK}:
        causes.append(
            tr(
                "the source `risk` is archives only (大雨危険度通知 ended on 2026-05-28); "
                "write `sources: [risk, warning, river]`"
            )
        )
    elif _has_lost_inundation(criteria) and "heavy_rain" not in criteria.hazards:
        causes.append(
            tr(
                "`inundation` is now warned of as heavy rain (大雨危険度通知 ended on 2026-05-28); "
                "add `heavy_rain` to hazards"
            )
        )
    if any(kind.is_abolished for kind in criteria.kinds):
        causes.append(
            tr(
                "洪水警報 and 洪水注意報 ended on 2026-05-28; write `kinds: [氾濫警報, 大雨警報]` "
                "(large rivers, and small ones)"
            )
        )
    return causes


def _wants_archived_ponding(criteria: "Criteria") -> bool:
    """Say whether a rule asks for heavy rain or inundation in archived 大雨危険度通知, where their codes end in 3."""
    asks_for_archives = Source.RISK in criteria.sources and not criteria.has_every_default_source
    covers_ponding = not criteria.hazards or "heavy_rain" in criteria.hazards or "inundation" in criteria.hazards
    return asks_for_archives and covers_ponding


def check_codes(criteria: "Criteria") -> Iterator[str]:
    """Yield a warning for each level that a rule's `codes` would miss."""
    if not criteria.codes:
        return
    wants_archived_ponding = _wants_archived_ponding(criteria)
    for level in "234":
        official = level + "1"
        other = level + "3"
        blanks = {"level": level, "official": official, "other": other}
        if wants_archived_ponding and official in criteria.codes and other not in criteria.codes:
            yield tr(
                "misses level {level} for heavy rain and inundation in archived 大雨危険度通知 (VPRN50), which is "
                "{other}, not {official}; today's telegrams are not affected. Add {other}, or write `level: {level}`",
                **blanks,
            )
        if other in criteria.codes and official not in criteria.codes:
            yield tr(
                "misses today's level {level}, which is {official}; add {official}, or write `level: {level}`", **blanks
            )
    if max(criteria.codes) < "50":
        yield tr("misses a jump straight to a higher level than its codes; add the higher codes, or use `level`")
