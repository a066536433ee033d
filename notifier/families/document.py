"""Safe XML parsing, and the Control and Head that every telegram has."""

import re
from collections.abc import Callable
from datetime import datetime

from lxml import etree

from notifier.areas.table import all_areas
from notifier.base.encoding import NotText, to_text
from notifier.base.errors import DecodeError
from notifier.base.timing import DAY, HOUR, MINUTE
from notifier.families.folding import Folding, fold_items
from notifier.families.telegram import Heading, Telegram
from notifier.families.vocabulary import InfoType, Status

Element = etree._Element

MAX_BYTES = 32 * 2**20
# A tree costs memory by the node, so size alone is no cap. The largest real telegram has a sixth of this.
MAX_MARKUP = 1_500_000
BODY_NAMESPACE = "http://xml.kishou.go.jp/jmaxml1/body/meteorology1/"
BODY = f"{{{BODY_NAMESPACE}}}"
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")


def _parse(data: bytes) -> Element:
    parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True)
    return etree.fromstring(data, parser)


def _parse_folded(data: bytes, folding: Folding) -> Element:
    try:
        return _parse(fold_items(data, folding))
    except etree.XMLSyntaxError:
        return _parse(data)  # for an error with the line as the file has it


def _parse_resaved(data: bytes, error: etree.XMLSyntaxError) -> Element:
    """An editor that saves in another encoding leaves the declaration saying UTF-8."""
    if not data.startswith(b"<?xml") or "ncoding" in error.msg or "UTF-8" in error.msg:
        try:
            return _parse(_DECLARATION.sub("", to_text(data)).encode())
        except (NotText, etree.XMLSyntaxError):
            pass
    if "depth" in error.msg:
        raise DecodeError(f"line {error.lineno}: nested deeper than the limit of 256 levels")
    cause = error.msg.split(", line")[0][:120]
    raise DecodeError(f"line {error.lineno}: cut off or not XML ({cause}); get the file again")


def parse_xml(data: bytes, *, folding: Folding | None = None) -> Element:
    if len(data) > MAX_BYTES:
        raise DecodeError(f"larger than the limit of {MAX_BYTES // 2**20} MB")
    if len(data) > 3 * MAX_MARKUP and data.count(b"<") + data.count(b"=") > MAX_MARKUP:
        raise DecodeError(f"more tags and attributes than the limit of {MAX_MARKUP:,}")
    opening = data[:1024].lower()
    if not opening.strip():
        raise DecodeError("empty; get the file again")
    if b"<html" in opening or b"<!doctype html" in opening:
        raise DecodeError("an HTML page, probably a server's error page, instead of XML")
    if b"<!doctype" not in opening:
        try:
            root = _parse(data) if folding is None else _parse_folded(data, folding)
        except etree.XMLSyntaxError as error:
            root = _parse_resaved(data, error)
        if not root.getroottree().docinfo.doctype:
            return root
    raise DecodeError("has a DOCTYPE, which JMA never sends; use the original file")


def text(element: Element, path: str) -> str:
    """The trimmed text at a path of bare names, whatever their namespace."""
    return (element.findtext(_anywhere(path)) or "").strip()


def find_all(element: Element, path: str) -> list[Element]:
    return element.findall(_anywhere(path))


def _anywhere(path: str) -> str:
    return "/".join(step if step in ("", ".") else "{*}" + step for step in path.split("/"))


def area_finder(condition: str = "") -> Callable[[Element, Telegram], list[str]]:
    """Makes a function that gives the codes of an Item's Areas, and notes the name of any that the table lacks."""
    area = f"b:Area{condition}"
    codes, areas = (
        etree.XPath(path, namespaces={"b": BODY_NAMESPACE}, smart_strings=False)
        for path in (f"{area}/b:Code[1]/text() | {area}[not(b:Code/text())]", area)
    )

    def find(item: Element, telegram: Telegram) -> list[str]:
        found: list[str] = codes(item)  # an Area without a code stands for itself, and is in no table
        if all(map(all_areas().__contains__, found)):
            return found
        named = [(text(area, "Code"), text(area, "Name")) for area in areas(item)]
        for code, name in named:
            if code.isdecimal():
                telegram.area_names[code] = name or code
            else:
                telegram.report(f"an area without a code ({name[:30]})")
        return [code for code, _ in named if code.isdecimal()]

    return find


def parse_time(value: str) -> float:
    try:
        moment = datetime.fromisoformat(value)
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None or not 1971 < moment.year < 3000:
        raise DecodeError(f"{value[:40]!r} is not a time with a zone, such as 2026-08-13T11:01:37Z")
    return moment.timestamp()


def parse_duration(value: str) -> float:
    """0 for one that cannot be read."""
    found = re.fullmatch(r"P(?:(\d{1,3})D)?(?:T(?:(\d{1,3})H)?(?:(\d{1,4})M)?(?:(\d{1,5})S)?)?", value)
    parts = zip(found.groups(), (DAY, HOUR, MINUTE, 1), strict=True) if found else ()
    return sum(int(count or 0) * seconds for count, seconds in parts)


def read_envelope(root: Element, telegram_type: str, url: str | None) -> Telegram:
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
