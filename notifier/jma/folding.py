"""A nationwide telegram says a few things of thousands of areas. Saying each once makes it a fifth of the size."""


def _folded(items: dict[bytes, list[bytes]]) -> list[bytes]:
    return [b"".join((b"<Item>", kinds, *areas, b"</Item>")) for kinds, areas in items.items()]


def fold_items(data: bytes, start: bytes) -> bytes:
    """Neighbouring Items of the Body that have the same Kinds become one Item with all their Areas.

    The Body's Items before `start`, which are wider tiers, are left out.
    Readers take either form, so anything not laid out as JMA writes it is left as it is.
    """
    body = data.find(b"<Body")
    # In a comment, CDATA or an instruction, a tag is no tag.
    if body < 0 or data.find(b"!") >= 0 or data.find(b"?", body) >= 0:
        return data
    wanted, first_item = data.find(start, body), data.find(b"<Item>", body)
    last_unwanted = data.rfind(b"</Item>", body, max(wanted, body))
    if wanted < 0:
        return data
    before = data[:wanted] if last_unwanted < 0 else data[:first_item] + data[last_unwanted + len(b"</Item>") : wanted]
    opening, *parts = data[wanted:].split(b"<Item>")
    pieces = [before, opening]
    items: dict[bytes, list[bytes]] = {}
    for part in parts:
        item, closed, after = part.partition(b"</Item>")
        kinds, end_of_kinds, area = item.rpartition(b"</Kind>")
        if not (closed and end_of_kinds and b"</Area>" in area):
            return data
        items.setdefault(kinds + end_of_kinds, []).append(area.strip())
        if after and not after.isspace():
            pieces += [*_folded(items), after]
            items = {}
    return b"".join([*pieces, *_folded(items)])
