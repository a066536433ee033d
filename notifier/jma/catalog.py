"""The telegram types that we read, and what each can speak of."""

from typing import NamedTuple

from notifier.model.outlook import NEAR, OUTLOOK_HAZARDS, WEEK
from notifier.model.spelling import narrow
from notifier.model.telegram import SNAPSHOT
from notifier.model.vocabulary import CURRENT_WARNING_HAZARDS, RAIN_HAZARDS, WARNING_HAZARDS, Source


class TelegramType(NamedTuple):
    code: str
    title: str  # Control/Title, which is also a feed entry's title
    sources: tuple[Source, ...]
    hazards: tuple[str, ...]

    @property
    def topics(self) -> set[tuple[Source, str]]:
        return {(source, hazard) for source in self.sources for hazard in self.hazards}


_WARNING, _BULLETIN = (Source.WARNING,), (Source.BULLETIN,)
_MINOR_HAZARDS = WARNING_HAZARDS[WARNING_HAZARDS.index("thunder") :]
_FLASH_HAZARDS = ("record_rain", "rainband", "rainband_forecast", "snow_burst")

TYPES = {
    entry.code: entry
    for entry in (
        TelegramType("VPWW55", "気象警報・注意報（Ｒ０６）（大雨）", _WARNING, ("heavy_rain",)),
        TelegramType("VPWW56", "気象警報・注意報（Ｒ０６）（土砂）", _WARNING, ("landslide",)),
        TelegramType("VPWW57", "気象警報・注意報（Ｒ０６）（高潮）", _WARNING, ("storm_surge",)),
        TelegramType("VPWW58", "気象警報・注意報（Ｒ０６）（暴風）", _WARNING, ("wind", "snowstorm")),
        TelegramType("VPWW59", "気象警報・注意報（Ｒ０６）（波浪）", _WARNING, ("wave",)),
        TelegramType("VPWW60", "気象警報・注意報（Ｒ０６）（大雪）", _WARNING, ("snow",)),
        TelegramType("VPWW61", "気象警報・注意報（Ｒ０６）（その他注意報）", _WARNING, _MINOR_HAZARDS),
        TelegramType(SNAPSHOT, "気象警報・注意報（Ｒ０６）（集約通報）", _WARNING, CURRENT_WARNING_HAZARDS),
        TelegramType("VPWW50", "気象警報・注意報", _WARNING, WARNING_HAZARDS),
        TelegramType("VPWW53", "気象特別警報・警報・注意報", _WARNING, WARNING_HAZARDS),
        TelegramType("VPWW54", "気象警報・注意報（Ｈ２７）", _WARNING, WARNING_HAZARDS),
        TelegramType("VXWW50", "土砂災害警戒情報", _WARNING, ("landslide",)),
        TelegramType("VPRN50", "大雨危険度通知", (Source.RISK, Source.KIKIKURU), RAIN_HAZARDS),
        TelegramType("VXKO", "指定河川洪水予報", (Source.RIVER,), ("flood",)),
        TelegramType("VPBS50", "府県気象防災速報", _BULLETIN, _FLASH_HAZARDS),
        TelegramType("VPOA50", "記録的短時間大雨情報", _BULLETIN, ("record_rain",)),
        TelegramType("VPHW50", "竜巻注意情報", _BULLETIN, ("tornado",)),
        TelegramType("VPHW51", "竜巻注意情報（目撃情報付き）", _BULLETIN, ("tornado",)),
        TelegramType(NEAR, "早期注意情報（明後日まで）", (Source.OUTLOOK,), OUTLOOK_HAZARDS),
        TelegramType(WEEK, "警報級の可能性（明後日以降）", (Source.OUTLOOK,), OUTLOOK_HAZARDS),
    )
}
_BY_TITLE = {narrow(entry.title): entry for entry in TYPES.values()}
_BY_TITLE[narrow("気象警報・注意報（Ｒ０６）（土砂災害）")] = TYPES["VPWW56"]


def type_by_title(title: str) -> TelegramType | None:
    return _BY_TITLE.get(narrow(title))


def type_by_code(code: str) -> TelegramType | None:
    return TYPES.get("VXKO" if code.startswith("VXKO") else code)


def looks_like_a_warning(title: str) -> bool:
    """A title that we ought to know, so that passing it over in silence could hide an alert."""
    return narrow(title).startswith("気象警報・注意報(R")


def may_hold_an_alert(code: str, title: str) -> bool:
    """Of a type that we do not read, such as VXSU for smaller rivers. The operator must hear of one."""
    is_of_the_family = code.startswith(("VPWW", "VXSU", "VXK", "VXWW", "VPBS"))
    return is_of_the_family or looks_like_a_warning(title) or any(word in title for word in ("河川", "氾濫", "洪水"))
