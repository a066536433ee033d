"""Builds outlooks, valid against JMA's schemas, for the demo and the tests."""

from collections.abc import Mapping

from notifier.areas.table import divisions_of
from notifier.base.timing import DAY, HOUR, day_start, iso
from notifier.families.outlook.periods import NEAR
from notifier.families.samples import NAMESPACE, PLAIN, Built, Envelope, area_tag, build_report, tag


def outlook(
    office: str, issued: float, chances: Mapping[str, str], kind: str = NEAR, envelope: Envelope = PLAIN
) -> Built:
    """Build an outlook of the type `kind`.

    `chances` has a character for each slot, by JMA's word for the hazard: 高, 中, or any other for neither.
    Slots are six hours each from the next such hour; in a VPFW60, days from the day after tomorrow.
    """
    today = day_start(issued)
    if kind == NEAR:
        slot_length = 6 * HOUR
        slots_begun = (issued - today) // slot_length + 1
        first_start = today + slots_begun * slot_length
        areas = sorted(divisions_of(office))
    else:
        slot_length = DAY
        first_start = today + 2 * DAY
        areas = [office]
    slot_count = max(len(likelihoods) for likelihoods in chances.values())
    kinds = [_kind_tag(hazard, likelihoods) for hazard, likelihoods in chances.items()]
    items = [tag("Item", *kinds, area_tag(area)) for area in areas]
    series = tag("TimeSeriesInfo", _slots_tag(first_start, slot_length, slot_count), *items)
    return build_report(kind, office, issued, envelope, tag("MeteorologicalInfos", series, type="区域予報"))


def _slots_tag(first_start: float, slot_length: float, slot_count: int) -> str:
    duration = tag("Duration", f"PT{slot_length / HOUR:.0f}H")
    slots = []
    for index in range(slot_count):
        start = tag("DateTime", iso(first_start + index * slot_length))
        slots.append(tag("TimeDefine", start, duration, timeId=str(index + 1)))
    return tag("TimeDefines", *slots)


def _kind_tag(hazard: str, likelihoods: str) -> str:
    label = f"{hazard}の警報級の可能性"
    namespace = NAMESPACE + "elementBasis1/"
    ranks = []
    for slot_id, likelihood in enumerate(likelihoods, start=1):
        content = likelihood if likelihood in "高中" else ""
        ranks.append(tag("PossibilityRankOfWarning", content, refID=str(slot_id), type=label, xmlns=namespace))
    return tag("Kind", tag("Property", tag("Type", label), tag("PossibilityRankOfWarningPart", *ranks)))
