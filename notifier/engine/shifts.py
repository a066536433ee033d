"""The net effect of one or more telegrams on a World."""

from dataclasses import dataclass

from notifier.engine.world import Fact, Key, TrackName, World, source_of
from notifier.model.telegram import CALM, Reading, Telegram
from notifier.model.vocabulary import InfoType, Source


@dataclass(slots=True)
class Shift:
    before: Reading | None  # None: we had no state
    now: Reading
    since: float
    telegram: Telegram | None = None
    info_type: InfoType = InfoType.ISSUE
    # For a 訂正 or 取消: when the telegram that it amends was reported.
    amends: float | None = None
    # The worst that it got along the way, and when.
    peak: tuple[Reading, float] | None = None
    # To be sent as `ongoing` whatever a rule's condition: nobody can have been told of its rise.
    insist: bool = False


class Recorder:
    """All writes to a World's facts go through here, so that none goes untold."""

    def __init__(self, world: World) -> None:
        self.world = world
        self.shifts: dict[Key, Shift] = {}
        # Codes that gave way to other codes for the same city. Their end is no release.
        self.replaced: set[Key] = set()

    def write(
        self, name: TrackName, area: str, fact: Fact | None, telegram: Telegram, amends: float | None = None
    ) -> None:
        source, river = source_of(name[0])
        key = Key(source, name[1], area, river)
        shift = self.shifts.get(key)
        before = shift.now if shift else self.world.reading(key)
        facts = self.world.edit(name).facts
        if fact is None:
            facts.pop(area, None)
        else:
            facts[area] = fact
        effective = self.world.fact(key) if source is Source.WARNING else fact  # only warnings have several layers
        now, since = (effective.reading, effective.since) if effective else (CALM, telegram.reported)
        if before is not None and before.says_the_same_as(now):
            return
        if shift is None:
            info_type = InfoType.ISSUE if amends is None else telegram.info_type
            self.shifts[key] = Shift(before, now, since, telegram, info_type, amends)
            return
        if telegram.info_type is InfoType.ISSUE:
            if shift.telegram is not telegram and (shift.peak is None or shift.now.rank > shift.peak[0].rank):
                shift.peak = shift.now, shift.since
            if shift.info_type is InfoType.WITHDRAWAL and now.rank < (shift.before or CALM).rank:
                shift.info_type = InfoType.CORRECTION  # less than was told, yet nothing has eased
            else:
                shift.info_type, shift.amends = InfoType.ISSUE, None
        shift.now, shift.since, shift.telegram = now, since, telegram
