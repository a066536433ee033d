"""This module prints `explain --rule`: what a rule's readers have been told, what holds now, and what comes next.

It reads the stored state, and asks the engine what it would decide at this moment. Nothing is stored or sent.
"""

import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection

from notifier.base.timing import format_jst
from notifier.base.translation import language, tr
from notifier.base.words import say
from notifier.cli.history import describe_decision
from notifier.cli.stored import reading
from notifier.config.glossary import translate_term
from notifier.engine.decide import scope
from notifier.engine.decide.audiences import enrolled
from notifier.engine.decide.engine import decide
from notifier.engine.decide.findings import examine
from notifier.engine.decide.holds import Circumstances, Holds
from notifier.engine.decide.items import area_name
from notifier.engine.decide.memory import Memory, Stream
from notifier.engine.decide.notes import decision_notes, subject_of
from notifier.engine.decide.record import AudienceRecord
from notifier.engine.decide.reports import what_is_ahead
from notifier.engine.loop.coverage import load_memory_with_coverage
from notifier.engine.setup import Setup
from notifier.engine.situation.claims import Doubt, Key
from notifier.engine.situation.state import Situation
from notifier.families.telegram import Reading
from notifier.families.vocabulary import Status
from notifier.messages.mutes import mute_words
from notifier.model.rule import Rule
from notifier.model.schedule import Result
from notifier.service.health import health
from notifier.service.overview import mutes_in_force
from notifier.store import destination_health, mutes, outbox

_MAX_LINES_PER_SECTION = 30


class _ChannelAudience(NamedTuple):
    """These are the readers on one channel who have been told the same things."""

    rule: Rule
    channel: str
    told: AudienceRecord
    holds: Holds


def explain_rule(setup: Setup, rule: Rule) -> None:
    """Print where a rule stands now."""
    if not rule.is_enabled:
        print(tr("{name}: turned off ({origin})", name=rule.name, origin=rule.origin))
        return

    with reading(setup) as connection:
        problem = health(connection, setup, time.time())["problem"]
        rule_mutes = _mutes_affecting(connection, rule)
        waiting = _waiting_by_channel(connection, rule)
        machine_now = time.time()
        memory, now = load_memory_with_coverage(connection, setup, machine_now)  # `now` is by JMA's clock
        circumstances = Circumstances(
            mutes.in_force(connection, machine_now), destination_health.failing(connection), now - machine_now
        )
    situation = memory.situations[Status.NORMAL]
    audiences = _audiences_of(setup, rule, memory, circumstances)

    print(f"{rule.name} ({rule.origin})")
    if problem:
        print(tr("STALE."), say(language(), "page", problem))

    told = _told_lines(audiences, situation, now)
    _print_section(tr("Readers have been told"), told, if_empty=tr("of nothing that is still in force"))
    for channel, count in waiting.items():
        print("  " + tr("but {count} message(s) have yet to reach {channel}", count=count, channel=channel))

    in_force = _in_force_lines(rule, situation, now)
    _print_section(tr("What holds"), in_force, if_empty=tr("nothing is in force where it watches"))

    upcoming = [mute_words(mute, language()) for mute in rule_mutes]
    for audience in audiences:
        upcoming.extend(_upcoming_lines(audience, situation, now))
    _print_section(tr("Next"), upcoming, if_empty=tr("nothing, until JMA changes something"))


def _mutes_affecting(connection: Connection, rule: Rule) -> list[dict[str, Any]]:
    """Return the mutes in force that hold any of a rule's messages."""
    routed_channels = [channel for channel, _ in rule.routes]
    channels = [*rule.notify, *routed_channels]
    affecting = []
    for mute in mutes_in_force(connection, time.time()):
        covers_rule = mute["rule"] is None or mute["rule"] == rule.name
        covers_channel = mute["channel"] is None or mute["channel"] in channels
        if covers_rule and covers_channel:
            affecting.append(mute)
    return affecting


def _waiting_by_channel(connection: Connection, rule: Rule) -> Counter[str]:
    """Count the rule's messages that are still in the outbox."""
    waiting = Counter[str]()
    for queue in outbox.queues(connection):
        if queue.rule == rule.name:
            channel, _, _ = queue.destination.partition(" → ")
            waiting[channel] += queue.length
    return waiting


def _audiences_of(setup: Setup, rule: Rule, memory: Memory, circumstances: Circumstances) -> list[_ChannelAudience]:
    """Return a rule's audiences, without fallbacks. A rule with a `route` runs as several rules of the same name."""
    audiences = []
    for running_rule in setup.running_rules:
        if running_rule.name != rule.name:
            continue
        readers = setup.readers.of(running_rule)
        stored = memory.audiences(Stream(Status.NORMAL, running_rule.key))
        for audience in enrolled(stored, running_rule, readers):
            distinct_readers = {readers[name] for name in audience.destinations if not readers[name].stands_in_for}
            for reader in distinct_readers:
                holds = circumstances.holds_on(running_rule, reader)
                audiences.append(_ChannelAudience(running_rule, reader.channel, audience.told, holds))
    return audiences


def _told_lines(audiences: Sequence[_ChannelAudience], situation: Situation, now: float) -> Iterator[str]:
    """Yield what readers have been told, and name the channels wherever only some of them have heard it."""
    every_channel = {audience.channel for audience in audiences}
    heard_on: dict[str, set[str]] = defaultdict(set)
    for audience in audiences:
        lines = [
            *_levels_told(audience.told, situation),
            *_bulletins_told(audience, situation, now),
            *_report_told(audience.told),
        ]
        for line in lines:
            heard_on[line].add(audience.channel)
    for line, channels in heard_on.items():
        if channels == every_channel:
            yield line
        else:
            yield tr("{news} (only on {channels})", news=line, channels=", ".join(sorted(channels)))


def _levels_told(told: AudienceRecord, situation: Situation) -> Iterator[str]:
    """Yield a line for each level that an audience was shown and still takes to be in force."""
    for key, notified in sorted(told.words.items()):
        if not (notified.following and notified.shown):
            continue
        river = situation.names.get(key.river, "")
        area = area_name(situation, key.area).name.lstrip("@")
        where = f"{river} {area}".strip()
        line = tr(
            "{name} {where}, issued {time}", name=notified.reading.name, where=where, time=format_jst(notified.since)
        )
        if notified.heard_unknown:
            line += tr(" (last told as unconfirmed)")
        yield line


def _bulletins_told(audience: _ChannelAudience, situation: Situation, now: float) -> Iterator[str]:
    """Yield a line for each bulletin that an audience was sent and that is not yet over."""
    for event_id in audience.told.bulletins:
        event = situation.events.get(event_id)
        if event is None or event.is_over(now):
            continue
        keys = [key for key in event.keys if scope.covers(audience.rule, key.area)]
        if keys:
            yield subject_of(keys, situation, now)


def _report_told(told: AudienceRecord) -> Iterator[str]:
    """Yield a line for an audience's latest scheduled report, if there is one."""
    report = told.last_report
    if report and report.sent:
        report = told.heard_report  # a mute may be holding the last one
    if not report:
        return
    line = tr("the report of {time}: {result}", time=format_jst(report.due), result=translate_term(report.result))
    if not report.sent:
        line += " " + tr("(nothing is sent)")
    yield line


def _describe_match(rule: Rule, situation: Situation, key: Key, reading: Reading) -> str:
    """Say in words whether a reading matches one of the rule's overrides, the rule itself, or neither."""
    for override in rule.overrides:
        if any(scope.matches(clause, situation, key, reading) for clause in override.clauses):
            return tr("matches the override {title}", title=override.instruction.title)
    if scope.matches(rule, situation, key, reading):
        return tr("matches")
    return tr("does not match")


def _in_force_lines(rule: Rule, situation: Situation, now: float) -> Iterator[str]:
    """Yield each level and bulletin that is in force where the rule watches, and whether it matches."""
    finding = examine(rule.clauses, situation, now, now, now)
    if finding.result is Result.UNKNOWN:
        yield tr("UNKNOWN, in whole or in part: JMA's present word has not been heard")

    for key in sorted(scope.eventful_for(rule, situation)):
        state = situation.state(key, now)
        if not (state.reading.level and scope.covers(rule, key.area)):
            continue
        verdict = _describe_match(rule, situation, key, state.reading)
        if state.doubt is Doubt.WITHDRAWN:
            verdict = tr("withdrawn by JMA, so the present level is unknown")
        elif state.doubt:
            verdict += tr(" (unconfirmed)")
        yield f"{subject_of([key], situation, now)}: {verdict}"

    for event in situation.events.values():
        if event.is_over(now):
            continue
        keys = [key for key in event.keys if scope.covers(rule, key.area)]
        if keys:
            verdict = _describe_match(rule, situation, keys[0], event.reading)
            yield f"{subject_of(keys, situation, now)}: {verdict}"


def _upcoming_lines(audience: _ChannelAudience, situation: Situation, now: float) -> Iterator[str]:
    """Yield what the rule would decide for an audience now, and when its next report or reminder is due."""
    rule = audience.rule
    decision = decide(rule, audience.told, situation, now, None, audience.holds)
    for note in decision_notes(rule, decision, situation, now):
        yield describe_decision(note)

    if rule.schedule:
        stage_closes, report_due = what_is_ahead(rule, decision.told, situation, now)
        if stage_closes:
            yield tr(
                "a stage is open until {time}: if it is met by then, that goes at once, and later stages run",
                time=format_jst(stage_closes),
            )
        if report_due:
            yield tr("the next report is at {time}", time=format_jst(report_due))
    elif rule.repeat and decision.told.following:
        earliest = max(decision.told.last_sent + rule.repeat, audience.holds.muted_until, now)
        reminder_due = rule.next_open(earliest) or now
        yield tr("a reminder at {time}, if it still holds", time=format_jst(reminder_due))

    window_opens = rule.next_open(now)
    if window_opens and window_opens > now:
        yield tr("`active` is closed until {time}", time=format_jst(window_opens))


def _print_section(heading: str, lines: Iterable[str], *, if_empty: str) -> None:
    """Print a heading and its lines, without repeats. A long section is cut short."""
    distinct = list(dict.fromkeys(lines))
    print("\n" + heading)
    if not distinct:
        print("  " + if_empty)
    for line in distinct[:_MAX_LINES_PER_SECTION]:
        print("  " + line)
    if len(distinct) > _MAX_LINES_PER_SECTION:
        print("  " + tr("… and {count} more", count=len(distinct) - _MAX_LINES_PER_SECTION))
