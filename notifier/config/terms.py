"""The words that rules are written in, in English and Japanese."""

import re

from notifier.base.files.fields import one_of, one_or_several
from notifier.base.spelling import fold, narrow, unknown
from notifier.base.translation import N_, tr
from notifier.families.kind_filter import KindFilter
from notifier.families.registry import FAMILIES, HAZARDS, POSSIBILITIES, SNAPSHOT_FAMILY, family_of
from notifier.families.vocabulary import LEVEL_WORDS, Change, Source, Status
from notifier.model.schedule import Result


def _hazard_words() -> dict[str, str]:
    words = {hazard: hazard for hazard in HAZARDS}
    words |= {names.ja: hazard for hazard, names in HAZARDS.items()}
    for hazard, names in HAZARDS.items():
        words |= dict.fromkeys(names.other_names, hazard)
    return words


def _source_words() -> dict[str, Source]:
    words = {family.source.value: family.source for family in FAMILIES}
    for family in FAMILIES:
        words |= dict.fromkeys(family.other_names, family.source)
    return words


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
RESULTS = {
    **{result.value: result for result in Result},
    "該当あり": Result.MET,
    "該当なし": Result.NOT_MET,
    "判定できません": Result.UNKNOWN,
    "未確認": Result.UNKNOWN,
}
CHANGES = {word: Change.FALLING if len(found) > 1 else next(iter(found)) for word, found in CONDITIONS.items()}
MESSAGE_KEYS = {
    word: str(one) for word, one in (RESULTS | CHANGES).items() if one not in (Change.CORRECTED, Change.WITHDRAWN)
}
STATUSES = {**{status.value: status for status in Status}, **{status.name.lower(): status for status in Status}}
CODES = sorted({reading.code for _, _, reading in POSSIBILITIES if reading.code})
GRID_ONLY_CODES = frozenset(CODES) - {
    reading.code for source, _, reading in POSSIBILITIES if not family_of(source).is_gridded
}
_LEVEL_PREFIX = re.compile(r"^(?:>=|≧|≥)?\s*(?:(?:警戒)?(?:レベル|level|lv\.?|l(?=\d))\s*)?", re.IGNORECASE)
_AT_LEAST = re.compile(r"\s*(?:相当)?(?:以上|\+|or (?:more|above|higher|worse))?$", re.IGNORECASE)
_SHARED_ENDING = re.compile(r"(?:特別|危険)?警報$|注意報$")
_NOT_COVERED = re.compile(
    "津波|地震|震度|南海トラフ|噴火|火山|降灰|避難|緊急安全確保|熱中症|[jJ]アラート|tsunami|quake|seismic|shindo|volcan|evacuat",
    re.IGNORECASE,
)

_choose_hazard = one_of(N_("hazard"), _hazard_words())
parse_source = one_of(N_("source"), _source_words())
parse_condition = one_of(N_("condition"), CONDITIONS)
parse_status = one_of(N_("status"), STATUSES)
parse_code = one_of(N_("Significancy code"), {code: code for code in CODES})
_choose_level = one_of(N_("level"), LEVELS)


def _refuse_if_not_covered(typed: str) -> None:
    """Real rules name these, and the nearest spelling would watch something else."""
    if _NOT_COVERED.search(narrow(typed)):
        raise ValueError(
            tr(
                "{typed!r} is not covered: jma-notifier reads weather warnings, and not earthquakes, "
                "tsunami, volcanoes, heatstroke alerts or mayors' evacuation orders; remove it, and watch "
                "that by other means",
                typed=typed[:40],
            )
        )


def parse_hazard(typed: str) -> str:
    _refuse_if_not_covered(typed)
    return _choose_hazard(typed)


def parse_level(typed: str) -> int:
    _refuse_if_not_covered(typed)
    return _choose_level(_AT_LEAST.sub("", _LEVEL_PREFIX.sub("", narrow(typed))))


def _kind_filters() -> dict[str, KindFilter]:
    """Gather every family's names. One that several have, such as 警報, stands for them all."""
    named: dict[str, KindFilter] = {}
    for family in FAMILIES:
        for name, kind in family.kind_filters().items():
            named[name] = kind._replace(sources=kind.sources | named[name].sources) if name in named else kind
    return named


KIND_FILTERS = _kind_filters()
WARNING_NAMES = list(dict.fromkeys(kind.label for kind in SNAPSHOT_FAMILY.kind_filters().values() if kind.hazard))
_KINDS_BY_KEY = {fold(name): kind for name, kind in KIND_FILTERS.items()}


def parse_kind(typed: str) -> KindFilter:
    _refuse_if_not_covered(typed)
    text = re.sub("^(?:各種|すべての|全ての)の?", "", _AT_LEAST.sub("", narrow(typed)))
    prefixed = re.match(r"(?:レベル|level)\s*(\d)\s*(.+)", text, re.IGNORECASE)
    name = prefixed[2] if prefixed else text.zfill(2) if text.isdecimal() else text
    kind = _KINDS_BY_KEY.get(fold(name))
    if kind is None:
        raise ValueError(unknown(N_("kind"), name, (n for n in KIND_FILTERS if len(n) > 2 or n == "警報")))
    if prefixed and int(prefixed[1]) != kind.level:
        raise ValueError(
            tr(
                "{label} is level {level}, not {prefixed}; write the name that you mean",
                label=kind.label,
                level=kind.level,
                prefixed=prefixed[1],
            )
        )
    return kind


def parse_kinds(typed: str) -> list[KindFilter]:
    """In 暴風・大雪警報, the last one's ending goes for all."""
    typed = re.sub(r"暴風\(雪\)", "暴風・暴風雪", narrow(typed))
    ending = _SHARED_ENDING.search(typed)

    def parse_part(part: str) -> KindFilter:
        is_bare = ending and fold(part) not in _KINDS_BY_KEY and fold(part + ending[0]) in _KINDS_BY_KEY
        return parse_kind(part + ending[0] if ending and is_bare else part)

    return one_or_several(parse_part)(typed)
