"""Turns telegrams into claims. Every difference between formats ends here.

There are four kinds of telegram:

- An ordinary one makes a claim of each area that it speaks for. An area without a reading is calm.
- A river's also makes a claim of each city that it no longer lists.
- A snapshot restates the whole country's warnings, each with the date of the telegram that it came from. Its calm is
  kept once for each area, in `Situation.otherwise`, and not once for each hazard.
- A 取消 (withdrawal) makes unknown what its sender had said.

A telegram can speak for thousands of areas. So areas are picked by set operations and grouped by what is said of
them, and the `Recorder` is given one claim for each group.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable

from notifier.areas.table import all_areas, city_of
from notifier.base.timing import CLOCK_MARGIN, TWIN_SPREAD
from notifier.engine.situation import bulletins
from notifier.engine.situation.claims import SNAPSHOT_LAG, WHOLE_RIVER, Claim, Doubt, Topic
from notifier.engine.situation.news import News
from notifier.engine.situation.recorder import Recorder, no_earlier_than
from notifier.engine.situation.state import Situation
from notifier.engine.situation.timeline import Timeline
from notifier.families.catalog import SNAPSHOT, traits_of
from notifier.families.registry import SNAPSHOT_FAMILY
from notifier.families.telegram import CALM, Block, Reading, River, Telegram
from notifier.families.vocabulary import InfoType


def take_in(situation: Situation, telegram: Telegram, now: float, news: News) -> None:
    """Add all that a telegram says to the situation, and note in `news` what it touched."""
    _Intake(situation, telegram, now, news).run()


class _Intake:
    """Takes in one telegram."""

    def __init__(self, situation: Situation, telegram: Telegram, now: float, news: News) -> None:
        self.situation = situation
        self.telegram = telegram
        self.now = now
        self.news = news
        self.traits = traits_of(telegram.type)
        self.recorder = Recorder(situation, telegram, now, news)

        time = telegram.issued
        if self.traits.hides_emergencies:
            # A format that shows a 特別警報 as a 警報 must lower none, so its twin counts as the later.
            time -= TWIN_SPREAD
        # Each of the telegram's claims is a copy of this one, with some fields replaced.
        self.base_claim = Claim(
            reading=CALM,
            time=time,
            reported=telegram.reported,
            received=now,
            sender=f"{telegram.type}/{telegram.editor}",
            amends=telegram.amends,
            legacy=self.traits.layer,
        )

    def run(self) -> None:
        telegram = self.telegram
        self._learn_names()
        self._record_bulletins()
        if telegram.info_type is InfoType.WITHDRAWAL:
            self._withdraw()
        elif telegram.type == SNAPSHOT:
            self._take_snapshot()
        elif telegram.river:
            for block in telegram.blocks:
                self._take_river(block, telegram.river)
        else:
            for block in telegram.blocks:
                self._take_block(block)

    def _learn_names(self) -> None:
        """Keep the name of the telegram's river, and of each of its areas that the table lacks."""
        telegram = self.telegram
        names = {code: name for code, name in telegram.area_names.items() if code not in all_areas()}
        if telegram.river and telegram.river.name:
            names[telegram.river.code] = telegram.river.name
        are_all_known = names.items() <= self.situation.names.items()
        if not are_all_known:
            self.situation.names.update(names)
            self.situation.unsaved.add("names")

    def _record_bulletins(self) -> None:
        events = self.situation.events
        for bulletin in self.telegram.bulletins:
            name = bulletins.name_of(events, self.telegram, bulletin)
            event = bulletins.revised(events.get(name), self.telegram, bulletin, self.now)
            if event:
                events[name] = event
                self.news.bulletins[name] = None
                self.situation.unsaved.add("events")

    def _claim_of(self, reading: Reading, is_unreadable: bool, outline: int = 0) -> Claim:
        """Return this telegram's claim that a reading holds."""
        is_in_doubt = is_unreadable or self.telegram.misdated
        return self.base_claim._replace(
            reading=reading,
            doubt=Doubt.UNREADABLE if is_in_doubt else None,
            continued=self.traits.marks_its_rises and not reading.announced,
            outline=outline,
        )

    # Ordinary telegrams and rivers

    def _take_block(self, block: Block) -> None:
        """Take in what an ordinary telegram says of one hazard."""
        topic = Topic(block.source, block.hazard)
        areas = self._areas_it_may_change(topic, block)

        # Nearly all areas are plainly calm, so only the others are looked at one by one.
        described = areas & (block.readings.keys() | block.unknown | block.outlines.keys())
        groups = defaultdict(list)
        for area in described:
            reading = block.readings.get(area)
            if reading is None:
                reading = CALM._replace(gaps=block.gaps.get(area, 0))
            groups[reading, area in block.unknown, block.outlines.get(area, 0)].append(area)
        self.recorder.add(topic, areas - described, self._claim_of(CALM, is_unreadable=False))
        for (reading, is_unreadable, outline), group in groups.items():
            self.recorder.add(topic, group, self._claim_of(reading, is_unreadable, outline))

        # A 取消 can arrive before its original.
        withdrawal = self.situation.withdrawals.get(self.base_claim.sender)
        if withdrawal and withdrawal.time >= self.base_claim.time:
            self.recorder.add(topic, areas, withdrawal)

        if topic.family.is_in_snapshots and not self.base_claim.legacy:
            cities = self._note_reformed(areas - block.unknown)
            self._retire_redrawn(block, areas, cities)

    def _areas_it_may_change(self, topic: Topic, block: Block) -> set[str]:
        """Return a block's areas, less those in which an old format must yield to a better one."""
        areas = set(block.areas)
        timelines = self.situation.timelines.get(topic, {})

        if self.base_claim.legacy and topic.family.is_in_snapshots:
            # Where the current format has spoken, an old one may only end what it put in force itself.
            held_by_old_format = set()
            for area in areas & timelines.keys():
                if timelines[area].last.legacy and not timelines[area].is_calm:
                    held_by_old_format.add(area)
            not_reformed = {area for area in areas if city_of(area) not in self.situation.reformed}
            areas = held_by_old_format | not_reformed

        if self.traits.hides_emergencies:
            # Its 警報 may stand for the 特別警報 that is in force.
            warned = {area for area, reading in block.readings.items() if reading.level >= 3}
            areas -= {area for area in warned & timelines.keys() if "特別" in timelines[area].last.reading.name}
        return areas

    def _take_river(self, block: Block, river: River) -> None:
        """Take in a river's forecast, for the cities that it lists and for those that it used to list."""
        topic = Topic(block.source, block.hazard, river.code)
        is_unreadable = bool(block.unknown)

        unlisted = {WHOLE_RIVER, *self.situation.timelines.get(topic, {})} - set(block.areas)
        self.recorder.add(topic, unlisted, self._claim_of(block.unlisted, is_unreadable)._replace(listed=False))

        cities_by_reading = defaultdict(list)
        for city in block.areas:
            cities_by_reading[block.readings.get(city, CALM)].append(city)
        for reading, cities in cities_by_reading.items():
            self.recorder.add(topic, cities, self._claim_of(reading, is_unreadable))

    # Snapshots

    def _take_snapshot(self) -> None:
        situation = self.situation
        telegram = self.telegram
        taken_at = min(telegram.reported, telegram.issued)
        has_a_newer_one = taken_at < (situation.snapshot_time or 0) <= self.now + CLOCK_MARGIN
        if has_a_newer_one:
            return
        listed = set(telegram.blocks[0].areas)
        withdrawal = situation.withdrawals.get(self.base_claim.sender)
        if withdrawal and withdrawal.time >= telegram.issued:
            return

        self.base_claim = self.base_claim._replace(amends=None)
        trusted_until = taken_at - SNAPSHOT_LAG
        if telegram.misdated:
            # It may raise a level, but its calm counts for nothing.
            for block in telegram.blocks:
                warned = {area for area, reading in block.readings.items() if reading.level}
                self._take_dated(block, warned, trusted_until)
            return

        self._take_snapshots_warnings(listed, trusted_until)
        self._take_snapshots_calm(listed, taken_at, trusted_until)
        # What it leaves out may now be too old.
        for key in situation.eventful():
            if key.area not in listed and key.family.is_in_snapshots:
                self.news.before.setdefault(key, None)

    def _take_snapshots_warnings(self, listed: set[str], trusted_until: float) -> None:
        """Make a claim of each warning that the snapshot names, and of each in force in an area that it lists."""
        cities = self._note_reformed(listed)
        # An abolished warning has no successor to end it.
        abolished = [Block(SNAPSHOT_FAMILY.source, hazard, ()) for hazard in SNAPSHOT_FAMILY.abolished_hazards]
        for block in (*self.telegram.blocks, *abolished):
            timelines = self.situation.timelines.get(Topic(block.source, block.hazard), {})
            in_force = {area for area, timeline in timelines.items() if not timeline.is_calm}
            self._take_dated(block, block.readings.keys() | (in_force & listed), trusted_until)
            if not in_force <= listed:
                self._retire_redrawn(block, listed, cities)

    def _take_dated(self, block: Block, areas: Iterable[str], trusted_until: float) -> None:
        """Make a snapshot's claims of some areas. Each has the time of the telegram that it came from."""
        calm_since = self.telegram.calm_since
        groups = defaultdict(list)
        for area in areas:
            date = block.times.get(area) or calm_since.get(area, 0)
            groups[block.readings.get(area, CALM), area in block.unknown, date].append(area)

        topic = Topic(block.source, block.hazard)
        for (reading, is_unreadable, date), group in groups.items():
            claim = self._claim_of(reading, is_unreadable)._replace(time=min(date, self.telegram.issued), reported=date)
            self.recorder.add(topic, group, claim, still_so_at=trusted_until)

    def _take_snapshots_calm(self, listed: set[str], taken_at: float, trusted_until: float) -> None:
        """Keep, for each listed area, the snapshot's word on every warning that it does not name."""
        situation = self.situation
        calm_since = self.telegram.calm_since
        unreadable: set[str] = set()
        for block in self.telegram.blocks:
            unreadable |= block.unknown

        groups = defaultdict(list)
        for area in listed:
            groups[calm_since.get(area, 0), area in unreadable].append(area)

        situation.snapshot_calm = {}
        situation.snapshot_time = taken_at
        for (date, is_unreadable), group in groups.items():
            claim = self._claim_of(CALM, is_unreadable)._replace(time=min(date, taken_at), reported=date)
            timeline = Timeline([no_earlier_than(trusted_until, claim)])
            situation.snapshot_calm.update(dict.fromkeys(group, timeline))
        situation.unsaved.add("snapshot")

    # Withdrawals

    def _withdraw(self) -> None:
        telegram = self.telegram
        withdrawal = self.base_claim._replace(doubt=Doubt.WITHDRAWN)
        if telegram.blocks and not telegram.river:
            self.situation.withdrawals[withdrawal.sender] = withdrawal
            self.situation.unsaved.add("withdrawals")

        if telegram.type == SNAPSHOT:
            self._withdraw_snapshot(withdrawal)
        elif telegram.river:
            for block in telegram.blocks:
                self._withdraw_river(block, telegram.river, withdrawal)
        else:
            for block in telegram.blocks:
                self._withdraw_block(block, withdrawal)

    def _withdraw_block(self, block: Block, withdrawal: Claim) -> None:
        """Withdraw one hazard wherever the same sender has spoken of it."""
        topic = Topic(block.source, block.hazard)
        areas = set()
        for area, timeline in self.situation.timelines.get(topic, {}).items():
            if any(claim.sender == withdrawal.sender for claim in timeline.claims):
                areas.add(area)
        if not withdrawal.legacy:
            # What it names may have reached us only through a snapshot, or not at all.
            areas = areas.union(block.areas)
        self.recorder.add(topic, areas, withdrawal)

    def _withdraw_river(self, block: Block, river: River, withdrawal: Claim) -> None:
        topic = Topic(block.source, block.hazard, river.code)
        timelines = self.situation.timelines.get(topic, {})
        self.recorder.add(topic, [WHOLE_RIVER], withdrawal._replace(listed=False))
        self.recorder.add(topic, timelines.keys() - {WHOLE_RIVER}, withdrawal)

    def _withdraw_snapshot(self, withdrawal: Claim) -> None:
        """Withdraw what only the snapshot had said. What we knew from a telegram as well still stands."""
        situation = self.situation
        if (situation.snapshot_time or 0) > self.telegram.reported:
            return
        withdrawal = withdrawal._replace(amends=None)
        for key in situation.eventful():
            if situation.timelines[key.topic][key.area].last.sender == withdrawal.sender:
                self.recorder.add(Topic(*key.topic), [key.area], withdrawal)
        situation.snapshot_calm = dict.fromkeys(situation.snapshot_calm, Timeline([withdrawal]))
        situation.unsaved.add("snapshot")

    # The change from the old formats to the current one

    def _note_reformed(self, areas: Iterable[str]) -> set[str]:
        """Note that the current format has spoken for the cities of these areas, and return those cities."""
        cities = set(map(city_of, areas))
        if not cities <= self.situation.reformed:
            self.situation.reformed |= cities
            self.situation.unsaved.add("reformed")
        return cities

    def _retire_redrawn(self, block: Block, listed: Collection[str], cities: Collection[str]) -> None:
        """End the warnings under old area codes in those of `cities` that the `listed` codes have taken over.

        The old code's end is no release while any of the city's new codes is warned.
        """
        topic = Topic(block.source, block.hazard)
        warned_cities = {city_of(area) for area, reading in block.readings.items() if reading.level}
        for area, timeline in list(self.situation.timelines.get(topic, {}).items()):
            if timeline.is_calm or area in listed or timeline.last.doubt is Doubt.REDRAWN:
                continue
            city = city_of(area)
            is_old_code = timeline.last.legacy or area == city
            if city in cities and is_old_code:
                doubt = Doubt.REDRAWN if city in warned_cities else None
                self.recorder.add(topic, [area], self.base_claim._replace(doubt=doubt))
