"""The record of the outlook."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from notifier.areas.table import divisions_of
from notifier.base.timing import DAY, HOUR, day_start
from notifier.base.translation import tr
from notifier.families.detail import LIKELY, PERIOD, POSSIBLE, Detail
from notifier.families.document import Element
from notifier.families.family import ForecastFamily, Lifetime, Possibility, Scenario, TelegramType
from notifier.families.outlook import comparing, decoder, periods, words
from notifier.families.telegram import Block, Reading, Telegram
from notifier.families.vocabulary import WEATHER_HAZARDS, Source

if TYPE_CHECKING:
    from notifier.families.criteria import Criteria

_SENT_BY = {"014030": "014100", "460040": "460100"}  # 十勝 and 奄美 have no file of their own


def _half(code: str, title: str) -> TelegramType:
    return TelegramType(code, title, (Source.OUTLOOK,), periods.OUTLOOK_HAZARDS, feed="regular", layer=code)


class Outlook(ForecastFamily):
    """How likely a warning is in the next five days (早期注意情報)."""

    source = Source.OUTLOOK
    is_default = False
    other_names = ("早期注意情報",)
    near_half = periods.NEAR
    far_half = periods.WEEK
    telegram_types = (_half(near_half, "早期注意情報（明後日まで）"), _half(far_half, "警報級の可能性（明後日以降）"))
    lifetime = Lifetime(14 * HOUR, 14 * HOUR, on_change=False)  # the longest wait is from 17:00 to 05:00
    current_hazards = periods.OUTLOOK_HAZARDS
    page = "probability"

    def lint(self, criteria: "Criteria") -> Iterator[str]:
        is_asked_for = self.source in criteria.sources
        if not is_asked_for and criteria.likelihood != LIKELY:
            yield tr("has `likelihood`, which concerns only the outlook; add `sources: [outlook]`")
        elif is_asked_for and all(source is not self.source for source, _ in criteria.topics):
            yield tr("stays silent on the outlook, which is no warning and has no level; give it an entry of `any_of`")

    def read(self, root: Element, telegram: Telegram) -> None:
        decoder.read(root, telegram)

    def reporting_office(self, office: str) -> str:
        return _SENT_BY.get(office, office)

    def areas_over(self, municipality: str) -> Iterable[str]:
        return divisions_of(municipality)

    def scale(self) -> Iterator[Possibility]:
        for hazard in self.current_hazards:
            for likelihood in (LIKELY, POSSIBLE):
                yield Possibility(self.source, hazard, Reading(1, None, likelihood, ""))

    def as_of(self, reading: Reading, moment: float) -> Reading:
        return periods.still_ahead(reading, moment)

    def reading_of(self, parts: Iterable[Detail], /) -> Reading:
        return periods.outlook_of(parts)

    def leading_period(self, parts: Iterable[Detail], /) -> Detail:
        return periods.leading(parts)

    def join_halves(self, near: Reading | None, near_reported: float, far: Reading) -> Reading:
        return periods.combined(near, near_reported, far)

    def new_period(self, wanted: Sequence[Detail], told: Reading) -> Detail | None:
        new = comparing.new_spells(wanted, told)
        return periods.leading(new) if new else None

    def is_taken_back(self, period: Detail, hazard: str, reading_for: Callable[[str], Reading], now: float) -> bool:
        standing: list[Detail] = []
        for alike in periods.SHARE_A_VALUE.get(period.label, [hazard]):
            standing += reading_for(alike).details
        return comparing.is_taken_back(period, standing, now)

    def period_name(self, label: str, likelihood: str, language: str) -> str:
        return words.period_name(label, likelihood, language)

    def english_name(self, hazard: str, name: str, level: int) -> str:
        label, _, likelihood = name.removesuffix("］").rpartition("［")
        return words.period_name(label, likelihood, "en")

    def advice(self, hazard: str, language: str) -> str:
        return words.ADVICE[language]

    def make_up(self, scenario: Scenario) -> Telegram:
        """Build an outlook for tomorrow, from 6:00 to 18:00."""
        telegram = scenario.empty_telegram(self.near_half)
        tomorrow = day_start(scenario.at) + DAY
        covered: set[str] = set()
        for area in scenario.areas:
            covered |= divisions_of(area)
        divisions = sorted(covered)
        for hazard in self.current_hazards:
            block = Block(self.source, hazard, divisions)
            if scenario.levels.get(hazard):
                label = f"{WEATHER_HAZARDS[hazard].ja}の警報級の可能性"
                period = Detail(PERIOD, label, scenario.likelihood, start=tomorrow + 6 * HOUR, end=tomorrow + 18 * HOUR)
                block.readings = dict.fromkeys(divisions, periods.outlook_of([period]))
            telegram.blocks.append(block)
        return telegram
