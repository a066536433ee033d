"""init: the files."""

import json
import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from notifier.base.errors import ConfigError
from notifier.base.files.text import read_text
from notifier.base.translation import tr
from notifier.channels.email.settings import names_a_file
from notifier.cli.answers import SECRET_KEYS, Answers, Channel
from notifier.config.project import load_project
from notifier.config.schema import config_schema, rules_schema
from notifier.config.shipped import PROSE_COMMENT, SHIPPED

_RULE = """\
rules:
  - name: my-area
    areas: [{areas}]
    level: {level}               # 3 警報, 4 危険警報, 5 特別警報
"""
_SCHOOL_WORDS_IN_ENGLISH = {
    "登校せず、自宅で待機してください。": "Please keep your child at home for now.",
    "本日は休校とします。外出は控えてください。": "School is closed today. Please stay indoors.",
    "安全を確かめて、13時までに登校してください。": "Please come by 13:00 if the way is safe.",
    "自宅待機": "Stay home",
    "休校": "School closed",
    "午後から登校": "Afternoon classes",
    "平日": "mon-fri",
}


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def audience_name(answers: Answers) -> str:
    kind = answers.channel.type if answers.channel else "console"
    return "parents" if answers.purpose == "school" and kind != "console" else kind


def operator_name(answers: Answers) -> str:
    if answers.operator is None or answers.operator.type == "console":
        return "console"
    return audience_name(answers) if answers.operator is answers.channel else "operator"


def rule_file(answers: Answers) -> str:
    return "rules/school.yaml" if answers.purpose == "school" else "rules/default.yaml"


def _school_rule(answers: Answers) -> str:
    example = read_text(SHIPPED / "rules/examples/school-1.yaml.example")
    rule = re.sub(r"(?m)^#.*\n|^    sender:.*\n", "", example).replace("school-1", "school")
    for japanese, english in _SCHOOL_WORDS_IN_ENGLISH.items() if answers.language == "en" else ():
        rule = rule.replace(japanese, english)
    return rule.replace("横浜市", ", ".join(answers.areas))


def _rule(answers: Answers) -> str:
    is_school = answers.purpose == "school"
    rule = (
        _school_rule(answers) if is_school else _RULE.format(areas=", ".join(answers.areas), level=answers.level or 3)
    )
    sender = f"    sender: {_quoted(answers.sender)}\n" * bool(answers.sender)
    return (
        f"# yaml-language-server: $schema=../schemas/rules.json\n{rule}{sender}    notify: {audience_name(answers)}\n"
    )


def _channel(name: str, channel: Channel, folder: Path, secrets: dict[str, str]) -> str:
    """Adds to `secrets` what belongs in .env. Two channels on one server share its password."""
    lines = [f"  {name}:", f"    type: {channel.type}"]
    for key, value in channel.values.items():
        if key in SECRET_KEYS:
            variable = f"{channel.type}_{key}".upper()
            variable = variable if secrets.get(variable, value) == value else f"OPERATOR_{variable}"
            secrets[variable], value = value, f"${{{variable}}}"
        elif key == "to" and names_a_file(value) and Path(value).is_relative_to(folder.resolve()):
            value = Path(value).relative_to(folder.resolve()).as_posix()
        lines.append(f"    {key}: {_quoted(value)}")
    return "\n".join(lines) + "\n"


def _config(answers: Answers, folder: Path, secrets: dict[str, str]) -> str:
    config = PROSE_COMMENT.sub(lambda found: tr(found[0]), read_text(SHIPPED / "config.yaml"))
    config = re.sub("(?m)^language: .*", f"language: {answers.language}", config)
    channels = {audience_name(answers): answers.channel, operator_name(answers): answers.operator}
    written = "".join(
        _channel(name, one, folder, secrets) for name, one in channels.items() if one and name != "console"
    )
    config = re.sub("(?m)^channels:\n", lambda _: f"channels:\n{written}", config)
    config = config.replace("operator: [console]", f"operator: [{operator_name(answers)}]")
    return "# yaml-language-server: $schema=schemas/config.json\n" + config


def _files(config: Path, answers: Answers) -> dict[str, str]:
    shipped = [
        file for name in ("rules", "rule-tests") for file in sorted((SHIPPED / name).rglob("*")) if file.is_file()
    ]
    secrets: dict[str, str] = {}
    files = {config.name: _config(answers, config.parent, secrets)}
    files |= {file.relative_to(SHIPPED).as_posix(): read_text(file) for file in shipped}
    nationwide = files.pop("rules/default.yaml").replace("notify: console", f"notify: {audience_name(answers)}")
    files[rule_file(answers)] = _rule(answers) if answers.areas else nationwide
    if secrets:
        files[".env"] = "".join(f"{variable}={_quoted(value)}\n" for variable, value in secrets.items())
    schemas = {"schemas/config.json": config_schema(), "schemas/rules.json": rules_schema()}
    files |= {path: json.dumps(schema, ensure_ascii=False, indent=1) + "\n" for path, schema in schemas.items()}
    return files | {".gitignore": ".env\n.notifier-*\nstate/\n*.db\n*.db.lock\n*.xlsx\n"}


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
    with tempfile.TemporaryDirectory() as trial:
        list(_write_new(Path(trial), _files(Path(trial, config.name), answers)))
        try:
            load_project(Path(trial, config.name))
        except ConfigError as error:
            faults = (re.sub(rf"^{re.escape(trial)}\S+:\d+: ", "", fault) for fault in error.faults)
            raise ConfigError(*faults, tr("Nothing was written.")) from None
    files = _files(config, answers)
    if ".env" in files and (config.parent / ".env").exists():
        raise ConfigError(
            tr("{parent}: already exists, and is never overwritten; name a new folder", parent=config.parent / ".env")
        )
    if config.exists() or any((config.parent / "rules").glob("*.y*ml")):
        files.pop(rule_file(answers))  # nationwide rules must not join someone's own
    return list(_write_new(config.parent, files))
