"""Reads warnings and advisories: VPWW55–61, their snapshot VPWS50, and the old VPWW50/53/54.

Only the municipal tier is read. Each Item there has one or more Areas, and a Kind for each warning that is in force
or has just been lifted. The telegram gets a block for each hazard of its type, which covers every area listed, so an
area with no Kind for a hazard is calm. Where a Kind is not understood, the area is marked unknown instead.

A nationwide snapshot repeats a few Kinds thousands of times. What a Kind means is therefore cached by its words, and
an Item's areas are updated all at once.
"""

from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from notifier.base.errors import DecodeError
from notifier.base.timing import JST
from notifier.families.document import BODY, Element, area_finder, parse_time
from notifier.families.telegram import CALM, Block, Reading, Telegram
from notifier.families.vocabulary import Source, significancy
from notifier.families.warnings.details import details_of
from notifier.families.warnings.kinds import KINDS, KINDS_BY_NAME, Kind
from notifier.families.warnings.telegram_types import MUNICIPAL_TIER, OLD_WARNING_TYPES, SNAPSHOT, WARNING_TYPES

REFORM = datetime(2026, 5, 28, 13, tzinfo=JST).timestamp()
NOTHING_IN_FORCE = "発表警報・注意報はなし"
_IN_FORCE = frozenset(
    {"発表", "継続", "警報から注意報", "危険警報から警報", "危険警報から注意報"}
    | {"特別警報から危険警報", "特別警報から警報", "特別警報から注意報"}
)
_OLD_SURGE_CODES = ("08", "38")  # 高潮警報 and 高潮特別警報, which were both level 4 before the reform
_OLD_RAIN_SUFFIXES = {"landslide": "（土砂災害）", "heavy_rain": "（浸水害）"}

_ITEM = BODY + "Item"
_KIND = BODY + "Kind"
_NAME = BODY + "Name"
_CODE = BODY + "Code"
_STATUS = BODY + "Status"
_CONDITION = BODY + "Condition"
_LAST_KIND = BODY + "LastKind"
_TIME = BODY + "DateTime"

_areas_of = area_finder()
_parse_kind_time = lru_cache(maxsize=1024)(parse_time)


class _Format(NamedTuple):
    """What must be known of a telegram to read its Kinds."""

    is_snapshot: bool
    is_old: bool
    is_before_reform: bool


class _Meaning(NamedTuple):
    """What one Kind element says."""

    readings: tuple[tuple[str, Reading], ...] = ()  # each after its hazard
    understood: bool = True
    problem: str = ""


_NOTHING = _Meaning()


def read(root: Element, telegram: Telegram) -> None:
    """Fill in a telegram's blocks from its XML."""
    is_old = telegram.type in OLD_WARNING_TYPES
    form = _Format(
        is_snapshot=telegram.type == SNAPSHOT, is_old=is_old, is_before_reform=is_old and telegram.reported < REFORM
    )
    type_hazards = WARNING_TYPES[telegram.type].hazards
    listed_areas: list[str] = []  # the blocks share this list, which grows as the Items are read
    blocks = {hazard: Block(Source.WARNING, hazard, listed_areas) for hazard in type_hazards}

    for tier in root.findall(f'{BODY}Body/{BODY}Warning[@type="{MUNICIPAL_TIER}"]'):
        for item in tier.iterchildren(_ITEM):
            areas = _areas_of(item, telegram)
            listed_areas += areas
            is_understood = _read_item(item, areas, form, blocks, telegram)
            if not is_understood:
                for hazard in type_hazards:  # the unknown Kind may have taken the place of any other
                    blocks[hazard].unknown.update(areas)

    for hazard, block in blocks.items():
        if hazard not in type_hazards:
            # Another type's hazard counts where it is named, and clears nothing elsewhere.
            block.areas = list(block.readings)
            telegram.report(f"a {hazard} warning in a {telegram.type}")
    if not listed_areas:
        raise DecodeError(f"no areas under {MUNICIPAL_TIER}")
    telegram.blocks = list(blocks.values())


def _read_item(item: Element, areas: list[str], form: _Format, blocks: dict[str, Block], telegram: Telegram) -> bool:
    """Put an Item's readings into the blocks, and say whether it has Kinds and all of them were understood."""
    kinds = [_read_kind(element, form) for element in item.iterchildren(_KIND)]
    for meaning, time in kinds:
        if meaning.problem:
            telegram.report(meaning.problem)
        is_wholly_calm = len(kinds) == 1 and meaning == _NOTHING
        if form.is_snapshot and time and is_wholly_calm:
            telegram.calm_since.update(dict.fromkeys(areas, _parse_kind_time(time)))
        for hazard, reading in meaning.readings:
            if hazard not in blocks:
                blocks[hazard] = Block(Source.WARNING, hazard, [])
            raised = blocks[hazard].raise_to(reading, areas)
            if form.is_snapshot:
                blocks[hazard].times.update(dict.fromkeys(raised, _time_of_issue(reading, time, telegram)))
    if not (kinds and areas):
        telegram.report(f"an Item without a Kind or an Area ({', '.join(areas[:3])})")
    return bool(kinds) and all(meaning.understood for meaning, _ in kinds)


def _time_of_issue(reading: Reading, time: str, snapshot: Telegram) -> float:
    """Return when a snapshot's reading was issued. An undated warning counts as new, and an undated release as old."""
    if time:
        return _parse_kind_time(time)
    return snapshot.reported if reading.level else 0.0


def _read_kind(element: Element, form: _Format) -> tuple[_Meaning, str]:
    """Return what a Kind element means, and its DateTime as written, which matters only in a snapshot."""
    name = code = status = condition = last_code = time = ""
    for child in element:  # one pass is far quicker than a search for each field
        tag = child.tag
        if tag == _NAME:
            name = child.text or ""
        elif tag == _CODE:
            code = child.text or ""
        elif tag == _STATUS:
            status = child.text or ""
        elif tag == _LAST_KIND:
            last_code = _first_code(child)
        elif tag == _CONDITION:
            condition = child.text or ""
        elif tag == _TIME:
            time = child.text or ""
            break  # only bulky Property elements follow
    meaning = _interpret(name.strip(), code.strip(), status.strip(), condition.strip(), last_code.strip(), form)
    if not (form.is_snapshot or form.is_old):
        meaning = _with_details(meaning, element)
    return meaning, time.strip()


def _first_code(element: Element) -> str:
    for code in element.iterchildren(_CODE):
        return code.text or ""
    return ""


def _with_details(meaning: _Meaning, element: Element) -> _Meaning:
    """Return a meaning with its Kind element's times and amounts added, if the warning is in force."""
    is_in_force = any(reading.level for _, reading in meaning.readings)
    if not is_in_force:
        return meaning
    details = details_of(element)
    if not details:
        return meaning
    readings = tuple((hazard, reading._replace(details=details)) for hazard, reading in meaning.readings)
    return meaning._replace(readings=readings)


@lru_cache(maxsize=2048)
def _interpret(name: str, code: str, status: str, condition: str, last_code: str, form: _Format) -> _Meaning:
    """Work out what the words of a Kind element mean."""
    if status == NOTHING_IN_FORCE or (code == "00" and status in ("解除", "発表", "継続")):
        return _NOTHING
    problem = ""
    kind = KINDS.get(code)
    if kind is None:
        problem = f"unknown warning code {code[:8]!r} ({name[:30]}, {status[:20]})"
        kind = KINDS_BY_NAME.get(name)
    if kind is None:
        return _Meaning(understood=False, problem=problem)

    is_old_rain_warning = form.is_old and kind.hazard == "heavy_rain"
    hazards = _old_rain_hazards(condition) if is_old_rain_warning else (kind.hazard,)
    if status == "解除":
        return _Meaning(tuple((hazard, CALM) for hazard in hazards), problem=problem)
    if status not in _IN_FORCE:
        problem = f"unknown status {status[:20]!r} on {kind.name}, read as in force"

    level = _level_of(kind, form)
    announced = status == "発表"
    previous_level, previous_name = _previous_warning(kind, last_code, announced, form)
    readings = []
    for hazard in hazards:
        full_name = name[:60] or _name_of(kind, form)
        if is_old_rain_warning and condition:
            # An old 大雨警報（土砂災害、浸水害） is two readings that end apart, so each is named for its own half.
            full_name += _OLD_RAIN_SUFFIXES[hazard]
        reading = Reading(
            level=level,
            code=significancy(Source.WARNING, hazard, level),
            kind=kind.code,
            name=full_name,
            announced=announced,
            previous_level=previous_level,
            previous_name=previous_name,
        )
        readings.append((hazard, reading))
    return _Meaning(tuple(readings), problem=problem)


def _old_rain_hazards(condition: str) -> tuple[str, ...]:
    """Return the hazards that an old 大雨 warning is about, which its Condition names."""
    if "土砂災害" not in condition:
        return ("heavy_rain",)
    if "浸水害" in condition:
        return ("landslide", "heavy_rain")
    return ("landslide",)


def _previous_warning(kind: Kind, last_code: str, announced: bool, form: _Format) -> tuple[int | None, str]:
    """Return the level and name of the warning that this one replaces. The level is None if it is not known."""
    last = KINDS.get(last_code)
    if last is not None and last.hazard == kind.hazard:
        return _level_of(last, form), _name_of(last, form)
    if announced and not form.is_old:
        return 0, ""
    return None, ""


def _level_of(kind: Kind, form: _Format) -> int:
    if form.is_before_reform and kind.code in _OLD_SURGE_CODES:
        return 4
    return kind.level


def _name_of(kind: Kind, form: _Format) -> str:
    return kind.name if form.is_old else kind.current_name
