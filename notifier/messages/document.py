"""Builds the public JSON of a notification, which webhooks send and docs/messages.md describes."""

from typing import Any

from notifier.areas.table import full_name
from notifier.base.timing import iso
from notifier.families.detail import Detail
from notifier.families.registry import event_family_of
from notifier.families.telegram import Heading
from notifier.model.notification import Item, Notification


def detail_document(detail: Detail) -> dict[str, Any]:
    """Return a detail as JSON, with null for whatever it lacks."""
    return {
        "kind": detail.kind or None,
        "label": detail.label or None,
        "text": detail.text or None,
        "part": detail.part or None,
        "unit": detail.unit or None,
        "value": detail.value,
        "from": iso(detail.start) if detail.start else None,
        "until": iso(detail.end) if detail.end else None,
    }


def item_document(item: Item) -> dict[str, Any]:
    """Return an item as JSON. The keys that only some items need are left out of the others."""
    document: dict[str, Any] = {
        "area": item.area._asdict() if item.area else None,
        "source": item.source.value,
        "hazard": item.hazard,
        "name": item.name,
        "code": item.code,
        "kind": item.kind,
        "level": item.level,
        "previous_level": item.previous_level,
        "change": item.change.value,
    }
    if item.unconfirmed:
        document["unconfirmed"] = True
    if item.is_told:
        document["unchanged"] = True
    if item.place:
        document["place"] = item.place
    if item.places:
        document["places"] = list(item.places)
    if item.river:
        document["river"] = item.river._asdict()
    if item.details:
        document["details"] = [detail_document(detail) for detail in item.details]
    period = item.period
    if period:
        document |= {"likelihood": period.text, "from": iso(period.start), "until": iso(period.end)}
    if item.bulletin:
        document |= event_family_of(item.bulletin).json_fields(item.bulletin)
    return document


def _telegram_document(heading: Heading) -> dict[str, Any]:
    return {
        "type": heading.type,
        "title": heading.title,
        "office": heading.office,
        "headline": heading.headline,
        "url": heading.url,
    }


def data_of(notification: Notification) -> dict[str, Any]:
    """Return the JSON's `data`. Its `title` and `text` are left empty, for the renderer to fill in."""
    rule = notification.rule
    data: dict[str, Any] = {
        "id": notification.id,
        "rule": rule.name if rule else None,
        "status": notification.status.value,
        "title": "",
        "text": "",
        "items": [item_document(item) for item in notification.items],
        "telegram": _telegram_document(notification.heading) if notification.heading else None,
        "level": notification.level,
        "reason": notification.reason.value if notification.reason else None,
        "late": notification.late,
        "stale": notification.stale,
        "partial": notification.partial,
        "unconfirmed": notification.unconfirmed,
        "reminder": notification.reminder,
        "message": rule.message_for(notification.message_key) if rule else None,
        "sender": rule.sender if rule else None,
        "remaining": [item_document(item) for item in notification.remaining],
        "missed": [item_document(item) for item in notification.missed],
    }
    if notification.result and notification.due:
        data |= {
            "result": notification.result.value,
            "corrected": notification.corrected,
            "due": iso(notification.due),
            "decision": notification.instruction.title if notification.instruction else None,
            "stage": notification.stage,
            "uncovered": [full_name(code) for code in notification.uncovered],
        }
    if notification.unwatched:
        data["unwatched"] = [item_document(item) for item in notification.unwatched]
    if notification.trouble:
        data |= {"trouble": notification.trouble._asdict(), "recovered": notification.recovered}
    return data
