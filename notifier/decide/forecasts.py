"""When a detail is news by itself, though the level is as it was."""

from notifier.model.detail import LEVEL_4, LIKELY, Detail
from notifier.model.outlook import is_covered_by
from notifier.model.telegram import Reading
from notifier.model.timing import HOUR

# A routine outlook leaves out the hour or two before its first period.
_AS_GOOD_AS_OVER = 2 * HOUR


def has_a_new_time_for_level_4(reading: Reading, told: Reading, issued: float) -> bool:
    """A start that has already come, or a mere change of the end, announces nothing."""
    known = {one.start for one in told.details if one.kind == LEVEL_4}
    return any(one.kind == LEVEL_4 and one.start > issued and one.start not in known for one in reading.details)


def new_spells(outlook: Reading, told: Reading, least: str) -> list[Detail]:
    wanted = (period for period in outlook.details if period.text in (LIKELY, least))
    return [period for period in wanted if not is_covered_by(period, told.details)]


def has_run_its_course(told: Reading, now: float) -> bool:
    """Then its end is no news. Only an outlook that JMA takes back is."""
    return all(period.is_over(now + _AS_GOOD_AS_OVER) for period in told.details if period.text == told.kind)
