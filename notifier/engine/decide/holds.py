"""Works out what holds an audience back from outside its rule: a mute, or being a fallback that is not needed."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from notifier.model.mute import Mute
from notifier.model.notification import Reason
from notifier.model.reader import Reader
from notifier.model.rule import Rule


class Delay(NamedTuple):
    """What a message would wait for, and until when. One that is already over holds nothing back."""

    reason: Reason | None
    until: float


class Holds(NamedTuple):
    """What holds one audience back. Times are by JMA's clock.

    It is worked out afresh whenever a mute or a channel's health changes, and is never stored.
    """

    muted_until: float = 0
    level_5_muted_until: float = 0
    is_muted_by_channel: bool = False  # a mute names its channel, so the rule's other readers go on hearing
    is_standing_by: bool = False  # it is a fallback, and is not needed just now

    def unmuted_at(self, level: int) -> float:
        """Return when no mute holds back this level."""
        return self.level_5_muted_until if level == 5 else self.muted_until


NO_HOLDS = Holds()


class Circumstances(NamedTuple):
    """All that the holds depend on."""

    mutes: Sequence[Mute] = ()
    failing_channels: Collection[str] = frozenset()
    offset: float = 0  # from the clock that the mutes go by to JMA's

    def holds_on(self, rule: Rule, reader: Reader) -> Holds:
        """Return what holds back one channel's readers of a rule."""
        mutes = [mute for mute in self.mutes if _silences(mute, rule, reader)]
        level_5_mutes = [mute for mute in mutes if mute.even_level_5]
        is_on_duty = reader.is_on_duty(self.failing_channels)
        return Holds(
            muted_until=self._last_end(mutes),
            level_5_muted_until=self._last_end(level_5_mutes),
            is_muted_by_channel=any(mute.channel for mute in mutes),
            is_standing_by=bool(reader.stands_in_for) and not is_on_duty,
        )

    def _last_end(self, mutes: Sequence[Mute]) -> float:
        """Return when the last of some mutes ends by JMA's clock, or 0 if there are none."""
        return max((mute.until + self.offset for mute in mutes), default=0)


def _silences(mute: Mute, rule: Rule, reader: Reader) -> bool:
    """Say whether a mute keeps a rule from deciding anything for a channel's readers."""
    if mute.rule not in (None, rule.name):
        return False
    if mute.channel is None:
        return True
    # A program gets every change, so a mute of its channel only makes its messages wait in the outbox.
    return mute.channel == reader.channel and not reader.wants_every_change
