"""Telegrams and decisions, in a line each, for the journal."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from notifier.areas.codes import is_place
from notifier.areas.table import municipalities
from notifier.base.timing import jst
from notifier.engine.decide.items import area_name
from notifier.engine.decide.told import Decision
from notifier.engine.situation.claims import Key
from notifier.engine.situation.state import Situation
from notifier.families.catalog import SNAPSHOT, traits_of
from notifier.families.registry import HAZARDS, family_of
from notifier.families.telegram import Telegram
from notifier.families.vocabulary import InfoType, Status
from notifier.model.note import CALM_HERE, DECISION, TELEGRAM, Note
from notifier.model.notification import Reason
from notifier.model.rule import Rule

_MOST_NAMES = 5
_OF_A_RESULT = (Reason.DUE, Reason.AMENDED, Reason.NOT_THIS_CONDITION)
_HOLDS = (Reason.HELD_BY_WINDOW, Reason.HELD_BY_COOLDOWN, Reason.HELD_BY_DIGEST, Reason.HELD_BY_MUTE)


def _in_brief(situation: Situation, areas_by_name: dict[str, list[str]]) -> str:
    def names(areas: list[str]) -> str:
        shown = (one[1:] if is_place(one) else area_name(situation, one).name for one in areas[:_MOST_NAMES])
        return "、".join(shown) + f" +{len(areas) - _MOST_NAMES}" * (len(areas) > _MOST_NAMES)

    said = [f"{name} {names(areas)}" for name, areas in list(areas_by_name.items())[:_MOST_NAMES]]
    return "; ".join(said + ["…"] * (len(areas_by_name) > _MOST_NAMES))


def subject_of(keys: Iterable[Key], situation: Situation, now: float) -> str:
    """Of many keys, only the first few are looked at."""
    keys, areas = list(keys), defaultdict(list)
    for key in sorted(keys[:20]):
        state = situation.state(key, now)
        has_ended = not key.family.is_event and not state.doubt
        name = state.reading.name or "【解除】" * has_ended + HAZARDS[key.hazard].ja
        areas[f"{situation.names.get(key.river, '')} {name}".strip()].append(key.area)
    return _in_brief(situation, areas) + " …" * (len(keys) > 20)


def notes_of(rule: Rule, decision: Decision, situation: Situation, now: float) -> Iterator[Note]:
    keys_of: dict[tuple[Reason, float | None], list[Key]] = defaultdict(list)
    for key, reason in decision.reasons.items():
        until = decision.held_until[key] if key and reason in _HOLDS else None
        keys_of[reason, until] += [key] if key else []
    mark = f"【{situation.status}】" * (situation.status is not Status.NORMAL)
    for (reason, until), keys in keys_of.items():
        subject, report = subject_of(keys, situation, now), decision.told.last_report
        if rule.schedule and report and reason in _OF_A_RESULT:
            subject = f"{jst(report.due):%H:%M} {report.result}"
        yield Note(now, DECISION, mark + subject, rule.name, reason.value, until)


def is_routine(telegram: Telegram) -> bool:
    """These come every ten minutes, so they are noted only where a rule had something to decide."""
    return telegram.type == SNAPSHOT or traits_of(telegram.type).is_frame


def note_of(telegram: Telegram, situation: Situation, watched: Collection[str], now: float) -> Note:
    """With what it has in force in the watched areas, so that a level below every rule shows."""
    areas: dict[str, list[str]] = defaultdict(list)
    for block in () if is_routine(telegram) else telegram.blocks:
        for area, reading in block.readings.items():
            if reading.level and any(leaf in watched for leaf in municipalities(area)):
                areas[reading.name].append(area)
    marks = (mark for mark in (telegram.status, telegram.info_type) if mark not in (Status.NORMAL, InfoType.ISSUE))
    heading = "".join(f"【{mark}】" for mark in marks) + f"{telegram.type} {telegram.heading.title}".strip()
    subject = ": ".join(filter(None, (heading, _in_brief(situation, areas))))
    return Note(now, TELEGRAM, subject, reason=CALM_HERE if not areas and _speaks_of(telegram, watched) else None)


def _speaks_of(telegram: Telegram, watched: Collection[str]) -> bool:
    """Of their levels, and so clearly that no level means calm."""
    is_clear = telegram.is_real_issue and not (telegram.problems or is_routine(telegram))
    listed = (area for block in telegram.blocks if not family_of(block.source).is_forecast for area in block.areas)
    return is_clear and any(leaf in watched for area in listed for leaf in municipalities(area))
