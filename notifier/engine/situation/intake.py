"""Telegrams → claims. Every difference between formats ends here."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from notifier.areas.table import all_areas, city_of
from notifier.base.timing import CLOCK_MARGIN, LISTING_LAG, MINUTE, TWIN_SPREAD
from notifier.engine.situation import bulletins
from notifier.engine.situation.claims import FORGOTTEN_AFTER, Claim, Doubt, Key, Topic
from notifier.engine.situation.state import Situation
from notifier.engine.situation.timeline import Timeline
from notifier.families.catalog import SNAPSHOT, traits_of
from notifier.families.registry import SNAPSHOT_FAMILY
from notifier.families.telegram import CALM, Block, Heading, Reading, Telegram
from notifier.families.vocabulary import InfoType

# A snapshot can lack a telegram from shortly before it. A late release is harmless, and a false one is not.
SNAPSHOT_LAG = 15 * MINUTE
_WHOLE_RIVER = ""  # in place of an area: every claim on the river, for a city that is listed late


@dataclass(slots=True)
class News:
    """What some telegrams touched."""

    before: dict[Key, Timeline | None] = field(default_factory=dict)
    headings: dict[Key, Heading] = field(default_factory=dict)  # of the telegram that brought the present spell
    bulletins: dict[str, None] = field(default_factory=dict)
    is_backlog: bool = False  # read all at once, after a time away or a change of rules


def take_in(situation: Situation, telegram: Telegram, now: float, news: News) -> None:
    _Intake(situation, telegram, now, news).run()


class _Intake:
    def __init__(self, situation: Situation, telegram: Telegram, now: float, news: News) -> None:
        self.situation, self.telegram, self.now, self.news = situation, telegram, now, news
        self.traits = traits_of(telegram.type)
        # A format that shows a 特別警報 as a 警報 must lower none, so its twin counts as the later.
        time = telegram.issued - TWIN_SPREAD * self.traits.hides_emergencies
        sender, legacy = f"{telegram.type}/{telegram.editor}", self.traits.layer
        self.claim = Claim(CALM, time, telegram.reported, now, sender, None, telegram.amends, legacy)
        self._earlier_snapshot_news = situation.snapshot_news[1]

    def run(self) -> None:
        telegram = self.telegram
        self._learn_names()
        self._record_bulletins()
        if telegram.info_type is InfoType.WITHDRAWAL:
            self._withdraw()
        elif telegram.type == SNAPSHOT:
            self._take_snapshot()
        else:
            for block in telegram.blocks:
                self._take_river(block) if telegram.river else self._take_block(block)

    def _learn_names(self) -> None:
        telegram, known = self.telegram, self.situation.names
        names = {code: name for code, name in telegram.area_names.items() if code not in all_areas()}
        if telegram.river and telegram.river.name:
            names[telegram.river.code] = telegram.river.name
        if not names.items() <= known.items():
            known.update(names)
            self.situation.unsaved.add("names")

    def _record_bulletins(self) -> None:
        events = self.situation.events
        for bulletin in self.telegram.bulletins:
            name = bulletins.name_of(events, self.telegram, bulletin)
            if event := bulletins.revised(events.get(name), self.telegram, bulletin, self.now):
                events[name], self.news.bulletins[name] = event, None
                self.situation.unsaved.add("events")

    def _claim(self, reading: Reading, is_unreadable: bool, outline: int = 0) -> Claim:
        return self.claim._replace(
            reading=reading,
            doubt=Doubt.UNREADABLE if is_unreadable or self.telegram.misdated else None,
            continued=self.traits.marks_its_rises and not reading.announced,
            outline=outline,
        )

    def _take_block(self, block: Block) -> None:
        topic, areas = Topic(block.source, block.hazard), set(block.areas)
        timelines = self.situation.timelines.get(topic, {})
        if self.claim.legacy and topic.family.is_in_snapshots:
            # Where the current format has spoken, an old one may only end what it put in force itself.
            own = {
                area for area in areas & timelines.keys() if timelines[area].last.legacy and not timelines[area].is_calm
            }
            areas = own | {area for area in areas if city_of(area) not in self.situation.reformed}
        if self.traits.hides_emergencies:
            warned = {area for area, reading in block.readings.items() if reading.level >= 3}
            areas -= {area for area in warned & timelines.keys() if "特別" in timelines[area].last.reading.name}
        special = areas & (block.readings.keys() | block.unknown | block.outlines.keys())
        alike = defaultdict(list)
        for area in special:
            reading = block.readings.get(area) or CALM._replace(gaps=block.gaps.get(area, 0))
            alike[reading, area in block.unknown, block.outlines.get(area, 0)].append(area)
        self._add(topic, areas - special, self._claim(CALM, False))
        for said, members in alike.items():
            self._add(topic, members, self._claim(*said))
        withdrawal = self.situation.withdrawals.get(self.claim.sender)
        if withdrawal and withdrawal.time >= self.claim.time:
            self._add(topic, areas, withdrawal)
        if topic.family.is_in_snapshots and not self.claim.legacy:
            self._retire_redrawn(block, areas, self._note_reformed(areas - block.unknown))

    def _take_river(self, block: Block) -> None:
        assert self.telegram.river
        topic = Topic(block.source, block.hazard, self.telegram.river.code)
        is_unreadable = bool(block.unknown)
        others = {_WHOLE_RIVER, *self.situation.timelines.get(topic, {})} - set(block.areas)
        self._add(topic, others, self._claim(block.unlisted, is_unreadable)._replace(listed=False))
        alike = defaultdict(list)
        for city in block.areas:
            alike[block.readings.get(city, CALM)].append(city)
        for reading, cities in alike.items():
            self._add(topic, cities, self._claim(reading, is_unreadable))

    def _take_snapshot(self) -> None:
        situation, telegram = self.situation, self.telegram
        taken = min(telegram.reported, telegram.issued)
        if taken < (situation.snapshot_time or 0) <= self.now + CLOCK_MARGIN:
            return
        listed, trusted = set(telegram.blocks[0].areas), taken - SNAPSHOT_LAG
        withdrawal = situation.withdrawals.get(self.claim.sender)
        if withdrawal and withdrawal.time >= telegram.issued:
            return
        self.claim = self.claim._replace(amends=None)
        if telegram.misdated:
            for block in telegram.blocks:
                self._take_dated(block, {area for area, reading in block.readings.items() if reading.level}, trusted)
            return
        cities = self._note_reformed(listed)
        # An abolished warning has no successor to end it.
        abolished = [Block(SNAPSHOT_FAMILY.source, hazard, ()) for hazard in SNAPSHOT_FAMILY.abolished_hazards]
        for block in (*telegram.blocks, *abolished):
            timelines = situation.timelines.get(Topic(block.source, block.hazard), {})
            in_force = {area for area, timeline in timelines.items() if not timeline.is_calm}
            self._take_dated(block, block.readings.keys() | (in_force & listed), trusted)
            if not in_force <= listed:
                self._retire_redrawn(block, listed, cities)
        unreadable = set().union(*(block.unknown for block in telegram.blocks))
        alike = defaultdict(list)
        for area in listed:
            alike[telegram.calm_since.get(area, 0), area in unreadable].append(area)
        situation.otherwise, situation.snapshot_time = {}, taken
        for (dated, is_unreadable), areas in alike.items():
            claim = self._claim(CALM, is_unreadable)._replace(time=min(dated, taken), reported=dated)
            situation.otherwise.update(dict.fromkeys(areas, Timeline([_no_earlier_than(trusted, claim)])))
        situation.unsaved.add("snapshot")
        # What it leaves out may now be too old.
        self.news.before |= {
            key: None
            for key in situation.eventful()
            if key.area not in listed and key.family.is_in_snapshots and key not in self.news.before
        }

    def _take_dated(self, block: Block, areas: Iterable[str], trusted: float) -> None:
        """Each Kind of a snapshot has the time of the telegram that it came from."""
        alike, calm_since = defaultdict(list), self.telegram.calm_since
        for area in areas:
            dated = block.times.get(area) or calm_since.get(area, 0)
            alike[block.readings.get(area, CALM), area in block.unknown, dated].append(area)
        for (reading, is_unreadable, dated), members in alike.items():
            claim = self._claim(reading, is_unreadable)._replace(time=min(dated, self.telegram.issued), reported=dated)
            self._add(Topic(block.source, block.hazard), members, claim, still_so_at=trusted)

    def _withdraw(self) -> None:
        situation, telegram = self.situation, self.telegram
        claim = self.claim._replace(doubt=Doubt.WITHDRAWN)
        if telegram.blocks and not telegram.river:
            situation.withdrawals[claim.sender] = claim
            situation.unsaved.add("withdrawals")
        if telegram.type == SNAPSHOT:
            self._withdraw_snapshot(claim)
            return
        for block in telegram.blocks:
            topic = Topic(block.source, block.hazard, telegram.river.code if telegram.river else "")
            timelines = situation.timelines.get(topic, {})
            if telegram.river:
                self._add(topic, [_WHOLE_RIVER], claim._replace(listed=False))
                self._add(topic, timelines.keys() - {_WHOLE_RIVER}, claim)
                continue
            areas = {area for area, one in timelines.items() if any(c.sender == claim.sender for c in one.claims)}
            # What it names may have reached us only through a snapshot, or not at all.
            self._add(topic, areas if claim.legacy else areas.union(block.areas), claim)

    def _withdraw_snapshot(self, claim: Claim) -> None:
        """What we knew from a telegram as well still stands."""
        situation = self.situation
        if (situation.snapshot_time or 0) > self.telegram.reported:
            return
        claim = claim._replace(amends=None)
        for key in situation.eventful():
            if situation.timelines[key.topic][key.area].last.sender == claim.sender:
                self._add(Topic(*key.topic), [key.area], claim)
        situation.otherwise = dict.fromkeys(situation.otherwise, Timeline([claim]))
        situation.unsaved.add("snapshot")

    def _note_reformed(self, areas: Iterable[str]) -> set[str]:
        cities = set(map(city_of, areas))
        if not cities <= self.situation.reformed:
            self.situation.reformed |= cities
            self.situation.unsaved.add("reformed")
        return cities

    def _retire_redrawn(self, block: Block, listed: Collection[str], cities: Collection[str]) -> None:
        """When other codes take over a city, the old code's end is no release while any of them is warned."""
        topic = Topic(block.source, block.hazard)
        warned = {city_of(area) for area, reading in block.readings.items() if reading.level}
        for area, timeline in list(self.situation.timelines.get(topic, {}).items()):
            if timeline.is_calm or area in listed or timeline.last.doubt is Doubt.REDRAWN:
                continue
            if (city := city_of(area)) in cities and (timeline.last.legacy or area == city):
                self._add(topic, [area], self.claim._replace(doubt=Doubt.REDRAWN if city in warned else None))

    def _add(self, topic: Topic, areas: Iterable[str], claim: Claim, still_so_at: float | None = None) -> None:
        situation, news = self.situation, self.news
        timelines = situation.timelines.get(topic, {})
        otherwise = situation.otherwise if topic.family.is_in_snapshots else {}
        whole_river = timelines.get(_WHOLE_RIVER)
        alike = defaultdict(list)
        for area in areas:
            alike[timelines.get(area), otherwise.get(area)].append(area)
        for (old, snapshot), members in alike.items():
            new = self._extended(topic, _joined(old or whole_river, snapshot), claim, still_so_at)
            if new is None:
                continue
            if self.telegram.type == SNAPSHOT and new.last.reading.rank != (old.last.reading.rank if old else 0):
                self._note_snapshot_news(min(claim.reported, self.telegram.reported))
            is_news = self._is_news(topic, members[0], old, new)
            situation.put(topic, members, new)
            if is_news:
                keys = [Key(topic.source, topic.hazard, area, topic.river) for area in members]
                news.before.update({key: old for key in keys if key not in news.before})
                has_moved = old is None or not old.spells[-1].began_as(new.spells[-1])
                has_new_details = old and claim.reading.details and new.last is claim
                if has_new_details or (has_moved and new.spells[-1].opening.received == self.now):
                    news.headings.update(dict.fromkeys(keys, self.telegram.heading))

    def _note_snapshot_news(self, dated: float) -> None:
        if dated > self.situation.snapshot_news[1]:
            self.situation.snapshot_news = [self._earlier_snapshot_news, dated]

    def _is_news(self, topic: Topic, area: str, old: Timeline | None, new: Timeline) -> bool:
        """To say again what was not in doubt concerns no rule."""
        if old is None or not old.is_eventful:
            return new.is_eventful
        key = Key(topic.source, topic.hazard, area, topic.river)
        return old.spells != new.spells or self.situation.state(key, self.now).doubt is not None

    def _extended(self, topic: Topic, old: Timeline | None, claim: Claim, still_so_at: float | None) -> Timeline | None:
        """None where the claim adds nothing."""
        if old is None:
            return Timeline([_no_earlier_than(still_so_at or 0, claim)])
        if old.claims[-1].time > self.now + CLOCK_MARGIN:  # taken in by a clock that has since been put right
            old = Timeline(one._replace(time=min(one.time, claim.time - 1)) for one in old.claims)
        last = old.last
        if self.telegram.misdated or self._is_a_rise_after(last, claim):
            claim = claim._replace(time=max(claim.time, last.time + 0.001))
        elif still_so_at is not None and claim.time <= last.time:
            agrees = last.reading.says_the_same_as(claim.reading) and last.doubt == claim.doubt and not last.legacy
            if agrees:
                return None
            claim = _no_earlier_than(still_so_at, claim)
        if last.legacy and not claim.legacy and last.time > claim.time + TWIN_SPREAD:
            return None  # the current format prevails over its twin, but not over newer word
        if not old.is_calm and self._has_begun_anew(topic, old, claim):
            return Timeline([claim])
        new = old.with_claim(claim)
        return None if new is old else new

    def _is_a_rise_after(self, last: Claim, claim: Claim) -> bool:
        """Where the times leave it open which came last, the higher level did."""
        if claim.reading.rank <= last.reading.rank or claim.amends is not None:
            return False
        if self.telegram.type != SNAPSHOT:
            return last.received < claim.time  # the other was in our hands before this one was issued
        # A snapshot dates by the minute, and after a 取消 by a telegram that is older. A 訂正 shares its date.
        if last.doubt:
            is_dated_alike = claim.reported != last.amends  # or it is the very one that was withdrawn
        else:
            is_dated_alike = last.amends is None and claim.reported >= last.reported > 0
        return is_dated_alike and self.telegram.reported > last.time + LISTING_LAG

    def _has_begun_anew(self, topic: Topic, old: Timeline, claim: Claim) -> bool:
        """Whether the last episode must have ended unseen."""
        if claim.time > old.known_at + topic.family.lifetime.level + FORGOTTEN_AFTER:
            return True
        is_issued_anew = claim.reading.announced and claim.amends is None and claim.reported > old.last.time
        return is_issued_anew and old.last.time < self.situation.coverage.loss.until(topic.family)


def _no_earlier_than(trusted: float, claim: Claim) -> Claim:
    """Calm that a snapshot leaves undated may have begun at any time up to the snapshot's own."""
    if claim.time >= trusted:
        return claim
    return claim._replace(time=trusted, leeway=0 if claim.reading.level else SNAPSHOT_LAG)


def _joined(own: Timeline | None, snapshot: Timeline | None) -> Timeline | None:
    """A snapshot's calm is written into a key's timeline only once there is something to put beside it."""
    if own is None or snapshot is None:
        return own or snapshot
    return own.with_claim(snapshot.last) if own.is_calm and snapshot.last.time > own.last.time else own
