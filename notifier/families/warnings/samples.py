"""Builds warnings and snapshots, valid against JMA's schemas, for the demo and the tests."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from notifier.areas.codes import NATIONWIDE
from notifier.areas.table import municipalities
from notifier.base.timing import HOUR, iso, jst
from notifier.families.catalog import SNAPSHOT
from notifier.families.samples import PLAIN, Built, Envelope, area_tag, build_report, tag
from notifier.families.warnings.decoder import NOTHING_IN_FORCE
from notifier.families.warnings.kinds import KINDS
from notifier.families.warnings.telegram_types import MUNICIPAL_TIER, OLD_WARNING_TYPES

_WIDE_DIGITS = str.maketrans("0123456789", "０１２３４５６７８９")


class Warned(NamedTuple):
    """One Kind element. A bare code stands for one that is newly issued."""

    code: str
    status: str = "発表"
    condition: str = ""
    time: float | None = None
    properties: str = ""  # as XML


InForce = Mapping[str, str | Warned | Sequence[str | Warned]]  # by area


def _kind_name(code: str, old_format: bool) -> str:
    kind = KINDS.get(code)
    if kind is None:
        return "新しい警報"
    return kind.name if old_format else kind.current_name


def _kind_tag(warned: Warned, old_format: bool, stamped: float | None) -> str:
    children = []
    if warned.code:
        children.append(tag("Name", _kind_name(warned.code, old_format)))
        children.append(tag("Code", warned.code))
    children.append(tag("Status", warned.status))
    if warned.condition:
        children.append(tag("Condition", warned.condition))
    if stamped:
        children.append(tag("DateTime", iso(warned.time or stamped), type="発表時刻"))
    return tag("Kind", *children, warned.properties)


def _warnings_for(area: str, in_force: InForce) -> list[Warned]:
    given = in_force.get(area)
    if not given:
        return [Warned("", NOTHING_IN_FORCE)]
    if isinstance(given, str | Warned):
        given = [given]
    return [Warned(entry) if isinstance(entry, str) else entry for entry in given]


def warning_items(
    areas: Iterable[str], in_force: InForce, *, old_format: bool = False, stamped: float | None = None
) -> str:
    """Return an Item element for each area.

    With `stamped`, every Kind is dated as in a snapshot: by its own time if it has one, or else by that.
    """
    items = []
    for area in areas:
        kinds = [_kind_tag(warned, old_format, stamped) for warned in _warnings_for(area, in_force)]
        items.append(tag("Item", *kinds, area_tag(area)))
    return "\n".join(items)


def warning(kind: str, office: str, issued: float, in_force: InForce, envelope: Envelope = PLAIN) -> Built:
    """Build a warning telegram of the type `kind`. It lists every area of the office, as JMA's do."""
    areas = sorted(municipalities(office) | in_force.keys())
    items = warning_items(areas, in_force, old_format=kind in OLD_WARNING_TYPES)
    return build_report(kind, office, issued, envelope, tag("Warning", items, type=MUNICIPAL_TIER))


def snapshot(
    reported: float, in_force: InForce, envelope: Envelope = PLAIN, areas: Iterable[str] | None = None
) -> Built:
    """Build a snapshot of some areas, or of the whole country. A warning without a time of its own is an hour old."""
    if areas is None:
        areas = municipalities(NATIONWIDE)
    items = warning_items(sorted(areas), in_force, stamped=reported - HOUR)
    body = tag("Warning", items, type=MUNICIPAL_TIER)
    issued = reported + 80
    return build_report(SNAPSHOT, NATIONWIDE, issued, envelope._replace(reported=reported), body)


def level_4_expected(start: float, hours: int) -> str:
    """Return a Property element, for `Warned.properties`, that says when level 4 is expected."""
    begins = jst(start)
    ends = jst(start + hours * HOUR)
    sentence = f"{begins.day}日{begins.hour}時から{ends.hour or 24}時まで、警戒レベル4相当".translate(_WIDE_DIGITS)
    level = tag("CriteriaClass", tag("Name", "警戒レベル４相当"), tag("Code", "41"))
    period = tag("Base", tag("Sentence", sentence), level, tag("Time", iso(start)), tag("Duration", f"PT{hours}H"))
    return tag("Property", tag("Type", "土砂災害危険度"), tag("CriteriaPeriod", period))
