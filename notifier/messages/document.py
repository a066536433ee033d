"""The public JSON."""

from typing import Any

from notifier.areas.table import full_name
from notifier.base.timing import iso
from notifier.families.detail import Detail
from notifier.families.registry import event_family_of
from notifier.model.notification import Item, Notification


def detail_document(detail: Detail) -> dict[str, Any]:
    times = {"from": iso(detail.start) if detail.start else None, "until": iso(detail.end) if detail.end else None}
    words = {key: getattr(detail, key) or None for key in ("kind", "label", "text", "part", "unit")}
    return words | {"value": detail.value} | times


def item_document(item: Item) -> dict[str, Any]:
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
        document["details"] = list(map(detail_document, item.details))
    if period := item.period:
        document |= {"likelihood": period.text, "from": iso(period.start), "until": iso(period.end)}
    if item.bulletin:
        document |= event_family_of(item.bulletin).json_fields(item.bulletin)
    return document


def data_of(notification: Notification) -> dict[str, Any]:
    """`data`, apart from the words."""
    heading, rule = notification.heading, notification.rule
    data: dict[str, Any] = {
        "id": notification.id,
        "rule": rule.name if rule else None,
        "status": notification.status.value,
        "title": "",
        "text": "",
        "items": list(map(item_document, notification.items)),
        "telegram": heading and {key: getattr(heading, key) for key in ("type", "title", "office", "headline", "url")},
        "level": notification.level,
        "reason": notification.reason and notification.reason.value,
        "late": notification.late,
        "stale": notification.stale,
        "partial": notification.partial,
        "unconfirmed": notification.unconfirmed,
        "reminder": notification.reminder,
        "message": rule.message_for(notification.message_key) if rule else None,
        "sender": rule.sender if rule else None,
        "remaining": list(map(item_document, notification.remaining)),
        "missed": list(map(item_document, notification.missed)),
    }
    if notification.result and notification.due:
        data |= {
            "result": notification.result.value,
            "corrected": notification.corrected,
            "due": iso(notification.due),
            "decision": notification.instruction.title if notification.instruction else None,
            "stage": notification.stage,
            "uncovered": list(map(full_name, notification.uncovered)),
        }
    if notification.unwatched:
        data["unwatched"] = list(map(item_document, notification.unwatched))
    if notification.trouble:
        data |= {"trouble": notification.trouble._asdict(), "recovered": notification.recovered}
    return data
