"""A while in which some messages are held back."""

from typing import NamedTuple

from notifier.base.timing import CLOCK_MARGIN, DAY

LONGEST = 7 * DAY


class Mute(NamedTuple):
    """Format 2 stored it by position, so add fields only at the end."""

    since: float
    until: float
    rule: str | None = None
    channel: str | None = None
    why: str = ""
    even_level_5: bool = False

    def is_on(self, now: float) -> bool:
        """A clock that is put back must not prolong it."""
        return self.since - CLOCK_MARGIN <= now < self.until

    def holds(self, rule: str | None, channel: str, *, is_level_5: bool) -> bool:
        """The operator's notices have no rule, and are held only by a mute of their own channel."""
        is_its_rule = rule == self.rule if self.rule else bool(rule or self.channel)
        return is_its_rule and self.channel in (None, channel) and (self.even_level_5 or not is_level_5)
