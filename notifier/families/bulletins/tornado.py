"""竜巻注意情報 (VPHW50 and VPHW51, always issued as a pair)."""

import re
from collections.abc import Iterable

from notifier.areas.table import all_areas, offices_of, overlap
from notifier.base.errors import DecodeError
from notifier.families.bulletins.bulletin_type import BulletinType
from notifier.families.bulletins.common import areas_in_force, event_name
from notifier.families.document import Element, find_all, parse_time, text
from notifier.families.family import TelegramType
from notifier.families.telegram import Bulletin, Telegram
from notifier.families.vocabulary import Hazard, Source

_SIGHTING = re.compile(r"【目撃情報あり】\s*(.+?)で竜巻")


def _division_names(areas: Iterable[str]) -> dict[str, str]:
    """Return the name, by code, of every division (一次細分区域) under the offices that serve some areas."""
    offices: set[str] = set()
    for code in areas:
        offices.update(offices_of(code))
    names = {}
    for area in all_areas().values():
        if area.tier == "division" and offices.intersection(area.links):
            names[area.code] = area.name
    return names


def _sighted_by_headline(headline: str, areas: Iterable[str]) -> list[str]:
    """Return the divisions in which a headline says that a tornado was seen, or none unless every name is understood.

    VPHW50 says where only in words, as in 長崎県南部、北部.
    """
    sighting = _SIGHTING.search(headline)
    if sighting is None:
        return []
    names = _division_names(areas)
    divisions = []
    for place in sighting[1].split("、"):
        candidates = [code for code, name in names.items() if place.endswith(name)]
        if not candidates:
            return []
        divisions.append(max(candidates, key=lambda code: len(names[code])))
    return divisions


def _name(title: str, sighted: bool) -> str:
    if "気象防災速報" in title:
        return "気象防災速報（竜巻目撃）" if sighted else "気象防災速報（竜巻注意）"
    return "竜巻注意情報（目撃情報あり）" if sighted else "竜巻注意情報"


def _read(root: Element, telegram: Telegram) -> None:
    """Add the one bulletin that a VPHW50 or VPHW51 holds to its telegram."""
    items = find_all(root, 'Body/Warning[@type="竜巻注意情報（市町村等）"]/Item')
    names = {text(area, "Code"): text(area, "Name") for area in areas_in_force(items, telegram)}
    if not names:
        raise DecodeError("no affected area under 竜巻注意情報（市町村等）")
    telegram.area_names.update(names)
    headline = telegram.heading.headline
    sightings = find_all(root, 'Head/Headline/Information[@type="竜巻注意情報（目撃情報あり）"]')
    sighted = bool(sightings) or "【目撃情報あり】" in headline
    sighted_in = []
    for sighting in sightings:
        sighted_in += [text(area, "Code") for area in find_all(sighting, ".//Area")]
    valid_until = text(root, "Head/ValidDateTime")
    telegram.bulletins.append(
        Bulletin(
            event=event_name(telegram),
            hazard="tornado",
            name=_name(telegram.heading.title, sighted),
            areas=tuple(names),
            valid_until=parse_time(valid_until) if valid_until else None,
            sighted=sighted,
            sighted_in=tuple(sighted_in or _sighted_by_headline(headline, names)),
        )
    )


def _as_seen_from(area: str, bulletin: Bulletin) -> Bulletin:
    """Leave out the sighting for an area other than those in which it was made."""
    if not bulletin.sighted_in or any(overlap(sighted_in, area) for sighted_in in bulletin.sighted_in):
        return bulletin
    name = bulletin.name.removesuffix("（目撃情報あり）").replace("竜巻目撃", "竜巻注意")
    return bulletin._replace(sighted=False, name=name)


TYPE = BulletinType(
    hazard="tornado",
    names=Hazard("竜巻", "Tornado Advisory", ("竜巻注意情報",)),
    level=2,
    advice={
        "ja": "空が急に暗くなったり雷が鳴ったりしたら、頑丈な建物に入り、窓から離れてください。",
        "en": "If the sky darkens suddenly or you hear thunder, get into a sturdy building, away from windows.",
    },
    telegram_types=(
        TelegramType("VPHW50", "竜巻注意情報", (Source.BULLETIN,), ("tornado",), is_lesser_twin=True),
        TelegramType("VPHW51", "竜巻注意情報（目撃情報付き）", (Source.BULLETIN,), ("tornado",)),
    ),
    read=_read,
    other_kinds=("気象防災速報（竜巻注意）",),
    is_wide=False,
    as_seen_from=_as_seen_from,
)
