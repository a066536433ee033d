"""Turns the bytes of an XML telegram into a record, by way of the family that reads its type."""

import re

from notifier.areas.codes import NATIONWIDE, WEATHER_AREAS, Scheme
from notifier.areas.table import municipalities
from notifier.base.errors import DecodeError
from notifier.families.catalog import TYPES, family_of_type, looks_like_a_warning, type_by_title
from notifier.families.document import Element, find_all, parse_time, parse_xml, text
from notifier.families.family import EventFamily, Family
from notifier.families.telegram import Block, Bulletin, Heading, River, Telegram
from notifier.families.vocabulary import InfoType, Status

_FOLDINGS = {known.title.encode(): known.folding for known in TYPES.values() if known.folding}


def decode(data: bytes, *, url: str | None = None) -> Telegram | None:
    """Decode one XML telegram, or return None for a type that is not handled. Raise DecodeError for a bad one."""
    # How to fold must be known before parsing, so the title is first picked out of the raw bytes.
    written_title = data[:1024].partition(b"<Title>")[2].partition(b"<")[0]
    root = parse_xml(data, folding=_FOLDINGS.get(written_title))
    title = text(root, "Control/Title")
    if not title:
        raise DecodeError("not a JMA telegram: it has no Control/Title")
    known = type_by_title(title)
    if known is None:
        if looks_like_a_warning(title):
            raise DecodeError(f"an unknown kind of warning telegram, {title[:60]}; update jma-notifier")
        return None
    family = family_of_type(known.code)
    telegram = _read_envelope(root, known.code, url)
    telegram.is_lesser_twin = known.is_lesser_twin
    if telegram.info_type is InfoType.WITHDRAWAL:
        _name_what_is_withdrawn(root, telegram, family)
        return telegram
    try:
        family.read(root, telegram)
    except (ValueError, LookupError) as error:
        raise DecodeError(f"not laid out like a {known.code} ({type(error).__name__})") from None
    if family.scheme != WEATHER_AREAS:
        _qualify_the_areas(telegram, family.scheme)
    return telegram


def _read_envelope(root: Element, telegram_type: str, url: str | None) -> Telegram:
    """Start a telegram from the Control and Head that every type has."""
    status = text(root, "Control/Status")
    if status not in tuple(Status):
        raise DecodeError(f"Control/Status is {status[:20]!r}, not 通常, 訓練 or 試験")
    heading = Heading(
        type=telegram_type,
        title=text(root, "Head/Title")[:200],
        office=text(root, "Control/PublishingOffice")[:200],
        headline=text(root, "Head/Headline/Text")[:2000],
        reported=parse_time(text(root, "Head/ReportDateTime")),
        url=url,
    )
    telegram = Telegram(
        heading,
        issued=parse_time(text(root, "Control/DateTime")),
        status=Status(status),
        editor=text(root, "Control/EditorialOffice"),
        event_id=text(root, "Head/EventID"),
    )
    info_type = text(root, "Head/InfoType")
    if info_type in tuple(InfoType):
        telegram.info_type = InfoType(info_type)
    elif info_type != "遅延":
        telegram.report(f"unknown InfoType {info_type[:20]!r}, read as 発表")
    return telegram


def _name_what_is_withdrawn(root: Element, telegram: Telegram, family: Family) -> None:
    """Work out what a 取消 concerns from its type and identity, since it may have no body at all."""
    named = [family.scheme.qualify(text(area, "Code")) for area in find_all(root, ".//Area")]
    named += re.findall(r"_(\d{6})\.xml$", telegram.heading.url or "")
    areas: set[str] = set()
    for code in named:
        if code != NATIONWIDE:
            areas |= municipalities(code)
    for source, hazard in sorted(TYPES[telegram.type].topics):
        if isinstance(family, EventFamily):
            telegram.bulletins.append(Bulletin(family.event_name(telegram), hazard, "", ()))
        else:
            telegram.blocks.append(Block(source, hazard, sorted(areas)))
    if family.follows_rivers:
        telegram.river = River(telegram.event_id, "")


def _qualify_the_areas(telegram: Telegram, scheme: Scheme) -> None:
    """Put the scheme's prefix on every area code, so that none is taken for a weather area."""
    qualify = scheme.qualify
    telegram.area_names = {qualify(code): name for code, name in telegram.area_names.items()}
    for block in telegram.blocks:
        block.areas = [qualify(code) for code in block.areas]
        block.readings = {qualify(code): reading for code, reading in block.readings.items()}
        block.unknown = {qualify(code) for code in block.unknown}
        block.times = {qualify(code): time for code, time in block.times.items()}
    telegram.calm_since = {qualify(code): time for code, time in telegram.calm_since.items()}
    for position, bulletin in enumerate(telegram.bulletins):
        areas = tuple(qualify(code) for code in bulletin.areas)
        sighted_in = tuple(qualify(code) for code in bulletin.sighted_in)
        telegram.bulletins[position] = bulletin._replace(areas=areas, sighted_in=sighted_in)
