"""The `areas` command searches JMA's areas and rivers. It needs no project."""

import sys

from notifier.base.errors import NotifierError
from notifier.base.translation import tr
from notifier.cli.options import DEFAULT_CONFIG, AsJson, UnusedConfig, print_json

_MAX_ROWS_SHOWN = 60


def _search(query: str) -> list[dict[str, str]]:
    """Return a row for each area that matches, and then for each section of a river."""
    from notifier.areas.rivers import search_sections
    from notifier.areas.search import search
    from notifier.areas.table import full_name

    sections = search_sections(query)
    rows = []
    for area in search(query):
        is_exact = query in area.name or area.code.startswith(query)
        if sections and not is_exact:
            continue  # near spellings of a river's name are only noise
        rows.append(
            {
                "code": area.code.lstrip("R"),
                "tier": area.tier,
                "name": full_name(area.code),
                "kana": area.kana,
                "en": area.en,
            }
        )
    for section in sections:
        name = section.label.replace(f"{section.code}, ", "")
        rows.append({"code": section.code, "tier": "river", "name": name, "kana": "", "en": ""})
    return rows


def areas(query: str, config: UnusedConfig = DEFAULT_CONFIG, as_json: AsJson = False) -> None:
    """Find an area or a river by name or code."""
    rows = _search(query)
    if not rows:
        raise NotifierError(
            tr("no area or river is like {query!r}; try part of the name, in kanji, kana or English", query=query)
        )
    if as_json:
        print_json(rows)
        return
    for row in rows[:_MAX_ROWS_SHOWN]:
        print(f"{row['code']:<12} {row['tier']:<10} {row['name']}  {row['en']}".rstrip())
    if len(rows) > _MAX_ROWS_SHOWN:
        print(tr("{names} and {count} more", names="…", count=len(rows) - _MAX_ROWS_SHOWN), file=sys.stderr)
