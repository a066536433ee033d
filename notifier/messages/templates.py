"""Finds and runs templates. A user's own is sandboxed and bounded in time and size."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from jinja2 import Template

from notifier.base.errors import ConfigError
from notifier.base.files.text import read_text
from notifier.base.spelling import suggest
from notifier.base.translation import tr
from notifier.config.shipped import BUILT_IN_TEMPLATES, built_in_templates
from notifier.messages import worker
from notifier.messages.copies import is_unedited
from notifier.messages.sandbox import Escaping, Trusted

_MAX_FILE_BYTES = 2**20
_PLAIN_SUFFIXES = (".j2", ".jinja", ".jinja2", ".txt", ".json", ".html", ".xml")
SUFFIXES = (*_PLAIN_SUFFIXES, ".mrkdwn")


class TemplateFault(Exception):
    """A template failed as it ran. The text names the template, the line and the cause."""


def is_inline(name: str) -> bool:
    """Tell a template that is written out in the config from the name of a file."""
    return "{{" in name or "{%" in name


def _edited_files_in(folder: Path) -> Iterator[tuple[Path, str]]:
    """Yield each template of the user's with its text, leaving out plain copies of the built-in ones."""
    for file in sorted(folder.iterdir()) if folder.is_dir() else ():
        if file.suffix.lower() in SUFFIXES and not file.name.startswith(".") and file.is_file():
            source = read_text(file, limit=_MAX_FILE_BYTES)
            if not is_unedited(file.name.lower(), source):
                yield file, source


def _file_names(name: str, language: str, *, for_slack: bool) -> list[str]:
    """List the files that a template's name may stand for, the preferred one first."""
    name = name.lower()
    stems = [f"{name}.{language}", name, f"{name}.json"]
    if for_slack:
        stems = [f"{name}.{language}.mrkdwn", f"{name}.mrkdwn.{language}", f"{name}.mrkdwn", *stems]
    return [stem + suffix for stem in stems for suffix in ("", *_PLAIN_SUFFIXES)]


def _escaping_of(file_name: str, otherwise: Escaping) -> Escaping:
    if ".mrkdwn" in file_name:
        return Escaping.MRKDWN
    if ".html" in file_name or ".xml" in file_name:
        return Escaping.HTML
    return otherwise


@lru_cache(maxsize=8)
def _built_in_sandbox(sources: tuple[tuple[str, str], ...], escaping: Escaping) -> Trusted:
    return Trusted(dict(sources), escaping)


@dataclass
class OwnTemplate:
    path: str
    job: worker.Job
    overran: str = ""  # once it has, it is not run again, since each try would delay an alert

    @property
    def is_markup(self) -> bool:
        return self.job.escaping is Escaping.MRKDWN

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
    """The built-in templates and the user's, read once, so that a later bad edit cannot reach a running service."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.sources: dict[str, str] = {}  # the user's, by file name in lower case
        self._paths: dict[str, Path] = {}
        for file, source in _edited_files_in(folder):
            self.sources[file.name.lower()] = source
            self._paths[file.name.lower()] = file
        built_in = built_in_templates()
        self._built_in = tuple(built_in.items())
        self._all = tuple((built_in | self.sources).items())
        self._compiled: dict[tuple[str, Escaping], OwnTemplate] = {}
        self._files: dict[tuple[str, str, bool], str | None] = {}
        for name, source in built_in.items():
            # In a checkout the built-in ones can be edited too.
            if not is_unedited(name, source):
                _check_syntax(worker.Job(self._built_in, Escaping.NONE, name, False), str(BUILT_IN_TEMPLATES / name))

    def check_syntax(self, file_names: Iterable[str]) -> None:
        """Raise ConfigError for the first of the user's files that cannot be compiled."""
        for name in sorted(file_names):
            self._compile(name, Escaping.NONE)

    def built_in(self, file_name: str) -> Template:
        return _built_in_sandbox(self._built_in, _escaping_of(file_name, Escaping.NONE)).get_template(file_name)

    def file_for(self, name: str, language: str, *, for_slack: bool = False) -> str | None:
        """Return the user's file that a name stands for, or None if they have none."""
        key = name, language, for_slack
        if key not in self._files:
            file_names = _file_names(name, language, for_slack=for_slack)
            self._files[key] = next((file for file in file_names if file in self.sources), None)
        return self._files[key]

    def exists(self, name: str, language: str, *, for_slack: bool = False) -> bool:
        """Say whether the name stands for any template, the user's or a built-in one."""
        if is_inline(name) or self.file_for(name, language, for_slack=for_slack):
            return True
        return not dict(self._built_in).keys().isdisjoint(_file_names(name, language, for_slack=False))

    def describe_missing(self, name: str, language: str) -> str:
        return tr(
            "no template {name!r} for language {language} in {folder}; {mend}",
            name=name,
            language=language,
            folder=self.folder,
            mend=suggest(name, self.sources),
        )

    def own(
        self, name: str, language: str, *, for_slack: bool = False, escaping: Escaping = Escaping.NONE
    ) -> OwnTemplate | None:
        """Return the user's template of this name, or None where the built-in one applies.

        A file's name may say how values are escaped in it. Otherwise `escaping` does.
        """
        found = name if is_inline(name) else self.file_for(name, language, for_slack=for_slack)
        return self._compile(found, escaping) if found else None

    def _compile(self, name: str, escaping: Escaping) -> OwnTemplate:
        if (name, escaping) not in self._compiled:
            if name in self.sources:
                path = str(self._paths[name])
                job = worker.Job(self._all, _escaping_of(name, escaping), name, is_inline=False)
            else:
                path = tr("the template in the config")
                job = worker.Job(self._all, escaping, name, is_inline=True)
            _check_syntax(job, path)
            self._compiled[name, escaping] = OwnTemplate(path, job)
        return self._compiled[name, escaping]


def _check_syntax(job: worker.Job, path: str) -> None:
    result = worker.render(job, None)
    if result.fault:
        raise ConfigError(f"{path}:{result.line}: {result.fault}")
