"""Defines the terms that the families share: sources, hazards, levels and the words for change."""

from enum import StrEnum
from typing import NamedTuple


class Source(StrEnum):
    """The name by which rules, the JSON and the stored state know a family."""

    WARNING = "warning"
    RISK = "risk"
    KIKIKURU = "kikikuru"
    RIVER = "river"
    BULLETIN = "bulletin"
    OUTLOOK = "outlook"


class Change(StrEnum):
    """What has happened to an alert. The members are in the order in which a message lists them."""

    RISING = "rising"
    CORRECTED = "corrected"
    WITHDRAWN = "withdrawn"
    ONGOING = "ongoing"
    FALLING = "falling"
    CLEARED = "cleared"


class Status(StrEnum):
    """A telegram's Control/Status, which says whether it is real."""

    NORMAL = "通常"
    DRILL = "訓練"
    TEST = "試験"


class InfoType(StrEnum):
    """A telegram's Head/InfoType, which says whether it amends an earlier one."""

    ISSUE = "発表"
    CORRECTION = "訂正"
    WITHDRAWAL = "取消"


class Hazard(NamedTuple):
    """The names of a hazard."""

    ja: str
    en: str
    other_names: tuple[str, ...] = ()  # that a rule may use


WEATHER_HAZARDS = {
    "heavy_rain": Hazard("大雨", "Heavy Rain"),
    "landslide": Hazard("土砂災害", "Landslide", ("土砂",)),
    "inundation": Hazard("浸水害", "Inundation", ("浸水",)),
    "flood": Hazard("洪水", "Flood", ("洪水害", "氾濫")),
    "storm_surge": Hazard("高潮", "Storm Surge"),
    "wind": Hazard("暴風", "Wind", ("強風",)),
    "snowstorm": Hazard("暴風雪", "Snowstorm", ("風雪",)),
    "wave": Hazard("波浪", "High Wave"),
    "snow": Hazard("大雪", "Heavy Snow"),
    "thunder": Hazard("雷", "Thunderstorm"),
    "snowmelt": Hazard("融雪", "Snowmelt"),
    "fog": Hazard("濃霧", "Dense Fog"),
    "dry_air": Hazard("乾燥", "Dry Air"),
    "avalanche": Hazard("なだれ", "Avalanche", ("雪崩",)),
    "low_temperature": Hazard("低温", "Low Temperature"),
    "frost": Hazard("霜", "Frost"),
    "ice_accretion": Hazard("着氷", "Ice Accretion"),
    "snow_accretion": Hazard("着雪", "Snow Accretion"),
    "other": Hazard("その他", "Other"),
}

RAIN_HAZARDS = ("heavy_rain", "landslide", "inundation", "flood")
# JMA gives these an official 警戒レベル; for the rest the level is only our ordering.
LEVELLED_HAZARDS = frozenset({"heavy_rain", "landslide", "storm_surge", "flood"})
LEVEL_WORDS = {2: "注意報", 3: "警報", 4: "危険警報", 5: "特別警報"}
LEVEL_WORDS_EN = {2: "Advisory", 3: "Warning", 4: "Urgent Warning", 5: "Emergency Warning"}
LEVEL_COLOURS = {0: "#c8c8cb", 1: "#ffffff", 2: "#f2e700", 3: "#ff2800", 4: "#aa00aa", 5: "#0c000c"}
GRID_WORDS = {2: "注意", 3: "警戒", 4: "危険", 5: "災害切迫"}
GRID_WORDS_EN = {1: "Be Prepared", 2: "Caution", 3: "Warning", 4: "Danger", 5: "Disaster Imminent"}


def level_label(level: int) -> str:
    """Return a level as JMA writes it, such as レベル４."""
    return "レベル" + "０１２３４５"[level]


def significancy(source: Source, hazard: str, level: int) -> str:
    """Return the Significancy code that a source uses for a hazard at a level.

    The first digit is the level, and the second depends on the source and the hazard.
    """
    if level == 0:
        return "00"
    is_ponding = hazard in ("heavy_rain", "inundation") and level < 5
    if source is Source.KIKIKURU:
        second_digit = 4 if is_ponding else 2
    elif source is Source.RISK:
        second_digit = 3 if is_ponding else 1
    else:
        second_digit = 1 if hazard in LEVELLED_HAZARDS else 0
    return f"{level}{second_digit}"


def risk_name(hazard: str, level: int, language: str = "ja") -> str:
    """Return a general name for a level of risk, as on the grids."""
    if language == "ja":
        return f"{WEATHER_HAZARDS[hazard].ja}危険度「{GRID_WORDS.get(level, '留意')}」"
    return f"{WEATHER_HAZARDS[hazard].en} Risk: {GRID_WORDS_EN.get(level, '')}"
