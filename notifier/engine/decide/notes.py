"""Sums up telegrams and decisions in a line each, for the journal."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from notifier.areas.codes import is_place, place_name
from notifier.areas.table import municipalities
from notifier.base.timing import jst
from notifier.engine.decide.items import area_name
from notifier.engine.decide.record import Decision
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
_MOST_KEYS = 20
_REASONS_WITH_A_RESULT = (Reason.DUE, Reason.AMENDED, Reason.NOT_THIS_CONDITION)
_HOLDS = (Reason.HELD_BY_WINDOW, Reason.HELD_BY_COOLDOWN, Reason.HELD_BY_DIGEST, Reason.HELD_BY_MUTE)


# Decisions


def decision_notes(rule: Rule, decision: Decision, situation: Situation, now: float) -> Iterator[Note]:
    """Yield a note for each of a decision's reasons. Holds that end at different times have a note each."""
    groups: dict[tuple[Reason, float | None], list[Key]] = {}
    for key, reason in decision.reasons.items():
        until = decision.held_until[key] if key and reason in _HOLDS else None
        keys = groups.setdefault((reason, until), [])
        if key:
            keys.append(key)

    mark = "" if situation.status is Status.NORMAL else f"【{situation.status}】"
    report = decision.told.last_report
    for (reason, until), keys in groups.items():
        if rule.schedule and report and reason in _REASONS_WITH_A_RESULT:
            subject = f"{jst(report.due):%H:%M} {report.result}"
        else:
            subject = subject_of(keys, situation, now)
        yield Note(now, DECISION, mark + subject, rule.name, reason.value, until)


def subject_of(keys: Iterable[Key], situation: Situation, now: float) -> str:
    """Return a line that says what holds at some keys, and where. Of many keys, only the first few are looked at."""
    keys = list(keys)
    areas_by_name = defaultdict(list)
    for key in sorted(keys[:_MOST_KEYS]):
        river = situation.names.get(key.river, "")
        name = f"{river} {_name_of_what_holds(key, situation, now)}".strip()
        areas_by_name[name].append(key.area)
    subject = _in_brief(situation, areas_by_name)
    if len(keys) > _MOST_KEYS:
        subject += " …"
    return subject


def _name_of_what_holds(key: Key, situation: Situation, now: float) -> str:
    """Return the name of a key's reading, or else of its hazard, which is marked if it is known to have ended."""
    state = situation.state(key, now)
    if state.reading.name:
        return state.reading.name
    hazard = HAZARDS[key.hazard].ja
    has_ended = not key.family.is_event and not state.doubt
    return f"【解除】{hazard}" if has_ended else hazard


# Telegrams


def is_routine(telegram: Telegram) -> bool:
    """Say whether a telegram comes every ten minutes, and so is noted only where a rule had something to decide."""
    return telegram.type == SNAPSHOT or traits_of(telegram.type).is_frame


def telegram_note(telegram: Telegram, situation: Situation, watched: Collection[str], now: float) -> Note:
    """Return a telegram's note. It lists what is in force in the watched areas, even at a level below every rule."""
    parts = []
    if heading := _heading_of(telegram):
        parts.append(heading)
    areas_by_name = _in_force(telegram, watched)
    if areas_by_name:
        parts.append(_in_brief(situation, areas_by_name))
    is_calm_here = not areas_by_name and _speaks_clearly_of(telegram, watched)
    return Note(now, TELEGRAM, ": ".join(parts), reason=CALM_HERE if is_calm_here else None)


def _heading_of(telegram: Telegram) -> str:
    """Return a telegram's type and title, marked if it is a drill, a test or an amendment."""
    marks = ""
    for mark in (telegram.status, telegram.info_type):
        if mark not in (Status.NORMAL, InfoType.ISSUE):
            marks += f"【{mark}】"
    return marks + f"{telegram.type} {telegram.heading.title}".strip()


def _in_force(telegram: Telegram, watched: Collection[str]) -> dict[str, list[str]]:
    """Return the watched areas in which a telegram has each warning in force. A routine telegram is not read."""
    areas_by_name: dict[str, list[str]] = defaultdict(list)
    if is_routine(telegram):
        return areas_by_name
    for block in telegram.blocks:
        for area, reading in block.readings.items():
            if reading.level and _is_watched(area, watched):
                areas_by_name[reading.name].append(area)
    return areas_by_name


def _speaks_clearly_of(telegram: Telegram, watched: Collection[str]) -> bool:
    """Say whether a telegram gives the levels of a watched area, and so clearly that no level means calm."""
    if not telegram.is_real_issue or telegram.problems or is_routine(telegram):
        return False
    for block in telegram.blocks:
        if not family_of(block.source).is_forecast and any(_is_watched(area, watched) for area in block.areas):
            return True
    return False


def _is_watched(area: str, watched: Collection[str]) -> bool:
    return any(municipality in watched for municipality in municipalities(area))


# Lists of names


def _in_brief(situation: Situation, areas_by_name: dict[str, list[str]]) -> str:
    """Return the first few warnings, each with its first few areas."""
    parts = []
    for name, areas in list(areas_by_name.items())[:_MOST_NAMES]:
        parts.append(f"{name} {_names_of(situation, areas)}")
    if len(areas_by_name) > _MOST_NAMES:
        parts.append("…")
    return "; ".join(parts)


def _names_of(situation: Situation, areas: list[str]) -> str:
    """Return the names of the first few areas or places, and how many more there are."""
    names = []
    for code in areas[:_MOST_NAMES]:
        names.append(place_name(code) if is_place(code) else area_name(situation, code).name)
    text = "、".join(names)
    if len(areas) > _MOST_NAMES:
        text += f" +{len(areas) - _MOST_NAMES}"
    return text
