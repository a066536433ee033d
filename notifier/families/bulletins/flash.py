"""Reads 府県気象防災速報 (VPBS50), whose tags say which types of bulletin it holds."""

from collections.abc import Mapping

from notifier.base.errors import DecodeError
from notifier.families.bulletins.bulletin_type import BulletinType
from notifier.families.bulletins.common import add_bulletin
from notifier.families.document import Element, find_all, text
from notifier.families.telegram import Telegram

FLASH = "VPBS50"


def _areas_by_tag(root: Element) -> dict[str, list[Element]]:
    """Return the Area elements under each 情報タグ. A Kind without a tag counts as the empty tag, which is unknown."""
    areas_by_tag: dict[str, list[Element]] = {}
    for item in find_all(root, 'Head/Headline/Information[@type="情報タグ"]/Item'):
        areas = find_all(item, "Areas/Area")
        for kind in find_all(item, "Kind"):
            tags = text(kind, "Condition").split() or [""]
            for tag in tags:
                areas_by_tag.setdefault(tag, []).extend(areas)
    return areas_by_tag


def read_flash(root: Element, telegram: Telegram, types_by_tag: Mapping[str, BulletinType]) -> None:
    """Add a bulletin to a telegram for each tag that is known, and report any other."""
    areas_by_tag = _areas_by_tag(root)
    if not areas_by_tag:
        raise DecodeError("no 情報タグ")
    for tag, areas in areas_by_tag.items():
        bulletin_type = types_by_tag.get(tag)
        if bulletin_type is None:
            telegram.report(f"unknown 情報タグ {tag[:20]!r}: {telegram.heading.headline[:200]}")
            continue
        rainfall = bulletin_type.read_rainfall(root, telegram) if bulletin_type.read_rainfall else ()
        add_bulletin(telegram, bulletin_type.hazard, bulletin_type.names.ja, areas, rainfall)
