"""The words that rules are written in, in English and Japanese."""

import re

from notifier.config.fields import one_of
from notifier.model.rule import POSSIBILITIES, KindFilter
from notifier.model.spelling import fold, narrow, suggest
from notifier.model.vocabulary import BULLETIN_LEVELS, HAZARDS, KINDS, LEVEL_WORDS, Change, Source, Status

_HAZARD_WORDS = {
    **{hazard: hazard for hazard in HAZARDS},
    **{names.ja: hazard for hazard, names in HAZARDS.items()},
    "土砂": "landslide",
    "浸水": "inundation",
    "洪水害": "flood",
    "氾濫": "flood",
    "強風": "wind",
    "風雪": "snowstorm",
    "雪崩": "avalanche",
    "記録雨": "record_rain",
    "記録的短時間大雨情報": "record_rain",
    "線状降水帯": "rainband",
    "線状降水帯直前": "rainband_forecast",
    "竜巻注意情報": "tornado",
}
LEVELS = {
    **{str(level): level for level in range(1, 6)},
    **{word: level for level, word in LEVEL_WORDS.items()},
    "advisory": 2,
    "warning": 3,
    "urgent": 4,
    "emergency": 5,
}
CONDITIONS = {
    **{change.value: frozenset({change}) for change in Change},
    **dict.fromkeys(("falling", "下降"), frozenset({Change.FALLING, Change.CLEARED})),
    "上昇": frozenset({Change.RISING}),
    "解除": frozenset({Change.CLEARED}),
    "継続": frozenset({Change.ONGOING}),
    "訂正": frozenset({Change.CORRECTED}),
    "取消": frozenset({Change.WITHDRAWN}),
}
STATUSES = {**{status.value: status for status in Status}, **{status.name.lower(): status for status in Status}}
CODES = sorted({reading.code for _, _, reading in POSSIBILITIES if reading.code})
GRID_ONLY_CODES = frozenset(CODES) - {
    reading.code for source, _, reading in POSSIBILITIES if source is not Source.KIKIKURU
}
_LEVEL_PREFIX = re.compile(r"^(警戒)?(レベル|level)\s*", re.IGNORECASE)

parse_hazard = one_of("hazard", _HAZARD_WORDS)
parse_source = one_of("source", {**{source.value: source for source in Source}, "キキクル": Source.KIKIKURU})
parse_condition = one_of("condition", CONDITIONS)
parse_status = one_of("status", STATUSES)
parse_code = one_of("Significancy code", {code: code for code in CODES})
_choose_level = one_of("level", LEVELS)


def parse_level(typed: str) -> int:
    return _choose_level(_LEVEL_PREFIX.sub("", narrow(typed)))


def _kind_filters() -> dict[str, KindFilter]:
    warning, river, bulletin = (frozenset({source}) for source in (Source.WARNING, Source.RIVER, Source.BULLETIN))
    named = {kind.name: KindFilter(kind.name, warning, kind.hazard, kind.level) for kind in KINDS.values()}
    named |= {code: named[kind.name] for code, kind in KINDS.items()}
    for level, word in LEVEL_WORDS.items():
        named[word] = KindFilter(word, warning | river, None, level)
        named["氾濫" + word] = KindFilter("氾濫" + word, river, "flood", level)
    for old, new in {"注意": "注意報", "警戒": "警報", "危険": "危険警報", "発生": "特別警報"}.items():
        named[f"氾濫{old}情報"] = named["氾濫" + new]
    named["土砂災害警戒情報"] = named["49"]
    for word, hazard in _HAZARD_WORDS.items():
        if hazard in BULLETIN_LEVELS and word != hazard:
            named[word] = KindFilter(word, bulletin, hazard, 1)
    for kind in KINDS.values():
        named.setdefault(kind.english_name, named[kind.name])
    return named


KIND_FILTERS = _kind_filters()
_KINDS_BY_KEY = {fold(name): kind for name, kind in KIND_FILTERS.items()}


def parse_kind(typed: str) -> KindFilter:
    text = narrow(typed)
    prefixed = re.match(r"(?:レベル|level)\s*(\d)\s*(.+)", text, re.IGNORECASE)
    name = prefixed[2] if prefixed else text.zfill(2) if text.isdecimal() else text
    kind = _KINDS_BY_KEY.get(fold(name))
    if kind is None:
        raise ValueError(
            f"unknown kind {typed[:40]!r}; {suggest(name, (n for n in KIND_FILTERS if len(n) > 2 or n == '警報'))}"
        )
    if prefixed and int(prefixed[1]) != kind.level:
        raise ValueError(f"{kind.label} is level {kind.level}, not {prefixed[1]}; write the name that you mean")
    return kind
