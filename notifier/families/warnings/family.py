"""The record of the warnings."""

from collections.abc import Iterator, Mapping

from notifier.families.detail import LEVEL_4
from notifier.families.document import Element
from notifier.families.family import Family, Lifetime, Possibility, Scenario
from notifier.families.kind_filter import KindFilter
from notifier.families.telegram import Reading, Telegram
from notifier.families.vocabulary import LEVEL_WORDS, LEVEL_WORDS_EN, WEATHER_HAZARDS, Source
from notifier.families.warnings import decoder, landslide_alerts
from notifier.families.warnings.kinds import CURRENT_WARNING_HAZARDS, KINDS, KINDS_BY_NAME
from notifier.families.warnings.telegram_types import LANDSLIDE_ALERT, WARNING_TYPES

_KINDS_BY_STEP = {(kind.hazard, kind.level): kind for kind in KINDS.values()}


class Warnings(Family):
    """Weather warnings and advisories (気象警報・注意報)."""

    source = Source.WARNING
    is_default = True
    telegram_types = tuple(WARNING_TYPES.values())
    lifetime = Lifetime()
    current_hazards = CURRENT_WARNING_HAZARDS
    abolished_hazards = ("flood",)  # 洪水警報 ended with the 2026 reform
    is_in_snapshots = True

    def kind_filters(self) -> Mapping[str, KindFilter]:
        sources = frozenset({self.source})
        filters = {}
        for kind in KINDS.values():
            is_abolished = kind.hazard in self.abolished_hazards
            filters[kind.name] = KindFilter(kind.name, sources, kind.hazard, kind.level, is_abolished)
        for kind in KINDS.values():
            filters[kind.code] = filters[kind.name]
            filters.setdefault(kind.english_name, filters[kind.name])
        for level, word in LEVEL_WORDS.items():
            filters[word] = KindFilter(word, sources, None, level)
        filters["土砂災害警戒情報"] = filters["土砂災害危険警報"]
        return filters

    def read(self, root: Element, telegram: Telegram) -> None:
        if telegram.type == LANDSLIDE_ALERT:
            landslide_alerts.read(root, telegram)
        else:
            decoder.read(root, telegram)

    def scale(self) -> Iterator[Possibility]:
        for kind in KINDS.values():
            yield self._step(kind.hazard, kind.level, kind.code)

    def has_further_news(self, told: Reading, reading: Reading, issued: float) -> bool:
        """Say whether level 4 is now expected from a new time. Once it has come, no time is news."""
        known_starts = {detail.start for detail in told.details if detail.kind == LEVEL_4}
        if told.level >= 4 and any(start <= issued for start in known_starts):
            return False
        starts = {detail.start for detail in reading.details if detail.kind == LEVEL_4 and detail.start > issued}
        return not starts <= known_starts

    def english_name(self, hazard: str, name: str, level: int) -> str:
        bare_name, _, _ = name.partition("（")
        kind = KINDS_BY_NAME.get(bare_name)
        if kind:
            return kind.english_name
        return f"{WEATHER_HAZARDS[hazard].en} {LEVEL_WORDS_EN.get(level, '')}"

    def english_kind(self, label: str) -> str | None:
        return KINDS_BY_NAME[label].english_name if label in KINDS_BY_NAME else None

    def label(self, name: str, level: int, language: str) -> str:
        if self.alert_level(name, level):
            return super().label(name, level, language)
        return LEVEL_WORDS[level] if language == "ja" else LEVEL_WORDS_EN[level]

    def make_up(self, scenario: Scenario) -> Telegram:
        telegram = scenario.empty_telegram("VPWW55")
        telegram.blocks = self._blocks_of(scenario, lambda hazard, level: _KINDS_BY_STEP[hazard, level].current_name)
        return telegram

    def _kind_code(self, hazard: str, level: int) -> str:
        return _KINDS_BY_STEP[hazard, level].code
