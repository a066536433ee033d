"""Parses the words that rules are written in, in English and Japanese.

Each table maps what a user may type to what it means. Its order is the order in which errors and editors offer choices.
"""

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


def _change_words() -> dict[str, Change]:
    """Return the one change that each word names. As a `condition`, `falling` takes in `cleared`; here it does not."""
    words: dict[str, Change] = {}
    for word, changes in CONDITIONS.items():
        if Change.FALLING in changes:
            words[word] = Change.FALLING
        else:
            [change] = changes
            words[word] = change
    return words


def _message_key_words() -> dict[str, str]:
    """Return the results and changes that a rule's `message` may have a text for."""
    words = {}
    for word, meaning in (RESULTS | CHANGES).items():
        if meaning not in (Change.CORRECTED, Change.WITHDRAWN):
            words[word] = str(meaning)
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
CHANGES = _change_words()
MESSAGE_KEYS = _message_key_words()
STATUSES = {**{status.value: status for status in Status}, **{status.name.lower(): status for status in Status}}
CODES = sorted({reading.code for _, _, reading in POSSIBILITIES if reading.code})
_UNGRIDDED_CODES = {reading.code for source, _, reading in POSSIBILITIES if not family_of(source).is_gridded}
GRID_ONLY_CODES = frozenset(CODES) - _UNGRIDDED_CODES

_LEVEL_PREFIX = re.compile(r"^(?:>=|≧|≥)?\s*(?:(?:警戒)?(?:レベル|level|lv\.?|l(?=\d))\s*)?", re.IGNORECASE)
_AT_LEAST = re.compile(r"\s*(?:相当)?(?:以上|\+|or (?:more|above|higher|worse))?$", re.IGNORECASE)
_EVERY_PREFIX = re.compile("^(?:各種|すべての|全ての)の?")
_NAME_WITH_LEVEL = re.compile(r"(?:レベル|level)\s*(?P<level>\d)\s*(?P<name>.+)", re.IGNORECASE)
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
    """Raise ValueError for a danger that this program does not watch, such as an earthquake.

    Real rules name these, and the nearest spelling would watch something else.
    """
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
    """Return the hazard that a word names. Raise ValueError if it names none."""
    _refuse_if_not_covered(typed)
    return _choose_hazard(typed)


def parse_level(typed: str) -> int:
    """Return the level in words such as `4`, `警戒レベル4相当以上` or `warning or above`."""
    _refuse_if_not_covered(typed)
    text = _LEVEL_PREFIX.sub("", narrow(typed))
    return _choose_level(_AT_LEAST.sub("", text))


def _kind_filters() -> dict[str, KindFilter]:
    """Gather every family's names. One that several have, such as 警報, stands for them all."""
    filters: dict[str, KindFilter] = {}
    for family in FAMILIES:
        for name, kind in family.kind_filters().items():
            if name in filters:
                kind = kind._replace(sources=kind.sources | filters[name].sources)
            filters[name] = kind
    return filters


KIND_FILTERS = _kind_filters()
WARNING_NAMES = list(dict.fromkeys(kind.label for kind in SNAPSHOT_FAMILY.kind_filters().values() if kind.hazard))
_KINDS_BY_KEY = {fold(name): kind for name, kind in KIND_FILTERS.items()}


def _kind_named(name: str) -> KindFilter:
    kind = _KINDS_BY_KEY.get(fold(name))
    if kind is None:
        # The two-digit codes are no help as suggestions.
        suggestions = [known for known in KIND_FILTERS if len(known) > 2 or known == "警報"]
        raise ValueError(unknown(N_("kind"), name, suggestions))
    return kind


def parse_kind(typed: str) -> KindFilter:
    """Return the filter for one warning's name or Kind code. A level before the name must be that warning's own."""
    _refuse_if_not_covered(typed)
    text = _EVERY_PREFIX.sub("", _AT_LEAST.sub("", narrow(typed)))
    if text.isdecimal():
        return _kind_named(text.zfill(2))
    with_level = _NAME_WITH_LEVEL.match(text)
    if not with_level:
        return _kind_named(text)
    kind = _kind_named(with_level["name"])
    if int(with_level["level"]) != kind.level:
        raise ValueError(
            tr(
                "{label} is level {level}, not {prefixed}; write the name that you mean",
                label=kind.label,
                level=kind.level,
                prefixed=with_level["level"],
            )
        )
    return kind


def parse_kinds(typed: str) -> list[KindFilter]:
    """Return the filters for one or several warnings. In 暴風・大雪警報, the last one's ending goes for all."""
    text = narrow(typed).replace("暴風(雪)", "暴風・暴風雪")
    ending = _SHARED_ENDING.search(text)

    def parse_part(part: str) -> KindFilter:
        if ending and fold(part) not in _KINDS_BY_KEY:
            with_ending = part + ending.group()
            if fold(with_ending) in _KINDS_BY_KEY:
                return parse_kind(with_ending)
        return parse_kind(part)

    return one_or_several(parse_part)(text)
