"""Bulletins: events, not states. Tells a new one from a twin, a repeat, a 訂正 and a 取消."""

from typing import NamedTuple

from notifier.engine.world import Event, World
from notifier.model.telegram import Bulletin, Telegram, is_lesser_twin
from notifier.model.timing import DAY, HOUR
from notifier.model.vocabulary import Change, InfoType

FRESH_FOR = 3 * HOUR
_REMEMBERED_FOR = 8 * DAY  # longer than the long feed lists a telegram


class Happening(NamedTuple):
    name: str
    event: Event
    change: Change


def is_over(event: Event, now: float) -> bool:
    ends = event.bulletin.valid_until or event.heading.reported + FRESH_FOR
    return event.withdrawn or now > min(ends, event.heading.reported + FRESH_FOR)


def _name(world: World, telegram: Telegram, bulletin: Bulletin) -> str:
    name = f"{bulletin.hazard}/{bulletin.event}"
    if name in world.events or telegram.info_type is InfoType.ISSUE or telegram.event_id:
        return name
    # A tornado advisory has no EventID, so an amendment concerns the office's latest.
    earlier = [
        (event.issued, known)
        for known, event in world.events.items()
        if event.editor == telegram.editor
        and event.bulletin.hazard == bulletin.hazard
        and telegram.reported - FRESH_FOR < event.heading.reported <= telegram.reported
    ]
    return max(earlier)[1] if earlier else name


def _says_something_else(known: Event, event: Event) -> bool:
    if known.heading.headline.split() != event.heading.headline.split():
        return True
    # Twins give the same event at different grains, so only like formats can be compared in detail.
    return known.heading.type == event.heading.type and known.bulletin[1:] != event.bulletin[1:]


def record(world: World, telegram: Telegram) -> list[Happening]:
    happenings = []
    for bulletin in telegram.bulletins:
        name = _name(world, telegram, bulletin)
        event = Event(bulletin, telegram.heading, telegram.issued, telegram.editor)
        known, change = world.events.get(name), None
        if telegram.info_type is InfoType.WITHDRAWAL:
            if known and (known.withdrawn or known.issued > telegram.issued):
                continue
            # Remembered even with no original, in case that is still on its way.
            event = event._replace(bulletin=known.bulletin if known else bulletin, withdrawn=True)
            change = Change.WITHDRAWN if known else None
        elif known is None or (known.withdrawn and telegram.issued > known.issued + 60):
            change = Change.RISING
        elif known.withdrawn:
            continue
        elif telegram.info_type is InfoType.CORRECTION and telegram.issued >= known.issued:
            if not _says_something_else(known, event):
                continue
            change = Change.CORRECTED
        elif is_lesser_twin(known.heading.type) and not is_lesser_twin(telegram.type):
            if telegram.issued < known.issued - 60:
                continue
            change = Change.RISING  # reaches only rules that its twin did not
        else:
            continue
        world.events[name] = event
        world.unsaved.add("events")
        if change:
            happenings.append(Happening(name, event, change))
    if happenings:
        oldest = telegram.issued - _REMEMBERED_FOR
        world.events = {name: event for name, event in world.events.items() if event.issued > oldest}
    return happenings
