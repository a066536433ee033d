"""The situation: every key's timeline, and the one answer to "what holds?"."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from math import inf
from typing import NamedTuple

from notifier.areas.codes import NATIONWIDE
from notifier.areas.table import city_of, ground
from notifier.base.timing import DAY, FEED_STALE_AFTER
from notifier.engine.situation.bulletins import REMEMBERED_FOR, Event
from notifier.engine.situation.claims import DRILL_LASTS, FORGOTTEN_AFTER, UNLISTED_LASTS, Claim, Doubt, Key, Topic
from notifier.engine.situation.coverage import Coverage
from notifier.engine.situation.timeline import Spell, Timeline
from notifier.families.registry import SNAPSHOT_FAMILY
from notifier.families.telegram import CALM, Reading
from notifier.families.vocabulary import Source, Status

_HISTORY_KEPT_FOR = 2 * DAY
_WORD_IS_SOUND = (None, Doubt.NOT_FETCHED, Doubt.UNREAD, Doubt.STALE, Doubt.ABOLISHED)


class State(NamedTuple):
    """At a level, calm, or unknown. Under a doubt, `reading` is the last that was heard."""

    reading: Reading = CALM
    doubt: Doubt | None = None
    spells: tuple[Spell, ...] = ()  # oldest first; none where JMA has not spoken, or that is forgotten
    heard_at: float = 0  # JMA's time of its last word
    lapses: float = inf  # when that word stops standing; once it has, when it will be forgotten

    @property
    def has_a_word(self) -> bool:
        """Whether `reading` is JMA's last word, whether or not that is still current."""
        return bool(self.spells) and self.doubt in _WORD_IS_SOUND

    @property
    def since(self) -> float:
        return self.spells[-1].since if self.spells else 0

    def past(self) -> Iterator[tuple[Spell, float]]:
        """Each earlier spell that truly held, with its end, newest first."""
        amended = set()
        for following, spell in pairwise(reversed(self.spells)):
            amended.add(following.amends)
            if not spell.doubt and spell.since not in amended:
                yield spell, following.start


class Situation:
    def __init__(self, status: Status = Status.NORMAL) -> None:
        self.status, self.coverage = status, Coverage()
        self.timelines: dict[tuple[Source, str, str], dict[str, Timeline]] = {}
        # The newest snapshot's word on every warning that it does not name, for each area that it lists.
        self.otherwise: dict[str, Timeline] = {}
        self.snapshot_time: float | None = None
        self.snapshot_news = [0.0, 0.0]  # the dates of the last changes that the last two snapshots taught us
        self.reformed: set[str] = set()  # cities for which the current format has spoken
        self.withdrawals: dict[str, Claim] = {}  # each sender's last, for an original that arrives after it
        self.names: dict[str, str] = {}  # of rivers, and of areas that the table lacks
        self.events: dict[str, Event] = {}
        # The names above that differ from what is stored, and for timelines each topic and prefecture.
        self.unsaved: set[str | tuple[Topic, str]] = set()
        self.revision = 0
        self._eventful: set[Key] = set()
        self._eventful_on: dict[str, set[Key]] = defaultdict(set)

    def state(self, key: Key, now: float, *, as_of: float | None = None) -> State:
        """`as_of` counts only what had been issued by then."""
        moment = now if as_of is None else as_of
        timeline = self.timelines.get(key.topic, {}).get(key.area)
        if timeline and as_of is not None:
            timeline = timeline.as_of(as_of)
        if timeline is None:
            return self._unspoken(key, moment, Doubt.NOT_HEARD)
        if self._is_forgotten(key, timeline, moment):
            return self._unspoken(key, moment, Doubt.TOO_OLD)
        last, lapses = timeline.last, self._lapses(key, timeline)
        doubt = Doubt.TOO_OLD if moment >= lapses and last.doubt is not Doubt.WITHDRAWN else last.doubt
        if doubt:
            lapses = min(lapses if moment < lapses else inf, self._forgotten_at(key, timeline))
        if self.coverage.stale and key.family.lifetime.on_change:
            lapses = min(lapses, last.time + FEED_STALE_AFTER)  # a telegram vouches for itself a while
            doubt = doubt or (Doubt.STALE if now >= lapses else None)
        reading = key.family.as_of(last.reading, moment)
        if not (doubt or reading.level):
            doubt = self._doubt_of_calm(key, last.time, moment)
        return State(reading, doubt, timeline.spells, last.time, lapses)

    def _unspoken(self, key: Key, moment: float, why: Doubt) -> State:
        """Rivers and bulletins say nothing while calm, so for them a whole feed is all the evidence there is."""
        is_listed = key.family.is_in_snapshots and key.area in self.otherwise
        if not (is_listed or key.family.is_silent_while_calm):
            return State(doubt=Doubt.ABOLISHED if self._is_abolished(key) else why)
        return State(doubt=Doubt.STALE if self.coverage.stale else self._doubt_of_calm(key, 0, moment))

    def _is_abolished(self, key: Key) -> bool:
        is_old_kind = key.hazard in key.family.abolished_hazards
        return is_old_kind and city_of(key.area) in self.reformed

    def _doubt_of_calm(self, key: Key, evidence: float, moment: float) -> Doubt | None:
        if key.family.states_its_calm:
            return None  # each frame speaks for itself
        if self._is_abolished(key):
            return Doubt.ABOLISHED
        snapshot = self.otherwise.get(key.area) if key.family.is_in_snapshots else None
        if snapshot and snapshot.last.time > evidence:
            if snapshot.last.doubt:
                return snapshot.last.doubt
            evidence = snapshot.last.time if snapshot.last.time <= moment else evidence
        return self.coverage.blind_spot(key, evidence, moment)

    def _lapses(self, key: Key, timeline: Timeline) -> float:
        life, heard = key.family.lifetime, timeline.known_at
        if timeline.is_calm:
            return heard + life.calm
        ends = [heard + (life.level if self.status is Status.NORMAL else min(life.level, DRILL_LASTS))]
        if key.family.follows_rivers and heard < self.coverage.loss.rivers:
            ends.append(self.coverage.loss.noticed)  # no snapshot repairs a river
        if key.family.is_in_snapshots and (self.snapshot_time or 0) > heard and key.area not in self.otherwise:
            ends.append(heard + UNLISTED_LASTS)
        return min(ends)

    def _forgotten_at(self, key: Key, timeline: Timeline) -> float:
        """The day is counted only from when the bot was there to say that it is unknown."""
        unknown_from = timeline.spells[-1].start if timeline.last.doubt else self._lapses(key, timeline)
        return max(unknown_from, self.coverage.loss.noticed) + FORGOTTEN_AFTER

    def _is_forgotten(self, key: Key, timeline: Timeline, now: float) -> bool:
        is_recent = now < timeline.known_at + FORGOTTEN_AFTER
        return not (is_recent or self.coverage.stale) and now >= self._forgotten_at(key, timeline)

    def doubt_about(
        self, source: Source, hazard: str, area: str, now: float, as_of: float | None = None
    ) -> Doubt | None:
        """For a municipal area, of which an old format may have spoken only as part of its city."""
        doubt = self.state(Key(source, hazard, area), now, as_of=as_of).doubt
        if doubt is Doubt.NOT_HEARD and city_of(area) != area:
            return self.state(Key(source, hazard, city_of(area)), now, as_of=as_of).doubt
        return doubt

    def is_covered(self, area: str) -> bool:
        """A quick way to know that whatever is not eventful in a municipal area is calm."""
        snapshot, coverage = self.otherwise.get(area), self.coverage
        if snapshot is None or snapshot.last.doubt or coverage.stale or coverage.unread:
            return False
        return coverage.blind_spot(Key(SNAPSHOT_FAMILY.source, "", area), 0, 0) is None

    def eventful(self, areas: Iterable[str] = (NATIONWIDE,)) -> set[Key]:
        """The keys that touch these areas or places, and are not calm or lately were not."""
        found: set[Key] = set()
        for area in areas:
            if area == NATIONWIDE:
                return set(self._eventful)
            for patch in ground(area):
                found.update(self._eventful_on.get(patch, ()))
        return found

    def put(self, topic: Topic, areas: Iterable[str], timeline: Timeline | None) -> None:
        timelines, areas = self.timelines.setdefault(topic, {}), list(areas)
        self.revision += 1
        self.unsaved.update((topic, prefecture) for prefecture in {area[:2] for area in areas})
        is_eventful = timeline is not None and timeline.is_eventful
        for area in areas:
            old = timelines.pop(area, None) if timeline is None else timelines.get(area)
            if is_eventful != (old is not None and old.is_eventful):
                self._index(Key(topic.source, topic.hazard, area, topic.river), is_eventful)
        if timeline is not None:
            timelines.update(dict.fromkeys(areas, timeline))

    def _index(self, key: Key, is_eventful: bool) -> None:
        for keys in (self._eventful, *(self._eventful_on[patch] for patch in ground(key.area))):
            keys.add(key) if is_eventful else keys.discard(key)

    def prune(self, now: float) -> None:
        """Changes no answer; it only keeps the state small."""
        for key in list(self._eventful):
            timeline = self.timelines[key.topic][key.area]
            # A grid that has stopped stays on record, or the operator would hear that it has recovered.
            if key.family.lifetime.on_change and not timeline.is_calm and self._is_forgotten(key, timeline, now):
                self.put(Topic(*key.topic), [key.area], None)
            elif (shorter := timeline.without_episodes_before(now - _HISTORY_KEPT_FOR)) is not timeline:
                self.put(Topic(*key.topic), [key.area], shorter)
        for name in [name for name, event in self.events.items() if event.issued < now - REMEMBERED_FOR]:
            del self.events[name]
            self.unsaved.add("events")
