"""Why a rule did or did not fire on a telegram, in words."""

from collections import Counter

from notifier.decide.engine import decide
from notifier.decide.items import area_name
from notifier.decide.scope import takes_this_tier, watches_where
from notifier.decide.told import Told
from notifier.model.notification import Reason
from notifier.model.rule import Rule
from notifier.model.telegram import PLACE_PREFIX, Reading, Telegram
from notifier.model.vocabulary import InfoType
from notifier.situation.claims import Key
from notifier.situation.intake import News, take_in
from notifier.situation.state import Situation

_OUTCOMES = {
    Reason.NOT_THIS_CONDITION: "matches, but is a change that the rule's condition leaves out",
    Reason.HELD_BY_WINDOW: "matches, but is held back until the rule's `active` window opens",
    Reason.SUPERSEDED: "matches, but the rainband has already formed",
}


def _objection(rule: Rule, situation: Situation, key: Key, reading: Reading) -> str:
    what = rule.criteria
    if failed := what.objection(key.source, key.hazard, reading):
        return {
            "sources": f"comes from the source `{key.source}`, which the rule does not use",
            "hazards": f"is the hazard {key.hazard}; the rule wants {', '.join(sorted(what.hazards))}",
            "level": f"is level {reading.level}; the rule wants {what.level} or more",
            "codes": f"has {reading.code or 'no code'}; the rule wants codes {', '.join(sorted(what.codes))}",
            "kinds": f"is not among the rule's kinds ({', '.join(kind.label for kind in what.kinds)})",
        }[failed]
    if not takes_this_tier(rule, situation, key, reading):
        return "is for a ward that the rule does not name, or for the city of one that it does"
    return "matches, but is a change that the rule's condition leaves out"


def first_seen(telegram: Telegram) -> tuple[Situation, News]:
    situation, news = Situation(telegram.status), News()
    take_in(situation, telegram, telegram.issued, news)
    return situation, news


def explain(rule: Rule, telegram: Telegram, situation: Situation, news: News) -> list[str]:
    """The verdict, then a line for each distinct reason."""
    if telegram.status not in rule.statuses:
        wanted = ", ".join(sorted(rule.statuses))
        return [f"did not fire: the telegram's status is {telegram.status}, and the rule wants {wanted}"]
    if rule.schedule:
        return ["did not fire: it reports at set times, never on a telegram (try `replay --until`)"]
    if telegram.info_type is InfoType.WITHDRAWAL:
        return ["did not fire: a 取消 goes only where its original went (use `replay` on both)"]
    now = telegram.issued
    readings = [(key, situation.state(key, now).reading) for key in sorted(news.before)]
    readings += [(key, event.reading) for event in situation.events.values() for key in event.keys]
    nearby = [(key, reading) for key, reading in readings if reading.level and watches_where(rule, key)]
    if not nearby:
        river = telegram.river.code if telegram.river else ""
        spoken_for = (Key(b.source, b.hazard, area, river) for b in telegram.blocks for area in b.areas)
        if any(watches_where(rule, key) for key in spoken_for):
            return ["did not fire: the telegram has nothing in force where the rule watches"]
        return ["did not fire: the telegram is about other areas, places or rivers"]
    decision = decide(rule, Told(rule.fingerprint), situation, now, news)
    changes = {
        (item.source, item.hazard, item.area.code if item.area else f"{PLACE_PREFIX}{item.place}"): item.change
        for notification in decision.notifications
        for item in notification.items
    }
    counts: Counter[tuple[str, str]] = Counter()
    examples: dict[tuple[str, str], str] = {}
    for key, reading in sorted(nearby, key=lambda pair: -pair[1].level):
        if reason := decision.reasons.get(key):
            why = f"{_OUTCOMES.get(reason) or f'matches and is `{changes.get(key[:3])}`'} ({reason})"
        else:
            why = _objection(rule, situation, key, reading)
        counts[reading.name, why] += 1
        examples.setdefault((reading.name, why), area_name(situation, key.area).name.removeprefix(PLACE_PREFIX))
    return [
        f"FIRED with {len(changes)} item(s)" if changes else "did not fire",
        *(
            f"{name} in {examples[name, why]}{f' and {count - 1} more' if count > 1 else ''} {why}"
            for (name, why), count in counts.items()
        ),
    ]
