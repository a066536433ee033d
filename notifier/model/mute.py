"""A while in which some messages are held back."""

from typing import NamedTuple

from notifier.base.timing import CLOCK_MARGIN, DAY

LONGEST = 7 * DAY


class Mute(NamedTuple):
    """An order to hold back the messages of one rule, one channel, or all.

    Format 2 stored it by position, so add fields only at the end.
    """

    since: float
    until: float
    rule: str | None = None
    channel: str | None = None
    why: str = ""
    even_level_5: bool = False

    def is_on(self, now: float) -> bool:
        """Say whether the mute is in force. It has a start too, so that a clock that is put back cannot prolong it."""
        return self.since - CLOCK_MARGIN <= now < self.until

    def holds(self, rule: str | None, channel: str, *, is_level_5: bool) -> bool:
        """Say whether the mute holds back a rule's message on a channel.

        The operator's notices have no rule, and are held only by a mute of their own channel.
        """
        if is_level_5 and not self.even_level_5:
            return False
        if self.channel not in (None, channel):
            return False
        if self.rule:
            return rule == self.rule
        return bool(rule or self.channel)
