"""`explain --rule`: what one rule's readers believe, what holds, and what comes next. It changes nothing."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from notifier.base.timing import wall_clock
from notifier.base.translation import language, tr
from notifier.base.words import say
from notifier.cli.history import decision_words
from notifier.cli.stored import reading
from notifier.config.glossary import term
from notifier.engine.decide import scope
from notifier.engine.decide.audiences import enrolled
from notifier.engine.decide.engine import decide
from notifier.engine.decide.findings import examine
from notifier.engine.decide.holds import Circumstances, Holds
from notifier.engine.decide.items import area_name
from notifier.engine.decide.memory import Stream
from notifier.engine.decide.notes import notes_of, subject_of
from notifier.engine.decide.reports import what_is_ahead
from notifier.engine.decide.told import AudienceRecord
from notifier.engine.loop.freshness import recall
from notifier.engine.setup import Setup
from notifier.engine.situation.claims import Doubt, Key
from notifier.engine.situation.state import Situation
from notifier.families.telegram import Reading
from notifier.families.vocabulary import Status
from notifier.messages.mutes import mute_words
from notifier.model.rule import Rule
from notifier.model.schedule import Result
from notifier.service.health import health
from notifier.service.overview import mutes_on
from notifier.store import mutes, outbox

_MOST_LINES = 30


class _ChannelAudience(NamedTuple):
    """Those on one channel who have heard the same things."""

    rule: Rule
    channel: str
    told: AudienceRecord
    holds: Holds


def _believed(rule: Rule, told: AudienceRecord, situation: Situation, now: float) -> Iterator[str]:
    for key, word in sorted(told.words.items()):
        if word.following and word.shown:
            where = f"{situation.names.get(key.river, '')} {area_name(situation, key.area).name.lstrip('@')}".strip()
            doubt = tr(" (last told as unconfirmed)") * word.heard_unknown
            yield (
                tr("{name} {where}, issued {time}", name=word.reading.name, where=where, time=wall_clock(word.since))
                + doubt
            )
    for event in filter(None, map(situation.events.get, told.bulletins)):
        if keys := [key for key in event.keys if scope.covers(rule, key.area) and not event.is_over(now)]:
            yield subject_of(keys, situation, now)
    report = told.last_report
    if report and report.sent:
        report = told.heard_report  # a mute may be holding the last one
    if report:
        sent = "" if report.sent else " " + tr("(nothing is sent)")
        yield tr("the report of {time}: {result}", time=wall_clock(report.due), result=term(report.result)) + sent


def _fit(rule: Rule, situation: Situation, key: Key, reading: Reading) -> str:
    for override in rule.overrides:
        if any(scope.matches(clause, situation, key, reading) for clause in override.clauses):
            return tr("matches the override {title}", title=override.instruction.title)
    return tr("matches") if scope.matches(rule, situation, key, reading) else tr("does not match")


def _beliefs(audiences: Sequence[_ChannelAudience], situation: Situation, now: float) -> Iterator[str]:
    """Yield what readers believe, and name the channels wherever only some of them have heard it."""
    every_channel = {audience.channel for audience in audiences}
    heard_on: dict[str, set[str]] = defaultdict(set)
    for audience in audiences:
        for line in _believed(audience.rule, audience.told, situation, now):
            heard_on[line].add(audience.channel)
    for line, channels in heard_on.items():
        if channels == every_channel:
            yield line
        else:
            yield tr("{news} (only on {channels})", news=line, channels=", ".join(sorted(channels)))


def _holding(rule: Rule, situation: Situation, now: float) -> Iterator[str]:
    finding = examine(rule.clauses, situation, now, now, now)
    if finding.result is Result.UNKNOWN:
        yield tr("UNKNOWN, in whole or in part: JMA's present word has not been heard")
    for key in sorted(scope.eventful_for(rule, situation)):
        state = situation.state(key, now)
        if state.reading.level and scope.covers(rule, key.area):
            fit = _fit(rule, situation, key, state.reading)
            fit += tr(" (unconfirmed)") * bool(state.doubt)
            if state.doubt is Doubt.WITHDRAWN:
                fit = tr("withdrawn by JMA, so the present level is unknown")
            yield f"{subject_of([key], situation, now)}: {fit}"
    for event in situation.events.values():
        if not event.is_over(now) and (keys := [key for key in event.keys if scope.covers(rule, key.area)]):
            fit = _fit(rule, situation, keys[0], event.reading)
            yield f"{subject_of(keys, situation, now)}: {fit}"


def _next(rule: Rule, told: AudienceRecord, situation: Situation, now: float, holds: Holds) -> Iterator[str]:
    decision = decide(rule, told, situation, now, None, holds)
    yield from map(decision_words, notes_of(rule, decision, situation, now))
    if rule.schedule:
        closes, due = what_is_ahead(rule, decision.told, situation, now)
        if closes:
            yield tr(
                "a stage is open until {time}: if it is met by then, that goes at once, and later stages run",
                time=wall_clock(closes),
            )
        if due:
            yield tr("the next report is at {time}", time=wall_clock(due))
    elif rule.repeat and decision.told.following:
        due = rule.next_open(max(decision.told.last_sent + rule.repeat, holds.muted_until, now)) or now
        yield tr("a reminder at {time}, if it still holds", time=wall_clock(due))
    if (opens := rule.next_open(now)) and opens > now:
        yield tr("`active` is closed until {time}", time=wall_clock(opens))


def _print_part(heading: str, lines: Iterable[str], otherwise: str) -> None:
    distinct = list(dict.fromkeys(lines)) or [otherwise]
    more = [tr("… and {count} more", count=len(distinct) - _MOST_LINES)] * (len(distinct) > _MOST_LINES)
    print("\n" + heading, *distinct[:_MOST_LINES], *more, sep="\n  ")


def explain_rule(setup: Setup, rule: Rule) -> None:
    if not rule.is_enabled:
        print(tr("{name}: turned off ({origin})", name=rule.name, origin=rule.origin))
        return
    with reading(setup) as connection:
        problem = health(connection, setup, time.time())["problem"]
        channels = None, *rule.notify, *(channel for channel, _ in rule.routes)
        of_the_rule = (one for one in mutes_on(connection, time.time()) if one["rule"] in (None, rule.name))
        muted = [one for one in of_the_rule if one["channel"] in channels]
        waiting = Counter[str]()
        for queue in (queue for queue in outbox.queues(connection) if queue.rule == rule.name):
            waiting[queue.destination.partition(" → ")[0]] += queue.length
        memory, now = recall(connection, setup, asked := time.time())
        circumstances = Circumstances(mutes.in_force(connection, asked), outbox.failing(connection), now - asked)
    situation = memory.situations[Status.NORMAL]
    audiences = []
    for share in (share for share in setup.running_rules if share.name == rule.name):
        readers = setup.readers.of(share)
        for audience in enrolled(memory.audiences(Stream(Status.NORMAL, share.key)), share, readers):
            for reader in {readers[name] for name in audience.destinations if not readers[name].stands_in_for}:
                holds = circumstances.holds_on(share, reader)
                audiences.append(_ChannelAudience(share, reader.channel, audience.told, holds))
    print(f"{rule.name} ({rule.origin})")
    if problem:
        print(tr("STALE."), say(language(), "page", problem))
    believed = _beliefs(audiences, situation, now)
    _print_part(tr("Readers have been told"), believed, tr("of nothing that is still in force"))
    for channel, count in waiting.items():
        print("  " + tr("but {count} message(s) have yet to reach {channel}", count=count, channel=channel))
    _print_part(tr("What holds"), _holding(rule, situation, now), tr("nothing is in force where it watches"))
    coming = [mute_words(one, language()) for one in muted]
    for listener in audiences:
        coming += _next(listener.rule, listener.told, situation, now, listener.holds)
    _print_part(tr("Next"), coming, tr("nothing, until JMA changes something"))
