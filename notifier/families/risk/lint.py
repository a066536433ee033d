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


def check_the_reform(what: "Criteria") -> Iterator[str]:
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


def check_codes(what: "Criteria") -> Iterator[str]:
    if not what.codes:
        return
    asks_for_archives = Source.RISK in what.sources and not what.has_every_default_source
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
