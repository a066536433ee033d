"""JMA's Atom feeds."""

import re
from typing import NamedTuple
from urllib.parse import urljoin, urlsplit

from notifier.areas.codes import NATIONWIDE
from notifier.base.errors import DecodeError
from notifier.families.catalog import may_hold_an_alert, type_by_code, type_by_title
from notifier.families.document import parse_time, parse_xml

UNKNOWN_WARNING = "?"
_ATOM = "{http://www.w3.org/2005/Atom}"
_ENTRY, _ID, _TITLE, _UPDATED, _LINK = (_ATOM + tag for tag in ("entry", "id", "title", "updated", "link"))
_FILE_NAME = re.compile(r"/\d{14}_\d+_([A-Z]{4}\w\w)_(\d{6})\.xml$")


class Entry(NamedTuple):
    id: str
    link: str
    updated: float
    type: str  # empty for one that we do not handle
    office: str

    @property
    def name(self) -> str:
        return self.link.rpartition("/")[2][:120] or self.id[:120]


class Listing(NamedTuple):
    updated: float
    entries: list[Entry]  # newest first


def _time(value: str | None, otherwise: float) -> float:
    try:
        return parse_time((value or "").strip())
    except DecodeError:
        return otherwise


def entry_of_file(name: str, data: bytes, now: float) -> Entry | None:
    """What a file that cannot be read was about, as far as its name or its first lines say."""
    title = data[:1024].partition(b"<Title>")[2].partition(b"<")[0].decode(errors="replace")
    entry = _entry({_TITLE: title, _ID: name}, "/" + name.replace("\\", "/").removesuffix(".gz"), now)
    return entry if entry.type else None


def _entry(fields: dict[object, str | None], link: str, now: float) -> Entry:
    title, named = fields.get(_TITLE) or "", _FILE_NAME.search(link)
    known = (type_by_code(named[1]) if named else None) or type_by_title(title)
    kind = known.code if known else UNKNOWN_WARNING if may_hold_an_alert(named[1] if named else "", title) else ""
    identity = (fields.get(_ID) or link).strip()[:500]
    return Entry(identity, link, _time(fields.get(_UPDATED), now), kind, named[2] if named else NATIONWIDE)


def parse_feed(data: bytes, now: float) -> Listing:
    root = parse_xml(data)
    if root.tag != _ATOM + "feed":
        raise DecodeError("not an Atom feed")
    entries = []
    for element in root.iterchildren(_ENTRY):
        fields: dict[object, str | None] = {}
        link = ""
        for child in element:
            fields[tag := child.tag] = child.text
            if tag == _LINK and not link:
                link = child.get("href", "").strip()
        entries.append(_entry(fields, link, now))
    entries.sort(key=lambda entry: -entry.updated)
    return Listing(_time(root.findtext(_UPDATED), 0), entries)


def own_link(feed_url: str, link: str) -> str | None:
    """The link in full, or None where it leaves the feed's own host."""
    try:
        feed, target = urlsplit(feed_url), urlsplit(urljoin(feed_url, link))
        same = (feed.hostname, feed.port) == (target.hostname, target.port) and target.scheme in ("http", "https")
    except ValueError:
        return None
    # JMA has listed http:// links in its https:// feed.
    return target._replace(scheme=feed.scheme, netloc=feed.netloc).geturl() if same and link else None
