"""The record that describes a family.

A family subclasses `Family`, `EventFamily` or `ForecastFamily`, and states whatever differs from the defaults here.

Three things that look alike are kept apart:

- The *scale* is every reading that the family can give, and `Reading.rank` orders them.
- The *urgency* is `Reading.level`, from 0 to 5. Holds, queues and mentions go by it alone, for every family.
- The *wording* is the family's own. Only `alert_level` says whether a reading is an official 警戒レベル.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import product
from math import inf
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

from notifier.areas.codes import WEATHER_AREAS, Scheme
from notifier.areas.place import Place
from notifier.base.words import say
from notifier.families.detail import LIKELY, Detail
from notifier.families.document import Element
from notifier.families.folding import Folding
from notifier.families.kind_filter import KindFilter
from notifier.families.telegram import Block, Bulletin, Heading, Reading, Telegram
from notifier.families.vocabulary import Hazard, Source, Status, significancy

if TYPE_CHECKING:
    from notifier.families.criteria import Criteria

JMA_PAGES = "https://www.jma.go.jp/bosai/"


class TelegramType(NamedTuple):
    """One type of telegram, such as VPWW55, and how it is to be treated."""

    code: str
    title: str = ""  # Control/Title, which is also a feed entry's title. A format that is not XML has none.
    sources: tuple[Source, ...] = ()  # its own family's first
    hazards: tuple[str, ...] = ()
    other_titles: tuple[str, ...] = ()
    feed: str = "extra"  # the name of JMA's feed that lists it
    folding: Folding | None = None  # for a very large one
    # Types of different layers speak of the same key side by side, as an old format does beside the current one.
    layer: str = ""
    is_lesser_twin: bool = False  # another type says the same thing better
    awaits_twin: str = ""  # the code of that type, where this one is too coarse to go while that is downloading
    marks_its_rises: bool = True  # it says whether each level is new or continued
    hides_emergencies: bool = False  # it shows a 特別警報 as a 警報
    has_a_wide_headline: bool = False  # which may speak of areas other than the reader's
    is_frame: bool = False  # one comes every ten minutes, whether or not anything has changed

    @property
    def topics(self) -> set[tuple[Source, str]]:
        """Return each source and hazard that it speaks of."""
        return set(product(self.sources, self.hazards))


class Lifetime(NamedTuple):
    """How long JMA's last word stands, in seconds."""

    level: float = inf
    calm: float = inf
    # Sent only on a change, so silence is news only while the feed is current. Otherwise a frame comes regardless.
    on_change: bool = True


class Possibility(NamedTuple):
    """One step of a family's scale."""

    source: Source
    hazard: str
    reading: Reading


class Scenario(NamedTuple):
    """What a made-up telegram is to say, for a drill or a rule test."""

    levels: Mapping[str, int]  # by hazard; 0 is calm
    areas: Sequence[str]
    at: float
    status: Status
    river: str = ""
    likelihood: str = LIKELY

    def empty_telegram(self, telegram_type: str) -> Telegram:
        return Telegram(Heading(telegram_type, "", "jma-notifier", "", self.at), self.at, self.status)


class Family(ABC):
    """A kind of information that rises, falls and ends."""

    # How rules ask for it

    source: Source
    is_default: bool  # whether a rule gets it without naming it. False for any new family, or released rules change.
    other_names: tuple[str, ...] = ()  # for `sources`
    own_hazards: Mapping[str, Hazard] = MappingProxyType({})  # beyond the weather hazards that the families share

    def kind_filters(self) -> Mapping[str, KindFilter]:
        """Return what it adds to the names that `kinds` takes."""
        return {}

    def lint(self, criteria: "Criteria") -> Iterable[str]:
        """Return a warning for each way in which a rule will not do what its author hopes of this family."""
        return ()

    # How it arrives

    telegram_types: tuple[TelegramType, ...]
    scheme: Scheme = WEATHER_AREAS  # of the area codes in its telegrams

    @abstractmethod
    def read(self, root: Element, telegram: Telegram) -> None:
        """Fill in a telegram from its XML. Report whatever is not understood, and never take that for calm."""

    def reporting_office(self, office: str) -> str:
        """Return the forecast area under whose code JMA lists this family's telegrams for another."""
        return office

    # Where it applies

    follows_rivers = False  # it is issued for a river, which may flood cities outside the area that reports it
    is_gridded = False  # it rates the ground itself, and so a place's own position
    rates_wards = False  # it rates a city's wards as well as the city

    def areas_over(self, municipality: str) -> Iterable[str]:
        """Return the codes under which it speaks of a municipal area."""
        return [municipality]

    # How long its word stands, and how calm is known

    lifetime: Lifetime
    current_hazards: tuple[str, ...] = ()  # those that must be known before an area can be called calm
    abolished_hazards: tuple[str, ...] = ()  # JMA no longer issues these
    successors: tuple[Source, ...] = ()  # if JMA has ended the whole family, what took its place; the main one first
    is_in_snapshots = False  # the nationwide snapshot repairs it, and vouches for its calm
    is_silent_while_calm = False  # so a feed that was read in full is the only evidence of calm
    states_its_calm = False  # each telegram rates every area, so no gap in the feed can hide a change

    # Its scale, and how two readings compare

    is_event = False
    is_forecast = False

    @abstractmethod
    def scale(self) -> Iterator[Possibility]:
        """Yield every reading above calm that it can give."""

    def as_of(self, reading: Reading, moment: float) -> Reading:
        """Return what is left of a reading at some moment."""
        return reading

    def has_further_news(self, told: Reading, reading: Reading, issued: float) -> bool:
        """Say whether a reading is worth a message, though its rank is that which readers were told."""
        return False

    # Its words

    may_bring_evacuation_orders = True  # and so a fall from level 4 must not read as leave to go home
    page = "warning"  # of JMA's site

    @abstractmethod
    def english_name(self, hazard: str, name: str, level: int) -> str:
        """Translate a reading's name."""

    def english_kind(self, label: str) -> str | None:
        """Translate one of its own entries under `kinds`, if it can."""
        return None

    def alert_level(self, name: str, level: int) -> int:
        """Return a reading's official 警戒レベル, or 0 if it has none."""
        return level if "レベル" in name or level == 5 else 0

    def label(self, name: str, level: int, language: str) -> str:
        """Return the short words under which a digest counts a reading."""
        return say(language, "digest", "level", level=level, wide="０１２３４５"[level])

    def advice(self, hazard: str, language: str) -> str:
        """Return what to do, for a reading whose 警戒レベル does not say."""
        return say(language, "advice", hazard)

    def own_link(self, hazard: str, place: Place | None) -> str | None:
        """Return the address of JMA's page, unless that is the `page` for the area."""
        return None

    def flood_link(self, hazard: str, place: Place | None) -> str:
        """Return the address of the map of rivers, where the main link leaves them out."""
        return ""

    # Drills and rule tests

    @abstractmethod
    def make_up(self, scenario: Scenario) -> Telegram:
        """Build a decoded telegram that says what a scenario asks for."""

    def _step(self, hazard: str, level: int, kind: str | None = None) -> Possibility:
        return Possibility(self.source, hazard, Reading(level, significancy(self.source, hazard, level), kind, ""))

    def _blocks_of(self, scenario: Scenario, name_of: Callable[[str, int], str]) -> list[Block]:
        """Build a block for each hazard of a scenario. `name_of` names a reading, given its hazard and level."""
        blocks = []
        for hazard, level in scenario.levels.items():
            block = Block(self.source, hazard, tuple(scenario.areas))
            if level:
                code = significancy(self.source, hazard, level)
                reading = Reading(level, code, self._kind_code(hazard, level), name_of(hazard, level), announced=True)
                block.readings = dict.fromkeys(scenario.areas, reading)
            blocks.append(block)
        return blocks

    def _kind_code(self, hazard: str, level: int) -> str | None:
        return None


class EventFamily(Family):
    """A kind of information that is told once and has no end. Its telegrams hold bulletins in place of blocks."""

    is_event = True
    is_silent_while_calm = True
    lifetime = Lifetime()  # an event's own time says when it is over

    @abstractmethod
    def level_of(self, bulletin: Bulletin) -> int:
        """Return how urgent a bulletin is."""

    @abstractmethod
    def event_name(self, telegram: Telegram) -> str:
        """Return what identifies a telegram's event, alike for its twins, its 訂正 and its 取消."""

    def as_seen_from(self, area: str, bulletin: Bulletin) -> Bulletin:
        """Return a bulletin as it applies to one of its areas."""
        return bulletin

    def overtaken_by(self, hazard: str) -> str | None:
        """Return the hazard whose bulletin makes one of this hazard old news."""
        return None

    def is_wide(self, hazard: str) -> bool:
        """Say whether it is issued for a region, of which it may concern only a part."""
        return False

    def json_fields(self, bulletin: Bulletin) -> dict[str, Any]:
        """Return what an item of this family adds to the JSON."""
        return {}


class ForecastFamily(Family):
    """A kind of information about what may come. It is never in force, and its readings' details are periods."""

    is_forecast = True
    # The layers of its two halves, which come in telegrams of their own.
    near_half: str
    far_half: str

    @abstractmethod
    def reading_of(self, periods: Iterable[Detail], /) -> Reading:
        """Return the reading that consists of these periods."""

    @abstractmethod
    def leading_period(self, periods: Iterable[Detail], /) -> Detail:
        """Return the period of which a message chiefly speaks."""

    @abstractmethod
    def join_halves(self, near: Reading | None, near_reported: float, far: Reading) -> Reading:
        """Return the whole forecast."""

    @abstractmethod
    def new_period(self, wanted: Sequence[Detail], told: Reading) -> Detail | None:
        """Return the leading one of the wanted periods that readers have not been told of."""

    @abstractmethod
    def is_taken_back(self, period: Detail, hazard: str, reading_for: Callable[[str], Reading], now: float) -> bool:
        """Say whether a period that readers were told of has been dropped, as against having run its course."""

    @abstractmethod
    def period_name(self, label: str, likelihood: str, language: str) -> str:
        """Return what to call a period."""
