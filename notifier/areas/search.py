"""From what a person typed to an area."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cache

from notifier.areas.table import Area, all_areas, full_name, municipalities, prefecture_of
from notifier.model.spelling import fold, narrow

_SUFFIX_EN = re.compile(r" (City|Town|Village|Ward|Region)\b")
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
    return ([], exact + loose) if area.tier == "retired" else (exact, loose)


@cache
def _names() -> tuple[dict[str, list[Area]], ...]:
    indexes: tuple[dict[str, list[Area]], ...] = (defaultdict(list), defaultdict(list))
    for area in all_areas().values():
        for index, spellings in zip(indexes, _spellings(area), strict=True):
            for key in {fold(spelling) for spelling in spellings if spelling}:
                index[key].append(area)
    return indexes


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
    exact, loose = _names()
    names = [name for index in (exact, loose) for name in index if key in name]
    names.sort(key=len)
    names = names or difflib.get_close_matches(key, [*exact, *loose], n=8, cutoff=0.6)
    return list(dict.fromkeys(area for name in names for index in (exact, loose) for area in index.get(name, ())))


def resolve(typed: str) -> Area:
    """The one area meant, or a ValueError that says what to write."""
    key = fold(typed)
    if key.isdecimal():
        candidates = [area] if (area := _by_code(key)) else []
    else:
        candidates = next((index[key] for index in _names() if key in index), [])
    if not candidates:
        near = search(typed)[:5]
        mend = f"did you mean {_listing(near)}?" if near else "look it up with `notifier areas NAME`"
        raise ValueError(f"unknown area {narrow(typed)!r}; {mend}")
    # 郡山市 is a city and also the name of its main part: the whole is what people mean.
    extent = frozenset().union(*(municipalities(area.code) for area in candidates))
    wholes = [area for area in candidates if municipalities(area.code) == extent and area.tier in _WIDEST_FIRST]
    if wholes:
        return min(wholes, key=lambda area: _WIDEST_FIRST.index(area.tier))
    if len(candidates) > 1:
        raise ValueError(f"{narrow(typed)!r} is ambiguous; write one of {_listing(candidates)}")
    return candidates[0]
