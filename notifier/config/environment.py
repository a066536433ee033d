"""Fills in `${NAME}` in config values, from the environment and from the .env file beside the config."""

import io
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from dotenv import dotenv_values

from notifier.base.files.text import read_text
from notifier.base.files.yamlfile import Map, Seq

_REFERENCE = re.compile(r"\$\{\s*(\w+)\s*\}")


class UnsetVariable(NamedTuple):
    """A `${NAME}` that has no value, and the line of the config that uses it."""

    line: int
    name: str


def dotenv_beside(config: Path) -> dict[str, str]:
    """Return the variables that have a value in the .env file beside the config, if there is one."""
    file = config.parent / ".env"
    if not file.is_file():
        return {}
    variables = dotenv_values(stream=io.StringIO(read_text(file)), interpolate=False)
    return {name: value for name, value in variables.items() if value}


def environment_beside(config: Path) -> dict[str, str]:
    """Return every variable that the config may use. The real environment wins over the .env file."""
    exported = {name: value for name, value in os.environ.items() if value}
    return dotenv_beside(config) | exported


def expand(node: Any, line: int, environment: Mapping[str, str], unset: list[UnsetVariable]) -> Any:
    """Return a copy of a YAML node with its variables filled in, and with its line numbers kept.

    A variable that is not set is left as it was written, and is added to `unset`.
    """
    if isinstance(node, str):
        for name in _REFERENCE.findall(node):
            if name not in environment:
                unset.append(UnsetVariable(line, name))
        return _REFERENCE.sub(lambda reference: environment.get(reference[1], reference[0]), node)
    if isinstance(node, Map):
        mapping = Map()
        mapping.line = node.line
        mapping.lines = node.lines
        for key, value in node.items():
            mapping[key] = expand(value, node.lines[key], environment, unset)
        return mapping
    if isinstance(node, Seq):
        sequence = Seq()
        sequence.line = node.line
        sequence.lines = node.lines
        for item, item_line in zip(node, node.lines, strict=True):
            sequence.append(expand(item, item_line, environment, unset))
        return sequence
    return node
