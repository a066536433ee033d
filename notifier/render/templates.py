"""Finds and runs templates. A user's own is sandboxed and bounded in time and size."""

import json
import sys
import time
import traceback
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

from jinja2 import DictLoader, StrictUndefined, Template, TemplateSyntaxError
from jinja2.exceptions import SecurityError
from jinja2.runtime import Context
from jinja2.sandbox import ImmutableSandboxedEnvironment
from markupsafe import Markup

from notifier.config.text import read_text
from notifier.model.errors import ConfigError
from notifier.model.spelling import suggest
from notifier.render.copies import is_unedited
from notifier.words import built_in_templates

MAX_SECONDS = 1
MAX_CHARACTERS = 2**20
_MAX_FILE_BYTES = 2**20
_SUFFIXES = (".j2", ".jinja", ".jinja2", ".txt", ".json", ".html", ".xml")
_COMPILED_NAME = "<template>"


class TemplateFault(Exception):
    """Names the template, the line and the cause."""


def _json_escaped(value: object) -> object:
    """Whatever is printed stays inside the quotes around it. `tojson` has done its own escaping."""
    if isinstance(value, Markup | StrictUndefined):
        return value
    if value is None or isinstance(value, bool | list | dict):
        return json.dumps(value, ensure_ascii=False)
    return json.dumps(str(value), ensure_ascii=False)[1:-1]


class _Sandbox(ImmutableSandboxedEnvironment):
    intercepted_binops = frozenset({"*", "**"})

    def __init__(self, sources: Mapping[str, str], escaping: str) -> None:
        super().__init__(
            loader=DictLoader(sources),
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            autoescape=escaping == "html",
            finalize=_json_escaped if escaping == "json" else None,
            auto_reload=False,
            optimized=False,
        )
        self.policies["json.dumps_kwargs"] = {"ensure_ascii": False}

    def call_binop(self, context: Context, operator: str, left: Any, right: Any) -> Any:
        sizes = [abs(side) if isinstance(side, int | float) else len(side) for side in (left, right)]
        repeats = not all(isinstance(side, int | float) for side in (left, right))
        if (operator == "**" and sizes[1] > 100) or (repeats and sizes[0] * sizes[1] > MAX_CHARACTERS):
            raise SecurityError("the result would be too large")
        return super().call_binop(context, operator, left, right)

    def getattr(self, obj: Any, attribute: str) -> Any:
        # So that `data.items` is the list of that name and not the method of a dict.
        return obj[attribute] if type(obj) is dict and attribute in obj else super().getattr(obj, attribute)


def _sources_in(folder: Path) -> dict[str, str]:
    files = sorted(folder.iterdir()) if folder.is_dir() else []
    usable = (file for file in files if file.suffix.lower() in _SUFFIXES and not file.name.startswith("."))
    sources = {file.name.lower(): read_text(file, limit=_MAX_FILE_BYTES) for file in usable if file.is_file()}
    return {name: source for name, source in sources.items() if not is_unedited(name, source)}


@cache
def _built_in_sandbox(escaping: str) -> _Sandbox:
    return _Sandbox(built_in_templates(), escaping)


def built_in(name: str) -> Template:
    return _built_in_sandbox("html" if ".html" in name else "").get_template(name)


def _run_bounded(template: Template, variables: Mapping[str, Any]) -> str:
    ends, previous = time.thread_time() + MAX_SECONDS, sys.gettrace()

    def watch(frame: FrameType, event: str, _: object) -> Any:
        if frame.f_code.co_filename != _COMPILED_NAME:
            return None
        if time.thread_time() > ends:
            raise SecurityError(f"ran for more than {MAX_SECONDS} s")
        return watch

    parts, size = [], 0
    sys.settrace(watch)  # the only hook that a loop which prints nothing cannot pass by
    try:
        for part in template.generate(variables):
            parts.append(part)
            if (size := size + len(part)) > MAX_CHARACTERS:
                raise SecurityError(f"longer than the limit of {MAX_CHARACTERS:,} characters")
    finally:
        sys.settrace(previous)
    return "".join(parts)


class OwnTemplate(NamedTuple):
    path: str
    template: Template

    def render(self, variables: Mapping[str, Any]) -> str:
        try:
            text = _run_bounded(self.template, variables)
            text.encode()
        except Exception as error:
            lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == _COMPILED_NAME]
            raise TemplateFault(f"{self.path}:{lines[-1] if lines else 1}: {str(error)[:200]}") from None
        if not text.strip():
            raise TemplateFault(f"{self.path}:1: printed nothing")
        return text


class Templates:
    """The user's folder, read once, so that a later bad edit cannot reach a running service."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._sources = folder, _sources_in(folder)
        self._sandboxes = {kind: _Sandbox(built_in_templates() | self._sources, kind) for kind in ("", "html", "json")}
        self._found: dict[tuple[str, str, bool], OwnTemplate | None] = {}
        for name in self._sources:
            self._compile(name, as_json=False)

    def _compile(self, name: str, *, as_json: bool) -> OwnTemplate:
        inline = name not in self._sources
        path = "the template in the config" if inline else str(self._folder / name)
        markup = not inline and (".html" in name or ".xml" in name)
        sandbox = self._sandboxes["html" if markup else "json" if as_json else ""]
        try:
            return OwnTemplate(path, sandbox.from_string(name) if inline else sandbox.get_template(name))
        except TemplateSyntaxError as error:
            raise ConfigError(
                f"{path}:{error.lineno}: {error.message}; check the {{{{ }}}} and {{% %}} pairs"
            ) from None
        except (RecursionError, SyntaxError, MemoryError):
            raise ConfigError(f"{path}:1: nested too deeply; simplify it") from None

    def own(self, name: str, language: str, *, as_json: bool = False) -> OwnTemplate | None:
        """None where the built-in one applies. Raises ValueError where there is no such template."""
        key = name, language, as_json
        if key not in self._found:
            self._found[key] = self._find(name, language, as_json)
        return self._found[key]

    def _find(self, name: str, language: str, as_json: bool) -> OwnTemplate | None:
        if "{{" in name or "{%" in name:
            return self._compile(name, as_json=as_json)
        stems = f"{name.lower()}.{language}", name.lower(), f"{name.lower()}.json"
        files = [stem + suffix for stem in stems for suffix in ("", *_SUFFIXES)]
        for file in files:
            if file in self._sources:
                return self._compile(file, as_json=as_json)
        if built_in_templates().keys().isdisjoint(files):
            raise ValueError(
                f"no template {name!r} for language {language} in {self._folder}; {suggest(name, self._sources)}"
            )
        return None
