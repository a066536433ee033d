"""Bulletins: events, not states. Twins, repeats, a 訂正 and a 取消 all come to one record of the event."""

from typing import NamedTuple

from notifier.base.timing import DAY, HOUR, TWIN_SPREAD
from notifier.engine.situation.claims import Key
from notifier.families.catalog import traits_of
from notifier.families.family import EventFamily
from notifier.families.registry import event_family_of
from notifier.families.telegram import Bulletin, Heading, Reading, Telegram
from notifier.families.vocabulary import InfoType

FRESH_FOR = 3 * HOUR
REMEMBERED_FOR = 8 * DAY  # longer than the long feed lists a telegram


class Event(NamedTuple):
    """One bulletin as it now stands. Format 2 stored it by position, so add fields only at the end."""

    bulletin: Bulletin
    heading: Heading
    issued: float
    editor: str
    withdrawn: bool = False
    received: float = 0
    revision: int = 0  # how many times it has been corrected

    @property
    def family(self) -> EventFamily:
        return event_family_of(self.bulletin)

    @property
    def reading(self) -> Reading:
        return Reading(self.family.level_of(self.bulletin), None, None, self.bulletin.name)

    @property
    def keys(self) -> list[Key]:
        source = self.family.source
        return [Key(source, self.bulletin.hazard, area) for area in self.bulletin.areas]

    @property
    def ends(self) -> float:
        latest = self.heading.reported + FRESH_FOR
        return min(self.bulletin.valid_until or latest, latest)

    def is_over(self, now: float) -> bool:
        return self.withdrawn or now > self.ends


def name_of(events: dict[str, Event], telegram: Telegram, bulletin: Bulletin) -> str:
    name = f"{bulletin.hazard}/{bulletin.event}"
    if name in events or telegram.info_type is InfoType.ISSUE or telegram.event_id:
        return name
    # A tornado advisory has no EventID, so an amendment that names no original concerns the office's latest.
    earlier = [
        (event.issued, known)
        for known, event in events.items()
        if event.editor == telegram.editor
        and event.bulletin.hazard == bulletin.hazard
        and telegram.reported - FRESH_FOR < event.heading.reported <= telegram.reported
    ]
    return max(earlier)[1] if earlier and not telegram.amends else name


def _says_something_else(known: Event, event: Event) -> bool:
    if known.heading.headline.split() != event.heading.headline.split():
        return True
    # Twins give the same event at different grains, so only like formats can be compared in detail.
    return known.heading.type == event.heading.type and known.bulletin[1:] != event.bulletin[1:]


def revised(known: Event | None, telegram: Telegram, bulletin: Bulletin, now: float) -> Event | None:
    """The record after this telegram, or None where it adds nothing."""
    event = Event(bulletin, telegram.heading, telegram.issued, telegram.editor, received=now)
    if known is None:
        # A 取消 is remembered even so, in case its original is still on its way.
        return event._replace(withdrawn=telegram.info_type is InfoType.WITHDRAWAL)
    if known.withdrawn:
        is_issued_anew = telegram.info_type is not InfoType.WITHDRAWAL and event.issued > known.issued + TWIN_SPREAD
        return event if is_issued_anew else None
    if telegram.info_type is InfoType.WITHDRAWAL:
        return event._replace(bulletin=known.bulletin, withdrawn=True) if event.issued >= known.issued else None
    if telegram.info_type is InfoType.CORRECTION and event.issued >= known.issued:
        if _says_something_else(known, event):
            return event._replace(revision=known.revision + 1)
        return None
    is_better_twin = traits_of(known.heading.type).is_lesser_twin and not telegram.is_lesser_twin
    if is_better_twin and event.issued >= known.issued - TWIN_SPREAD:
        return event._replace(revision=known.revision)
    return None
