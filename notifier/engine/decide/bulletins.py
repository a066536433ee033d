"""Says why an alert about a bulletin goes, waits or is left out.

A bulletin, such as a record rain or a tornado advisory, is an event and not a level. It is told once and has no end.
It is told again only if JMA corrects or withdraws it.
"""

from typing import NamedTuple

from notifier.areas.table import overlap
from notifier.base.timing import HOUR, MINUTE
from notifier.engine.decide.context import RuleContext
from notifier.engine.decide.record import PERHAPS_HEARD
from notifier.engine.situation.bulletins import Event
from notifier.engine.situation.claims import Key
from notifier.families.vocabulary import Change
from notifier.model.notification import Reason

_NEW_RULE_LOOKS_BACK = HOUR
_FORECAST_OVERTAKEN_WITHIN = 30 * MINUTE


class BulletinVerdict(NamedTuple):
    """Why a bulletin goes or does not, and the keys that this concerns."""

    reason: Reason
    keys: list[Key]


def weigh_bulletin(context: RuleContext, name: str, told_revision: int | None) -> BulletinVerdict | None:
    """Decide whether readers should hear of a bulletin, and for which areas. Return None if it is nothing to them."""
    event = context.situation.events[name]

    # JMA has corrected or withdrawn what readers were told.
    if _is_amended(event, told_revision):
        # A 訂正 may have moved the event away from this rule's areas; its readers must hear that too.
        keys = context.keys_matched(event) or event.keys
        if context.is_muted:
            return BulletinVerdict(Reason.HELD_BY_MUTE, keys)
        return BulletinVerdict(Reason.AMENDED, keys)

    # Readers have heard it as it stands.
    if told_revision not in (None, PERHAPS_HEARD):
        return None

    # It no longer stands, or the rule does not ask for it.
    if event.withdrawn or not _is_wanted(context, name, event):
        return None
    keys = context.keys_matched(event)
    if not keys:
        return None

    delay = context.bulletin_delay(name)
    held_by = delay.reason if delay.until > context.now else None

    # It ran out before it could be sent.
    if event.is_over(context.now):
        if held_by:
            return None
        return BulletinVerdict(Reason.MISSED, keys)

    # It forecasts something that has since been reported as fact.
    still_news = _not_overtaken(context, event, keys)
    if not still_news:
        return BulletinVerdict(Reason.SUPERSEDED, keys)

    # A mute, a window or a fallback's standing by holds it back.
    if held_by:
        return BulletinVerdict(held_by, still_news)

    return BulletinVerdict(Reason.FIRST, still_news)


def _is_amended(event: Event, told_revision: int | None) -> bool:
    """Say whether a bulletin has changed since readers heard it. Those who only perhaps did hear just of a 取消."""
    if told_revision is None:
        return False
    if event.withdrawn:
        return True
    return told_revision != PERHAPS_HEARD and event.revision > told_revision


def _is_wanted(context: RuleContext, name: str, event: Event) -> bool:
    """Say whether the rule sends rises, and the bulletin is either recent enough for it or owed to its readers."""
    if Change.RISING not in context.rule.changes:
        return False
    is_recent = event.received > context.began or event.heading.reported > context.began - _NEW_RULE_LOOKS_BACK
    return is_recent or name in context.owed.bulletins


def _not_overtaken(context: RuleContext, event: Event, keys: list[Key]) -> list[Key]:
    """Leave out the areas in which readers hear of a bulletin that makes this one old news."""
    overtaking_hazard = event.family.overtaken_by(event.bulletin.hazard)
    if overtaking_hazard is None:
        return keys

    overtaken_areas: list[str] = []
    for other in context.situation.events.values():
        is_recent = other.heading.reported > event.heading.reported - _FORECAST_OVERTAKEN_WITHIN
        if other.bulletin.hazard == overtaking_hazard and is_recent and not other.withdrawn:
            overtaken_areas.extend(key.area for key in context.keys_matched(other))

    still_news = []
    for key in keys:
        if not any(overlap(area, key.area) for area in overtaken_areas):
            still_news.append(key)
    return still_news
