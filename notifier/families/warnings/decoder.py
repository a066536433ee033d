"""Warnings and advisories: VPWW55–61, their snapshot VPWS50, and the old VPWW50/53/54."""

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
_ITEM, _KIND, _NAME, _CODE, _STATUS, _CONDITION, _LAST_KIND, _TIME = (
    BODY + tag for tag in ("Item", "Kind", "Name", "Code", "Status", "Condition", "LastKind", "DateTime")
)
_areas_of = area_finder()


class _Meaning(NamedTuple):
    """What one Kind element says. A nationwide snapshot repeats a few of these thousands of times."""

    readings: tuple[tuple[str, Reading], ...] = ()
    understood: bool = True
    problem: str = ""


_NOTHING = _Meaning()


def _level(kind: Kind, before_reform: bool) -> int:
    return 4 if before_reform and kind.code in ("08", "38") else kind.level


def _hazards(kind: Kind, condition: str, old_format: bool) -> tuple[str, ...]:
    if not (old_format and kind.hazard == "heavy_rain" and "土砂災害" in condition):
        return (kind.hazard,)
    return ("landslide", "heavy_rain") if "浸水害" in condition else ("landslide",)


@lru_cache(maxsize=2048)
def _interpret(
    name: str, code: str, status: str, condition: str, last_code: str, old_format: bool, before_reform: bool
) -> _Meaning:
    if status == NOTHING_IN_FORCE or (code == "00" and status in ("解除", "発表", "継続")):
        return _NOTHING
    kind = KINDS.get(code) or KINDS_BY_NAME.get(name)
    problem = "" if code in KINDS else f"unknown warning code {code[:8]!r} ({name[:30]}, {status[:20]})"
    if kind is None:
        return _Meaning(understood=False, problem=problem)
    hazards = _hazards(kind, condition, old_format)
    if status == "解除":
        return _Meaning(tuple((hazard, CALM) for hazard in hazards), problem=problem)
    if status not in _IN_FORCE:
        problem = f"unknown status {status[:20]!r} on {kind.name}, read as in force"
    name = name[:60] or (kind.name if old_format else kind.current_name)
    # An old 大雨警報（土砂災害、浸水害） is two readings that end apart, so each is named for its own half.
    halves = (
        {"landslide": "（土砂災害）", "heavy_rain": "（浸水害）"}
        if old_format and kind.hazard == "heavy_rain" and condition
        else {}
    )
    level, last, announced = _level(kind, before_reform), KINDS.get(last_code), status == "発表"
    previous_level, previous_name = None, ""
    if last is not None and last.hazard == kind.hazard:
        previous_level, previous_name = (_level(last, before_reform), last.name if old_format else last.current_name)
    elif announced and not old_format:
        previous_level = 0
    return _Meaning(
        tuple(
            (
                hazard,
                Reading(
                    level,
                    significancy(Source.WARNING, hazard, level),
                    kind.code,
                    name + halves.get(hazard, ""),
                    announced,
                    previous_level,
                    previous_name,
                ),
            )
            for hazard in hazards
        ),
        problem=problem,
    )


_parse_kind_time = lru_cache(maxsize=1024)(parse_time)


def _read_kind(kind: Element, old_format: bool, before_reform: bool) -> tuple[_Meaning, str]:
    name = code = status = condition = last_code = time = ""
    for child in kind:
        tag = child.tag
        if tag == _NAME:
            name = child.text or ""
        elif tag == _CODE:
            code = child.text or ""
        elif tag == _STATUS:
            status = child.text or ""
        elif tag == _LAST_KIND:
            last_code = next((last.text or "" for last in child.iterchildren(_CODE)), "")
        elif tag == _CONDITION:
            condition = child.text or ""
        elif tag == _TIME:
            time = child.text or ""
            break  # only bulky Property elements follow
    words = name.strip(), code.strip(), status.strip(), condition.strip(), last_code.strip()
    return _interpret(*words, old_format, before_reform), time.strip()


def _read_in_detail(kind: Element, old_format: bool, before_reform: bool) -> tuple[_Meaning, str]:
    meaning, time = _read_kind(kind, old_format, before_reform)
    if any(reading.level for _, reading in meaning.readings) and (details := details_of(kind)):
        readings = tuple((hazard, reading._replace(details=details)) for hazard, reading in meaning.readings)
        return meaning._replace(readings=readings), time
    return meaning, time


def read(root: Element, telegram: Telegram) -> None:
    snapshot = telegram.type == SNAPSHOT
    areas: list[str] = []
    blocks = {hazard: Block(Source.WARNING, hazard, areas) for hazard in WARNING_TYPES[telegram.type].hazards}
    own_blocks = list(blocks.values())
    tiers = root.findall(f'{BODY}Body/{BODY}Warning[@type="{MUNICIPAL_TIER}"]')
    old_format = telegram.type in OLD_WARNING_TYPES
    before_reform = old_format and telegram.reported < REFORM
    read_kind = _read_kind if snapshot or old_format else _read_in_detail
    for item in (item for tier in tiers for item in tier.iterchildren(_ITEM)):
        listed = _areas_of(item, telegram)
        kinds = [read_kind(kind, old_format, before_reform) for kind in item.iterchildren(_KIND)]
        areas += listed
        for meaning, time in kinds:
            if meaning.problem:
                telegram.report(meaning.problem)
            if snapshot and time and len(kinds) == 1 and meaning == _NOTHING:
                telegram.calm_since.update(dict.fromkeys(listed, _parse_kind_time(time)))
            for hazard, reading in meaning.readings:
                if hazard not in blocks:
                    # Not this type's hazard. It counts where it is named, and clears nothing elsewhere.
                    blocks[hazard] = Block(Source.WARNING, hazard, [])
                raised = blocks[hazard].raise_to(reading, listed)
                if snapshot:
                    # An undated warning counts as new, and an undated release as old.
                    stamp = _parse_kind_time(time) if time else telegram.reported * bool(reading.level)
                    blocks[hazard].times.update(dict.fromkeys(raised, stamp))
        if not (kinds and listed):
            telegram.report(f"an Item without a Kind or an Area ({', '.join(listed[:3])})")
        if not kinds or not all(meaning.understood for meaning, _ in kinds):
            for block in own_blocks:  # the unknown Kind may have taken the place of any other
                block.unknown.update(listed)
    for stray in list(blocks.values())[len(own_blocks) :]:
        stray.areas = list(stray.readings)
        telegram.report(f"a {stray.hazard} warning in a {telegram.type}")
    if not areas:
        raise DecodeError(f"no areas under {MUNICIPAL_TIER}")
    telegram.blocks = list(blocks.values())
