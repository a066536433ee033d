"""Bytes → readings, one module per telegram family."""

import re
from collections.abc import Callable

from notifier.areas.table import municipalities
from notifier.jma import bulletins, landslide, outlook, risk, rivers, tornado, warnings
from notifier.jma.catalog import TYPES, looks_like_a_warning, type_by_title
from notifier.jma.document import Element, find_all, parse_xml, read_envelope, text
from notifier.jma.folding import Folding
from notifier.model.errors import DecodeError
from notifier.model.rule import NATIONWIDE
from notifier.model.telegram import Block, Bulletin, River, Telegram
from notifier.model.vocabulary import InfoType, Source

__all__ = ["decode"]

_READERS: dict[str, Callable[[Element, Telegram], None]] = {
    **dict.fromkeys((code for code in TYPES if code.startswith("VPW")), warnings.read),
    "VXWW50": landslide.read,
    "VPRN50": risk.read,
    "VXKO": rivers.read,
    "VPBS50": bulletins.read_flash,
    "VPOA50": bulletins.read_record_rain,
    "VPHW50": tornado.read,
    "VPHW51": tornado.read,
    "VPFD61": outlook.read,
    "VPFW60": outlook.read,
}
_FOLDINGS = {
    TYPES["VPRN50"].title.encode(): Folding(b"<Body", keeps_properties=True),
    TYPES["VPWS50"].title.encode(): Folding(
        f'<Warning type="{warnings.MUNICIPAL_TIER}">'.encode(), keeps_properties=False
    ),
}


def _name_what_is_withdrawn(root: Element, telegram: Telegram) -> None:
    """A 取消 may have no body at all, so its type and identity say what it concerns."""
    named = [text(area, "Code") for area in find_all(root, ".//Area")]
    named += re.findall(r"_(\d{6})\.xml$", telegram.heading.url or "")
    areas = sorted({leaf for code in named if code != NATIONWIDE for leaf in municipalities(code)})
    for source, hazard in sorted(TYPES[telegram.type].topics):
        if source is Source.BULLETIN:
            telegram.bulletins.append(Bulletin(bulletins.event_name(telegram), hazard, "", ()))
        else:
            telegram.blocks.append(Block(source, hazard, areas))
    if telegram.type == "VXKO":
        telegram.river = River(telegram.event_id, "")


def decode(data: bytes, *, url: str | None = None) -> Telegram | None:
    """One XML telegram, or None for a type that we do not handle. Raises DecodeError."""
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
    telegram = read_envelope(root, known.code, url)
    if telegram.info_type is InfoType.WITHDRAWAL:
        _name_what_is_withdrawn(root, telegram)
        return telegram
    try:
        _READERS[known.code](root, telegram)
    except (ValueError, LookupError) as error:
        raise DecodeError(f"not laid out like a {known.code} ({type(error).__name__})") from None
    return telegram
