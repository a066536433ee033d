"""The engine's entry points: telegrams arrive, rules are introduced, time passes."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from notifier.engine import events, intake
from notifier.engine.alerts import Draft, next_id
from notifier.engine.events import Happening
from notifier.engine.index import RuleIndex, watches_where
from notifier.engine.items import event_keys, event_reading
from notifier.engine.ledger import Ledger
from notifier.engine.memory import Memory
from notifier.engine.reports import Freshness, examine
from notifier.engine.shifts import Recorder, Shift
from notifier.engine.world import Key
from notifier.model.notification import Notification, Purpose, Result, Trouble
from notifier.model.rule import Rule
from notifier.model.telegram import GRID_TYPES, SNAPSHOT, Telegram
from notifier.model.timing import DAY, HOUR, MINUTE, wall_clock
from notifier.model.vocabulary import Change, Status

REPORT_LATE_AFTER = 2 * MINUTE
REPORT_DROPPED_AFTER = HOUR
_FIRST_SEEN_IS_NEWS = frozenset({SNAPSHOT, "VXKO", *GRID_TYPES})


class Engine:
    def __init__(self, rules: Sequence[Rule], memory: Memory, *, threaded: Collection[str] = ()) -> None:
        """`threaded` names the channels that keep a summary of each episode up to date."""
        self.memory = memory
        self.rules = {rule.name: rule for rule in rules}
        self.skipped_reports: list[Trouble] = []
        self._position = {rule: position for position, rule in enumerate(rules)}
        self._threaded = frozenset(threaded)
        self._statuses = {Status.NORMAL}.union(*(rule.statuses for rule in rules))
        self._indexes = {
            status: RuleIndex(rule for rule in rules if status in rule.statuses and not rule.schedule)
            for status in self._statuses
        }
        self._wake: dict[tuple[Status, str], float] = {}
        self._newcomers: dict[Rule, None] = {}
        for rule in rules:
            ledger = memory.ledgers.get((Status.NORMAL, rule.name))
            if Status.NORMAL in rule.statuses and (ledger is None or ledger.fingerprint != rule.fingerprint):
                self._newcomers[rule] = None
            for status in rule.statuses:
                self._set_wake(status, rule)

    @property
    def has_newcomers(self) -> bool:
        return bool(self._newcomers)

    def next_due(self) -> float | None:
        return min(self._wake.values(), default=None)

    def ingest(
        self,
        telegrams: Sequence[Telegram],
        now: float,
        *,
        live: bool = False,
        late: bool = False,
        settling: bool = False,
    ) -> list[Notification]:
        """Applies telegrams in order and tells each rule their net effect.

        `live`: we watch continuously, so a river, grid or snapshot first seen in force is news.
        `settling`: the picture is being put together, and new rules report all of it.
        """
        notifications: list[Notification] = []
        for status in Status:
            batch = sorted((t for t in telegrams if t.status is status), key=lambda telegram: telegram.order)
            if status in self._statuses and (batch or (settling and status is Status.NORMAL)):
                notifications += self._ingest(status, batch, now, live, late, settling and status is Status.NORMAL)
        return notifications

    def _ingest(
        self, status: Status, batch: list[Telegram], now: float, live: bool, late: bool, settling: bool
    ) -> Iterator[Notification]:
        world, index = self.memory.worlds[status], self._indexes[status]
        recorder = Recorder(world)
        happenings: dict[str, Happening] = {}
        for telegram in batch:
            intake.apply(recorder, telegram)
            happenings.update((happening.name, happening) for happening in events.record(world, telegram))

        drafts: dict[Rule, Draft] = {}
        newcomers = self._newcomers if settling else {}
        for key, shift in recorder.shifts.items():
            if shift.before is None and shift.telegram:
                first_is_news = live and shift.telegram.type in _FIRST_SEEN_IS_NEWS
                shift.insist = settling or (
                    first_is_news and (shift.telegram.type != "VXKO" or not shift.now.announced)
                )
            for rule in index.rules_for(key):
                if rule in newcomers or not self._may_concern(status, rule, key, shift):
                    continue
                draft = drafts.get(rule)
                if draft is None:
                    draft = drafts[rule] = self._draft(status, rule, now)
                if key in recorder.replaced:
                    draft.ledger.told.pop(key, None)
                    draft.ledger.held.pop(key, None)
                else:
                    draft.consider(key, shift)

        fresh = []
        for happening in happenings.values():
            for rule in self._audience(status, happening):
                if happening.change is Change.RISING and events.is_over(happening.event, now):
                    if rule not in newcomers:
                        draft = drafts[rule] = drafts.get(rule) or self._draft(status, rule, now)
                        draft.consider_event(happening)
                else:
                    fresh.append((rule, happening))
        for rule in sorted(drafts, key=self._position.__getitem__):
            yield from self._finish(drafts[rule], late=late)
        if settling:
            yield from self._introduce(now, recorder.shifts)
        # Each bulletin has its own headline, so it is a message of its own.
        for rule, happening in fresh:
            draft = self._draft(status, rule, now)
            draft.consider_event(happening)
            yield from self._finish(draft, late=late or (live and now - happening.event.issued > 10 * MINUTE))

    def _may_concern(self, status: Status, rule: Rule, key: Key, shift: Shift) -> bool:
        """Spares a rule that neither matches nor remembers the key a rewrite of its ledger."""
        ledger = self.memory.ledgers.get((status, rule.name))
        if shift.peak or shift.amends or (ledger and (key in ledger.told or key in ledger.held)):
            return True
        return rule.criteria.matches(key.source, key.hazard, shift.now)

    def _audience(self, status: Status, happening: Happening) -> list[Rule]:
        reading = event_reading(happening.event)
        rules = {
            rule
            for key in event_keys(happening.event)
            for rule in self._indexes[status].rules_for(key)
            if rule.criteria.matches(key.source, key.hazard, reading)
        }
        if happening.change is not Change.RISING:
            rules |= {
                self.rules[name]
                for (ledger_status, name), ledger in self.memory.ledgers.items()
                if ledger_status is status and happening.name in ledger.events and name in self.rules
            }
        return sorted(rules, key=self._position.__getitem__)

    def _draft(self, status: Status, rule: Rule, now: float) -> Draft:
        return Draft(self.memory.worlds[status], status, rule, self.memory.edit_ledger(status, rule.name), now)

    def _finish(self, draft: Draft, *, late: bool = False) -> Iterator[Notification]:
        notification = draft.finish(threaded=not self._threaded.isdisjoint(draft.rule.notify), late=late)
        self._set_wake(draft.status, draft.rule)
        if notification:
            if notification.purpose is Purpose.REFRESH:
                notification.channels = tuple(name for name in notification.channels if name in self._threaded)
            yield notification

    def _introduce(self, now: float, shifts: dict[Key, Shift]) -> Iterator[Notification]:
        """Each new or edited rule reports what is already in force, except what its readers have heard."""
        status = Status.NORMAL
        in_force: dict[Rule, list[tuple[Key, Shift]]] = defaultdict(list)
        if self._newcomers:
            for key, fact in self.memory.worlds[status].in_force():
                shift = shifts.get(key) or Shift(None, fact.reading, fact.since)
                for rule in self._indexes[status].rules_for(key):
                    in_force[rule].append((key, shift))
        for rule in self._newcomers:
            draft = self._draft(status, rule, now)
            ledger = draft.ledger
            for key in {*ledger.following, *ledger.held}:
                told = ledger.told.get(key)
                still_watched = not rule.schedule and watches_where(rule, key)
                if told and told.floor and still_watched and self._would_have_told(draft, key):
                    draft.catch_up(key)
                else:
                    ledger.told.pop(key, None)
                    ledger.held.pop(key, None)
            for key, shift in in_force[rule]:
                draft.introduce(key, shift)
            joined = tuple(name for name in rule.notify if ledger.channels and name not in ledger.channels)
            ledger.fingerprint, ledger.channels, ledger.removed_at = rule.fingerprint, rule.notify, None
            for notification in self._finish(draft):
                notification.channels = tuple(name for name in notification.channels if name not in joined)
                yield notification
            if joined:
                yield from self._restate(status, rule, now, channels=joined)
        self._newcomers = {}
        self._retire_removed_rules(now)

    @staticmethod
    def _would_have_told(draft: Draft, key: Key) -> bool:
        told = draft.ledger.told[key]
        return draft.matches(key, told.reading) or told.reading.level > told.floor

    def _retire_removed_rules(self, now: float) -> None:
        """A ledger outlives its rule by a day, so that cutting and pasting a rule repeats nothing."""
        for (status, name), ledger in list(self.memory.ledgers.items()):
            if name in self.rules and status in self.rules[name].statuses:
                continue
            if ledger.removed_at is None:
                self.memory.edit_ledger(status, name)
                ledger.fingerprint, ledger.removed_at, ledger.reported_until = "", now, None
            elif now - ledger.removed_at > DAY:
                self.memory.drop_ledger(status, name)

    def _restate(self, status: Status, rule: Rule, now: float, *, channels: tuple[str, ...]) -> Iterator[Notification]:
        draft = self._draft(status, rule, now)
        draft.items = draft.current()
        for notification in self._finish(draft):
            notification.channels = channels
            yield notification

    def _reminder_due(self, rule: Rule, ledger: Ledger) -> float | None:
        if rule.repeat is None or not ledger.following:
            return None
        return rule.next_open(
            max(ledger.last_sent, *(told.since for told in ledger.told.values() if told.floor)) + rule.repeat
        )

    def _set_wake(self, status: Status, rule: Rule) -> None:
        ledger = self.memory.ledgers.get((status, rule.name))
        times: list[float | None] = []
        if rule.schedule:
            started = ledger.reported_until if ledger else None
            times.append(0 if started is None else rule.schedule.next_after(started))
        elif ledger:
            times += [*(held.until for held in ledger.held.values()), *ledger.held_events.values()]
            times.append(self._reminder_due(rule, ledger))
        if (soonest := min((time for time in times if time is not None), default=None)) is None:
            self._wake.pop((status, rule.name), None)
        else:
            self._wake[status, rule.name] = soonest

    def tick(self, now: float, freshness: Freshness) -> list[Notification]:
        """Whatever time alone has made due: reports, held changes and reminders."""
        notifications: list[Notification] = []
        for status, name in [who for who, at in self._wake.items() if at <= now]:
            rule = self.rules[name]
            if rule.schedule:
                notifications += self._report(status, rule, now, freshness)
            else:
                for notification in self._release(status, rule, now):
                    notification.stale = freshness.stale
                    notifications.append(notification)
            self._set_wake(status, rule)
        return notifications

    def _release(self, status: Status, rule: Rule, now: float) -> Iterator[Notification]:
        draft = self._draft(status, rule, now)
        ledger = draft.ledger
        for key in [key for key, held in ledger.held.items() if held.until <= now]:
            draft.catch_up(key)
        yield from self._finish(draft)
        for name in [name for name, until in ledger.held_events.items() if until <= now]:
            del ledger.held_events[name]
            if (event := draft.world.events.get(name)) and not events.is_over(event, now):
                own = self._draft(status, rule, now)
                own.consider_event(Happening(name, event, Change.RISING))
                yield from self._finish(own)
        if (due := self._reminder_due(rule, ledger)) is not None and due <= now:
            if rule.next_open(now) == now:
                for notification in self._restate(status, rule, now, channels=rule.notify):
                    notification.reminder = True
                    yield notification
            ledger.last_sent = now

    def _report(self, status: Status, rule: Rule, now: float, freshness: Freshness) -> Iterator[Notification]:
        assert rule.schedule
        ledger = self.memory.edit_ledger(status, rule.name)
        due, start = None, now if ledger.reported_until is None else ledger.reported_until
        while (moment := rule.schedule.next_after(due or start)) is not None and moment <= now:
            due = moment
        ledger.reported_until = now
        if due is None:
            return
        if now - due > REPORT_DROPPED_AFTER:
            self.skipped_reports.append(Trouble("report_skipped", rule.name, wall_clock(due)))
            return
        finding = examine(self.memory.worlds[status], rule, now, freshness)
        if finding.result is Result.NOT_MET and rule.schedule.only_when_met:
            return
        yield Notification(
            id=next_id(ledger, rule, status, due),
            purpose=Purpose.REPORT,
            time=now if now - due > REPORT_LATE_AFTER else due,
            channels=rule.notify,
            rule=rule,
            status=status,
            items=finding.items,
            remaining=finding.others,
            late=now - due > REPORT_LATE_AFTER,
            stale=freshness.stale,
            result=finding.result,
            due=due,
            uncovered=finding.uncovered,
        )
