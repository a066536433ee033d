"""Knows which rules to ask, and when."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from math import inf

from notifier.decide.alerts import decide_alert
from notifier.decide.memory import Memory
from notifier.decide.notes import notes_of
from notifier.decide.occasion import NOT_MUTED, Quiet
from notifier.decide.reports import decide_report
from notifier.decide.scope import RuleIndex
from notifier.decide.told import Decision, Dip, Told
from notifier.model.mute import Mute
from notifier.model.note import Note
from notifier.model.notification import Notification, Purpose, Reason, Trouble
from notifier.model.rule import Rule
from notifier.model.timing import CLOCK_MARGIN, DAY, wall_clock
from notifier.model.vocabulary import Status
from notifier.situation.coverage import Coverage
from notifier.situation.intake import News
from notifier.situation.state import Situation


def decide(
    rule: Rule, told: Told, situation: Situation, now: float, news: News | None = None, quiet: Quiet = NOT_MUTED
) -> Decision:
    if rule.schedule:
        return decide_report(rule, told, situation, now)
    return decide_alert(rule, told, situation, now, news, quiet)


def quiet_of(rule: Rule, mutes: Sequence[Mute], offset: float) -> Quiet:
    """A mute of one channel is for the dispatcher, since the rule's other readers go on hearing."""
    own = [mute for mute in mutes if mute.channel is None and mute.rule in (None, rule.name)]
    if not own:
        return NOT_MUTED
    strict = (mute.until + offset for mute in own if mute.even_level_5)
    return Quiet(max(mute.until for mute in own) + offset, max(strict, default=0))


class Engine:
    def __init__(self, rules: Sequence[Rule], memory: Memory, *, threaded: Collection[str] = ()) -> None:
        """`threaded` names the channels that keep a summary of each episode up to date."""
        self.memory, self.rules = memory, {rule.key: rule for rule in rules}
        self.statuses = {Status.NORMAL}.union(*(rule.statuses for rule in rules))
        self.skipped_reports: list[Trouble] = []
        self.reasons: dict[Reason, dict[str, None]] = defaultdict(dict)  # the rules that gave each, until cleared
        self.notes: list[Note] | None = None  # for the journal, once somebody keeps one
        self._last_silence: dict[tuple[Status, Rule], object] = {}
        self._position = {rule: position for position, rule in enumerate(rules)}
        self._threaded = frozenset(threaded)
        self._indexes = {one: RuleIndex(rule for rule in rules if one in rule.statuses) for one in self.statuses}
        self._wake: dict[tuple[Status, Rule], float] = {}
        self._last_tick = -inf
        self._mutes: Sequence[Mute] = ()
        self._offset = 0.0
        self._dips: set[Dip] = set()
        self._wake_all()

    def _wake_all(self) -> None:
        self._wake = {(status, rule): -inf for rule in self._position for status in sorted(rule.statuses)}

    def next_due(self) -> float:
        return min(self._wake.values(), default=inf)

    def has_newcomers(self) -> bool:
        return any(self._newcomers())

    def _newcomers(self) -> Iterator[tuple[Status, Rule]]:
        """The rules that have yet to tell what is already in force."""
        for status, rule in [who for who, at in self._wake.items() if at == -inf]:
            if not rule.schedule and self.memory.told(status, rule.key).fingerprint != rule.fingerprint:
                yield status, rule

    def introduce(self, now: float) -> list[Notification]:
        return [one for status, rule in self._newcomers() for one in self._ask(status, rule, now, None)]

    def cover(self, coverage: Coverage) -> None:
        before = self.memory.situations[Status.NORMAL].coverage
        if (before.stale, before.settled, before.loss) != (coverage.stale, coverage.settled, coverage.loss):
            self._wake_all()
        for situation in self.memory.situations.values():
            situation.coverage = coverage

    def obey(self, mutes: Sequence[Mute], offset: float) -> None:
        """`offset` is from the clock that they go by to JMA's."""
        if list(mutes) != list(self._mutes):
            self._wake_all()
        self._mutes, self._offset = mutes, offset

    def allow_for(self, dips: Collection[Dip]) -> None:
        for dip in (one for one in dips if one not in self._dips and one.rule in self.rules):
            told, rule = self.memory.told(dip.status, dip.rule), self.rules[dip.rule]
            if dip.status in rule.statuses and (less := told.allowing_for(dip)) is not told:
                self.memory.keep(dip.status, dip.rule, less)
                self._wake[dip.status, rule] = -inf
        self._dips = set(dips)

    def react(self, status: Status, news: News, now: float) -> list[Notification]:
        """Asks the rules that some telegrams concern."""
        situation, index = self.memory.situations[status], self._indexes[status]
        shares: dict[Rule, News] = defaultdict(lambda: replace(news, before={}, bulletins={}))
        for key, before in news.before.items():
            timeline = situation.timelines[key.topic][key.area]
            for rule in index.rules_for(key):
                may_match = any(
                    one.criteria.matches(*key[:2], spell.reading) for one in rule.clauses for spell in timeline.spells
                )
                if may_match or rule.schedule or key in self.memory.told(status, rule.key).words:
                    shares[rule].before[key] = before
        for name in news.bulletins:
            event = situation.events[name]
            rules = {rule for key in event.keys for rule in index.rules_for(key)}
            if event.withdrawn or event.revision:
                rules |= {rule for rule in self._position if name in self.memory.told(status, rule.key).bulletins}
            for rule in rules:
                shares[rule].bulletins[name] = None
        asked = sorted((rule for rule in shares if status in rule.statuses), key=self._position.__getitem__)
        # A report waits for the next tick, and so for all that the same poll has brought.
        self._wake |= {(status, rule): now for rule in asked if rule.schedule}
        return [one for rule in asked if not rule.schedule for one in self._ask(status, rule, now, shares[rule])]

    def tick(self, now: float) -> list[Notification]:
        """Asks the rules whose time has come."""
        if now < self._last_tick - CLOCK_MARGIN:
            self._wake_all()
        self._last_tick = now
        due = [who for who, at in self._wake.items() if at <= now]
        due.sort(key=lambda who: self._position[who[1]])
        return [one for status, rule in due for one in self._ask(status, rule, now, None)]

    def _ask(self, status: Status, rule: Rule, now: float, news: News | None) -> Iterator[Notification]:
        told, quiet = self.memory.told(status, rule.key), quiet_of(rule, self._mutes, self._offset)
        decision = decide(rule, told, self.memory.situations[status], now, news, quiet)
        self.memory.keep(status, rule.key, decision.told)
        # A look at some keys says nothing of when the others need one.
        earlier = self._wake.pop((status, rule), inf)
        if (wake := min(decision.look_again, earlier if news else inf)) < inf:
            self._wake[status, rule] = wake
        for reason in decision.reasons.values():
            self.reasons[reason][rule.name] = None
        if self.notes is not None and decision.reasons:
            self.notes += self._worth_noting(status, rule, decision, now)
        if decision.reasons.get(None) is Reason.OVERDUE:
            due = wall_clock(decision.told.reported_until or now)
            self.skipped_reports.append(Trouble("report_skipped", rule.name, due))
        for notification in decision.notifications:
            if notification.purpose is Purpose.REFRESH:
                notification.channels = tuple(name for name in notification.channels if name in self._threaded)
            if notification.channels:
                yield notification

    def _worth_noting(self, status: Status, rule: Rule, decision: Decision, now: float) -> list[Note]:
        """A hold is found again at every look, and noted once."""
        notes = list(notes_of(rule, decision, self.memory.situations[status], now))
        gist = [note._replace(at=0) for note in notes], decision.told.serial, decision.told.reported_until
        is_a_repeat = not decision.notifications and self._last_silence.get((status, rule)) == gist
        self._last_silence[status, rule] = gist
        return [] if is_a_repeat else notes

    def prune(self, now: float) -> None:
        """What a rule told outlives it by a day, so that cutting and pasting a rule repeats nothing."""
        for situation in self.memory.situations.values():
            situation.prune(now)
        for status, name in self.memory.rules_known():
            told = self.memory.told(status, name)
            if name in self.rules and status in self.rules[name].statuses:
                continue
            if told.removed_at is None:
                self.memory.keep(status, name, told._replace(fingerprint="", removed_at=now, reported_until=None))
            elif now - told.removed_at > DAY:
                self.memory.keep(status, name, Told())
