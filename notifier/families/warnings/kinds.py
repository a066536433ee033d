"""Lists JMA's warnings and advisories by their Kind codes."""

from typing import NamedTuple

from notifier.families.vocabulary import LEVEL_WORDS, LEVEL_WORDS_EN, LEVELLED_HAZARDS, WEATHER_HAZARDS, level_label


class Kind(NamedTuple):
    """One of JMA's warnings or advisories."""

    code: str
    hazard: str
    level: int
    name: str

    @property
    def current_name(self) -> str:
        """Return the name since the 2026 reform, which put the level in front."""
        if self.hazard in LEVELLED_HAZARDS and self.hazard != "flood":
            return level_label(self.level) + self.name
        return self.name

    @property
    def english_name(self) -> str:
        subject = _IRREGULAR_SUBJECTS.get(self.code, WEATHER_HAZARDS[self.hazard].en)
        return f"{subject} {LEVEL_WORDS_EN[self.level]}"


_IRREGULAR_SUBJECTS = {"15": "Gale", "05": "Storm", "35": "Storm", "13": "Gale and Snow"}
# For each hazard, the Kind code of each level that it has.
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


def _kinds_by_code() -> dict[str, Kind]:
    kinds = {}
    for hazard, codes in _KIND_CODES.items():
        for level, code in codes.items():
            regular_name = WEATHER_HAZARDS[hazard].ja + LEVEL_WORDS[level]
            kinds[code] = Kind(code, hazard, level, _IRREGULAR_NAMES.get(code, regular_name))
    return kinds


def _kinds_by_name() -> dict[str, Kind]:
    kinds = {}
    for kind in KINDS.values():
        kinds[kind.name] = kind
        kinds[kind.current_name] = kind
    return kinds


KINDS = _kinds_by_code()
KINDS_BY_NAME = _kinds_by_name()
WARNING_HAZARDS = tuple(_KIND_CODES)
# 洪水警報 ended with the reform; rivers carry the hazard now.
CURRENT_WARNING_HAZARDS = tuple(hazard for hazard in WARNING_HAZARDS if hazard != "flood")
