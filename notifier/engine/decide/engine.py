"""Knows which rules to ask and when, and asks each once for each of its audiences."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from math import inf
from typing import NamedTuple

from notifier.base.timing import CLOCK_MARGIN, DAY, wall_clock
from notifier.engine.decide import audiences as grouping
from notifier.engine.decide.alerts import decide_alert
from notifier.engine.decide.audiences import Audience
from notifier.engine.decide.holds import NO_HOLDS, Circumstances, Holds
from notifier.engine.decide.memory import Memory, Stream
from notifier.engine.decide.notes import notes_of
from notifier.engine.decide.place_handover import pass_on_places
from notifier.engine.decide.reports import decide_report
from notifier.engine.decide.rewind import Checkpoint
from notifier.engine.decide.scope import RuleIndex
from notifier.engine.decide.told import AudienceRecord, DecidedMessage, Decision
from notifier.engine.decide.validity import Basis, basis_of
from notifier.engine.situation.coverage import Coverage
from notifier.engine.situation.intake import News
from notifier.engine.situation.state import Situation
from notifier.families.vocabulary import Status
from notifier.model.note import Note
from notifier.model.notification import Notification, Purpose, Reason, Trouble
from notifier.model.reader import Reader
from notifier.model.rule import Rule


def decide(
    rule: Rule,
    told: AudienceRecord,
    situation: Situation,
    now: float,
    news: News | None = None,
    holds: Holds = NO_HOLDS,
) -> Decision:
    if rule.schedule:
        return decide_report(rule, told, situation, now, holds)
    return decide_alert(rule, told, situation, now, news, holds)


class Tracking(NamedTuple):
    """What must be stored with a new message, so that it can be checked and taken back."""

    stream: Stream
    checkpoint: Checkpoint
    basis: Basis | None = None  # None where only programs read it
    true_until: float = inf


class Engine:
    def __init__(
        self, rules: Sequence[Rule], memory: Memory, readers_of: Callable[[Rule], Mapping[str, Reader]]
    ) -> None:
        self.memory, self.readers_of = memory, readers_of
        self.running = {Stream(status, rule.key): rule for rule in rules for status in sorted(rule.statuses)}
        self.statuses = {Status.NORMAL, *(stream.status for stream in self.running)}
        self.skipped_reports: list[Trouble] = []
        self.reasons: dict[Reason, dict[str, None]] = defaultdict(dict)  # the rules that gave each, until cleared
        # These two are kept only once somebody is there to store them.
        self.notes: list[Note] | None = None
        self.tracking: dict[str, Tracking] | None = None  # by message id
        self._position = {stream: position for position, stream in enumerate(self.running)}
        self._indexes = {
            status: RuleIndex(rule for rule in rules if status in rule.statuses) for status in self.statuses
        }
        self._last_silence: dict[Stream, object] = {}
        self._last_tick = -inf
        self._circumstances = Circumstances()
        self._is_enrolled = False
        self._ungrouped = set(self.running)  # whose audiences have yet to be split by their holds
        self._wake: dict[Stream, float] = {}
        self._wake_all()

    def _wake_all(self) -> None:
        self._wake = dict.fromkeys(self.running, -inf)

    def next_due(self) -> float:
        return min(self._wake.values(), default=inf)

    # Who is listening

    def enrol(self) -> None:
        """Bring every rule's audiences into line with the config. Anything that asks a rule does this first."""
        if self._is_enrolled:
            return
        self._is_enrolled = True
        for stream, told in pass_on_places(self.memory, self.running).items():
            self.memory.keep(stream, [Audience(tuple(self.readers_of(self.running[stream])), told)])
        for stream, rule in self.running.items():
            self.memory.keep(stream, grouping.enrolled(self.memory.audiences(stream), rule, self.readers_of(rule)))

    def amend(
        self, stream: Stream, destinations: Collection[str], change: Callable[[AudienceRecord], AudienceRecord]
    ) -> None:
        """Change what some destinations count as having heard. Their rule is asked at the next tick."""
        self.memory.keep(stream, grouping.with_records_changed(self.memory.audiences(stream), destinations, change))
        if stream in self.running:
            self._wake[stream] = -inf

    def cover(self, coverage: Coverage) -> None:
        before = self.memory.situations[Status.NORMAL].coverage
        if (before.stale, before.settled, before.loss) != (coverage.stale, coverage.settled, coverage.loss):
            self._wake_all()
        for situation in self.memory.situations.values():
            situation.coverage = coverage

    def obey(self, circumstances: Circumstances) -> None:
        before, self._circumstances = self._circumstances, circumstances
        has_a_mute_moved = bool(circumstances.mutes) and before.offset != circumstances.offset
        if has_a_mute_moved or list(before.mutes) != list(circumstances.mutes):
            affected = list(self.running)
        elif before.failing_channels != circumstances.failing_channels:
            affected = [stream for stream, rule in self.running.items() if not rule.recipient]
        else:
            return
        self._ungrouped.update(affected)
        self._wake |= dict.fromkeys(affected, -inf)

    # Which rules to ask

    def newcomers(self) -> list[Stream]:
        """List the streams with an audience that has yet to hear what is already in force."""
        self.enrol()
        found = []
        for stream, at in self._wake.items():
            rule = self.running[stream]
            if at == -inf and not rule.schedule:
                fingerprints = {audience.told.fingerprint for audience in self.memory.audiences(stream)}
                if fingerprints != {rule.fingerprint}:
                    found.append(stream)
        return found

    def concerned(self, status: Status, news: News, now: float) -> dict[Stream, News]:
        """Return the streams of alerts that some telegrams concern, each with its own part of the news."""
        situation, index = self.memory.situations[status], self._indexes[status]
        parts: dict[Stream, News] = defaultdict(lambda: replace(news, before={}, bulletins={}))
        for key, before in news.before.items():
            spells = situation.timelines[key.topic][key.area].spells
            for rule in index.rules_for(key):
                stream = Stream(status, rule.key)
                may_match = any(
                    clause.criteria.matches(*key[:2], spell.reading) for clause in rule.clauses for spell in spells
                )
                if may_match or rule.schedule or any(key in told.words for told in self._records(stream)):
                    parts[stream].before[key] = before
        for name in news.bulletins:
            event = situation.events[name]
            streams = {Stream(status, rule.key) for key in event.keys for rule in index.rules_for(key)}
            if event.withdrawn or event.revision:
                for stream in self.running:
                    if stream.status is status and any(name in told.bulletins for told in self._records(stream)):
                        streams.add(stream)
            for stream in streams:
                parts[stream].bulletins[name] = None
        in_order = sorted(parts, key=self._position.__getitem__)
        # A report waits for the next tick, and so for all that the same poll has brought.
        self._wake |= {stream: now for stream in in_order if self.running[stream].schedule}
        return {stream: parts[stream] for stream in in_order if not self.running[stream].schedule}

    def _records(self, stream: Stream) -> Iterator[AudienceRecord]:
        return (audience.told for audience in self.memory.audiences(stream))

    def due(self, now: float) -> list[Stream]:
        """List the streams whose time has come."""
        if now < self._last_tick - CLOCK_MARGIN:
            self._wake_all()
        self._last_tick = now
        return sorted((stream for stream, at in self._wake.items() if at <= now), key=self._position.__getitem__)

    # Asking

    def ask(self, stream: Stream, now: float, news: News | None = None) -> list[Notification]:
        """Decide for each of a stream's audiences, and remember what they will have heard."""
        self.enrol()
        rule, situation = self.running[stream], self.memory.situations[stream.status]
        audiences, readers = self.memory.audiences(stream), self.readers_of(rule)
        if stream in self._ungrouped:
            self._ungrouped.remove(stream)
            audiences = grouping.split_by_holds(audiences, readers, partial(self._circumstances.holds_on, rule))
        serial = max(audience.told.serial for audience in audiences)
        decisions, afterwards, notifications = [], [], []
        # A look at some keys says nothing of when the others need one.
        earlier = self._wake.pop(stream, inf)
        wake = earlier if news else inf
        for audience in audiences:
            decision = decide(rule, audience.told._replace(serial=serial), situation, now, news, audience.holds)
            serial = decision.told.serial
            afterwards.append(audience._replace(told=decision.told))
            if decision.said or not audience.holds.is_standing_by:
                decisions.append(decision)
            wake = min(wake, decision.look_again)
            for said in decision.said:
                if self._address(said.notification, audience, readers):
                    self._track(stream, said, readers, now)
                    notifications.append(said.notification)
        self.memory.keep(stream, grouping.merged(afterwards, rule, readers, now))
        if wake < inf:
            self._wake[stream] = wake
        self._account_for(stream, decisions, now)
        return notifications

    def _address(self, notification: Notification, audience: Audience, readers: Mapping[str, Reader]) -> bool:
        """Fill in who gets it, and say whether anybody does."""
        recipients = defaultdict(list)
        for destination in audience.destinations:
            reader = readers[destination]
            if reader.keeps_threads or notification.purpose is not Purpose.REFRESH:
                recipients[reader.channel].append(destination)
        notification.channels, notification.recipients = tuple(recipients), dict(recipients)
        return bool(recipients)

    def _track(self, stream: Stream, said: DecidedMessage, readers: Mapping[str, Reader], now: float) -> None:
        if self.tracking is None:
            return
        notification = said.notification
        tracking = Tracking(stream, Checkpoint(said.before, said.subjects, notification.heading))
        firsts = (readers[destinations[0]] for destinations in (notification.recipients or {}).values())
        if not all(reader.wants_every_change for reader in firsts):
            basis, true_until = basis_of(said.shown, self.running[stream], self.memory.situations[stream.status], now)
            tracking = tracking._replace(basis=basis, true_until=true_until)
            notification.is_for_one_try = bool(basis.excused_until)
        self.tracking[notification.id] = tracking

    def _account_for(self, stream: Stream, decisions: Sequence[Decision], now: float) -> None:
        """Keep the reasons for the log and the journal. A hold is found again at every look, and noted once."""
        rule, situation = self.running[stream], self.memory.situations[stream.status]
        notes: dict[Note, None] = {}
        for decision in decisions:
            reasons = {key: reason for key, reason in decision.reasons.items() if reason is not Reason.STANDING_BY}
            for reason in reasons.values():
                self.reasons[reason][rule.name] = None
            if reasons.get(None) is Reason.OVERDUE:
                due = wall_clock(decision.told.reported_until or now)
                self.skipped_reports.append(Trouble("report_skipped", rule.name, due))
            if self.notes is not None and reasons:
                notes |= dict.fromkeys(notes_of(rule, decision._replace(reasons=reasons), situation, now))
        if self.notes is None or not notes:
            return
        last = decisions[-1].told
        gist = [note._replace(at=0) for note in notes], last.serial, last.reported_until
        if any(decision.said for decision in decisions) or self._last_silence.get(stream) != gist:
            self.notes += notes
        self._last_silence[stream] = gist

    def prune(self, now: float) -> None:
        """What a rule told outlives it by a day, so that cutting and pasting a rule repeats nothing."""
        self.enrol()
        for situation in self.memory.situations.values():
            situation.prune(now)
        for stream in self.memory.streams():
            if stream in self.running:
                continue
            audiences = self.memory.audiences(stream)
            removed_at = audiences[0].told.removed_at
            if removed_at is None:
                everyone = {name for audience in audiences for name in audience.destinations}
                self.amend(
                    stream, everyone, lambda told: told._replace(fingerprint="", removed_at=now, reported_until=None)
                )
            elif now - removed_at > DAY:
                self.memory.keep(stream, [])
