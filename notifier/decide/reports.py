"""Scheduled reports: was the rule met at the due time, and can we tell?"""

from collections import defaultdict
from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from notifier.areas.rivers import ground_of
from notifier.areas.table import municipalities
from notifier.decide import scope
from notifier.decide.draft import message_id
from notifier.decide.items import event_items, standing_item
from notifier.decide.told import Decision, Reported, Told
from notifier.model.notification import Item, Notification, Purpose, Reason, Result, worst_first
from notifier.model.rule import NATIONWIDE, KindFilter, Rule
from notifier.model.telegram import PLACE_PREFIX, Reading
from notifier.model.timing import HOUR, MINUTE
from notifier.model.vocabulary import Change, Source
from notifier.situation.claims import Doubt, Key
from notifier.situation.state import Situation

LONGEST_WAIT = 3 * MINUTE  # for the feed to list what was issued by the due time
DROPPED_AFTER = CORRECTED_FOR = HOUR
_STOPPED_AFTER = 15 * MINUTE  # so that cron may run every ten
_WAITING_LOOKS_EVERY = 10


class Finding(NamedTuple):
    result: Result
    items: list[Item]
    others: list[Item]  # in force in the rule's areas, though not what it asks about
    unknown: dict[str, Doubt]  # by area code, or the name of a place or river


def decide_report(rule: Rule, told: Told, situation: Situation, now: float) -> Decision:
    assert rule.schedule
    since = now if told.reported_until is None else min(told.reported_until, now)
    told = told._replace(fingerprint="", channels=(), words={}, thread=None, removed_at=None, reported_until=since)
    if told.last_report and told.last_report.moment > now + _STOPPED_AFTER:
        told = told._replace(last_report=None)  # it went by a clock that was far ahead, so the true one is still owed
    due = _due(rule, told, now)
    if due is None:
        return _correct(rule, told, situation, now)
    if now - due > DROPPED_AFTER:
        return _done(rule, told._replace(reported_until=due, awaited=None), now, Reason.OVERDUE)
    has_waited = told.awaited == due and now - due <= _STOPPED_AFTER
    moment = due if has_waited or now - due <= LONGEST_WAIT else now  # after a stop, it gives the state at sending
    finding = examine(rule, situation, now, moment)
    is_incomplete = situation.coverage.listed_until < due or Doubt.UNREAD in finding.unknown.values()
    if is_incomplete and now < due + LONGEST_WAIT:
        look_again = min(now + _WAITING_LOOKS_EVERY, due + LONGEST_WAIT)
        return Decision(told._replace(awaited=due), (), look_again, {None: Reason.WAITING_FOR_FEED})
    told = told._replace(reported_until=due, awaited=None)
    return _report(rule, told, situation, now, Reported(due, moment, finding.result, False, rule.fingerprint), finding)


def _due(rule: Rule, told: Told, now: float) -> float | None:
    """The report that is waiting, or else the last that has fallen due."""
    assert rule.schedule and told.reported_until is not None
    if told.awaited and 0 <= now - told.awaited <= _STOPPED_AFTER:
        return told.awaited
    due = None
    while (moment := rule.schedule.next_after(due or told.reported_until)) is not None and moment <= now:
        due = moment
    has_gone = told.last_report is not None and told.last_report.due == due  # and the clock was then put back
    return None if has_gone else due


def _correct(rule: Rule, told: Told, situation: Situation, now: float) -> Decision:
    """Evidence may come after the report has gone. Merely losing touch with JMA is no evidence."""
    last = told.last_report
    if last and last.fingerprint == rule.fingerprint and 0 <= now - last.moment <= CORRECTED_FOR:
        finding = examine(rule, situation, now, last.moment)
        is_retracted = not {Doubt.WITHDRAWN, Doubt.UNREADABLE}.isdisjoint(finding.unknown.values())
        if finding.result is not last.result and (finding.result is not Result.UNKNOWN or is_retracted):
            return _report(rule, told, situation, now, last._replace(result=finding.result), finding)
    return _done(rule, told, now, None)


def _report(rule: Rule, told: Told, situation: Situation, now: float, report: Reported, finding: Finding) -> Decision:
    assert rule.schedule
    if finding.result is Result.NOT_MET and rule.schedule.only_when_met and not report.sent:
        return _done(rule, told._replace(last_report=report), now, Reason.NOT_THIS_CONDITION)
    reason = Reason.AMENDED if report.sent else Reason.DUE
    notification = Notification(
        id=message_id(rule, situation.status, told.serial + 1, report.due),
        purpose=Purpose.REPORT,
        time=report.moment,
        channels=rule.notify,
        rule=rule,
        status=situation.status,
        items=finding.items,
        remaining=finding.others,
        reason=reason,
        late=report.moment > report.due or (not report.sent and now - report.due > _STOPPED_AFTER),
        stale=finding.result is Result.UNKNOWN and _is_out_of_touch(situation, report.moment),
        result=finding.result,
        due=report.due,
        uncovered=list(finding.unknown),
    )
    told = told._replace(serial=told.serial + 1, last_report=report._replace(sent=True))
    return _done(rule, told, now, reason)._replace(notifications=[notification])


def _done(rule: Rule, told: Told, now: float, reason: Reason | None) -> Decision:
    assert rule.schedule and told.reported_until is not None
    last = told.last_report
    look_again = rule.schedule.next_after(told.reported_until if reason else now) or inf
    if last and last.result is Result.UNKNOWN and now - last.moment < CORRECTED_FOR:
        look_again = min(look_again, now + MINUTE)  # what was lacking can turn up without changing any key
    return Decision(told, (), look_again, {None: reason} if reason else {})


def examine(rule: Rule, situation: Situation, now: float, moment: float) -> Finding:
    found = list(_in_force(rule, situation, now, moment))
    matched = [(key, reading, item) for key, reading, item in found if rule.criteria.matches(*key[:2], reading)]
    certain = [(key, reading) for key, reading, item in matched if not item.unconfirmed]
    wanted: set[str | KindFilter] = {*rule.criteria.hazards, *rule.criteria.kinds}
    is_met = _all_hold_in_one_area(rule, certain, wanted) if rule.require_all else bool(certain)
    doubts = [] if is_met else list(_doubts(rule, situation, now, moment))
    unknown: dict[str, Doubt] = {name: doubt for name, doubt in doubts if doubt and doubt is not Doubt.ABOLISHED}
    abolished = {name: doubt for name, doubt in doubts if doubt is Doubt.ABOLISHED}
    # A warning that JMA no longer issues leaves a report open only where the result would turn on it.
    others = {one for one in wanted if not (isinstance(one, KindFilter) and one.is_abolished)}
    turns_on_it = rule.require_all and others != wanted and _all_hold_in_one_area(rule, certain, others)
    if turns_on_it or rule.criteria.topics == {(Source.WARNING, "flood")}:
        unknown |= abolished
    is_open = situation.coverage.stale or unknown or (not is_met and _is_out_of_touch(situation, moment))
    result = Result.UNKNOWN if is_open else Result.MET if is_met else Result.NOT_MET
    items = [item for _, _, item in matched]
    asked = set(items)
    beside = [item for key, _, item in found if item not in asked and key.source in rule.criteria.sources]
    return Finding(result, worst_first(items), worst_first(beside), unknown)


def _is_out_of_touch(situation: Situation, moment: float) -> bool:
    return situation.coverage.stale or situation.coverage.read_until < moment


def _names(rule: Rule, source: Source, hazard: str) -> bool:
    what = rule.criteria
    return hazard in what.hazards or what.sources == {source} or any(hazard == kind.hazard for kind in what.kinds)


def _in_force(rule: Rule, situation: Situation, now: float, moment: float) -> Iterator[tuple[Key, Reading, Item]]:
    for key in scope.eventful_for(rule, situation):
        state = situation.state(key, now, as_of=moment)
        is_watched = scope.watches_where(rule, key) and scope.takes_this_tier(rule, situation, key, state.reading)
        if is_watched and state.reading.level and state.doubt is not Doubt.WITHDRAWN:
            yield key, state.reading, standing_item(situation, rule, key, state)
    for event in situation.events.values():
        # A bulletin is no state, so it decides a report only where the rule asks for it by name.
        is_live = event.heading.reported <= moment and not event.is_over(moment)
        if is_live and _names(rule, Source.BULLETIN, event.bulletin.hazard):
            keys = [key for key in event.keys if scope.watches_where(rule, key)]
            for key, item in zip(keys, event_items(situation, rule, event, keys, Change.ONGOING), strict=True):
                yield key, event.reading, item


def _all_hold_in_one_area(rule: Rule, matched: list[tuple[Key, Reading]], wanted: set[str | KindFilter]) -> bool:
    holding: dict[str, set[object]] = defaultdict(set)
    for key, reading in matched:
        spots = set(municipalities(key.area) or {key.area})
        spots |= {PLACE_PREFIX + p.name for p in rule.places if p.area and spots & municipalities(p.area)}
        for spot in spots:
            holding[spot] |= {key.hazard, *(k for k in rule.criteria.kinds if k.accepts(*key[:2], reading))}
    return any(found >= wanted and scope.covers(rule, spot) for spot, found in holding.items())


def _must_be_known(rule: Rule, source: Source, hazard: str) -> bool:
    topics = rule.criteria.topics
    if source is Source.KIKIKURU:
        return rule.grids_for_areas
    if source is Source.RISK:  # it has ended, so it counts only where nothing has taken its place
        has_successor = (Source.WARNING, hazard) in topics or (Source.RIVER, hazard) in topics
        return not has_successor and (_names(rule, source, hazard) or Source.WARNING not in rule.criteria.sources)
    if (source, hazard) == (Source.WARNING, "flood"):
        return any(kind.is_abolished for kind in rule.criteria.kinds) or len(topics) == 1
    return source is not Source.BULLETIN or _names(rule, source, hazard)


def _doubts(rule: Rule, situation: Situation, now: float, moment: float) -> Iterator[tuple[str, Doubt | None]]:
    what = rule.criteria
    needed = sorted(topic for topic in what.topics if _must_be_known(rule, *topic))
    for leaf in sorted({leaf for area in ground_of(rule) for leaf in municipalities(area)}):
        for source, hazard in needed:
            # Whoever asks for rivers by name may know of one that the table lacks.
            where = NATIONWIDE if source is Source.RIVER and _names(rule, source, hazard) else leaf
            doubt = situation.doubt_about(source, hazard, where, now, moment)
            if doubt is Doubt.NOT_HEARD and source is Source.WARNING and (Source.RISK, hazard) in what.topics:
                doubt = situation.doubt_about(Source.RISK, hazard, leaf, now, moment)
            yield leaf, doubt
    for place in rule.places:
        for topic in what.topics:
            if topic[0] is Source.KIKIKURU:
                yield place.name, situation.state(Key(*topic, PLACE_PREFIX + place.name), now, as_of=moment).doubt
    for key in sorted(scope.eventful_for(rule, situation)):
        state = situation.state(key, now, as_of=moment)
        is_open = state.spells and not (state.has_a_word or state.doubt is Doubt.REDRAWN)
        has_ended = key.source is Source.RISK and not state.reading.level
        if is_open and not has_ended and what.reaches(*key[:2]) and scope.watches_where(rule, key):
            yield situation.names.get(key.river, key.river) or key.area.removeprefix(PLACE_PREFIX), state.doubt
