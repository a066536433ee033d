"""Builds the parts of an XML telegram that every family's `samples.py` shares."""

from datetime import UTC, datetime
from typing import NamedTuple
from xml.sax.saxutils import escape

from notifier.areas.codes import NATIONWIDE
from notifier.areas.table import all_areas
from notifier.base.timing import iso
from notifier.families.catalog import TYPES

NAMESPACE = "http://xml.kishou.go.jp/jmaxml1/"


class Built(NamedTuple):
    """A sample telegram's XML, with what is needed to name its file and list it in a feed."""

    type: str
    office: str
    issued: float
    data: bytes


class Envelope(NamedTuple):
    """What a sample telegram says in its Control and Head."""

    status: str = "通常"
    info_type: str = "発表"
    headline: str = ""
    reported: float | None = None  # default: the time of issue
    event_id: str = ""
    valid_until: float | None = None


PLAIN = Envelope()


def tag(name: str, *content: str, **attributes: str) -> str:
    """Return an XML element as text. Nothing in it is escaped."""
    written = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{name}{written}>{''.join(content)}</{name}>"


def area_tag(code: str, **attributes: str) -> str:
    """Return an Area element. A code that the area table lacks gets a made-up name."""
    name = all_areas()[code].name if code in all_areas() else "新しい区域"
    return tag("Area", tag("Name", name), tag("Code", code), **attributes)


def build_report(kind: str, office: str, issued: float, envelope: Envelope, body: str, information: str = "") -> Built:
    """Wrap a body in a whole telegram of the type `kind`. `information` goes into the headline."""
    title = TYPES[kind].title
    reported = iso(envelope.reported or issued)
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
        xmlns=NAMESPACE + "informationBasis1/",
    )
    document = tag("Report", control, head, tag("Body", body, xmlns=NAMESPACE + "body/meteorology1/"), xmlns=NAMESPACE)
    return Built(kind, office, issued, ('<?xml version="1.0" encoding="UTF-8"?>\n' + document).encode())


def information_tag(information_type: str, kind_content: str, areas: str, code_type: str) -> str:
    """Return a headline's Information element, with one Item."""
    item = tag("Item", tag("Kind", kind_content), tag("Areas", areas, codeType=code_type))
    return tag("Information", item, type=information_type)
