"""Describes the types of telegram that carry warnings."""

from notifier.families.family import TelegramType
from notifier.families.folding import Folding
from notifier.families.vocabulary import Source
from notifier.families.warnings.kinds import CURRENT_WARNING_HAZARDS, WARNING_HAZARDS

SNAPSHOT = "VPWS50"
LANDSLIDE_ALERT = "VXWW50"
MUNICIPAL_TIER = "気象警報・注意報（市町村等）"
_MINOR_HAZARDS = WARNING_HAZARDS[WARNING_HAZARDS.index("thunder") :]
_SOURCES = (Source.WARNING,)


def _current(code: str, subject: str, *hazards: str) -> TelegramType:
    """Describe one of the formats since the 2026 reform, each of which has its own hazards."""
    return TelegramType(code, f"気象警報・注意報（Ｒ０６）（{subject}）", _SOURCES, hazards, has_a_wide_headline=True)


def _old(code: str, title: str) -> TelegramType:
    """Describe one of the three formats from before the 2026 reform, which all say the same."""
    return TelegramType(
        code, title, _SOURCES, WARNING_HAZARDS, layer="warnings", is_lesser_twin=True, has_a_wide_headline=True
    )


_TYPES = (
    _current("VPWW55", "大雨", "heavy_rain"),
    _current("VPWW56", "土砂", "landslide")._replace(other_titles=("気象警報・注意報（Ｒ０６）（土砂災害）",)),
    _current("VPWW57", "高潮", "storm_surge"),
    _current("VPWW58", "暴風", "wind", "snowstorm"),
    _current("VPWW59", "波浪", "wave"),
    _current("VPWW60", "大雪", "snow"),
    _current("VPWW61", "その他注意報", *_MINOR_HAZARDS),
    TelegramType(
        SNAPSHOT,
        "気象警報・注意報（Ｒ０６）（集約通報）",
        _SOURCES,
        CURRENT_WARNING_HAZARDS,
        feed="regular",
        folding=Folding(f'<Warning type="{MUNICIPAL_TIER}">'.encode(), keeps_properties=False),
        marks_its_rises=False,
    ),
    _old("VPWW50", "気象警報・注意報")._replace(hides_emergencies=True),
    _old("VPWW53", "気象特別警報・警報・注意報"),
    _old("VPWW54", "気象警報・注意報（Ｈ２７）"),
    TelegramType(LANDSLIDE_ALERT, "土砂災害警戒情報", _SOURCES, ("landslide",), layer="landslide", is_lesser_twin=True),
)
WARNING_TYPES = {known.code: known for known in _TYPES}
OLD_WARNING_TYPES = frozenset(known.code for known in _TYPES if known.layer)
