"""Hazards, warning kinds, levels and the words for change."""

from enum import StrEnum
from typing import NamedTuple


class Source(StrEnum):
    WARNING = "warning"
    RISK = "risk"
    KIKIKURU = "kikikuru"
    RIVER = "river"
    BULLETIN = "bulletin"
    OUTLOOK = "outlook"


class Change(StrEnum):
    """In the order that a message lists them."""

    RISING = "rising"
    CORRECTED = "corrected"
    WITHDRAWN = "withdrawn"
    ONGOING = "ongoing"
    FALLING = "falling"
    CLEARED = "cleared"


class Status(StrEnum):
    NORMAL = "通常"
    DRILL = "訓練"
    TEST = "試験"


class InfoType(StrEnum):
    ISSUE = "発表"
    CORRECTION = "訂正"
    WITHDRAWAL = "取消"


class Hazard(NamedTuple):
    ja: str
    en: str


HAZARDS = {
    "heavy_rain": Hazard("大雨", "Heavy Rain"),
    "landslide": Hazard("土砂災害", "Landslide"),
    "inundation": Hazard("浸水害", "Inundation"),
    "flood": Hazard("洪水", "Flood"),
    "storm_surge": Hazard("高潮", "Storm Surge"),
    "wind": Hazard("暴風", "Wind"),
    "snowstorm": Hazard("暴風雪", "Snowstorm"),
    "wave": Hazard("波浪", "High Wave"),
    "snow": Hazard("大雪", "Heavy Snow"),
    "thunder": Hazard("雷", "Thunderstorm"),
    "snowmelt": Hazard("融雪", "Snowmelt"),
    "fog": Hazard("濃霧", "Dense Fog"),
    "dry_air": Hazard("乾燥", "Dry Air"),
    "avalanche": Hazard("なだれ", "Avalanche"),
    "low_temperature": Hazard("低温", "Low Temperature"),
    "frost": Hazard("霜", "Frost"),
    "ice_accretion": Hazard("着氷", "Ice Accretion"),
    "snow_accretion": Hazard("着雪", "Snow Accretion"),
    "other": Hazard("その他", "Other"),
    "record_rain": Hazard("記録的短時間大雨", "Record Short-Time Heavy Rain"),
    "rainband": Hazard("線状降水帯発生", "Linear Rainband"),
    "rainband_forecast": Hazard("線状降水帯直前予測", "Linear Rainband Imminent"),
    "snow_burst": Hazard("短時間大雪", "Short-Time Heavy Snow"),
    "tornado": Hazard("竜巻", "Tornado Advisory"),
}

BULLETIN_LEVELS = {"record_rain": 4, "rainband": 4, "snow_burst": 4, "rainband_forecast": 3, "tornado": 2}
RAIN_HAZARDS = ("heavy_rain", "landslide", "inundation", "flood")
# JMA gives these an official 警戒レベル; for the rest the level is only our ordering.
LEVELLED_HAZARDS = frozenset({"heavy_rain", "landslide", "storm_surge", "flood"})
LEVEL_WORDS = {2: "注意報", 3: "警報", 4: "危険警報", 5: "特別警報"}
LEVEL_WORDS_EN = {2: "Advisory", 3: "Warning", 4: "Urgent Warning", 5: "Emergency Warning"}
LEVEL_COLOURS = {0: "#c8c8cb", 1: "#ffffff", 2: "#f2e700", 3: "#ff2800", 4: "#aa00aa", 5: "#0c000c"}
GRID_WORDS = {2: "注意", 3: "警戒", 4: "危険", 5: "災害切迫"}
GRID_WORDS_EN = {1: "Be Prepared", 2: "Caution", 3: "Warning", 4: "Danger", 5: "Disaster Imminent"}


class Kind(NamedTuple):
    """One of JMA's warnings or advisories."""

    code: str
    hazard: str
    level: int
    name: str

    @property
    def current_name(self) -> str:
        """The name since the 2026 reform, which put the level in front."""
        if self.hazard in LEVELLED_HAZARDS and self.hazard != "flood":
            return level_label(self.level) + self.name
        return self.name

    @property
    def english_name(self) -> str:
        return f"{_IRREGULAR_SUBJECTS.get(self.code, HAZARDS[self.hazard].en)} {LEVEL_WORDS_EN[self.level]}"


_IRREGULAR_SUBJECTS = {"15": "Gale", "05": "Storm", "35": "Storm", "13": "Gale and Snow"}
_KIND_CODES = {
    "heavy_rain": {2: "10", 3: "03", 4: "43", 5: "33"},
    "landslide": {2: "29", 3: "09", 4: "49", 5: "39"},
    "storm_surge": {2: "19", 3: "08", 4: "48", 5: "38"},
    "wind": {2: "15", 3: "05", 5: "35"},
    "snowstorm": {2: "13", 3: "02", 5: "32"},
    "wave": {2: "16", 3: "07", 5: "37"},
    "snow": {2: "12", 3: "06", 5: "36"},
    "flood": {2: "18", 3: "04"},
    "thunder": {2: "14"},
    "snowmelt": {2: "17"},
    "fog": {2: "20"},
    "dry_air": {2: "21"},
    "avalanche": {2: "22"},
    "low_temperature": {2: "23"},
    "frost": {2: "24"},
    "ice_accretion": {2: "25"},
    "snow_accretion": {2: "26"},
    "other": {2: "27"},
}
_IRREGULAR_NAMES = {"15": "強風注意報", "13": "風雪注意報", "27": "その他の注意報"}
KINDS = {
    code: Kind(code, hazard, level, _IRREGULAR_NAMES.get(code, HAZARDS[hazard].ja + LEVEL_WORDS[level]))
    for hazard, codes in _KIND_CODES.items()
    for level, code in codes.items()
}
WARNING_HAZARDS = tuple(_KIND_CODES)
# 洪水警報 ended with the reform; rivers carry the hazard now.
CURRENT_WARNING_HAZARDS = tuple(hazard for hazard in WARNING_HAZARDS if hazard != "flood")


def level_label(level: int) -> str:
    return "レベル" + "０１２３４５"[level]


def significancy(source: Source, hazard: str, level: int) -> str:
    """The Significancy code that a source uses for a hazard at a level."""
    if level == 0:
        return "00"
    ponding = hazard in ("heavy_rain", "inundation") and level < 5
    if source is Source.KIKIKURU:
        return f"{level}{4 if ponding else 2}"
    if source is Source.RISK:
        return f"{level}{3 if ponding else 1}"
    return f"{level}{1 if hazard in LEVELLED_HAZARDS else 0}"
