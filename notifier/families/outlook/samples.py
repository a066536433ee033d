"""Builds outlooks, valid against JMA's schemas, for the demo and the tests."""

from collections.abc import Mapping

from notifier.areas.table import divisions_of
from notifier.base.timing import DAY, HOUR, day_start, iso
from notifier.families.outlook.periods import NEAR
from notifier.families.samples import NAMESPACE, PLAIN, Built, Envelope, area_tag, build_report, tag


def outlook(
    office: str, issued: float, chances: Mapping[str, str], kind: str = NEAR, envelope: Envelope = PLAIN
) -> Built:
    """`chances` has a character for each slot, by JMA's word for the hazard: 高, 中, or any other for neither.

    Slots are six hours each from the next such hour; in a VPFW60, days from the day after tomorrow.
    """
    step = 6 * HOUR if kind == NEAR else DAY
    first = day_start(issued) + (((issued - day_start(issued)) // step + 1) * step if kind == NEAR else 2 * DAY)
    slots, kinds = range(max(map(len, chances.values()))), []
    lasts = tag("Duration", f"PT{step / HOUR:.0f}H")
    times = (tag("TimeDefine", tag("DateTime", iso(first + n * step)), lasts, timeId=str(n + 1)) for n in slots)
    for hazard, values in chances.items():
        about = {"type": f"{hazard}の警報級の可能性", "xmlns": NAMESPACE + "elementBasis1/"}
        ranks = (
            tag("PossibilityRankOfWarning", value * (value in "高中"), refID=str(n + 1), **about)
            for n, value in enumerate(values)
        )
        kinds.append(
            tag("Kind", tag("Property", tag("Type", about["type"]), tag("PossibilityRankOfWarningPart", *ranks)))
        )
    items = (
        tag("Item", *kinds, area_tag(area)) for area in (sorted(divisions_of(office)) if kind == NEAR else [office])
    )
    series = tag("TimeSeriesInfo", tag("TimeDefines", *times), *items)
    return build_report(kind, office, issued, envelope, tag("MeteorologicalInfos", series, type="区域予報"))
