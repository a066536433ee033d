"""Parses XML safely, and reads text, areas, times and numbers out of it."""

import re
from collections.abc import Callable
from datetime import datetime

from lxml import etree

from notifier.areas.table import all_areas
from notifier.base.encoding import NotText, to_text
from notifier.base.errors import DecodeError
from notifier.base.timing import DAY, HOUR, MINUTE
from notifier.families.folding import Folding, fold_items
from notifier.families.telegram import Telegram

Element = etree._Element

MAX_BYTES = 32 * 2**20
# A tree costs memory by the node, so size alone is no cap. The largest real telegram has a sixth of this.
MAX_MARKUP = 1_500_000
BODY_NAMESPACE = "http://xml.kishou.go.jp/jmaxml1/body/meteorology1/"
BODY = f"{{{BODY_NAMESPACE}}}"
_DURATION = re.compile(r"P(?:(\d{1,3})D)?(?:T(?:(\d{1,3})H)?(?:(\d{1,4})M)?(?:(\d{1,5})S)?)?")
_HAS_A_DOCTYPE = "has a DOCTYPE, which JMA never sends; use the original file"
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
    """Parse a document again in case its encoding was the fault, or else raise a DecodeError that explains `error`.

    An editor that saves in another encoding leaves the declaration saying UTF-8.
    """
    may_be_misencoded = not data.startswith(b"<?xml") or "ncoding" in error.msg or "UTF-8" in error.msg
    if may_be_misencoded:
        try:
            return _parse(_DECLARATION.sub("", to_text(data)).encode())
        except (NotText, etree.XMLSyntaxError):
            pass
    if "depth" in error.msg:
        raise DecodeError(f"line {error.lineno}: nested deeper than the limit of 256 levels")
    cause = error.msg.split(", line")[0][:120]
    raise DecodeError(f"line {error.lineno}: cut off or not XML ({cause}); get the file again")


def _check_before_parsing(data: bytes) -> None:
    """Raise DecodeError for data that is too large to parse, or is plainly no telegram."""
    if len(data) > MAX_BYTES:
        raise DecodeError(f"larger than the limit of {MAX_BYTES // 2**20} MB")
    if len(data) > 3 * MAX_MARKUP and data.count(b"<") + data.count(b"=") > MAX_MARKUP:
        raise DecodeError(f"more tags and attributes than the limit of {MAX_MARKUP:,}")
    opening = data[:1024].lower()
    if not opening.strip():
        raise DecodeError("empty; get the file again")
    if b"<html" in opening or b"<!doctype html" in opening:
        raise DecodeError("an HTML page, probably a server's error page, instead of XML")
    if b"<!doctype" in opening:
        raise DecodeError(_HAS_A_DOCTYPE)


def parse_xml(data: bytes, *, folding: Folding | None = None) -> Element:
    """Return the root element of a document that is not trusted. Raise DecodeError for a bad one."""
    _check_before_parsing(data)
    try:
        root = _parse(data) if folding is None else _parse_folded(data, folding)
    except etree.XMLSyntaxError as error:
        root = _parse_resaved(data, error)
    if root.getroottree().docinfo.doctype:
        raise DecodeError(_HAS_A_DOCTYPE)
    return root


def text(element: Element, path: str) -> str:
    """Return the trimmed text at a path of bare names, whatever their namespace. It is empty if there is none."""
    return (element.findtext(_in_any_namespace(path)) or "").strip()


def find_all(element: Element, path: str) -> list[Element]:
    """Return the elements at a path of bare names, whatever their namespace."""
    return element.findall(_in_any_namespace(path))


def _in_any_namespace(path: str) -> str:
    steps = []
    for step in path.split("/"):
        if step in ("", "."):
            steps.append(step)
        else:
            steps.append("{*}" + step)
    return "/".join(steps)


def _body_xpath(path: str) -> etree.XPath:
    return etree.XPath(path, namespaces={"b": BODY_NAMESPACE}, smart_strings=False)


def area_finder(condition: str = "") -> Callable[[Element, Telegram], list[str]]:
    """Make a function that returns the codes of an Item's Areas, or of those that meet an XPath condition.

    If the area table lacks any of the codes, the function also notes the areas' names on the telegram.
    """
    path = f"b:Area{condition}"
    # An Area without a code is selected as an element. That is in no table, and so forces the slow way below.
    select_codes = _body_xpath(f"{path}/b:Code[1]/text() | {path}[not(b:Code/text())]")
    select_areas = _body_xpath(path)

    def find(item: Element, telegram: Telegram) -> list[str]:
        # A folded Item has thousands of Areas, so the usual case is settled without a loop in Python.
        codes: list[str] = select_codes(item)
        if all(map(all_areas().__contains__, codes)):
            return codes
        return _read_codes_and_names(select_areas(item), telegram)

    return find


def _read_codes_and_names(areas: list[Element], telegram: Telegram) -> list[str]:
    """Return the codes of some Areas, and note their names on the telegram. Report any that has no code."""
    codes = []
    for area in areas:
        code = text(area, "Code")
        name = text(area, "Name")
        if code.isdecimal():
            telegram.area_names[code] = name or code
            codes.append(code)
        else:
            telegram.report(f"an area without a code ({name[:30]})")
    return codes


def parse_time(value: str) -> float:
    """Return an ISO 8601 time as Unix seconds. Raise DecodeError unless it has a zone and a plausible year."""
    try:
        moment = datetime.fromisoformat(value)
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None or not 1971 < moment.year < 3000:
        raise DecodeError(f"{value[:40]!r} is not a time with a zone, such as 2026-08-13T11:01:37Z")
    return moment.timestamp()


def parse_duration(value: str) -> float:
    """Return an ISO 8601 duration, such as PT6H, in seconds. Return 0 if it cannot be read."""
    match = _DURATION.fullmatch(value)
    if match is None:
        return 0
    days, hours, minutes, seconds = map(int, match.groups(default="0"))
    return days * DAY + hours * HOUR + minutes * MINUTE + seconds


def parse_number(value: str) -> float | None:
    """Return the value of a plain decimal number, or None for any other text."""
    if re.fullmatch(r"-?\d{1,6}(\.\d{1,3})?", value, re.ASCII):
        return float(value)
    return None
