"""The record of the bulletins, which gathers their types."""

import importlib
from collections.abc import Iterator, Mapping
from typing import Any

from notifier.base.timing import iso
from notifier.base.words import say
from notifier.families.bulletins.bulletin_type import BulletinType
from notifier.families.bulletins.common import event_name
from notifier.families.bulletins.flash import FLASH, read_flash
from notifier.families.document import Element
from notifier.families.family import EventFamily, Possibility, Scenario, TelegramType
from notifier.families.kind_filter import KindFilter
from notifier.families.telegram import Bulletin, Reading, Telegram
from notifier.families.vocabulary import Source

# Each is a file in this folder that defines `TYPE`, a `BulletinType`. Add a new one last: lists and drills
# follow this order.
_FILES = (
    "record_rain",
    "rainband",
    "rainband_forecast",
    "snow_burst",
    "tornado",
)
BULLETIN_TYPES: list[BulletinType] = [importlib.import_module(f"{__package__}.{name}").TYPE for name in _FILES]


class Bulletins(EventFamily):
    """Events such as record rain. What differs between them is looked up in each one's `BulletinType`."""

    source = Source.BULLETIN
    is_default = True

    def __init__(self) -> None:
        self._types = {known.hazard: known for known in BULLETIN_TYPES}
        self._types_by_tag = {known.flash_tag: known for known in BULLETIN_TYPES if known.flash_tag}
        self.own_hazards = {known.hazard: known.names for known in BULLETIN_TYPES}
        flash_hazards = tuple(known.hazard for known in self._types_by_tag.values())
        self.telegram_types = (TelegramType(FLASH, "府県気象防災速報", (self.source,), flash_hazards),)
        self._readers = {}
        for known in BULLETIN_TYPES:
            self.telegram_types += known.telegram_types
            if known.read:
                for telegram_type in known.telegram_types:
                    self._readers[telegram_type.code] = known.read

    def kind_filters(self) -> Mapping[str, KindFilter]:
        filters = {}
        for known in BULLETIN_TYPES:
            for name in (known.names.ja, *known.names.other_names, *known.other_kinds):
                filters[name] = KindFilter(name, frozenset({self.source}), known.hazard, 1)
        return filters

    def read(self, root: Element, telegram: Telegram) -> None:
        if telegram.type == FLASH:
            read_flash(root, telegram, self._types_by_tag)
        else:
            self._readers[telegram.type](root, telegram)

    def event_name(self, telegram: Telegram) -> str:
        return event_name(telegram)

    def scale(self) -> Iterator[Possibility]:
        for known in BULLETIN_TYPES:
            yield Possibility(self.source, known.hazard, Reading(known.level, None, None, ""))

    def level_of(self, bulletin: Bulletin) -> int:
        return self._types[bulletin.hazard].level

    def as_seen_from(self, area: str, bulletin: Bulletin) -> Bulletin:
        narrow_down = self._types[bulletin.hazard].as_seen_from
        return narrow_down(area, bulletin) if narrow_down else bulletin

    def overtaken_by(self, hazard: str) -> str | None:
        return self._types[hazard].overtaken_by

    def is_wide(self, hazard: str) -> bool:
        return self._types[hazard].is_wide

    def json_fields(self, bulletin: Bulletin) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        if self._types[bulletin.hazard].read_rainfall:
            fields["rainfall"] = [rain._asdict() for rain in bulletin.rainfall]
        if bulletin.valid_until:
            fields |= {"valid_until": iso(bulletin.valid_until), "sighted": bulletin.sighted}
        return fields

    def english_name(self, hazard: str, name: str, level: int) -> str:
        return self._types[hazard].names.en

    def english_kind(self, label: str) -> str | None:
        kind = self.kind_filters().get(label)
        return self._types[kind.hazard].names.en if kind and kind.hazard else None

    def label(self, name: str, level: int, language: str) -> str:
        return say(language, "digest", "bulletin")

    def advice(self, hazard: str, language: str) -> str:
        return self._types[hazard].advice[language]

    def make_up(self, scenario: Scenario) -> Telegram:
        telegram = scenario.empty_telegram(FLASH)
        areas = tuple(scenario.areas)
        for hazard in scenario.levels:
            telegram.bulletins.append(Bulletin(f"{scenario.at}{areas}", hazard, self._types[hazard].names.ja, areas))
        return telegram
