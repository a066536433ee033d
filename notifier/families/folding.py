"""A nationwide telegram says a few things of thousands of areas. Saying each once makes it far quicker to parse."""

from typing import NamedTuple


class Folding(NamedTuple):
    start: bytes  # the Body's Items before this are wider tiers, and are left out
    keeps_properties: bool


def _without_properties(kinds: bytes) -> bytes:
    first, *rest = kinds.split(b"<Property>")
    return b"".join([first, *[part.rpartition(b"</Property>")[2] for part in rest]])


def _folded(items: dict[bytes, list[bytes]], how: Folding) -> list[bytes]:
    return [
        b"".join(
            (b"<Item>", kinds if how.keeps_properties else _without_properties(kinds), b"</Kind>", *areas, b"</Item>")
        )
        for kinds, areas in items.items()
    ]


def fold_items(data: bytes, how: Folding) -> bytes:
    """Neighbouring Items of the Body that have the same Kinds become one Item with all their Areas.

    Readers take either form, so anything not laid out as JMA writes it is left as it is.
    """
    body = data.find(b"<Body")
    wanted = data.find(how.start, body)
    # In a comment, CDATA or an instruction, a tag is no tag.
    if body < 0 or wanted < 0 or b"!" in data or data.find(b"?", body) >= 0:
        return data
    first_item, last_unwanted = data.find(b"<Item>", body), data.rfind(b"</Item>", body, wanted)
    before = data[:wanted] if last_unwanted < 0 else data[:first_item] + data[last_unwanted + len(b"</Item>") : wanted]
    opening, *parts = data[wanted:].split(b"<Item>")
    pieces = [before, opening]
    items: dict[bytes, list[bytes]] = {}
    for part in parts:
        item, closed, after = part.rpartition(b"</Item>")
        kinds, end_of_kinds, area = item.rpartition(b"</Kind>")
        if not (closed and end_of_kinds and b"</Area>" in area):
            return data
        items.setdefault(kinds, []).append(area.strip())
        if after and not after.isspace():
            pieces += [*_folded(items, how), after]
            items = {}
    return b"".join([*pieces, *_folded(items, how)])
