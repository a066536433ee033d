"""One rule's turn: weighs changes against its ledger, and drafts at most one notification."""

import hashlib

from notifier.areas.table import overlap
from notifier.engine.events import Happening, is_over
from notifier.engine.index import takes_this_tier, watches_where
from notifier.engine.items import event_items, event_keys, make_item
from notifier.engine.judge import change_for, floor_after
from notifier.engine.ledger import Held, Ledger, Told
from notifier.engine.shifts import Shift
from notifier.engine.world import Key, World
from notifier.model.notification import Item, Notification, Purpose, worst_first
from notifier.model.rule import Rule
from notifier.model.telegram import CALM, PLACE_PREFIX, Heading, Reading
from notifier.model.timing import DAY
from notifier.model.vocabulary import RAIN_HAZARDS, Change, InfoType, Source, Status

_ENDINGS = (Change.CLEARED, Change.WITHDRAWN)


def next_id(ledger: Ledger, rule: Rule, status: Status, time: float) -> str:
    ledger.count += 1
    return "msg_" + hashlib.sha256(f"{rule.name}|{status}|{ledger.count}|{time}".encode()).hexdigest()[:24]


def _spot(item: Item) -> str:
    return item.area.code if item.area else f"{PLACE_PREFIX}{item.place}"


class Draft:
    def __init__(self, world: World, status: Status, rule: Rule, ledger: Ledger, now: float) -> None:
        self.world, self.status, self.rule, self.ledger, self.now = world, status, rule, ledger, now
        self.items: list[Item] = []
        self.missed: list[Item] = []
        self._lead: tuple[int, Heading] | None = None
        self._changed_quietly = False
        self._opens = rule.next_open(now)

    def matches(self, key: Key, reading: Reading) -> bool:
        return self.rule.criteria.matches(key.source, key.hazard, reading) and takes_this_tier(
            self.rule, self.world, key, reading.ward_item
        )

    def consider(self, key: Key, shift: Shift) -> None:
        told, held = self.ledger.told.get(key), self.ledger.held.pop(key, None)
        if held:
            insist = held.insist or shift.insist
            shift = Shift(
                held.before, shift.now, shift.since, shift.telegram, shift.info_type, shift.amends, insist=insist
            )
        matches = self.matches(key, shift.now)
        if shift.peak:
            self._note_peak(key, shift, *shift.peak)
        if shift.amends is not None and self._amend(key, shift, told, matches):
            return
        lapsed = held is not None and held.lapsed
        change = Change.RISING if lapsed and matches else change_for(told, shift, matches)
        if change is None:
            return
        following = told is not None and told.floor > 0 and not (lapsed and matches)
        wanted = change in self.rule.changes
        if change is Change.ONGOING:
            wanted = wanted or (Change.RISING in self.rule.changes if following else shift.insist)
        if (until := self._hold_until(told, shift.now)) > self.now:
            lapsed |= change is Change.CLEARED and self._opens != self.now
            self.ledger.held[key] = Held(shift.before, shift.insist, until, lapsed)
            return
        self._record(key, shift, told, matches, sent=wanted)
        if wanted:
            before = told.reading if told and following else CALM if lapsed else shift.before
            self._add(make_item(self.world, self.rule, key, shift.now, change, before, shift.since), shift)

    def _hold_until(self, told: Told | None, reading: Reading) -> float:
        until = self._window_opens(reading.level)
        if told and self.rule.cooldown and reading.rank <= told.reading.rank and not reading.news:
            return max(until, told.sent_at + self.rule.cooldown)
        return until

    def _window_opens(self, level: int) -> float:
        if level == 5 and self.rule.emergency_passes:
            return self.now
        return self.now + DAY if self._opens is None else self._opens

    def _record(self, key: Key, shift: Shift, told: Told | None, matches: bool, *, sent: bool) -> None:
        sent_at = self.now if sent else told.sent_at if told else 0
        self.ledger.told[key] = Told(shift.now, shift.since, floor_after(told, shift, matches), sent, sent_at)
        self._changed_quietly |= not sent

    def _add(self, item: Item, shift: Shift) -> None:
        self.items.append(item)
        if shift.telegram and (self._lead is None or item.level > self._lead[0]):
            self._lead = item.level, shift.telegram.heading

    def _amend(self, key: Key, shift: Shift, told: Told | None, matches: bool) -> bool:
        """A 訂正 or 取消 goes wherever the original went, past any condition, cooldown or window."""
        heard_this = told is not None and told.sent and told.since == shift.amends
        if shift.info_type is InfoType.WITHDRAWAL:
            if told is None or told.since != shift.amends:
                # The rule never got to the original, so what holds now is weighed like any other reading.
                if not (told and told.floor):
                    shift.before, shift.insist = None, True
                return False
            self._record(key, shift, told, matches, sent=heard_this)
            if heard_this:
                said = told.reading if told.reading.level else CALM._replace(name=shift.now.name)
                item = make_item(self.world, self.rule, key, said, Change.WITHDRAWN, None, told.since)
                self._add(item._replace(previous_level=shift.now.level, previous_name=shift.now.name), shift)
            return True
        relevant = matches or (told is not None and told.floor > 0)
        if not heard_this and not (relevant and ((told and told.sent and told.floor) or self._heard(shift.amends))):
            return False
        before = told.reading if told and (told.floor or heard_this) else shift.before
        if before is None or not before.says_the_same_as(shift.now):
            self._record(key, shift, told, matches, sent=True)
            self._add(make_item(self.world, self.rule, key, shift.now, Change.CORRECTED, before, shift.since), shift)
        return True

    def _heard(self, reported: float | None) -> bool:
        return any(told.sent and told.since == reported for told in self.ledger.told.values())

    def _note_peak(self, key: Key, shift: Shift, peak: Reading, since: float) -> None:
        higher = peak.rank > max(shift.now.rank, (shift.before or CALM).rank)
        if higher and self._opens == self.now and self.matches(key, peak):
            self.missed.append(make_item(self.world, self.rule, key, peak, Change.CLEARED, None, since))

    def introduce(self, key: Key, shift: Shift) -> None:
        """Something that was in force before the rule, or the bot, was there to see it rise."""
        told = self.ledger.told.get(key)
        if not (told and told.floor):
            self.consider(key, Shift(None, shift.now, shift.since, shift.telegram, insist=True))

    def catch_up(self, key: Key) -> None:
        """Looks again at a key that was held back, or that changed while the rule was away."""
        fact = self.world.fact(key)
        now = fact.reading if fact else CALM
        self.consider(key, Shift(now, now, fact.since if fact else self.now))

    def consider_event(self, happening: Happening) -> None:
        name, event, change = happening
        heard = name in self.ledger.events
        self.ledger.held_events.pop(name, None)
        keys = [key for key in event_keys(event) if watches_where(self.rule, key)]
        if heard and change is not Change.RISING:
            # A 訂正 may have moved the event away from this rule's areas; its readers must hear that too.
            self.items += event_items(self.world, self.rule, event, keys or event_keys(event), change)
            if change is Change.WITHDRAWN:
                del self.ledger.events[name]
        elif heard or event.withdrawn or Change.RISING not in self.rule.changes:
            return
        elif items := event_items(self.world, self.rule, event, keys, Change.RISING):
            until = self._window_opens(items[0].level)
            if until > self.now:
                self.ledger.held_events[name] = until
                return
            self.ledger.events[name] = self.now
            if is_over(event, self.now):
                self.missed += items
                return
            self.items += items
        self._lead = 0, event.heading

    def current(self) -> list[Item]:
        facts = ((key, self.world.fact(key)) for key in self.ledger.following)
        return worst_first(
            [
                make_item(self.world, self.rule, key, fact.reading, Change.ONGOING, fact.reading, fact.since)
                for key, fact in facts
                if fact and fact.reading.level
            ]
        )

    def _remaining(self) -> list[Item]:
        """Whatever is still in force where something has ended, whether or not the rule watches it."""
        ended = [item for item in self.items if item.change in _ENDINGS]
        if not ended:
            return []
        places = {PLACE_PREFIX + item.place for item in ended if item.place}
        areas = {item.area.code for item in ended if item.area}
        areas |= {one.area for one in self.rule.places if one.area and PLACE_PREFIX + one.name in places}
        by_prefecture: dict[str, list[str]] = {}
        for area in areas:
            by_prefecture.setdefault(area[:2], []).append(area)
        hazards = {item.hazard for item in ended} | set(RAIN_HAZARDS)

        def is_relevant(key: Key, reading: Reading) -> bool:
            if reading.level < 3 and key.hazard not in hazards:
                return False
            if key.source is Source.KIKIKURU and key.source not in self.rule.criteria.sources:
                return False
            if key.area in areas or key.area in places:
                return True
            nearby = by_prefecture.get(key.area[:2], ())
            return not reading.ward_item and any(overlap(area, key.area) for area in nearby)

        return worst_first(
            [
                make_item(self.world, self.rule, key, fact.reading, Change.ONGOING, fact.reading, fact.since)
                for key, fact in self.world.in_force(by_prefecture.keys() | {place[:2] for place in places})
                if is_relevant(key, fact.reading)
            ]
        )

    def _is_unconfirmed(self) -> bool:
        """Whether the message restates, or speaks of an end beside, something that is unknown just now."""
        ended = {_spot(item) for item in self.items if item.change in _ENDINGS}
        restated = (
            Key(item.source, item.hazard, _spot(item), item.river.code if item.river else "")
            for item in self.items
            if item.change is Change.ONGOING and self._lead is None
        )
        return self.world.has_doubts_about(ended) or not all(self.world.is_confirmed(key, self.now) for key in restated)

    def finish(self, *, threaded: bool, late: bool = False) -> Notification | None:
        ledger = self.ledger
        speaks = bool(self.items or self.missed)
        notification = None
        if speaks or (threaded and self._changed_quietly and ledger.episode):
            heading = self._lead[1] if self._lead else None
            identity = next_id(ledger, self.rule, self.status, heading.reported if heading else self.now)
            ledger.episode = ledger.episode or identity
            notification = Notification(
                id=identity,
                purpose=Purpose.ALERT if speaks else Purpose.REFRESH,
                time=heading.reported if heading else self.now,
                channels=self.rule.notify,
                rule=self.rule,
                status=self.status,
                items=worst_first(self.items),
                heading=heading,
                late=late or (not self.items and bool(self.missed)),
                missed=worst_first(self.missed),
                remaining=self._remaining(),
                episode=ledger.episode,
                current=self.current() if threaded or any(item.change in _ENDINGS for item in self.items) else None,
                unconfirmed=self._is_unconfirmed(),
            )
            if speaks:
                ledger.last_sent = self.now
            self._forget_the_distant_past()
        if not any(told.floor for told in ledger.told.values()):
            ledger.episode = None
        return notification

    def _forget_the_distant_past(self) -> None:
        ledger, oldest = self.ledger, self.now - max(DAY, self.rule.cooldown)
        for key in [key for key, told in ledger.told.items() if not told.floor and told.sent_at < oldest]:
            del ledger.told[key]
        ledger.events = {name: at for name, at in ledger.events.items() if at > self.now - 2 * DAY}
