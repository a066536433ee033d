"""Why a rule did or did not fire on a telegram, in words."""

from collections import Counter
from collections.abc import Iterator, Sequence

from notifier.areas.codes import place_code, place_name
from notifier.base.timing import time_of_day
from notifier.base.translation import N_, tr
from notifier.config.glossary import hazard_name, term
from notifier.engine.decide import scope
from notifier.engine.decide.engine import decide
from notifier.engine.decide.findings import examine
from notifier.engine.decide.items import area_name
from notifier.engine.decide.told import AudienceRecord
from notifier.engine.situation.claims import Key
from notifier.engine.situation.intake import News, take_in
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


def _failed_key(what: Criteria, key: Key, reading: Reading) -> str | None:
    if what.within and (failed := _failed_key(what.within, key, reading)):
        return failed
    match what.objection(key.source, key.hazard, reading):
        case "sources":
            return tr("comes from the source `{source}`, which the rule does not use", source=key.source)
        case "hazards":
            wanted = ", ".join(map(hazard_name, sorted(what.hazards)))
            return tr("is the hazard {hazard}; the rule wants {wanted}", hazard=hazard_name(key.hazard), wanted=wanted)
        case "level":
            return tr("is level {level}; the rule wants {wanted} or more", level=reading.level, wanted=what.level)
        case "codes":
            code, wanted = reading.code or tr("no code"), ", ".join(sorted(what.codes))
            return tr("has {code}; the rule wants codes {wanted}", code=code, wanted=wanted)
        case "likelihood":
            return tr("is only 中; the rule wants 高")
        case "kinds":
            return tr("is not among the rule's kinds ({kinds})", kinds=", ".join(kind.label for kind in what.kinds))
    return None


def _objection(clause: Rule, situation: Situation, key: Key, reading: Reading, now: float) -> str | None:
    if not scope.watches_where(clause, key):
        return tr("is outside its areas or rivers")
    if failed := _failed_key(clause.criteria, key, reading):
        return failed
    if not scope.takes_this_tier(clause, situation, key, reading):
        return tr("is for a ward that the rule does not name, or for the city of one that it does")
    if clause.require_all and examine([clause], situation, now, now, now).result is not Result.MET:
        return tr("matches, but `require: all` wants the others in the same area too")
    return None


def _objections(rule: Rule, situation: Situation, key: Key, reading: Reading, now: float) -> str | None:
    """None where any entry takes it."""
    found = [_objection(clause, situation, key, reading, now) for clause in rule.clauses]
    if None in found or not rule.any_of:
        return None if None in found else found[0]
    return tr("fits no entry of `any_of`:") + "".join(f"\n      {number}. {why}" for number, why in enumerate(found, 1))


def first_seen(telegram: Telegram) -> tuple[Situation, News]:
    situation, news = Situation(telegram.status), News()
    take_in(situation, telegram, telegram.issued, news)
    return situation, news


def _what_a_report_would_say(rule: Rule, situation: Situation, now: float) -> Iterator[str]:
    assert rule.schedule

    def is_met(clauses: Sequence[Rule]) -> bool:
        return examine(clauses, situation, now, now, now).result is Result.MET

    override = next((one.instruction for one in rule.overrides if is_met(one.clauses)), None)
    if override:
        yield tr("an override holds: the next stage would say {words}, and end the day", words=override.title)
    elif is_met(rule.clauses):
        for stage in rule.schedule.stages:
            words = stage.instructions[Result.MET].title if Result.MET in stage.instructions else term(Result.MET)
            words = words if rule.schedule.sends(stage, Result.MET) else tr("(nothing is sent)")
            yield tr("if this still held at {time}: {words}", time=time_of_day(stage.at), words=words)
    else:
        yield tr("this telegram alone does not meet its condition")


def _did_not_fire(why: str) -> str:
    return tr("did not fire: {why}", why=why)


def explain(rule: Rule, telegram: Telegram, situation: Situation, news: News) -> list[str]:
    """The verdict, then a line for each distinct reason."""
    if telegram.status not in rule.statuses:
        wanted = ", ".join(sorted(rule.statuses))
        why = tr(
            "the telegram's status is {status}, and the rule wants {wanted}", status=telegram.status, wanted=wanted
        )
        return [_did_not_fire(why)]
    if telegram.info_type is InfoType.WITHDRAWAL:
        return [_did_not_fire(tr("a 取消 goes only where its original went (use `replay` on both)"))]
    now = telegram.issued
    readings = [(key, situation.state(key, now).reading) for key in sorted(news.before)]
    readings += [(key, event.reading) for event in situation.events.values() for key in event.keys]
    nearby = [(key, reading) for key, reading in readings if reading.level and scope.watches_where(rule, key)]
    nearby.sort(key=lambda pair: -pair[1].level)
    if rule.schedule:
        whys = [_objections(rule, situation, *one, now) or tr("matches") for one in nearby]
        verdict = _did_not_fire(tr("it reports at set times, never on a telegram (try `replay --until`)"))
        return [verdict, *_what_a_report_would_say(rule, situation, now), *_counted(situation, nearby, whys)]
    if not nearby:
        river = telegram.river.code if telegram.river else ""
        spoken_for = (Key(b.source, b.hazard, area, river) for b in telegram.blocks for area in b.areas)
        if any(scope.watches_where(rule, key) for key in spoken_for):
            return [_did_not_fire(tr("the telegram has nothing in force where the rule watches"))]
        return [_did_not_fire(tr("the telegram is about other areas, places or rivers"))]
    decision = decide(rule, AudienceRecord(rule.fingerprint), situation, now, news)
    changes = {
        (item.source, item.hazard, item.area.code if item.area else place_code(item.place or "")): item.change
        for notification in decision.notifications
        for item in notification.items
    }
    whys = []
    for key, reading in nearby:
        if reason := decision.reasons.get(key):
            outcome = tr(_OUTCOMES.get(reason, "")) or tr(
                "matches and is `{change}`", change=term(changes.get(key[:3], ""))
            )
            whys.append(f"{outcome} ({term(reason)})")
        else:
            whys.append(_objections(rule, situation, key, reading, now) or tr(_LEFT_OUT))
    verdict = tr("FIRED with {count} item(s)", count=len(changes)) if changes else tr("did not fire")
    return [verdict, *_counted(situation, nearby, whys)]


def _counted(situation: Situation, readings: list[tuple[Key, Reading]], whys: list[str]) -> Iterator[str]:
    counts: Counter[tuple[str, str]] = Counter()
    examples: dict[tuple[str, str], str] = {}
    for (key, reading), why in zip(readings, whys, strict=True):
        counts[reading.name, why] += 1
        examples.setdefault((reading.name, why), place_name(area_name(situation, key.area).name))
    for (name, why), count in counts.items():
        where = examples[name, why]
        where = tr("{names} and {count} more", names=where, count=count - 1) if count > 1 else where
        yield tr("{name} in {where} {why}", name=name, where=where, why=why)
