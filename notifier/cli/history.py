"""The `history` command shows what was sent. With `--why`, it adds the journal's notes of what led to each message."""

import time
from collections import defaultdict
from contextlib import suppress
from datetime import datetime
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from notifier.base.errors import ConfigError
from notifier.base.translation import N_, language, tr
from notifier.cli.options import DEFAULT_CONFIG, AsJson, Config, load, parse_option, print_json
from notifier.cli.stored import describe_destination, reading, short_time

if TYPE_CHECKING:
    from notifier.model.note import Note

_DEFAULT_MESSAGES = 20
_MAX_MESSAGES = 100_000
_DECISIONS = {
    "held_by_window": N_("held until {until} by `active`"),
    "held_by_cooldown": N_("held until {until} by `cooldown`"),
    "held_by_digest": N_("held until {until} by `digest`"),
    "no_longer_watched": N_("sent, as an edit has taken it out of the digest"),
    "held_by_mute": N_("held until {until} by a mute"),
    "undone": N_("nothing to send, as the change that was held has been undone"),
    "not_this_condition": N_("not sent, as the rule leaves this change or result out"),
    "superseded": N_("not sent, as the rainband has already formed"),
    "waiting_for_feed": N_("the report waits for the feed"),
    "overdue": N_("the report is skipped, as it is too late or cannot be worked out"),
    "day_decided": N_("nothing to report, as an earlier stage decided the day"),
}
_EDITS = {
    "added": N_("the rule was added"),
    "edited": N_("the rule was edited"),
    "removed": N_("the rule was removed"),
    "turned_off": N_("the rule was turned off"),
    "turned_on": N_("the rule was turned on"),
}


def _parse_since(typed: str) -> float:
    """Return the moment that `--since` means: a date and time, the last such time of day, or a length of time ago."""
    from notifier.base.files.fields import parse_duration, parse_time_of_day
    from notifier.base.timing import DAY, day_start
    from notifier.config.rule_tests import parse_moment

    now = time.time()
    with suppress(ValueError):
        return parse_moment(typed)
    with suppress(ValueError):
        seconds_ago = (now - day_start(now) - parse_time_of_day(typed)) % DAY
        return now - seconds_ago
    with suppress(ValueError):
        return now - parse_duration(typed)
    raise ValueError(tr("{typed!r} is not a time; write 12h, 22:00 or 2026-08-14 06:00 (JST)", typed=typed[:40]))


def describe_decision(note: "Note") -> str:
    """Put a note of a rule's decision into words: what it was about, and whether it was sent, held or dropped."""
    from notifier.base.timing import jst
    from notifier.config.glossary import translate_term

    reason = note.reason or ""
    if reason in _DECISIONS:
        until = f"{jst(note.until):%m/%d %H:%M}" if note.until else "?"
        verdict = tr(_DECISIONS[reason], until=until)
    else:
        verdict = tr("to be told ({reason})", reason=translate_term(reason))
    if note.subject:
        return f"{note.subject} → {verdict}"
    return verdict


def _describe_note(note: "Note") -> str:
    from notifier.base.timing import iso
    from notifier.messages.mutes import mute_words, scope_words
    from notifier.model.note import CALM_HERE, DECISION, EDIT, FULL_MUTE, START, TELEGRAM, UNMUTE

    if note.kind == START:
        return tr("began to watch")
    if note.kind == TELEGRAM:
        text = tr("arrived: {telegram}", telegram=note.subject)
        if note.reason == CALM_HERE:
            text += tr(" (it has nothing in force in your areas)")
        return text
    if note.kind == DECISION:
        return f"{note.rule}: {describe_decision(note)}"
    if note.kind == EDIT:
        return f"{note.rule}: {tr(_EDITS[note.reason or ''])}"

    # The remaining kinds are the start and the end of a mute.
    mute = {
        "rule": note.rule,
        "channel": note.subject,
        "until": iso(note.until or 0),
        "why": note.reason,
        "even_level_5": note.kind == FULL_MUTE,
    }
    if note.kind == UNMUTE:
        return tr("mute over: {what}", what=scope_words(mute, language()))
    return mute_words(mute, language())


def _without_repeated_holds(notes: list["Note"]) -> list["Note"]:
    """Drop the notes that only repeat a rule's hold, since each start and each reload finds the same holds again."""
    holds_by_rule: dict[str | None, set[Note]] = defaultdict(set)
    distinct = []
    for note in notes:
        holds = holds_by_rule[note.rule]
        undated = note._replace(at=0)
        if undated not in holds:
            distinct.append(note)
        if note.rule and note.until:
            holds.add(undated)
        else:
            holds.clear()
    return distinct


def _describe_delivery(delivery: dict[str, Any], created: str) -> str:
    """Say how a message fared at one destination, with the time if it arrived in a later minute than it was made."""
    from notifier.config.glossary import translate_answer, translate_term

    text = f"{describe_destination(delivery)}: {translate_term(delivery['state'])}"
    was_delayed = delivery["state"] == "sent" and short_time(delivery["finished"]) != short_time(created)
    if was_delayed:
        text += f" {short_time(delivery['finished'])}"
    if delivery["error"]:
        text += tr(" ({reason}; {count} tries)", reason=translate_answer(delivery["error"]), count=delivery["attempts"])
    return text


def _print_message(message: dict[str, Any]) -> None:
    from notifier.config.glossary import translate_term

    sender = message["rule"] or translate_term(message["purpose"])
    reason = translate_term(message["reason"] or "")
    label = ": ".join(part for part in (sender, reason) if part)
    print(f"{short_time(message['created'])}  {message['title']}  [{label}]")
    for delivery in message["deliveries"]:
        print("    " + _describe_delivery(delivery, message["created"]))


def _print_note(note: "Note", second: float, as_json: bool) -> None:
    from notifier.base.timing import iso

    if not as_json:
        print(f"{short_time(iso(second))}  {_describe_note(note)}".rstrip())
        return
    document = note._asdict()
    document["at"] = iso(second)
    if note.until:
        document["until"] = iso(note.until)
    print_json(document)


def _print_timeline(notes: list["Note"], messages: list[dict[str, Any]], as_json: bool) -> None:
    """Print notes and messages together, oldest first. Within one second, a message follows the notes behind it."""
    timeline: list[tuple[float, Note | dict[str, Any]]] = []
    for note in sorted(notes, key=attrgetter("at")):
        timeline.append((note.at // 1, note))
    for message in reversed(messages):
        created = datetime.fromisoformat(message["created"]).timestamp()
        timeline.append((created // 1, message))
    timeline.sort(key=itemgetter(0))  # by the second alone, so that the notes stay ahead

    for second, entry in timeline:
        if not isinstance(entry, dict):
            _print_note(entry, second, as_json)
        elif as_json:
            print_json({"kind": "message"} | entry)
        else:
            _print_message(entry)


def _is_turned_off(config: Path, rule_name: str) -> bool:
    try:
        project = load(config).project
    except ConfigError:
        return False
    return any(rule.name == rule_name for rule in project.disabled_rules)


def _print_nothing_sent(config: Path, rule: str | None, notes: list["Note"], why: bool) -> None:
    """Say that nothing was sent, with a hint unless the notes have already given the reason."""
    nothing_sent = tr("Nothing has been sent.")
    if rule and _is_turned_off(config, rule):
        print(nothing_sent, tr("The rule is turned off."))
    elif any(note.rule for note in notes):
        print(nothing_sent)
    elif why:
        print(nothing_sent, tr("No rule had anything to send in this time."))
    else:
        print(nothing_sent, tr("Add --why to see what arrived."))


def history(
    config: Config = DEFAULT_CONFIG,
    as_json: AsJson = False,
    limit: Annotated[int | None, typer.Option(min=1, max=_MAX_MESSAGES, help="How many messages. Default: 20.")] = None,
    rule: Annotated[str | None, typer.Option(metavar="NAME", help="Only this rule's.")] = None,
    since: Annotated[str | None, typer.Option(metavar="TIME", help="As in 12h, 22:00 or 2026-08-14 06:00.")] = None,
    why: Annotated[bool, typer.Option("--why", help="Also what arrived, and what each rule made of it.")] = False,
) -> None:
    """Show what was sent, and whether it arrived."""
    from notifier.service.overview import recent
    from notifier.store import journal

    start = 0.0
    if since or why:
        start = parse_option("--since", _parse_since, since or "24h")
    if limit is None:
        limit = _MAX_MESSAGES if start else _DEFAULT_MESSAGES

    notes = []
    with reading(load(config, with_rules=False)) as connection:
        # A name that has messages is taken as typed, since a rule that has been removed keeps its history.
        if rule and not recent(connection, 1, rule):
            rule = parse_option("--rule", load(config).project.rule_named, rule).name
        messages = recent(connection, limit, rule, start)
        if why:
            notes = _without_repeated_holds(journal.read(connection, start, rule))

    if why:
        _print_timeline(notes, messages, as_json)
    elif as_json:
        for message in messages:
            print_json(message)
    else:
        for message in messages:
            _print_message(message)
    if not messages and not as_json:
        _print_nothing_sent(config, rule, notes, why)
