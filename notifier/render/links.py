"""Links to JMA's own pages."""

from collections.abc import Sequence

from notifier.areas.table import municipalities, offices_of
from notifier.model.notification import Item
from notifier.model.rule import NATIONWIDE, Rule
from notifier.model.vocabulary import Source

_JMA = "https://www.jma.go.jp/bosai/"
_MAP_LAYERS = {"landslide": "land", "inundation": "inund", "flood": "flood", "heavy_rain": "inund"}


def grid_link(item: Item, layer: str, rule: Rule | None) -> str:
    place = next((one for one in rule.places if one.name == item.place), None) if rule else None
    centre = f"zoom:12/lat:{place.lat:.4f}/lon:{place.lon:.4f}/colordepth:normal/" if place else ""
    return f"{_JMA}risk/#{centre}elements:{layer}"


def link_for(items: Sequence[Item], rule: Rule | None, language: str) -> str:
    """JMA's own page for the narrowest area that holds them all."""
    first = items[0] if items else None
    if first and first.river:
        return _JMA + "flood/"
    if first and first.source is Source.KIKIKURU:
        return grid_link(first, _MAP_LAYERS[first.hazard], rule)
    codes = {item.area.code for item in items if item.area} or set(rule.watched_areas if rule else ())
    offices = {office for code in codes for office in offices_of(code)}
    leaves = municipalities(next(iter(codes))) if len(codes) == 1 else ()
    if len(leaves) == 1:
        kind, code = "class20s", min(leaves)
    else:
        kind, code = ("offices", min(offices)) if len(offices) == 1 else ("japan", NATIONWIDE)
    page = "probability" if items and all(item.is_outlook for item in items) else "warning"
    return f"{_JMA}{page}/#area_type={kind}&area_code={code}" + "&lang=en" * (language == "en")
