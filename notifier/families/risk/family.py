"""The record of 大雨危険度通知."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from notifier.base.timing import GRID_STALE_AFTER
from notifier.families.document import Element
from notifier.families.family import Family, Lifetime, Possibility, Scenario, TelegramType
from notifier.families.folding import Folding
from notifier.families.risk import decoder
from notifier.families.risk.lint import check_codes, check_the_reform
from notifier.families.telegram import Telegram
from notifier.families.vocabulary import RAIN_HAZARDS, Source, risk_name

if TYPE_CHECKING:
    from notifier.families.criteria import Criteria

RISK_NOTICE = TelegramType(
    "VPRN50",
    "大雨危険度通知",
    (Source.RISK, Source.KIKIKURU),  # it also sums up the grids for each area
    RAIN_HAZARDS,
    folding=Folding(b"<Body", keeps_properties=True),
)


class Risk(Family):
    """The level of risk from rain in each municipality, as archives have it."""

    source = Source.RISK
    is_default = True
    telegram_types = (RISK_NOTICE,)
    rates_wards = True
    lifetime = Lifetime(calm=GRID_STALE_AFTER)
    successors = (Source.WARNING, Source.RIVER)
    states_its_calm = True

    def lint(self, criteria: "Criteria") -> Iterable[str]:
        return [*check_the_reform(criteria), *check_codes(criteria)]

    def read(self, root: Element, telegram: Telegram) -> None:
        decoder.read(root, telegram)

    def scale(self) -> Iterator[Possibility]:
        for level in range(1, 6):
            for hazard in RAIN_HAZARDS:
                yield self._step(hazard, level)

    def english_name(self, hazard: str, name: str, level: int) -> str:
        return risk_name(hazard, level, "en")

    def make_up(self, scenario: Scenario) -> Telegram:
        telegram = scenario.empty_telegram(RISK_NOTICE.code)
        telegram.blocks = self._blocks_of(scenario, risk_name)
        return telegram
