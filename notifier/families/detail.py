"""What a telegram says of one area beyond the level."""

from typing import NamedTuple

# The kinds that the code acts on. The rest are measures, and are only relayed.
LEVEL_4, GAUGE, DISTRICTS, WATER_LEVEL, OVERFLOW, PERIOD = (
    "level_4", "gauge", "districts", "water_level", "overflow", "period",
)  # fmt: skip
LIKELY, POSSIBLE = "高", "中"


class Detail(NamedTuple):
    """Stored as a list: add fields only at the end, and with a default."""

    kind: str
    label: str  # as are `text` and `part`, in JMA's own words
    text: str
    part: str = ""  # such as 陸上, a bay or a gauge
    value: float | None = None
    unit: str = ""
    start: float = 0
    end: float = 0

    def is_over(self, now: float) -> bool:
        return 0 < self.end <= now
