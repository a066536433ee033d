"""Finds and runs templates.

The built-in ones run in this process. A user's runs in the process of `worker.py`, where it is sandboxed, and bounded
in time and size. A template's name, as the config gives it, is either a file's name without its language and suffix,
or the template's whole text.
"""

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
    """Say whether this is a template that is written out in the config, and not the name of a file."""
    return "{{" in name or "{%" in name


def _edited_files_in(folder: Path) -> Iterator[tuple[Path, str]]:
    """Yield each template of the user's with its text, leaving out plain copies of the built-in ones."""
    if not folder.is_dir():
        return
    for file in sorted(folder.iterdir()):
        is_a_template = file.suffix.lower() in SUFFIXES and not file.name.startswith(".") and file.is_file()
        if is_a_template:
            source = read_text(file, limit=_MAX_FILE_BYTES)
            if not is_unedited(file.name.lower(), source):
                yield file, source


def _file_names(name: str, language: str, *, for_slack: bool) -> list[str]:
    """List the files that a template's name may stand for, the preferred one first."""
    name = name.lower()
    stems = [f"{name}.{language}", name, f"{name}.json"]
    if for_slack:
        stems = [f"{name}.{language}.mrkdwn", f"{name}.mrkdwn.{language}", f"{name}.mrkdwn", *stems]
    file_names = []
    for stem in stems:
        for suffix in ("", *_PLAIN_SUFFIXES):
            file_names.append(stem + suffix)
    return file_names


def _escaping_of(file_name: str, otherwise: Escaping) -> Escaping:
    """Return the escaping that a file's name calls for, or `otherwise` if it calls for none."""
    if ".mrkdwn" in file_name:
        return Escaping.MRKDWN
    if ".html" in file_name or ".xml" in file_name:
        return Escaping.HTML
    return otherwise


@lru_cache(maxsize=8)
def _built_in_sandbox(sources: tuple[tuple[str, str], ...], escaping: Escaping) -> Trusted:
    return Trusted(dict(sources), escaping)


@dataclass
class UserTemplate:
    """A template of the user's that is known to compile."""

    path: str
    job: worker.Job
    overrun_fault: str = ""  # once it has run too long it is not run again, since each try would delay an alert

    @property
    def is_markup(self) -> bool:
        """Say whether it prints Slack's markup."""
        return self.job.escaping is Escaping.MRKDWN

    def render(self, variables: Mapping[str, Any]) -> str:
        """Return what the template prints. Raise TemplateFault if it fails or prints nothing."""
        if self.overrun_fault:
            raise TemplateFault(self.overrun_fault)
        result = worker.render(self.job, variables)
        if result.fault:
            fault = f"{self.path}:{result.line}: {result.fault}"
            self.overrun_fault = fault if result.has_overrun else ""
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
        # These two are tuples of (file name, source), since they serve as the keys of caches.
        self._built_in = tuple(built_in.items())
        self._all = tuple((built_in | self.sources).items())
        self._compiled: dict[tuple[str, Escaping], UserTemplate] = {}
        self._chosen_files: dict[tuple[str, str, bool], str | None] = {}
        for name, source in built_in.items():
            # In a checkout the built-in ones can be edited too.
            if not is_unedited(name, source):
                job = worker.Job(self._built_in, Escaping.NONE, name, is_inline=False)
                _check_syntax(job, str(BUILT_IN_TEMPLATES / name))

    def check_syntax(self, file_names: Iterable[str]) -> None:
        """Raise ConfigError for the first of the user's files that cannot be compiled."""
        for name in sorted(file_names):
            self._compile(name, Escaping.NONE)

    def built_in(self, file_name: str) -> Template:
        """Return a built-in template, compiled."""
        sandbox = _built_in_sandbox(self._built_in, _escaping_of(file_name, Escaping.NONE))
        return sandbox.get_template(file_name)

    def file_for(self, name: str, language: str, *, for_slack: bool = False) -> str | None:
        """Return the user's file that a name stands for, or None if they have none."""
        key = name, language, for_slack
        if key not in self._chosen_files:
            existing = [file for file in _file_names(name, language, for_slack=for_slack) if file in self.sources]
            self._chosen_files[key] = existing[0] if existing else None
        return self._chosen_files[key]

    def exists(self, name: str, language: str, *, for_slack: bool = False) -> bool:
        """Say whether the name stands for any template, the user's or a built-in one."""
        if is_inline(name) or self.file_for(name, language, for_slack=for_slack):
            return True
        built_in = dict(self._built_in)
        return any(file in built_in for file in _file_names(name, language, for_slack=False))

    def describe_missing(self, name: str, language: str) -> str:
        """Return the error for a name that stands for no template, with a guess at what was meant."""
        return tr(
            "no template {name!r} for language {language} in {folder}; {mend}",
            name=name,
            language=language,
            folder=self.folder,
            mend=suggest(name, self.sources),
        )

    def user_template(
        self, name: str, language: str, *, for_slack: bool = False, escaping: Escaping = Escaping.NONE
    ) -> UserTemplate | None:
        """Return the user's template of this name, or None where the built-in one applies.

        A file's name may say how values are escaped in it. Otherwise `escaping` does.
        """
        if is_inline(name):
            return self._compile(name, escaping)
        file_name = self.file_for(name, language, for_slack=for_slack)
        if file_name:
            return self._compile(file_name, escaping)
        return None

    def _compile(self, name: str, escaping: Escaping) -> UserTemplate:
        """Compile one of the user's files, or an inline template, once. Raise ConfigError if that fails."""
        if (name, escaping) not in self._compiled:
            if name in self.sources:
                path = str(self._paths[name])
                job = worker.Job(self._all, _escaping_of(name, escaping), name, is_inline=False)
            else:
                path = tr("the template in the config")
                job = worker.Job(self._all, escaping, name, is_inline=True)
            _check_syntax(job, path)
            self._compiled[name, escaping] = UserTemplate(path, job)
        return self._compiled[name, escaping]


def _check_syntax(job: worker.Job, path: str) -> None:
    """Raise ConfigError, with the path and the line, if the job's template cannot be compiled."""
    result = worker.render(job, None)
    if result.fault:
        raise ConfigError(f"{path}:{result.line}: {result.fault}")
