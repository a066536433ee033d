"""Makes a message's links to JMA's own pages."""

from collections.abc import Sequence

from notifier.areas.codes import NATIONWIDE
from notifier.areas.place import Place
from notifier.areas.table import municipalities, offices_of
from notifier.families.family import JMA_PAGES, Family
from notifier.model.notification import Item
from notifier.model.rule import Rule


def link_for(items: Sequence[Item], rule: Rule | None, language: str) -> str:
    """Return the link that the first item's family has, or else JMA's page for the narrowest area that holds all."""
    if items:
        first = items[0]
        family_link = first.family.own_link(first.hazard, _place_of(first, rule))
        if family_link:
            return family_link

    codes = {item.area.code for item in items if item.area}
    if not codes and rule:
        codes = set(rule.watched_areas)
    area_type, area_code = _narrowest_area(codes)
    pages = {item.family.page for item in items}
    page = pages.pop() if len(pages) == 1 else Family.page
    link = f"{JMA_PAGES}{page}/#area_type={area_type}&area_code={area_code}"
    if language == "en":
        link += "&lang=en"
    return link


def flood_link_for(items: Sequence[Item], rule: Rule | None) -> str:
    """Return a link to the map of rivers, where the first item's own link leaves them out."""
    if not items:
        return ""
    first = items[0]
    return first.family.flood_link(first.hazard, _place_of(first, rule))


def _narrowest_area(codes: set[str]) -> tuple[str, str]:
    """Return JMA's type and code for the municipality, the office or the country that holds all these areas."""
    offices: set[str] = set()
    for code in codes:
        offices.update(offices_of(code))
    if len(codes) == 1:
        [code] = codes
        municipality_codes = municipalities(code)
        if len(municipality_codes) == 1:
            return "class20s", min(municipality_codes)
    if len(offices) == 1:
        return "offices", min(offices)
    return "japan", NATIONWIDE


def _place_of(item: Item, rule: Rule | None) -> Place | None:
    """Return the rule's place that the item is for, if it is for one."""
    if rule:
        for place in rule.places:
            if place.name == item.place:
                return place
    return None
