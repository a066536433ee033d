"""What holds an audience back from outside its rule: a mute, or being a fallback that is not needed."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from notifier.model.mute import Mute
from notifier.model.reader import Reader
from notifier.model.rule import Rule


class Holds(NamedTuple):
    """Worked out afresh whenever a mute or a channel's health changes, and never stored. Times are by JMA's clock."""

    muted_until: float = 0
    level_5_muted_until: float = 0
    is_muted_by_channel: bool = False
    is_standing_by: bool = False

    def unmuted_at(self, level: int) -> float:
        return self.level_5_muted_until if level == 5 else self.muted_until


NO_HOLDS = Holds()


class Circumstances(NamedTuple):
    """All that the holds depend on."""

    mutes: Sequence[Mute] = ()
    failing_channels: Collection[str] = frozenset()
    offset: float = 0  # from the clock that the mutes go by to JMA's

    def holds_on(self, rule: Rule, reader: Reader) -> Holds:
        # A program gets every change, so a mute of its channel only makes its messages wait in the outbox.
        channels = (None,) if reader.wants_every_change else (None, reader.channel)
        mutes = [mute for mute in self.mutes if mute.rule in (None, rule.name) and mute.channel in channels]
        is_on_duty = any(set(chain).issubset(self.failing_channels) for chain in reader.stands_in_for)
        return Holds(
            muted_until=max((mute.until + self.offset for mute in mutes), default=0),
            level_5_muted_until=max((mute.until + self.offset for mute in mutes if mute.even_level_5), default=0),
            is_muted_by_channel=any(mute.channel for mute in mutes),
            is_standing_by=bool(reader.stands_in_for) and not is_on_duty,
        )
