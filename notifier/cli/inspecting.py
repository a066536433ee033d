"""decode, areas and schema, which need no project."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from notifier.base.errors import DecodeError, NotifierError
from notifier.base.translation import tr
from notifier.cli.options import DEFAULT_CONFIG, AsJson, UnusedConfig, print_json

if TYPE_CHECKING:
    pass


def decode(
    file: Path,
    config: UnusedConfig = DEFAULT_CONFIG,
    as_json: AsJson = False,
    png: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw a risk grid into this file.")] = None,
) -> None:
    """Show what a telegram or a grid says."""
    from notifier.cli.contents import contents_of, print_contents
    from notifier.families.unpack import unpack

    try:
        for _, data in unpack(file):
            contents = contents_of(data, png)
            print_json(contents) if as_json else print_contents(contents)
    except DecodeError as error:
        raise DecodeError(f"{file}: {error}") from None


def areas(query: str, config: UnusedConfig = DEFAULT_CONFIG, as_json: AsJson = False) -> None:
    """Find an area or a river by name or code."""
    from notifier.areas.rivers import search_sections
    from notifier.areas.search import search
    from notifier.areas.table import full_name

    rivers = search_sections(query)
    exact_only = bool(rivers)  # near spellings of a river's name are only noise
    found = [
        {
            "code": area.code.lstrip("R"),
            "tier": area.tier,
            "name": full_name(area.code),
            "kana": area.kana,
            "en": area.en,
        }
        for area in search(query)
        if not exact_only or query in area.name or area.code.startswith(query)
    ]
    found += [
        {"code": one.code, "tier": "river", "name": one.label.replace(f"{one.code}, ", ""), "kana": "", "en": ""}
        for one in rivers
    ]
    if not found:
        raise NotifierError(
            tr("no area or river is like {query!r}; try part of the name, in kanji, kana or English", query=query)
        )
    if as_json:
        print_json(found)
        return
    for row in found[:60]:
        print(f"{row['code']:<12} {row['tier']:<10} {row['name']}  {row['en']}".rstrip())
    if len(found) > 60:
        print(tr("{names} and {count} more", names="…", count=len(found) - 60), file=sys.stderr)


class SchemaOf(StrEnum):
    CONFIG = "config"
    RULES = "rules"


def schema(of: SchemaOf, config: UnusedConfig = DEFAULT_CONFIG) -> None:
    """Print a JSON Schema, for completion in editors."""
    from notifier.config.schema import config_schema, rules_schema

    print_json(config_schema() if of is SchemaOf.CONFIG else rules_schema(), indent=1)
