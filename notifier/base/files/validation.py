"""Validates a section of a user's file against a model, and turns each fault into a message with its line.

`Section` is the base of every config model, and checks the keys. The types in `fields.py` check the values. Both raise
ValueError, which pydantic collects with the path of keys that led to it. `validate` follows each path through the
loaded YAML to find the line. A slip of punctuation can turn a secret into part of a key, so keys are shown with care.
"""

import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from notifier.base.errors import ConfigError
from notifier.base.files.yamlfile import Map, Seq
from notifier.base.spelling import narrow, suggest
from notifier.base.translation import tr

Model = TypeVar("Model", bound="Section")
KeyPath = tuple[str | int, ...]  # the keys and list positions that lead to a value

MAX_FAULTS_SHOWN = 30


class KeyFault(ValueError):
    """A fault found while looking at a whole section, which belongs on one key's line.

    The message names the key, or `shown` in its place if that is given.
    """

    def __init__(self, key: str | KeyPath, message: str, *, shown: str | None = None) -> None:
        super().__init__(message)
        self.path = (key,) if isinstance(key, str) else key
        self.shown = self.path if shown is None else (shown,)


def key_name(typed: str) -> str:
    """Return a typed key as the models spell it: half-width, in lower case, and with underscores."""
    return narrow(typed).lower().replace("-", "_")


@cache
def _keys_of(model: type[BaseModel]) -> frozenset[str]:
    return frozenset(field.alias or name for name, field in model.model_fields.items())


def _unknown_key(typed: str, value: object, known: list[str]) -> KeyFault:
    """Return the fault for a key that the model lacks.

    A slip of punctuation turns a value, or part of one, into a key. That may be a secret, so it is not shown.
    """
    first_word, *rest = re.split(r"[:=：\s]", typed, maxsplit=1)
    key = key_name(first_word)
    if rest and key in known:
        return KeyFault(typed, tr("write `{key}: …`, with a colon and then a space", key=key), shown=key)
    if value is None and key_name(typed) not in known:
        return KeyFault(
            typed, tr("a word with no key or no value; put quotes around a value that has a comma"), shown=""
        )
    shown = f"{first_word}…" if rest else first_word
    return KeyFault(typed, tr("unknown key; {mend}", mend=suggest(key, known)), shown=shown)


class Section(BaseModel):
    """The base of every config model. It takes keys as people type them, and refuses those that it does not know."""

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _tidy_keys(cls, given: Any) -> Any:
        """Return the section with its keys spelt as the model spells them, less those that were left blank."""
        if not isinstance(given, dict):
            raise ValueError(tr("expected keys and values, such as `key: value`"))
        known = _keys_of(cls)
        tidy = {}
        for typed, value in given.items():
            key = typed if typed in known else key_name(typed)
            if key not in known:
                raise _unknown_key(typed, value, sorted(known))
            if key in tidy:
                raise KeyFault(typed, tr("duplicate key; keep one"))
            if value is None and not cls.may_be_blank(key):
                raise KeyFault(typed, tr("has no value; give one (in quotes if it starts with #) or remove the key"))
            tidy[key] = value
        return {key: value for key, value in tidy.items() if value is not None}

    @classmethod
    def may_be_blank(cls, key: str) -> bool:
        """Say whether a key may be written with no value, and so get its default."""
        return False


def _key_as_typed(node: Map, key: str) -> str | None:
    """Return the user's spelling of a key, or None if the mapping lacks it."""
    if key in node:
        return key
    for typed in node:
        if key_name(typed) == key:
            return typed
    return None


def line_of(node: Any, path: KeyPath, line: int) -> int:
    """Return the line of the deepest part of `path` that is in the YAML. `line` is that of `node` itself."""
    for step in path:
        if isinstance(node, Map) and isinstance(step, str):
            typed = _key_as_typed(node, step)
            if typed is None:
                break
            line = node.lines[typed]
            node = node[typed]
        elif isinstance(node, Seq) and isinstance(step, int) and step < len(node):
            line = node.lines[step]
            node = node[step]
    return line


def _dotted_keys(path: KeyPath) -> str:
    """Join a path's keys with dots. Whatever follows a colon or = in a key is hidden, because it may be a secret."""
    keys = []
    for step in path:
        if step and isinstance(step, str):
            keys.append(re.sub(r"(?s)([:=：]).+", r"\1…", step))
    return ".".join(keys)


def _shape_fault(error_type: str) -> str:
    """Return our words for a fault that pydantic found by itself."""
    if error_type == "missing":
        return tr("is required; add it")
    if error_type.startswith(("list", "tuple")):
        return tr("expected a list, as in [a, b]")
    return tr("expected keys and values, such as `key: value`")


def _describe_fault(fault: Mapping[str, Any], node: Any, file: Path | str, line: int, within: str) -> str:
    """Return one of pydantic's errors as `file:line: keys: message`."""
    cause = fault.get("ctx", {}).get("error")
    path = shown_path = fault["loc"]
    if isinstance(cause, KeyFault):
        path = (*fault["loc"], *cause.path)
        shown_path = (*fault["loc"], *cause.shown)
    message = str(cause) if cause else _shape_fault(fault["type"])
    keys = _dotted_keys((within, *shown_path))
    if keys:
        message = f"{keys}: {message}"
    return f"{file}:{line_of(node, path, line)}: {message}"


def validate(
    model: type[Model], node: Any, file: Path | str, line: int, context: dict[str, Any], within: str = ""
) -> Model:
    """Build a model from loaded YAML, or raise a ConfigError that lists every fault with its file and line.

    `line` is where `node` begins, and `within` names the keys above it, such as `channels.office`.
    """
    try:
        return model.model_validate(node, context=context)
    except ValidationError as error:
        faults = [_describe_fault(fault, node, file, line, within) for fault in error.errors(include_url=False)]
        raise ConfigError(*faults) from None
