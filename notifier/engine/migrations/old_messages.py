"""Reads the messages that formats 1 and 2 stored."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from notifier.areas.codes import place_code
from notifier.engine.situation.claims import Key
from notifier.engine.situation.state import Situation
from notifier.families.vocabulary import Source


def seconds_of(text: str) -> float:
    """Return an ISO 8601 time as Unix seconds."""
    return datetime.fromisoformat(text).timestamp()


def items_of(message: Mapping[str, Any], *parts: str) -> Iterator[tuple[Key, Mapping[str, Any]]]:
    """Yield each item in the named lists of a message, such as "items" and "remaining", with its key."""
    for part in parts:
        for item in message["document"]["data"].get(part, ()):
            area = item["area"]["code"] if item["area"] else place_code(item["place"])
            river = item.get("river", {}).get("code", "")
            yield Key(Source(item["source"]), item["hazard"], area, river), item


def bulletins_of(message: Mapping[str, Any], situation: Situation) -> list[str]:
    """Return the names of the bulletins that a message tells of."""
    if message.get("unsent"):
        return list(message["unsent"]["bulletins"])
    # The message does not name them, so they are recognised by their headline and their areas.
    keys = {key for key, _ in items_of(message, "items")}
    telegram = message["document"]["data"].get("telegram") or {}
    names = []
    for name, event in situation.events.items():
        if event.heading.headline == telegram.get("headline") and not keys.isdisjoint(event.keys):
            names.append(name)
    return names
