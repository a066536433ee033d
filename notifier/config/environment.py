"""`${NAME}` in config values."""

import io
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dotenv import dotenv_values

from notifier.base.files.text import read_text
from notifier.base.files.yamlfile import Map, Seq

_REFERENCE = re.compile(r"\$\{\s*(\w+)\s*\}")


def saved_beside(config: Path) -> dict[str, str]:
    file = config.parent / ".env"
    saved = dotenv_values(stream=io.StringIO(read_text(file)), interpolate=False) if file.is_file() else {}
    return {name: value for name, value in saved.items() if value}


def environment_beside(config: Path) -> dict[str, str]:
    """The real environment wins over the .env file."""
    return saved_beside(config) | {name: value for name, value in os.environ.items() if value}


def expand(node: Any, line: int, environment: Mapping[str, str], unset: list[tuple[int, str]]) -> Any:
    """A copy with the values filled in. Adds each name that is not set to `unset`, with its line."""
    if isinstance(node, str):
        unset += [(line, name) for name in _REFERENCE.findall(node) if name not in environment]
        return _REFERENCE.sub(lambda found: environment.get(found[1], found[0]), node)
    if isinstance(node, Map):
        mapping = Map({key: expand(value, node.lines[key], environment, unset) for key, value in node.items()})
        mapping.line, mapping.lines = node.line, node.lines
        return mapping
    if isinstance(node, Seq):
        sequence = Seq(expand(value, at, environment, unset) for value, at in zip(node, node.lines, strict=True))
        sequence.line, sequence.lines = node.line, node.lines
        return sequence
    return node
