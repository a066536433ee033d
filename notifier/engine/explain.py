"""Why a rule did or did not fire on a telegram, in words."""

from collections import Counter

from notifier.engine.core import Engine
from notifier.engine.index import takes_this_tier, watches_where
from notifier.engine.items import area_name, event_keys, event_reading
from notifier.engine.judge import change_for
from notifier.engine.shifts import Shift
from notifier.engine.world import Key, World
from notifier.model.notification import Notification
from notifier.model.rule import Rule
from notifier.model.telegram import PLACE_PREFIX, Reading, Telegram
from notifier.model.vocabulary import Change, InfoType


def _objection(rule: Rule, world: World, key: Key, reading: Reading, now: float) -> str:
    what = rule.criteria
    failed = what.objection(key.source, key.hazard, reading)
    if failed:
        return {
            "sources": f"comes from the source `{key.source}`, which the rule does not use",
            "hazards": f"is the hazard {key.hazard}; the rule wants {', '.join(sorted(what.hazards))}",
            "level": f"is level {reading.level}; the rule wants {what.level} or more",
            "codes": f"has {reading.code or 'no code'}; the rule wants codes {', '.join(sorted(what.codes))}",
            "kinds": f"is not among the rule's kinds ({', '.join(kind.label for kind in what.kinds)})",
        }[failed]
    if not takes_this_tier(rule, world, key, reading.ward_item):
        return "is for a ward that the rule does not name, or for the city of one that it does"
    change = Change.RISING if reading.code is None else change_for(None, Shift(None, reading, now), matches=True)
    if change not in rule.changes:
        return f"matches, but is `{change}`, which the rule's condition leaves out"
    if rule.next_open(now) != now and not (reading.level == 5 and rule.emergency_passes):
        return "matches, but is held back until the rule's `active` window opens"
    return f"matches and is `{change}`"


def explain(engine: Engine, rule: Rule, telegram: Telegram, fired: list[Notification]) -> list[str]:
    """The verdict, then a line for each distinct reason. The engine has ingested only this telegram."""
    if telegram.status not in rule.statuses:
        wanted = ", ".join(sorted(rule.statuses))
        return [f"did not fire: the telegram's status is {telegram.status}, and the rule wants {wanted}"]
    if rule.schedule:
        return ["did not fire: it reports at set times, never on a telegram (try `replay --until`)"]
    if telegram.info_type is InfoType.WITHDRAWAL:
        return ["did not fire: a 取消 goes only where its original went (use `replay` on both)"]
    world = engine.memory.worlds[telegram.status]
    readings = [(key, fact.reading) for key, fact in world.in_force()]
    readings += [(key, event_reading(event)) for event in world.events.values() for key in event_keys(event)]
    nearby = [(key, reading) for key, reading in readings if watches_where(rule, key)]
    if not nearby:
        river = telegram.river.code if telegram.river else ""
        spoken_for = (Key(b.source, b.hazard, area, river) for b in telegram.blocks for area in b.areas)
        if any(watches_where(rule, key) for key in spoken_for):
            return ["did not fire: the telegram has nothing in force where the rule watches"]
        return ["did not fire: the telegram is about other areas, places or rivers"]
    counts: Counter[tuple[str, str]] = Counter()
    examples: dict[tuple[str, str], str] = {}
    for key, reading in sorted(nearby, key=lambda pair: -pair[1].level):
        reason = reading.name, _objection(rule, world, key, reading, telegram.issued)
        counts[reason] += 1
        examples.setdefault(reason, area_name(world, key.area).name.removeprefix(PLACE_PREFIX))
    own = [notification for notification in fired if notification.rule is rule]
    verdict = f"FIRED with {sum(len(one.items) for one in own)} item(s)" if own else "did not fire"
    return [
        verdict,
        *(
            f"{name} in {examples[name, why]}{f' and {count - 1} more' if count > 1 else ''} {why}"
            for (name, why), count in counts.items()
        ),
    ]
