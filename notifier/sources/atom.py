"""Parses JMA's Atom feeds, and tells from each entry what its telegram is about."""

import re
from typing import NamedTuple
from urllib.parse import urljoin, urlsplit

from notifier.areas.codes import NATIONWIDE
from notifier.base.errors import DecodeError
from notifier.families.catalog import may_hold_an_alert, type_by_code, type_by_title
from notifier.families.document import parse_time, parse_xml

UNKNOWN_WARNING = "?"  # the type of an entry that we do not know, but that may hold an alert
_ATOM = "{http://www.w3.org/2005/Atom}"
_ENTRY = _ATOM + "entry"
_ID = _ATOM + "id"
_TITLE = _ATOM + "title"
_UPDATED = _ATOM + "updated"
_LINK = _ATOM + "link"
_FILE_NAME = re.compile(r"/\d{14}_\d+_(?P<type>[A-Z]{4}\w\w)_(?P<office>\d{6})\.xml$")


class Entry(NamedTuple):
    """One telegram as a feed lists it."""

    id: str
    link: str
    updated: float
    type: str  # empty for one that we do not handle
    office: str

    @property
    def name(self) -> str:
        """Return a name for logs and notices: the file's, or else the entry's id."""
        return self.link.rpartition("/")[2][:120] or self.id[:120]


class Listing(NamedTuple):
    """The contents of one feed."""

    updated: float
    entries: list[Entry]  # newest first


def parse_feed(data: bytes, now: float) -> Listing:
    """Parse a feed, or raise `DecodeError`. An entry whose time cannot be read is dated `now`."""
    root = parse_xml(data)
    if root.tag != _ATOM + "feed":
        raise DecodeError("not an Atom feed")
    entries = []
    for element in root.iterchildren(_ENTRY):
        # A long feed has thousands of entries, so the children of each are gone through only once.
        fields: dict[object, str | None] = {}
        link = ""
        for child in element:
            tag = child.tag
            fields[tag] = child.text
            if tag == _LINK and not link:
                link = child.get("href", "").strip()
        entries.append(_make_entry(fields, link, now))
    entries.sort(key=lambda entry: -entry.updated)
    return Listing(_time_or(root.findtext(_UPDATED), 0), entries)


def entry_of_file(name: str, data: bytes, now: float) -> Entry | None:
    """Return an entry for a file that cannot be read, as far as its name or its first lines say what it was about.

    Return None if it is of no type that we handle.
    """
    _, _, from_title = data[:1024].partition(b"<Title>")
    title, _, _ = from_title.partition(b"<")
    link = "/" + name.replace("\\", "/").removesuffix(".gz")
    entry = _make_entry({_TITLE: title.decode(errors="replace"), _ID: name}, link, now)
    return entry if entry.type else None


def _make_entry(fields: dict[object, str | None], link: str, now: float) -> Entry:
    """Build an entry from its link and from the text of its elements, by tag."""
    file_name = _FILE_NAME.search(link)
    if file_name:
        type_code, office = file_name.group("type", "office")
    else:
        type_code = ""
        office = NATIONWIDE
    entry_type = _type_of(type_code, fields.get(_TITLE) or "")
    entry_id = (fields.get(_ID) or link).strip()[:500]
    return Entry(entry_id, link, _time_or(fields.get(_UPDATED), now), entry_type, office)


def _type_of(type_code: str, title: str) -> str:
    """Return an entry's type, by the code in its file's name if there is one, or else by its title."""
    known = type_by_code(type_code) if type_code else None
    if not known:
        known = type_by_title(title)
    if known:
        return known.code
    if may_hold_an_alert(type_code, title):
        return UNKNOWN_WARNING
    return ""


def _time_or(text: str | None, default: float) -> float:
    try:
        return parse_time((text or "").strip())
    except DecodeError:
        return default


def link_on_feed_host(feed_url: str, link: str) -> str | None:
    """Return an entry's link as a full URL, or None if it leaves the feed's own host."""
    try:
        feed = urlsplit(feed_url)
        target = urlsplit(urljoin(feed_url, link))
        is_same_host = (feed.hostname, feed.port) == (target.hostname, target.port)
    except ValueError:
        return None
    if not link or not is_same_host or target.scheme not in ("http", "https"):
        return None
    # JMA has listed http:// links in its https:// feed.
    return target._replace(scheme=feed.scheme, netloc=feed.netloc).geturl()
