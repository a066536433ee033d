"""竜巻注意情報 (VPHW50 and VPHW51, always issued as a pair)."""

from notifier.jma.bulletins import areas_in_force, event_name
from notifier.jma.document import Element, find_all, parse_time, text
from notifier.model.errors import DecodeError
from notifier.model.telegram import Bulletin, Telegram


def read(root: Element, telegram: Telegram) -> None:
    items = find_all(root, 'Body/Warning[@type="竜巻注意情報（市町村等）"]/Item')
    names = {text(area, "Code"): text(area, "Name") for area in areas_in_force(items, telegram)}
    if not names:
        raise DecodeError("no affected area under 竜巻注意情報（市町村等）")
    telegram.area_names.update(names)
    # VPHW50 has no block for a sighting, but its headline says so, and it may arrive first.
    sighted = "【目撃情報あり】" in telegram.heading.headline or bool(
        find_all(root, 'Head/Headline/Information[@type="竜巻注意情報（目撃情報あり）"]')
    )
    valid_until = text(root, "Head/ValidDateTime")
    telegram.bulletins.append(
        Bulletin(
            event=event_name(telegram),
            hazard="tornado",
            name="竜巻注意情報（目撃情報あり）" if sighted else "竜巻注意情報",
            areas=tuple(names),
            valid_until=parse_time(valid_until) if valid_until else None,
            sighted=sighted,
        )
    )
