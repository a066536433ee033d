"""init: the files."""

import json
import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from notifier.areas.search import resolve
from notifier.areas.table import full_name
from notifier.config.text import read_text
from notifier.model.errors import ConfigError
from notifier.project.loading import load_project
from notifier.project.schema import config_schema, rules_schema
from notifier.project.shipped import SHIPPED

QUESTIONS: dict[str, dict[str, str]] = {
    "slack": {"url": "Slack's incoming webhook URL (not shown as you paste)"},
    "email": {
        "host": "SMTP server",
        "username": "User name",
        "password": "Password",
        "from": "From address",
        "to": "To addresses",
    },
    **{
        name: {"url": "Webhook URL (not shown as you paste)"}
        for name in ("teams", "google_chat", "discord", "line_works", "webhook")
    },
    "line": {"token": "Channel access token", "to": "User or group ID"},
    "chatwork": {"token": "API token", "room": "Room number"},
    "ntfy": {"topic": "Topic"},
    "console": {},
}
SECRET_KEYS = ("url", "token", "password", "secret", "topic")
_RULE = """\
# yaml-language-server: $schema=../schemas/rules.json
rules:
  - name: my-area
    areas: [{area}]
    level: {level}               # 3 is 警報, 4 危険警報, 5 特別警報
    notify: {channel}
"""


class Answers(NamedTuple):
    area: str | None
    level: int
    channel: str | None
    values: dict[str, str]
    language: str


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _area(typed: str) -> str:
    try:
        area = resolve(typed)
    except ValueError as error:
        raise ConfigError(f"--area: {error}") from None
    for spelling in (area.name, full_name(area.code)):
        try:
            if resolve(spelling) == area:
                return spelling
        except ValueError:
            continue
    return area.code.lstrip("R")


def _files(config_name: str, answers: Answers) -> dict[str, str]:
    shipped = [file for file in sorted((SHIPPED / "rules").rglob("*")) if file.is_file()]
    files = {file.relative_to(SHIPPED).as_posix(): read_text(file) for file in shipped}
    config = "# yaml-language-server: $schema=schemas/config.json\n" + read_text(SHIPPED / "config.yaml")
    config = re.sub("(?m)^language: .*", lambda _: f"language: {answers.language}", config)
    name = answers.channel or "console"
    if name != "console":
        variables = {key: f"{name}_{key}".upper() for key in answers.values if key in SECRET_KEYS}
        keys = {"type": name} | {
            k: _quoted(f"${{{variables[k]}}}" if k in variables else v) for k, v in answers.values.items()
        }
        written = "".join(f"    {key}: {value}\n" for key, value in keys.items())
        config = re.sub("(?m)^channels:\n", lambda _: f"channels:\n  {name}:\n{written}", config)
        config = config.replace("operator: [console]", f"operator: [{name}]")
        files["rules/default.yaml"] = files["rules/default.yaml"].replace("notify: console", f"notify: {name}")
        if variables:
            files[".env"] = "".join(
                f"{variable}={_quoted(answers.values[key])}\n" for key, variable in variables.items()
            )
    if answers.area:
        files["rules/default.yaml"] = _RULE.format(area=_area(answers.area), level=answers.level, channel=name)
    schemas = {"schemas/config.json": config_schema(), "schemas/rules.json": rules_schema()}
    files |= {path: json.dumps(schema, ensure_ascii=False, indent=1) + "\n" for path, schema in schemas.items()}
    return {config_name: config, **files, ".gitignore": ".env\n.notifier-*\nstate/\n"}


def _write_new(folder: Path, files: dict[str, str]) -> Iterator[tuple[Path, bool]]:
    for name, text in files.items():
        file = folder / name
        file.parent.mkdir(parents=True, exist_ok=True)
        is_new = not os.path.lexists(file)
        if is_new:
            file.touch(0o600 if name == ".env" else 0o666)
            file.write_text(text, encoding="utf-8")
        yield file, is_new


def write(config: Path, answers: Answers) -> list[tuple[Path, bool]]:
    """Each file, and whether it was written. Nothing is, unless the answers make a valid project."""
    files = _files(config.name, answers)
    with tempfile.TemporaryDirectory() as trial:
        list(_write_new(Path(trial), files))
        try:
            load_project(Path(trial, config.name))
        except ConfigError as error:
            raise ConfigError(
                *(re.sub(r"^\S+:\d+: ", "", fault) for fault in error.faults), "Nothing was written."
            ) from None
    if ".env" in files and (config.parent / ".env").exists():
        raise ConfigError(f"{config.parent / '.env'}: already exists, and is never overwritten; name a new folder")
    if config.exists() or any((config.parent / "rules").glob("*.y*ml")):
        files.pop("rules/default.yaml", None)  # nationwide rules must not join someone's own
    return list(_write_new(config.parent, files))
