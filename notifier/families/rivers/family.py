"""The record of the rivers."""

from collections.abc import Iterator, Mapping

from notifier.areas.place import Place
from notifier.areas.rivers import all_sections
from notifier.base.timing import DAY
from notifier.families.document import Element
from notifier.families.family import JMA_PAGES, Family, Lifetime, Possibility, Scenario, TelegramType
from notifier.families.kind_filter import KindFilter
from notifier.families.rivers import decoder
from notifier.families.telegram import River, Telegram
from notifier.families.vocabulary import LEVEL_WORDS, LEVEL_WORDS_EN, Source, level_label

RIVER_FORECAST = TelegramType("VXKO", "指定河川洪水予報", (Source.RIVER,), ("flood",), marks_its_rises=False)
_OLD_NAMES = {"氾濫注意情報": 2, "氾濫警戒情報": 3, "氾濫危険情報": 4, "氾濫発生情報": 5}


def _name_at(hazard: str, level: int) -> str:
    return f"{level_label(level)}氾濫{LEVEL_WORDS[level]}"


class Rivers(Family):
    """Flood forecasts for designated rivers (指定河川洪水予報)."""

    source = Source.RIVER
    is_default = True
    telegram_types = (RIVER_FORECAST,)
    follows_rivers = True
    lifetime = Lifetime(level=7 * DAY)
    current_hazards = ("flood",)
    is_silent_while_calm = True

    def kind_filters(self) -> Mapping[str, KindFilter]:
        sources = frozenset({self.source})
        filters = {}
        for level, word in LEVEL_WORDS.items():
            filters[word] = KindFilter(word, sources, None, level)
            filters["氾濫" + word] = KindFilter("氾濫" + word, sources, "flood", level)
        for name, level in _OLD_NAMES.items():
            filters[name] = filters["氾濫" + LEVEL_WORDS[level]]
        return filters

    def read(self, root: Element, telegram: Telegram) -> None:
        decoder.read(root, telegram)

    def scale(self) -> Iterator[Possibility]:
        for level in LEVEL_WORDS:
            yield self._step("flood", level)

    def english_name(self, hazard: str, name: str, level: int) -> str:
        return f"River Flood {LEVEL_WORDS_EN.get(level, '')}"

    def own_link(self, hazard: str, place: Place | None) -> str:
        return JMA_PAGES + "flood/"

    def make_up(self, scenario: Scenario) -> Telegram:
        telegram = scenario.empty_telegram(RIVER_FORECAST.code)
        telegram.blocks = self._blocks_of(scenario, _name_at)
        section = all_sections().get(scenario.river)
        telegram.river = River(scenario.river, section.name if section else "○○川")
        return telegram
