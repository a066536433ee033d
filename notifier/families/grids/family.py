"""The record of the grids."""

from collections.abc import Iterator

from notifier.areas.place import Place
from notifier.base.errors import DecodeError
from notifier.base.timing import GRID_STALE_AFTER
from notifier.families.document import Element
from notifier.families.family import JMA_PAGES, Family, Lifetime, Possibility, Scenario, TelegramType
from notifier.families.telegram import Telegram
from notifier.families.vocabulary import GRID_WORDS, RAIN_HAZARDS, Source, risk_name

_MAP_LAYERS = {"landslide": "land", "inundation": "inund", "flood": "flood", "heavy_rain": "inund"}


def _frame_type(code: str) -> TelegramType:
    return TelegramType(code, sources=(Source.KIKIKURU,), hazards=RAIN_HAZARDS, marks_its_rises=False, is_frame=True)


def _map_link(layer: str, place: Place | None) -> str:
    centre = ""
    if place:
        centre = f"zoom:12/lat:{place.lat:.4f}/lon:{place.lon:.4f}/colordepth:normal/"
    return f"{JMA_PAGES}risk/#{centre}elements:{layer}"


class Grids(Family):
    """The 1 km risk grids (キキクル)."""

    source = Source.KIKIKURU
    is_default = False
    other_names = ("キキクル",)
    telegram_types = (_frame_type("GRIB2"), _frame_type("TILES"))
    is_gridded = True
    rates_wards = True
    lifetime = Lifetime(GRID_STALE_AFTER, GRID_STALE_AFTER, on_change=False)
    current_hazards = RAIN_HAZARDS
    states_its_calm = True
    may_bring_evacuation_orders = False

    def read(self, root: Element, telegram: Telegram) -> None:
        raise DecodeError("a grid does not come as XML")  # grib.py and tiles.py read them

    def scale(self) -> Iterator[Possibility]:
        for level in GRID_WORDS:
            for hazard in RAIN_HAZARDS:
                yield self._step(hazard, level)

    def english_name(self, hazard: str, name: str, level: int) -> str:
        return risk_name(hazard, level, "en")

    def own_link(self, hazard: str, place: Place | None) -> str:
        return _map_link(_MAP_LAYERS[hazard], place)

    def flood_link(self, hazard: str, place: Place | None) -> str:
        return _map_link("flood", place) if hazard == "heavy_rain" else ""

    def make_up(self, scenario: Scenario) -> Telegram:
        telegram = scenario.empty_telegram("GRIB2")
        telegram.blocks = self._blocks_of(scenario, risk_name)
        return telegram
