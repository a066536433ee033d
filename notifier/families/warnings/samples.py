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


def _kind(warned: Warned, old_format: bool, stamped: float | None) -> str:
    known = KINDS.get(warned.code)
    name = (known.name if old_format else known.current_name) if known else "新しい警報"
    return tag(
        "Kind",
        tag("Name", name) + tag("Code", warned.code) if warned.code else "",
        tag("Status", warned.status),
        tag("Condition", warned.condition) if warned.condition else "",
        tag("DateTime", iso(warned.time or stamped), type="発表時刻") if stamped else "",
        warned.properties,
    )


InForce = Mapping[str, str | Warned | Sequence[str | Warned]]


def warning_items(
    areas: Iterable[str], in_force: InForce, *, old_format: bool = False, stamped: float | None = None
) -> str:
    items = []
    for area in areas:
        given = in_force.get(area) or Warned("", NOTHING_IN_FORCE)
        listed = [given] if isinstance(given, str | Warned) else given
        kinds = (_kind(Warned(one) if isinstance(one, str) else one, old_format, stamped) for one in listed)
        items.append(tag("Item", *kinds, area_tag(area)))
    return "\n".join(items)


def warning(kind: str, office: str, issued: float, in_force: InForce, envelope: Envelope = PLAIN) -> Built:
    """Lists every area of the office, as JMA does."""
    areas = sorted(municipalities(office) | in_force.keys())
    items = warning_items(areas, in_force, old_format=kind in OLD_WARNING_TYPES)
    return build_report(kind, office, issued, envelope, tag("Warning", items, type=MUNICIPAL_TIER))


def snapshot(
    reported: float, in_force: InForce, envelope: Envelope = PLAIN, areas: Iterable[str] | None = None
) -> Built:
    listed = sorted(municipalities(NATIONWIDE) if areas is None else areas)
    body = tag("Warning", warning_items(listed, in_force, stamped=reported - 3600), type=MUNICIPAL_TIER)
    return build_report(SNAPSHOT, NATIONWIDE, reported + 80, envelope._replace(reported=reported), body)


def level_4_expected(start: float, hours: int) -> str:
    """For `Warned.properties`."""
    begins, ends = jst(start), jst(start + hours * HOUR)
    sentence = f"{begins.day}日{begins.hour}時から{ends.hour or 24}時まで、警戒レベル4相当".translate(_WIDE_DIGITS)
    level = tag("CriteriaClass", tag("Name", "警戒レベル４相当"), tag("Code", "41"))
    period = tag("Base", tag("Sentence", sentence), level, tag("Time", iso(start)), tag("Duration", f"PT{hours}H"))
    return tag("Property", tag("Type", "土砂災害危険度"), tag("CriteriaPeriod", period))
