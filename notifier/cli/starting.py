"""init and template: the commands that write files."""

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from notifier.base.errors import ConfigError
from notifier.base.spelling import narrow
from notifier.base.translation import tr
from notifier.cli.options import DEFAULT_CONFIG, Config, option

if TYPE_CHECKING:
    from notifier.cli.answers import Answers, Channel


def _channel_from(typed: str | None, url: str | None, settings: list[str], folder: Path) -> "Channel | None":
    from notifier.cli.answers import Channel, tidied
    from notifier.config.project import parse_channel_type

    if url == "":
        raise ConfigError(tr("--url: is empty; paste the webhook's address"))
    if any("=" not in setting for setting in settings):
        raise ConfigError(tr("--set: write it as KEY=VALUE, such as --set host=smtp.example.jp"))
    if typed is None:
        if url or settings:
            raise ConfigError(tr("--url and --set need --channel, such as --channel slack"))
        return None
    channel = Channel(option("--channel", parse_channel_type, typed), {"url": url} if url else {})
    for setting in settings:
        key, _, value = setting.partition("=")
        channel.values |= option("--set", partial(tidied, channel.type, key, folder=folder), value)
    return channel


def _operator_from(typed: str, audience: "Channel | None") -> "Channel":
    from notifier.cli.answers import Channel

    if typed == "console":
        return Channel()
    if audience and typed == "same":
        return audience
    if audience and audience.type == "email" and "@" in narrow(typed):
        return Channel("email", audience.values | {"to": typed})
    if audience and "://" in typed:
        return Channel(audience.type if "url" in audience.values else "slack", {"url": typed})
    raise ValueError(tr("write same, console, a webhook's URL, or with --channel email a mail address"))


def _say_what_comes_next(config: Path, answers: "Answers") -> None:
    from notifier.cli.scaffold import operator_name, rule_file

    steps = [f'cd "{config.parent}"'] * (config.parent != Path())
    steps.append("notifier check    " + tr("# shows what will be sent, and when"))
    if answers.purpose == "school":
        steps.append(
            f"notifier send-test {operator_name(answers)} --rule school    " + tr("# a rehearsal that no parent gets")
        )
    steps.append("notifier run      " + tr("# starts watching"))
    print("\n" + tr("Your rule is in {file}; rules/examples/ has more to copy. Next:", file=rule_file(answers)))
    print(*(f"  {step}" for step in steps), sep="\n")
    if answers.channel and answers.channel.type != "console" and operator_name(answers) == "console":
        print(
            "\n"
            + tr("Nobody will hear of the bot's own troubles. Set `operator` in {file} to a channel.", file=config.name)
        )
    print("\n" + tr("It watches only while `notifier run` is running. To keep it running, also after a restart:"))
    if sys.platform == "win32":
        print(
            "  "
            + tr(
                "Turn off sleep, and have Task Scheduler start it at start-up, with no time limit. "
                "The steps are in docs/windows.md."
            )
        )
    else:
        print(
            "  " + tr("Run it as a systemd service (deploy/jma-notifier.service), or have cron run this each minute:")
        )
        print(f'  * * * * * "{sys.executable}" -m notifier run --once --config "{config.resolve()}"')


def _send_a_test(config: Path, answers: "Answers") -> None:
    """Not to a school's parents, nor to anyone's list."""
    from notifier.cli.messaging import send_test
    from notifier.cli.scaffold import audience_name, operator_name

    settings = answers.channel.settings if answers.channel else None
    is_public = answers.purpose == "school" or bool(settings and settings.lists)
    names = [] if is_public else [audience_name(answers)]
    if (operator := operator_name(answers)) != "console":
        names.append(operator)
    for name in dict.fromkeys(names):
        send_test(name, config)


def init(
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Default: here.")] = None,
    config: Config = DEFAULT_CONFIG,
    purpose: Annotated[str | None, typer.Option("--for", metavar="WHOM", help="school, company or home.")] = None,
    area: Annotated[str | None, typer.Option(help="The city or prefecture to watch.")] = None,
    level: Annotated[str | None, typer.Option(metavar="N", help="Alert from this level. Default: 3, 警報.")] = None,
    sender: Annotated[str | None, typer.Option(metavar="NAME", help="The name of the school or company.")] = None,
    channel: Annotated[str | None, typer.Option(metavar="TYPE", help="slack, email, teams, line, …")] = None,
    url: Annotated[str | None, typer.Option(help="The channel's webhook address. It is kept in .env.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Another key of the channel.")
    ] = None,
    operator: Annotated[
        str | None,
        typer.Option(metavar="WHOM", help="Who hears of the bot's own troubles: same, a mail address or a URL."),
    ] = None,
    language: Annotated[str | None, typer.Option(help="Of the messages: ja or en. Default: ja.")] = None,
    send: Annotated[bool, typer.Option("--test/--no-test", help="End with a test message.")] = True,
) -> None:
    """Write a working config and rules. Overwrites nothing."""
    from notifier.base.files.fields import parse_language
    from notifier.channels.ntfy import new_topic
    from notifier.cli import scaffold
    from notifier.cli.answers import Answers, parse_areas, parse_purpose, parse_sender
    from notifier.cli.interview import interview
    from notifier.config.terms import parse_level

    path = (folder or Path()) / config
    if path.exists() and (area or channel or purpose):
        raise ConfigError(
            tr("{path}: already exists, and is never overwritten; edit it, or name a new folder", path=path)
        )
    audience = _channel_from(channel, url, settings or [], path.parent)
    answers = Answers(
        option("--language", parse_language, language) if language else "",
        option("--for", parse_purpose, purpose) if purpose else "",
        option("--area", parse_areas, area) if area else [],
        option("--level", parse_level, level) if level else None,
        option("--sender", parse_sender, sender or ""),
        audience,
    )
    is_all_given = area and audience and (audience.values or audience.type == "console")
    can_ask = sys.stdin.isatty() and sys.stdout.isatty() and not path.exists()
    if can_ask and not is_all_given:
        interview(answers, path.parent, is_operator_given=bool(operator))
    elif audience and audience.type == "ntfy" and "topic" not in audience.values:
        audience.values["topic"] = new_topic()
        print(
            tr("Subscribe to this topic in the ntfy app, and keep it secret: {topic}", topic=audience.values["topic"])
        )
    if operator:
        answers.operator = option("--operator", lambda typed: _operator_from(typed, answers.channel), operator)
    if answers.purpose == "school" and (answers.level or not answers.areas):
        raise ConfigError(tr("--for school needs --area, and takes no --level: its rule names the warnings"))
    answers.language = answers.language or "ja"
    print()
    for file, written in scaffold.write(path, answers):
        if not written or file.parent.name != "examples":
            print(tr("wrote {file}", file=file) if written else tr("kept  {file}", file=file))
    try:
        if answers.channel and send:
            _send_a_test(path, answers)
    finally:
        _say_what_comes_next(path, answers)
