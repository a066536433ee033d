"""This module says in words why a rule did or did not fire on a telegram."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from notifier.areas.codes import place_code, place_name
from notifier.base.timing import time_of_day
from notifier.base.translation import N_, tr
from notifier.config.glossary import hazard_name, translate_term
from notifier.engine.decide import scope
from notifier.engine.decide.engine import decide
from notifier.engine.decide.findings import examine
from notifier.engine.decide.items import area_name
from notifier.engine.decide.record import AudienceRecord
from notifier.engine.situation.claims import Key
from notifier.engine.situation.intake import take_in
from notifier.engine.situation.news import News
from notifier.engine.situation.state import Situation
from notifier.families.criteria import Criteria
from notifier.families.telegram import Reading, Telegram
from notifier.families.vocabulary import InfoType
from notifier.model.notification import Reason
from notifier.model.rule import Rule
from notifier.model.schedule import Result

_LEFT_OUT = N_("matches, but is a change that the rule's condition leaves out")
_OUTCOMES = {
    Reason.NOT_THIS_CONDITION: _LEFT_OUT,
    Reason.HELD_BY_WINDOW: N_("matches, but is held back until the rule's `active` window opens"),
    Reason.SUPERSEDED: N_("matches, but the rainband has already formed"),
}


class _Candidate(NamedTuple):
    """This is something that the telegram has in force where the rule watches."""

    key: Key
    reading: Reading


def first_seen(telegram: Telegram) -> tuple[Situation, News]:
    """Return the situation and the news that a telegram gives when nothing has come before it."""
    situation = Situation(telegram.status)
    news = News()
    take_in(situation, telegram, telegram.issued, news)
    return situation, news


def explain_telegram(rule: Rule, telegram: Telegram, situation: Situation, news: News) -> list[str]:
    """Return the verdict, and then a line for each distinct reason. `situation` and `news` come from `first_seen`."""
    if telegram.status not in rule.statuses:
        wanted = ", ".join(sorted(rule.statuses))
        why = tr(
            "the telegram's status is {status}, and the rule wants {wanted}", status=telegram.status, wanted=wanted
        )
        return [_did_not_fire(why)]
    if telegram.info_type is InfoType.WITHDRAWAL:
        return [_did_not_fire(tr("a 取消 goes only where its original went (use `replay` on both)"))]

    now = telegram.issued
    candidates = _candidates(rule, situation, news, now)
    if rule.schedule:
        return _explain_report(rule, situation, candidates, now)
    if candidates:
        return _explain_alert(rule, situation, news, candidates, now)
    if _covers_anything_watched(rule, telegram):
        return [_did_not_fire(tr("the telegram has nothing in force where the rule watches"))]
    return [_did_not_fire(tr("the telegram is about other areas, places or rivers"))]


def _did_not_fire(why: str) -> str:
    return tr("did not fire: {why}", why=why)


def _candidates(rule: Rule, situation: Situation, news: News, now: float) -> list[_Candidate]:
    """Return the levels and bulletins in force where the rule watches, from the highest level down."""
    readings = [(key, situation.state(key, now).reading) for key in sorted(news.before)]
    for event in situation.events.values():
        for key in event.keys:
            readings.append((key, event.reading))

    candidates = []
    for key, reading in readings:
        if reading.level and scope.watches_where(rule, key):
            candidates.append(_Candidate(key, reading))
    return sorted(candidates, key=lambda candidate: -candidate.reading.level)


def _covers_anything_watched(rule: Rule, telegram: Telegram) -> bool:
    """Say whether a telegram speaks for anywhere that the rule watches, if only to say that it is calm."""
    river = telegram.river.code if telegram.river else ""
    for block in telegram.blocks:
        for area in block.areas:
            if scope.watches_where(rule, Key(block.source, block.hazard, area, river)):
                return True
    return False


def _explain_report(rule: Rule, situation: Situation, candidates: list[_Candidate], now: float) -> list[str]:
    """Explain a rule with a schedule, which no telegram can fire."""
    reasons = []
    for key, reading in candidates:
        reasons.append(_rule_mismatch(rule, situation, key, reading, now) or tr("matches"))
    verdict = _did_not_fire(tr("it reports at set times, never on a telegram (try `replay --until`)"))
    return [verdict, *_what_a_report_would_say(rule, situation, now), *_summarise(situation, candidates, reasons)]


def _what_a_report_would_say(rule: Rule, situation: Situation, now: float) -> Iterator[str]:
    """Yield what the rule's stages would say if the situation stayed as it is."""
    assert rule.schedule
    for override in rule.overrides:
        if _is_met(override.clauses, situation, now):
            title = override.instruction.title
            yield tr("an override holds: the next stage would say {words}, and end the day", words=title)
            return
    if not _is_met(rule.clauses, situation, now):
        yield tr("this telegram alone does not meet its condition")
        return
    for stage in rule.schedule.stages:
        if not rule.schedule.sends(stage, Result.MET):
            words = tr("(nothing is sent)")
        elif Result.MET in stage.instructions:
            words = stage.instructions[Result.MET].title
        else:
            words = translate_term(Result.MET)
        yield tr("if this still held at {time}: {words}", time=time_of_day(stage.at), words=words)


def _is_met(clauses: Sequence[Rule], situation: Situation, now: float) -> bool:
    return examine(clauses, situation, now, now, now).result is Result.MET


def _explain_alert(rule: Rule, situation: Situation, news: News, candidates: list[_Candidate], now: float) -> list[str]:
    """Explain a rule without a schedule, by asking the engine what it would send to readers who know nothing yet."""
    decision = decide(rule, AudienceRecord(rule.fingerprint), situation, now, news)
    changes = {}
    for notification in decision.notifications:
        for item in notification.items:
            area = item.area.code if item.area else place_code(item.place or "")
            changes[item.source, item.hazard, area] = item.change

    reasons = []
    for key, reading in candidates:
        engine_reason = decision.reasons.get(key)
        if not engine_reason:
            reasons.append(_rule_mismatch(rule, situation, key, reading, now) or tr(_LEFT_OUT))
            continue
        if engine_reason in _OUTCOMES:
            outcome = tr(_OUTCOMES[engine_reason])
        else:
            change = changes.get((key.source, key.hazard, key.area), "")
            outcome = tr("matches and is `{change}`", change=translate_term(change))
        reasons.append(f"{outcome} ({translate_term(engine_reason)})")

    verdict = tr("FIRED with {count} item(s)", count=len(changes)) if changes else tr("did not fire")
    return [verdict, *_summarise(situation, candidates, reasons)]


def _rule_mismatch(rule: Rule, situation: Situation, key: Key, reading: Reading, now: float) -> str | None:
    """Say why a reading matches none of a rule's clauses. Return None if it matches any."""
    mismatches = [_clause_mismatch(clause, situation, key, reading, now) for clause in rule.clauses]
    if None in mismatches:
        return None
    if not rule.any_of:
        return mismatches[0]
    text = tr("fits no entry of `any_of`:")
    for number, mismatch in enumerate(mismatches, start=1):
        text += f"\n      {number}. {mismatch}"
    return text


def _clause_mismatch(clause: Rule, situation: Situation, key: Key, reading: Reading, now: float) -> str | None:
    """Say why a reading does not match one clause. Return None if it does."""
    if not scope.watches_where(clause, key):
        return tr("is outside its areas or rivers")
    mismatch = _criteria_mismatch(clause.criteria, key, reading)
    if mismatch:
        return mismatch
    if not scope.takes_this_tier(clause, situation, key, reading):
        return tr("is for a ward that the rule does not name, or for the city of one that it does")
    if clause.require_all and not _is_met([clause], situation, now):
        return tr("matches, but `require: all` wants the others in the same area too")
    return None


def _criteria_mismatch(criteria: Criteria, key: Key, reading: Reading) -> str | None:
    """Say which criterion a reading fails, such as the hazard or the level. Return None if it meets them all."""
    if criteria.within:
        mismatch = _criteria_mismatch(criteria.within, key, reading)
        if mismatch:
            return mismatch
    match criteria.failed_key(key.source, key.hazard, reading):
        case "sources":
            return tr("comes from the source `{source}`, which the rule does not use", source=key.source)
        case "hazards":
            wanted = ", ".join(hazard_name(hazard) for hazard in sorted(criteria.hazards))
            return tr("is the hazard {hazard}; the rule wants {wanted}", hazard=hazard_name(key.hazard), wanted=wanted)
        case "level":
            return tr("is level {level}; the rule wants {wanted} or more", level=reading.level, wanted=criteria.level)
        case "codes":
            wanted = ", ".join(sorted(criteria.codes))
            return tr("has {code}; the rule wants codes {wanted}", code=reading.code or tr("no code"), wanted=wanted)
        case "likelihood":
            return tr("is only 中; the rule wants 高")
        case "kinds":
            wanted = ", ".join(kind.label for kind in criteria.kinds)
            return tr("is not among the rule's kinds ({kinds})", kinds=wanted)
    return None


def _summarise(situation: Situation, candidates: list[_Candidate], reasons: list[str]) -> Iterator[str]:
    """Yield one line for all the candidates that share a name and a reason. It names one area and counts the rest."""
    areas: dict[tuple[str, str], list[str]] = defaultdict(list)
    for candidate, reason in zip(candidates, reasons, strict=True):
        areas[candidate.reading.name, reason].append(candidate.key.area)
    for (name, reason), codes in areas.items():
        where = place_name(area_name(situation, codes[0]).name)
        if len(codes) > 1:
            where = tr("{names} and {count} more", names=where, count=len(codes) - 1)
        yield tr("{name} in {where} {why}", name=name, where=where, why=reason)
