"""From what a person typed to an area."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cache

from notifier.areas.table import Area, all_areas, full_name, municipalities, prefecture_of
from notifier.base.spelling import fold, narrow
from notifier.base.translation import tr

_SUFFIX_EN = re.compile(r" (City|Town|Village|Ward|Region)\b")
_ROMAN_ENDINGS = {
    "都": ["to"],
    "道": [""],
    "府": ["fu"],
    "県": ["ken", "prefecture", "pref."],
    "市": ["shi"],
    "区": ["ku", "ward"],
    "町": ["machi", "cho"],
    "村": ["mura", "son"],
}
_KANA_ENDING = re.compile("(?:し|く|まち|ちょう|むら|そん)$")
_DISTRICT = re.compile(r"^(東京都|北海道|..府|.{2,3}県)?.{1,5}郡(?=.+[町村]$)")  # JMA's table has no 郡
_TOKYO_WARDS = re.compile(r"(?:東京都?|都内|tokyo(?:’?s)?)?(?:23区内?|23(?:special)?wards|23ku)|東京都?区部")
_HALVES_OF_THE_WARDS = ("130011", "130012")
_WIDEST_FIRST = ("nation", "prefecture", "region", "office", "division", "group", "city", "municipal")


def _spellings(area: Area) -> tuple[list[str], list[str]]:
    """An area's own names, and the looser ones that count only where nothing bears them exactly."""
    exact, loose = [area.name, area.en, *area.aliases], [area.kana, _SUFFIX_EN.sub("", area.en)]
    if area.city and area.name.endswith("区"):
        exact.append(area.name.removeprefix(all_areas()[area.city].name))
    if area.tier == "region":
        loose.append(area.name.split("（")[0])
    prefecture = prefecture_of(area.code)
    if prefecture and area.tier != "prefecture":
        exact += [prefecture.name + area.name, area.en and f"{area.en} {prefecture.en}"]
        short = _SUFFIX_EN.sub("", area.en)
        loose += [f"{short} {prefecture.en}", f"{prefecture.en} {short}", f"{prefecture.en} {area.en}"] * bool(short)
    if area.en and area.tier in ("prefecture", "city", "municipal", "ward"):
        roman = [_SUFFIX_EN.sub("", area.en) + ending for ending in _ROMAN_ENDINGS.get(area.name[-1], ())]
        loose += roman
        if prefecture and area.tier != "prefecture":
            wide = [prefecture.en + ending for ending in ("", *_ROMAN_ENDINGS[prefecture.name[-1]])]
            loose += [form for name in roman for one in wide for form in (name + one, one + name)]
    return ([], exact + loose) if area.tier == "retired" else (exact, loose)


@cache
def _stems() -> dict[str, list[Area]]:
    """横浜 for 横浜市 and 横浜町, and 東京 for 東京都."""
    index = defaultdict(list)
    for area in all_areas().values():
        if area.name[-1] in _ROMAN_ENDINGS and area.tier in ("prefecture", "city", "municipal"):
            stems = {area.name[:-1], full_name(area.code)[:-1], _KANA_ENDING.sub("", area.kana)}
            for stem in {fold(stem) for stem in stems if len(stem) > 1}:
                index[stem].append(area)
    return index


def _likeliest_first(areas: Iterable[Area]) -> list[Area]:
    """By how many people are likely to live there."""
    return sorted(areas, key=lambda area: {"町": 1, "村": 2}.get(area.name[-1], 0))


@cache
def _names(*, loose: bool) -> dict[str, list[Area]]:
    """The loose ones take some 6 MB, and most configs never need them."""
    index = defaultdict(list)
    for area in all_areas().values():
        own, looser = _spellings(area)
        for key in {fold(spelling) for spelling in (looser if loose else own) if spelling}:
            index[key].append(area)
    return index


def _has_check_digit(code: str) -> bool:
    total = sum(int(digit) * weight for digit, weight in zip(code, (6, 5, 4, 3, 2), strict=False))
    return (11 - total % 11) % 10 == int(code[5])


def _by_code(code: str) -> Area | None:
    table = all_areas()
    if found := table.get(code) or table.get("R" + code):
        return found
    if len(code) == 5 or (len(code) == 6 and _has_check_digit(code)):
        return table.get(code[:2] if code[2:5] == "000" else code[:5] + "00")
    return None


def _listing(areas: Iterable[Area]) -> str:
    return ", ".join(f"{full_name(area.code)} ({area.code.lstrip('R')})" for area in areas)


def search(query: str) -> list[Area]:
    """Every area that the query could mean, the likeliest first; failing that, the nearest spellings."""
    key = fold(query)
    if not key:
        return []
    if key.isdecimal():
        found = [_by_code(key), _by_code("0" + key), *(a for c, a in all_areas().items() if c.startswith(key))]
        return list(dict.fromkeys(area for area in found if area))
    exact, loose = _names(loose=False), _names(loose=True)
    names = [name for index in (exact, loose) for name in index if key in name]
    names.sort(key=len)
    names = names or difflib.get_close_matches(key, [*exact, *loose], n=8, cutoff=0.6)
    bearers = (_likeliest_first([*exact.get(name, ()), *loose.get(name, ())]) for name in names)
    likeliest = _likeliest_first([*exact.get(key, ()), *_stems().get(key, ())])
    return list(dict.fromkeys([*likeliest, *(area for some in bearers for area in some)]))


def _named(key: str) -> list[Area]:
    if key.isdecimal():
        return [area] if (area := _by_code(key)) else []
    for spelling in (key, _DISTRICT.sub(r"\1", key)):
        if found := _names(loose=False).get(spelling) or _names(loose=True).get(spelling):
            return found
    return []


def resolve_all(typed: str) -> list[Area]:
    """As `resolve`, but also for the one name that JMA has no single area for."""
    if _TOKYO_WARDS.fullmatch(fold(typed)):
        return [all_areas()[code] for code in _HALVES_OF_THE_WARDS]
    return [resolve(typed)]


def _ambiguous(typed: str, candidates: list[Area]) -> ValueError:
    return ValueError(
        tr(
            "{typed!r} is ambiguous; write one of {choices}",
            typed=narrow(typed),
            choices=_listing(_likeliest_first(candidates)),
        )
    )


def resolve(typed: str) -> Area:
    """The one area meant, or a ValueError that says what to write."""
    key = fold(re.sub(r"^\D+\((\d+)\)$", r"\1", narrow(typed)))  # as `_listing` offers it
    candidates = _named(key)
    stems = [] if candidates else _stems().get(key, [])
    if len({municipalities(area.code) for area in stems}) > 1:
        raise _ambiguous(typed, stems)  # 千葉 is as likely the city as the prefecture
    candidates = candidates or stems
    if not candidates:
        near = _likeliest_first(search(typed)[:5])
        mend = (
            tr("did you mean {choices}?", choices=_listing(near))
            if near
            else tr("look it up with `notifier areas NAME`")
        )
        raise ValueError(tr("unknown area {typed!r}; {mend}", typed=narrow(typed), mend=mend))
    # 郡山市 is a city and also the name of its main part: the whole is what people mean.
    extent = frozenset().union(*(municipalities(area.code) for area in candidates))
    wholes = [area for area in candidates if municipalities(area.code) == extent and area.tier in _WIDEST_FIRST]
    if wholes:
        return min(wholes, key=lambda area: _WIDEST_FIRST.index(area.tier))
    if len(candidates) > 1:
        raise _ambiguous(typed, candidates)
    return candidates[0]
