"""Shrinks a nationwide telegram before it is parsed.

Such a telegram has an Item for each of thousands of areas, yet says only a few different things of them. Folding
works on the raw bytes, and puts all the Areas that have the same Kinds into one Item, which is far quicker to parse.
Decoders take either form, so anything that is not laid out as JMA writes it is left as it is.
"""

from typing import NamedTuple


class Folding(NamedTuple):
    """How to fold one type of telegram."""

    start: bytes  # the Body's Items before this are wider tiers, and are left out
    keeps_properties: bool


def _without_properties(kinds: bytes) -> bytes:
    first, *rest = kinds.split(b"<Property>")
    kept = [first]
    for part in rest:
        _, _, after_property = part.rpartition(b"</Property>")
        kept.append(after_property)
    return b"".join(kept)


def _write_items(areas_by_kinds: dict[bytes, list[bytes]], folding: Folding) -> list[bytes]:
    """Return one Item for each set of Kinds, with all of its Areas."""
    items = []
    for kinds, areas in areas_by_kinds.items():
        if not folding.keeps_properties:
            kinds = _without_properties(kinds)
        items.append(b"".join((b"<Item>", kinds, b"</Kind>", *areas, b"</Item>")))
    return items


def _lead_in(data: bytes, body: int, start: int) -> bytes:
    """Return the data before the offset `start`, without the Items of the Body, which begins at the offset `body`."""
    last_item_end = data.rfind(b"</Item>", body, start)
    if last_item_end < 0:
        return data[:start]
    first_item = data.find(b"<Item>", body)
    return data[:first_item] + data[last_item_end + len(b"</Item>") : start]


def fold_items(data: bytes, folding: Folding) -> bytes:
    """Return a telegram in which neighbouring Items with the same Kinds have become one Item with all their Areas."""
    body = data.find(b"<Body")
    start = data.find(folding.start, body)
    if body < 0 or start < 0:
        return data
    # In a comment, CDATA or a processing instruction, what looks like a tag is not one.
    if b"!" in data or data.find(b"?", body) >= 0:
        return data

    opening, *parts = data[start:].split(b"<Item>")
    pieces = [_lead_in(data, body, start), opening]
    areas_by_kinds: dict[bytes, list[bytes]] = {}
    for part in parts:
        item, end_of_item, after = part.rpartition(b"</Item>")
        kinds, end_of_kinds, area = item.rpartition(b"</Kind>")
        if not (end_of_item and end_of_kinds and b"</Area>" in area):
            return data
        areas_by_kinds.setdefault(kinds, []).append(area.strip())
        if after and not after.isspace():  # other markup ends this run of neighbours
            pieces += _write_items(areas_by_kinds, folding)
            pieces.append(after)
            areas_by_kinds = {}
    pieces += _write_items(areas_by_kinds, folding)
    return b"".join(pieces)
