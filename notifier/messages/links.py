"""Links to JMA's own pages."""

from collections.abc import Sequence

from notifier.areas.codes import NATIONWIDE
from notifier.areas.place import Place
from notifier.areas.table import municipalities, offices_of
from notifier.families.family import JMA_PAGES, Family
from notifier.model.notification import Item
from notifier.model.rule import Rule


def _place_of(item: Item, rule: Rule | None) -> Place | None:
    return next((place for place in rule.places if place.name == item.place), None) if rule else None


def flood_link_for(items: Sequence[Item], rule: Rule | None) -> str:
    """Return a link to the map of rivers, where the first item's own link leaves them out."""
    return items[0].family.flood_link(items[0].hazard, _place_of(items[0], rule)) if items else ""


def link_for(items: Sequence[Item], rule: Rule | None, language: str) -> str:
    """JMA's own page for the narrowest area that holds them all."""
    if items and (own := items[0].family.own_link(items[0].hazard, _place_of(items[0], rule))):
        return own
    codes = {item.area.code for item in items if item.area} or set(rule.watched_areas if rule else ())
    offices = {office for code in codes for office in offices_of(code)}
    leaves = municipalities(next(iter(codes))) if len(codes) == 1 else ()
    if len(leaves) == 1:
        kind, code = "class20s", min(leaves)
    else:
        kind, code = ("offices", min(offices)) if len(offices) == 1 else ("japan", NATIONWIDE)
    pages = {item.family.page for item in items}
    page = pages.pop() if len(pages) == 1 else Family.page
    return f"{JMA_PAGES}{page}/#area_type={kind}&area_code={code}" + "&lang=en" * (language == "en")
