"""Builds telegrams that are valid against JMA's schemas, for the demo and the tests."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import NamedTuple
from xml.sax.saxutils import escape

from notifier.areas.rivers import all_sections
from notifier.areas.table import all_areas, divisions_of, municipalities, offices_of
from notifier.jma.catalog import TYPES
from notifier.jma.warnings import MUNICIPAL_TIER, NOTHING_IN_FORCE
from notifier.model.outlook import NEAR
from notifier.model.rule import NATIONWIDE
from notifier.model.telegram import OLD_WARNING_TYPES, SNAPSHOT
from notifier.model.timing import DAY, HOUR, day_start, iso, jst
from notifier.model.vocabulary import KINDS, LEVEL_WORDS, level_label

_JMA = "http://xml.kishou.go.jp/jmaxml1/"
_WIDE_DIGITS = str.maketrans("0123456789", "０１２３４５６７８９")
_WIDE_AREAS = "気象情報／府県予報区・細分区域等"


class Built(NamedTuple):
    type: str
    office: str
    issued: float
    data: bytes


class Warned(NamedTuple):
    """One Kind element. A bare code stands for one that is newly issued."""

    code: str
    status: str = "発表"
    condition: str = ""
    time: float | None = None
    properties: str = ""  # as XML


class Envelope(NamedTuple):
    status: str = "通常"
    info_type: str = "発表"
    headline: str = ""
    reported: float | None = None  # default: the time of issue
    event_id: str = ""
    valid_until: float | None = None


PLAIN = Envelope()


def tag(name: str, *content: str, **attributes: str) -> str:
    written = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{name}{written}>{''.join(content)}</{name}>"


def area_tag(code: str, **attributes: str) -> str:
    name = all_areas()[code].name if code in all_areas() else "新しい区域"
    return tag("Area", tag("Name", name), tag("Code", code), **attributes)


def report(kind: str, office: str, issued: float, envelope: Envelope, body: str, information: str = "") -> Built:
    title, reported = TYPES[kind].title, iso(envelope.reported or issued)
    editor = "気象庁本庁" if office == NATIONWIDE else all_areas()[office].name + "気象台"
    control = tag(
        "Control",
        tag("Title", title),
        tag("DateTime", f"{datetime.fromtimestamp(issued, UTC):%Y-%m-%dT%H:%M:%SZ}"),
        tag("Status", envelope.status),
        tag("EditorialOffice", editor),
        tag("PublishingOffice", editor),
    )
    head = tag(
        "Head",
        tag("Title", title),
        tag("ReportDateTime", reported),
        tag("TargetDateTime", reported),
        tag("ValidDateTime", iso(envelope.valid_until)) if envelope.valid_until else "",
        tag("EventID", envelope.event_id),
        tag("InfoType", envelope.info_type),
        tag("Serial"),
        tag("InfoKind", title),
        tag("InfoKindVersion", "1.5_0"),
        tag("Headline", tag("Text", escape(envelope.headline)), information),
        xmlns=_JMA + "informationBasis1/",
    )
    document = tag("Report", control, head, tag("Body", body, xmlns=_JMA + "body/meteorology1/"), xmlns=_JMA)
    return Built(kind, office, issued, ('<?xml version="1.0" encoding="UTF-8"?>\n' + document).encode())


def _kind(warned: Warned, old_format: bool, stamped: float | None) -> str:
    known = KINDS.get(warned.code)
    name = (known.name if old_format else known.current_name) if known else "新しい警報"
    return tag(
        "Kind",
        tag("Name", name) + tag("Code", warned.code) if warned.code else "",
        tag("Status", warned.status),
        tag("Condition", warned.condition) if warned.condition else "",
        tag("DateTime", iso(warned.time or stamped), type="発表時刻") if stamped else "",
        warned.properties,
    )


InForce = Mapping[str, str | Warned | Sequence[str | Warned]]


def warning_items(
    areas: Iterable[str], in_force: InForce, *, old_format: bool = False, stamped: float | None = None
) -> str:
    items = []
    for area in areas:
        given = in_force.get(area) or Warned("", NOTHING_IN_FORCE)
        listed = [given] if isinstance(given, str | Warned) else given
        kinds = (_kind(Warned(one) if isinstance(one, str) else one, old_format, stamped) for one in listed)
        items.append(tag("Item", *kinds, area_tag(area)))
    return "\n".join(items)


def warning(kind: str, office: str, issued: float, in_force: InForce, envelope: Envelope = PLAIN) -> Built:
    """Lists every area of the office, as JMA does."""
    areas = sorted(municipalities(office) | in_force.keys())
    items = warning_items(areas, in_force, old_format=kind in OLD_WARNING_TYPES)
    return report(kind, office, issued, envelope, tag("Warning", items, type=MUNICIPAL_TIER))


def snapshot(
    reported: float, in_force: InForce, envelope: Envelope = PLAIN, areas: Iterable[str] | None = None
) -> Built:
    listed = sorted(municipalities(NATIONWIDE) if areas is None else areas)
    body = tag("Warning", warning_items(listed, in_force, stamped=reported - 3600), type=MUNICIPAL_TIER)
    return report(SNAPSHOT, NATIONWIDE, reported + 80, envelope._replace(reported=reported), body)


def _information(kind: str, about: str, areas: str, code_type: str) -> str:
    return tag("Information", tag("Item", tag("Kind", about), tag("Areas", areas, codeType=code_type)), type=kind)


def flash(condition: str, area: str, issued: float, envelope: Envelope) -> Built:
    """A VPBS50. `condition` is its tag, such as 記録雨."""
    about = tag("Name", "情報タグ") + tag("Condition", condition)
    information = _information("情報タグ", about, area_tag(area), _WIDE_AREAS)
    return report("VPBS50", min(offices_of(area)), issued, envelope, "", information)


def old_bulletin(kind: str, areas: Sequence[str], issued: float, envelope: Envelope) -> Built:
    """A VPOA50, VPHW50 or VPHW51."""
    name = TYPES[kind].title.partition("（")[0]
    about = tag("Kind", tag("Name", name), tag("Code", "1"), tag("Status", "発表"))
    tier = name + ("（発表細分）" if kind == "VPOA50" else "（市町村等）")
    body = tag("Warning", *(tag("Item", about, area_tag(area)) for area in areas), type=tier)
    return report(kind, min(offices_of(areas[0])), issued, envelope, body)


def _flooded(city: str) -> str:
    area = tag("Area", tag("Name", "観測所"), tag("City", all_areas()[city].name), tag("CityCode", city))
    return tag(
        "Item", tag("Kind", tag("Property", tag("Type", "浸水想定地区"))), tag("Areas", area, codeType="水位観測所")
    )


def river(section: str, code: str, issued: float, envelope: Envelope = PLAIN, cities: Sequence[str] = ()) -> Built:
    level, known = int(code[0]), all_sections()[section]
    name = f"{level_label(level)}氾濫{LEVEL_WORDS[level]}" if level in LEVEL_WORDS else "レベル２氾濫注意報解除"
    about = tag("Name", name) + tag("Code", code) + tag("Condition", f"{name}（発表）")
    tier = "指定河川洪水予報（予報区域）"
    information = _information(tier, about, tag("Area", tag("Name", known.name), tag("Code", section)), tier)
    body = tag("Warning", *map(_flooded, cities), type="指定河川洪水予報") if cities else ""
    office = min(offices_of(known.cities[0]))
    return report("VXKO", office, issued, envelope._replace(event_id=section), body, information)


def level_4_expected(start: float, hours: int) -> str:
    """For `Warned.properties`."""
    begins, ends = jst(start), jst(start + hours * HOUR)
    sentence = f"{begins.day}日{begins.hour}時から{ends.hour or 24}時まで、警戒レベル4相当".translate(_WIDE_DIGITS)
    level = tag("CriteriaClass", tag("Name", "警戒レベル４相当"), tag("Code", "41"))
    period = tag("Base", tag("Sentence", sentence), level, tag("Time", iso(start)), tag("Duration", f"PT{hours}H"))
    return tag("Property", tag("Type", "土砂災害危険度"), tag("CriteriaPeriod", period))


def outlook(
    office: str, issued: float, chances: Mapping[str, str], kind: str = NEAR, envelope: Envelope = PLAIN
) -> Built:
    """`chances` has a character for each slot, by JMA's word for the hazard: 高, 中, or any other for neither.

    Slots are six hours each from the next such hour; in a VPFW60, days from the day after tomorrow.
    """
    step = 6 * HOUR if kind == NEAR else DAY
    first = day_start(issued) + (((issued - day_start(issued)) // step + 1) * step if kind == NEAR else 2 * DAY)
    slots, kinds = range(max(map(len, chances.values()))), []
    lasts = tag("Duration", f"PT{step / HOUR:.0f}H")
    times = (tag("TimeDefine", tag("DateTime", iso(first + n * step)), lasts, timeId=str(n + 1)) for n in slots)
    for hazard, values in chances.items():
        about = {"type": f"{hazard}の警報級の可能性", "xmlns": _JMA + "elementBasis1/"}
        ranks = (
            tag("PossibilityRankOfWarning", value * (value in "高中"), refID=str(n + 1), **about)
            for n, value in enumerate(values)
        )
        kinds.append(
            tag("Kind", tag("Property", tag("Type", about["type"]), tag("PossibilityRankOfWarningPart", *ranks)))
        )
    items = (
        tag("Item", *kinds, area_tag(area)) for area in (sorted(divisions_of(office)) if kind == NEAR else [office])
    )
    series = tag("TimeSeriesInfo", tag("TimeDefines", *times), *items)
    return report(kind, office, issued, envelope, tag("MeteorologicalInfos", series, type="区域予報"))
