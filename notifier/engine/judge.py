"""What one change of state means to one rule."""

from notifier.engine.ledger import Told
from notifier.engine.shifts import Shift
from notifier.model.vocabulary import Change


def change_for(told: Told | None, shift: Shift, matches: bool) -> Change | None:
    """Measured from what the rule last told, so that a change that was held back nets out."""
    now = shift.now
    if told and told.floor:
        if now.rank > told.reading.rank:
            return Change.RISING  # also a rise out of the rule's codes or kinds
        if now.rank == told.reading.rank:
            return Change.ONGOING if now.news and now.news != told.reading.news else None
        return Change.FALLING if matches or now.level > told.floor else Change.CLEARED
    if not matches:
        return None
    if shift.before is None:
        return Change.RISING if now.announced and not shift.insist else Change.ONGOING
    if now.rank == shift.before.rank:
        return Change.ONGOING
    return Change.RISING if now.rank > shift.before.rank else Change.FALLING


def floor_after(told: Told | None, shift: Shift, matches: bool) -> int:
    if matches:
        return shift.now.level
    return told.floor if told and told.floor and shift.now.level > told.floor else 0
