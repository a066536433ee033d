"""Finds and runs templates. A user's own is sandboxed and bounded in time and size."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Template

from notifier.config.text import read_text
from notifier.model.catalogue import tr
from notifier.model.errors import ConfigError
from notifier.model.spelling import suggest
from notifier.render import worker
from notifier.render.copies import is_unedited
from notifier.render.sandbox import Trusted
from notifier.words import built_in_templates

_MAX_FILE_BYTES = 2**20
_SUFFIXES = (".j2", ".jinja", ".jinja2", ".txt", ".json", ".html", ".xml")


class TemplateFault(Exception):
    """Names the template, the line and the cause."""


def _sources_in(folder: Path) -> dict[str, str]:
    files = sorted(folder.iterdir()) if folder.is_dir() else []
    usable = (file for file in files if file.suffix.lower() in _SUFFIXES and not file.name.startswith("."))
    sources = {file.name.lower(): read_text(file, limit=_MAX_FILE_BYTES) for file in usable if file.is_file()}
    return {name: source for name, source in sources.items() if not is_unedited(name, source)}


@cache
def _built_in_sandbox(escaping: str) -> Trusted:
    return Trusted(built_in_templates(), escaping)


def built_in(name: str) -> Template:
    return _built_in_sandbox("html" if ".html" in name else "").get_template(name)


@dataclass
class OwnTemplate:
    path: str
    job: worker.Job
    overran: str = ""  # once it has, it is not run again, since each try would delay an alert

    def render(self, variables: Mapping[str, Any]) -> str:
        if self.overran:
            raise TemplateFault(self.overran)
        result = worker.render(self.job, variables)
        if result.fault:
            fault = f"{self.path}:{result.line}: {result.fault}"
            self.overran = fault if result.has_overrun else ""
            raise TemplateFault(fault)
        if not result.text.strip():
            raise TemplateFault(tr("{path}:1: printed nothing", path=self.path))
        return result.text


class Templates:
    """The user's folder, read once, so that a later bad edit cannot reach a running service."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._sources = folder, _sources_in(folder)
        self._all = tuple((built_in_templates() | self._sources).items())
        self._found: dict[tuple[str, str, bool], OwnTemplate | None] = {}
        for name in self._sources:
            self._compile(name, as_json=False)

    def _compile(self, name: str, *, as_json: bool) -> OwnTemplate:
        inline = name not in self._sources
        path = tr("the template in the config") if inline else str(self._folder / name)
        markup = not inline and (".html" in name or ".xml" in name)
        job = worker.Job(self._all, "html" if markup else "json" if as_json else "", name, inline)
        if (result := worker.render(job, None)).fault:
            raise ConfigError(f"{path}:{result.line}: {result.fault}")
        return OwnTemplate(path, job)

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
                tr(
                    "no template {name!r} for language {language} in {folder}; {mend}",
                    name=name,
                    language=language,
                    folder=self._folder,
                    mend=suggest(name, self._sources),
                )
            )
        return None
