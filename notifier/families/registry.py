"""Lists the families, and gathers what they state."""

from notifier.families.bulletins.family import Bulletins
from notifier.families.family import EventFamily, Family, ForecastFamily, Possibility
from notifier.families.grids.family import Grids
from notifier.families.outlook.family import Outlook
from notifier.families.risk.family import Risk
from notifier.families.rivers.family import Rivers
from notifier.families.telegram import Bulletin
from notifier.families.vocabulary import WEATHER_HAZARDS, Hazard, Source
from notifier.families.warnings.family import Warnings

# A drill uses the first that its rule can match.
FAMILIES: tuple[Family, ...] = (Warnings(), Risk(), Grids(), Rivers(), Bulletins(), Outlook())

_BY_SOURCE = {family.source: family for family in FAMILIES}
EVENT_FAMILIES = tuple(family for family in FAMILIES if isinstance(family, EventFamily))
FORECAST_FAMILIES = tuple(family for family in FAMILIES if isinstance(family, ForecastFamily))
[SNAPSHOT_FAMILY] = (family for family in FAMILIES if family.is_in_snapshots)
[GRID_FAMILY] = (family for family in FAMILIES if family.is_gridded)

DEFAULT_SOURCES = frozenset(family.source for family in FAMILIES if family.is_default)
RIVER_SOURCES = frozenset(family.source for family in FAMILIES if family.follows_rivers)


def _all_hazards() -> dict[str, Hazard]:
    hazards = dict(WEATHER_HAZARDS)
    for family in FAMILIES:
        hazards.update(family.own_hazards)
    return hazards


def _all_possibilities() -> tuple[Possibility, ...]:
    steps: list[Possibility] = []
    for family in FAMILIES:
        steps.extend(family.scale())
    return tuple(steps)


def _topics_of_any_area() -> list[tuple[Source, str]]:
    topics = []
    for family in FAMILIES:
        if family.is_default:
            topics += [(family.source, hazard) for hazard in family.current_hazards]
    return topics


HAZARDS = _all_hazards()
POSSIBILITIES = _all_possibilities()
TOPICS_OF_ANY_AREA = _topics_of_any_area()  # all that must be known before an area can be called calm
GRID_TOPICS = [(GRID_FAMILY.source, hazard) for hazard in GRID_FAMILY.current_hazards]


def family_of(source: Source) -> Family:
    return _BY_SOURCE[source]


def forecast_family_of(source: Source) -> ForecastFamily:
    return next(family for family in FORECAST_FAMILIES if family.source is source)


def event_family_of(bulletin: Bulletin) -> EventFamily:
    return next(family for family in EVENT_FAMILIES if bulletin.hazard in family.own_hazards)


def predecessors_of(source: Source) -> list[Source]:
    """List the ended families of which this one is the main successor."""
    return [family.source for family in FAMILIES if family.successors[:1] == (source,)]


def is_still_issued(step: Possibility) -> bool:
    family = family_of(step.source)
    return not family.successors and step.hazard not in family.abolished_hazards
