"""Reads 府県気象防災速報 (VPBS50), whose tags say which types of bulletin it holds."""

from collections.abc import Mapping

from notifier.base.errors import DecodeError
from notifier.families.bulletins.bulletin_type import BulletinType
from notifier.families.bulletins.reading import add_bulletin
from notifier.families.document import Element, find_all, text
from notifier.families.telegram import Telegram

FLASH = "VPBS50"


def read_flash(root: Element, telegram: Telegram, types_by_tag: Mapping[str, BulletinType]) -> None:
    areas_by_tag: dict[str, list[Element]] = {}
    for item in find_all(root, 'Head/Headline/Information[@type="情報タグ"]/Item'):
        for kind in find_all(item, "Kind"):
            for tag in text(kind, "Condition").split() or [""]:
                areas_by_tag.setdefault(tag, []).extend(find_all(item, "Areas/Area"))
    if not areas_by_tag:
        raise DecodeError("no 情報タグ")
    for tag, areas in areas_by_tag.items():
        known = types_by_tag.get(tag)
        if known is None:
            telegram.report(f"unknown 情報タグ {tag[:20]!r}: {telegram.heading.headline[:200]}")
            continue
        rainfall = known.read_rainfall(root, telegram) if known.read_rainfall else ()
        add_bulletin(telegram, known.hazard, known.names.ja, areas, rainfall)
