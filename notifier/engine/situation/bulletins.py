"""Keeps one record for each bulletin, which is an event and not a state.

Repeats, a 訂正 (correction), a 取消 (withdrawal) and twins (the same event in two formats) all come to that one record.
"""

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
        """Return when the event is over: at its own stated time, but no later than `FRESH_FOR` after its report."""
        latest = self.heading.reported + FRESH_FOR
        return min(self.bulletin.valid_until or latest, latest)

    def is_over(self, now: float) -> bool:
        return self.withdrawn or now > self.ends


def name_of(events: dict[str, Event], telegram: Telegram, bulletin: Bulletin) -> str:
    """Return the name under which a bulletin's record is kept in `events`, or is to be kept."""
    name = f"{bulletin.hazard}/{bulletin.event}"
    if name in events or telegram.info_type is InfoType.ISSUE or telegram.event_id or telegram.amends:
        return name
    # A tornado advisory has no EventID, so an amendment that names no original concerns the office's latest.
    candidates = []
    for known_name, event in events.items():
        is_same_series = event.editor == telegram.editor and event.bulletin.hazard == bulletin.hazard
        if is_same_series and telegram.reported - FRESH_FOR < event.heading.reported <= telegram.reported:
            candidates.append((event.issued, known_name))
    if not candidates:
        return name
    _, latest_name = max(candidates)
    return latest_name


def revised(known: Event | None, telegram: Telegram, bulletin: Bulletin, now: float) -> Event | None:
    """Return an event's record as it stands after this telegram, or None if the telegram adds nothing."""
    event = Event(bulletin, telegram.heading, telegram.issued, telegram.editor, received=now)
    is_withdrawal = telegram.info_type is InfoType.WITHDRAWAL
    if known is None:
        # A 取消 is remembered even so, in case its original is still on its way.
        return event._replace(withdrawn=is_withdrawal)

    if known.withdrawn:
        is_issued_anew = not is_withdrawal and event.issued > known.issued + TWIN_SPREAD
        return event if is_issued_anew else None

    if is_withdrawal:
        if event.issued < known.issued:
            return None
        return event._replace(bulletin=known.bulletin, withdrawn=True)

    if telegram.info_type is InfoType.CORRECTION and event.issued >= known.issued:
        if _says_something_else(known, event):
            return event._replace(revision=known.revision + 1)
        return None

    is_better_twin = traits_of(known.heading.type).is_lesser_twin and not telegram.is_lesser_twin
    if is_better_twin and event.issued >= known.issued - TWIN_SPREAD:
        return event._replace(revision=known.revision)
    return None


def _says_something_else(known: Event, correction: Event) -> bool:
    """Say whether a correction changes the headline or any detail. The event's id does not count."""
    if known.heading.headline.split() != correction.heading.headline.split():
        return True
    # Twins give the same event at different grains, so only like formats can be compared in detail.
    if known.heading.type != correction.heading.type:
        return False
    return known.bulletin != correction.bulletin._replace(event=known.bulletin.event)
