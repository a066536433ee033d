"""init: what it needs to know, and how each answer is understood. Each parser raises ValueError with the mend."""

import os
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import ValidationError

from notifier.areas.search import resolve
from notifier.areas.table import all_areas, full_name
from notifier.base.files.fields import KeyFault, as_list, one_of, parse_path
from notifier.base.translation import N_, tr
from notifier.channels import settings_for
from notifier.channels.email.settings import names_a_file, split_host
from notifier.channels.settings import ChannelSettings
from notifier.config.conditions import area_codes

SECRET_KEYS = ("url", "token", "password", "secret", "topic")

parse_purpose = one_of(
    N_("purpose"),
    dict.fromkeys(("school", "学校", "小学校", "中学校", "高校", "大学", "幼稚園", "保育園"), "school")
    | dict.fromkeys(("company", "会社", "企業", "職場"), "company")
    | dict.fromkeys(("home", "家庭", "自宅", "家"), "home"),
)


@dataclass
class Channel:
    type: str = "console"
    values: dict[str, str] = field(default_factory=dict)

    def _validated(self) -> ChannelSettings:
        return settings_for(self.type).model_validate({"type": self.type, **self.values})

    @property
    def settings(self) -> ChannelSettings | None:
        """None until it is complete and right."""
        try:
            return self._validated()
        except ValidationError:
            return None

    def faults_of(self, keys: Collection[str]) -> Iterator[str]:
        try:
            self._validated()
        except ValidationError as error:
            for fault in error.errors():
                cause = fault.get("ctx", {}).get("error")
                path = fault["loc"] or (cause.path if isinstance(cause, KeyFault) else ())
                if cause and path and path[0] in keys:
                    yield str(cause)


@dataclass
class Answers:
    language: str = ""
    purpose: str = ""
    areas: list[str] = field(default_factory=list)
    level: int | None = None
    sender: str = ""
    channel: Channel | None = None
    operator: Channel | None = None  # `channel` itself, where they are the same people


def _spelling(code: str) -> str:
    """The shortest that leads back to it."""
    for spelling in (all_areas()[code].name, full_name(code)):
        try:
            if resolve(spelling).code == code:
                return spelling
        except ValueError:
            continue
    return code.lstrip("R")


def parse_areas(typed: str) -> list[str]:
    return [_spelling(code) for part in as_list(typed) for code in area_codes(part)]


def parse_sender(typed: str) -> str:
    if len(typed) > 100 or not typed.replace("\u3000", " ").isprintable():
        raise ValueError(tr("must be one line of at most 100 characters"))
    return typed


def _list_file(typed: str, folder: Path) -> str:
    """Dragged into the window, it has quotes around it. It may lie here or in the new folder."""
    file = parse_path(typed)
    return str((file if file.exists() or not (folder / file).exists() else folder / file).resolve())


def tidied(channel_type: str, key: str, typed: str, folder: Path) -> dict[str, str]:
    """The keys that one answer gives."""
    if channel_type == "email" and key == "host":
        host, port = split_host(typed)
        return {"host": host} | ({"port": port} if port else {})
    if channel_type == "email" and key == "to":
        name = typed.strip("\"'“” ")
        files = (file for file in (name + ending for ending in (".xlsx", ".csv")) if os.path.isfile(file))
        if file := name if names_a_file(name) else next(files, ""):
            return {"to": _list_file(file, folder)}
    return {key: typed}
