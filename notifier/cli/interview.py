"""init: the questions. A wrong answer is asked again, and costs none of the others."""

import getpass
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

import typer

from notifier.base.files.fields import parse_language
from notifier.base.spelling import narrow
from notifier.base.translation import N_, language, tr, use_language
from notifier.channels.ntfy import new_topic
from notifier.cli.answers import SECRET_KEYS, Answers, Channel, parse_areas, parse_purpose, parse_sender, tidied
from notifier.config.describe import describe_list
from notifier.config.project import parse_channel_type
from notifier.config.terms import parse_level

T = TypeVar("T")

_WEBHOOK = {"url": N_("Webhook URL (not shown as you paste)")}
_QUESTIONS: dict[str, dict[str, str]] = {
    "email": {
        "host": N_("SMTP server, as in smtp.example.jp:587"),
        "username": N_("User name (leave it empty if the server needs none)"),
        "password": N_("Password (not shown as you type)"),
        "from": N_("From address"),
        "to": N_("To: addresses, or the Excel or CSV file that lists them"),
    },
    "slack": {"url": N_("Slack's incoming webhook URL (not shown as you paste)")},
    **dict.fromkeys(("teams", "google_chat", "discord", "line_works", "webhook"), _WEBHOOK),
    "line": {"token": N_("Channel access token (not shown as you paste)"), "to": N_("User or group ID")},
    "chatwork": {"token": N_("API token (not shown as you paste)"), "room": N_("Room number")},
    "ntfy": {"topic": N_("Topic")},
    "console": {},
}
_USUAL_CHANNEL = {"school": "email", "company": "slack", "home": "ntfy"}


def _read(question: str, default: str, *, hidden: bool) -> str:
    prompt = f"{question}{f' [{default}]' * bool(default)}: "
    try:
        return (getpass.getpass(prompt, sys.stdout) if hidden else input(prompt)).strip() or default
    except (EOFError, KeyboardInterrupt):
        print()
        raise typer.Abort from None
    except UnicodeError:
        raise ValueError(tr("those characters could not be read; type it again")) from None


def _ask(
    question: str, parse: Callable[[str], T], default: str = "", *, hidden: bool = False, optional: bool = False
) -> T:
    while True:
        try:
            typed = _read(question, default, hidden=hidden)
            if not (typed or optional):
                raise ValueError(tr("an answer is needed"))
            if any("\ud800" <= character <= "\udfff" for character in typed):
                raise ValueError(tr("those characters could not be read; type it again"))
            return parse(typed)
        except ValueError as error:
            print(f"  × {error}")


def _choose(question: str, choices: Mapping[str, str], parse: Callable[[str], str], default: str) -> str:
    """By its number, its label, or any word for it."""
    print(f"\n{question}", *(f"  {number}. {label}" for number, label in enumerate(choices.values(), 1)), sep="\n")
    known = {str(number): value for number, value in enumerate(choices, 1)}
    known |= {label: value for value, label in choices.items()}
    number = str(list(choices).index(default) + 1)
    return _ask(tr("Number"), lambda typed: known.get(narrow(typed).rstrip(".")) or parse(typed), number)


def _checked(channel: Channel, key: str, typed: str, folder: Path) -> dict[str, str]:
    values = tidied(channel.type, key, typed, folder) if typed else {}
    trial = Channel(channel.type, channel.values | values)
    for fault in trial.faults_of(values):
        raise ValueError(fault)
    if getattr(trial.settings, "is_guessable", False):
        raise ValueError(tr("strangers could guess that; press Enter to take the one offered"))
    return values


def _ask_for(channel: Channel, key: str, folder: Path, question: str = "") -> None:
    default = ""
    if key == "topic":
        print(
            tr(
                "The topic is the name that you subscribe to in the ntfy app. "
                "Anyone who knows it can read and post there."
            )
        )
        default = new_topic()
    elif key == "from" and "@" in channel.values.get("username", ""):
        default = channel.values["username"]
    channel.values |= _ask(
        question or tr(_QUESTIONS[channel.type][key]),
        lambda typed: _checked(channel, key, typed, folder),
        default,
        hidden=key in SECRET_KEYS and key != "topic",
        optional=key == "username",
    )


def _complete(channel: Channel, folder: Path) -> Channel:
    for key in () if channel.settings and channel.settings.recipients else _QUESTIONS[channel.type]:
        if key not in channel.values and (key != "password" or "username" in channel.values):
            _ask_for(channel, key, folder)
    return channel


def _ask_channel(question: str, default: str) -> Channel:
    labels = {name: name for name in _QUESTIONS} | {"email": tr("email"), "console": tr("console (this window only)")}
    return Channel(_choose(question, labels, parse_channel_type, default))


def _ask_operator(audience: Channel, folder: Path, *, is_public: bool) -> Channel:
    choices = {"email": tr("Another mail address, through the same server")} if audience.type == "email" else {}
    if not is_public:
        choices["same"] = tr("The same place as the alerts")
    choices |= {"other": tr("Another channel"), "console": tr("Nobody (this window only)")}
    question = tr("Who should hear of the bot's own troubles, such as a lost connection? Choose whoever can mend them.")

    def parse(typed: str) -> str:
        if "@" in narrow(typed) and "email" in choices:
            return _checked(Channel("email"), "to", typed, folder)["to"]
        if typed not in choices:
            raise ValueError(tr("type a number from 1 to {count}", count=len(choices)))
        return typed

    match chosen := _choose(question, choices, parse, next(iter(choices))):
        case "same":
            return audience
        case "console":
            return Channel()
        case "other":
            return _complete(_ask_channel(tr("Where should those notices go?"), "email"), folder)
    operator = Channel("email", audience.values | {"to": chosen})
    if chosen == "email":
        _ask_for(operator, "to", folder, tr("Their mail address"))
    return operator


def interview(answers: Answers, folder: Path, *, is_operator_given: bool) -> None:
    """Fills in what the flags have left open."""
    if not answers.language:
        answers.language = _choose("言語 / Language", {"ja": "日本語", "en": "English"}, parse_language, language())
        use_language(answers.language)
    if not answers.purpose:
        purposes = {"school": tr("A school"), "company": tr("A company"), "home": tr("A home")}
        answers.purpose = _choose(tr("What is this for?"), purposes, parse_purpose, "school")
    is_school = answers.purpose == "school"
    print()
    if is_school and not answers.sender:
        answers.sender = _ask(tr("The school's name, as parents know it"), parse_sender)
    answers.areas = answers.areas or _ask(
        tr("Which city or prefecture should be watched? (横浜市, Chiba, …)"), parse_areas
    )
    if not (is_school or answers.level):
        answers.level = _ask(tr("From which level? 3 is 警報, 4 危険警報, 5 特別警報"), parse_level, "3")
    audience = answers.channel or _ask_channel(tr("Where should alerts go?"), _USUAL_CHANNEL[answers.purpose])
    answers.channel = _complete(audience, folder)
    for found in settings.lists if (settings := audience.settings) else ():
        print("  " + describe_list(tr("email"), found))
    if audience.type != "console" and not is_operator_given:
        answers.operator = _ask_operator(audience, folder, is_public=is_school and audience.type == "email")
