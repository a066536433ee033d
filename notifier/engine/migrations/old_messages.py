"""Reads the messages that formats 1 and 2 stored."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from notifier.areas.codes import place_code
from notifier.engine.situation.claims import Key
from notifier.engine.situation.state import Situation
from notifier.families.vocabulary import Source


def seconds_of(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


def items_of(message: Mapping[str, Any], *parts: str) -> Iterator[tuple[Key, Mapping[str, Any]]]:
    for part in parts:
        for item in message["document"]["data"].get(part, ()):
            area = item["area"]["code"] if item["area"] else place_code(item["place"])
            yield Key(Source(item["source"]), item["hazard"], area, item.get("river", {}).get("code", "")), item


def bulletins_of(message: Mapping[str, Any], situation: Situation) -> list[str]:
    if message.get("unsent"):
        return list(message["unsent"]["bulletins"])
    keys = {key for key, _ in items_of(message, "items")}
    headline = (message["document"]["data"].get("telegram") or {}).get("headline")
    events = situation.events.items()
    return [name for name, event in events if event.heading.headline == headline and not keys.isdisjoint(event.keys)]
