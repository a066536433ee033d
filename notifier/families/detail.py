"""Defines what a telegram says of one area beyond the level."""

from typing import NamedTuple

# The kinds that the code acts on. The rest are measures, and are only relayed.
LEVEL_4 = "level_4"  # when level 4 is expected
GAUGE = "gauge"  # a river gauge's 主文
DISTRICTS = "districts"  # those that a river may flood
WATER_LEVEL = "water_level"
OVERFLOW = "overflow"  # the river has in fact overflowed
PERIOD = "period"  # one of the outlook's

# How likely the outlook says that a warning is.
LIKELY = "高"
POSSIBLE = "中"


class Detail(NamedTuple):
    """One time, amount or remark that comes with a reading.

    It is stored as a list, so add fields only at the end, and with a default.
    """

    kind: str
    label: str  # as are `text` and `part`, in JMA's own words
    text: str
    part: str = ""  # such as 陸上, a bay or a gauge
    value: float | None = None
    unit: str = ""
    start: float = 0
    end: float = 0

    def is_over(self, now: float) -> bool:
        """Say whether it has an end, and that has come."""
        return 0 < self.end <= now
