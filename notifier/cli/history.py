"""history: what was sent, and the story of why."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from notifier.base.errors import ConfigError
from notifier.base.translation import N_, language, tr
from notifier.cli.options import DEFAULT_CONFIG, AsJson, Config, load, option, print_json
from notifier.cli.stored import clock, reading, whom

if TYPE_CHECKING:
    from notifier.model.note import Note

_MOST = 100_000
_IN_WORDS = {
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
    """A length of time ago, a time of day (the last that has passed), or a date and time."""
    from notifier.base.files.fields import parse_duration, parse_time_of_day
    from notifier.base.timing import DAY, day_start
    from notifier.config.rule_tests import parse_moment

    now = time.time()

    def last_time_of_day(words: str) -> float:
        return now - (now - day_start(now) - parse_time_of_day(words)) % DAY

    for parse in (parse_moment, last_time_of_day, lambda words: now - parse_duration(words)):
        try:
            return parse(typed)
        except ValueError:
            continue
    raise ValueError(tr("{typed!r} is not a time; write 12h, 22:00 or 2026-08-14 06:00 (JST)", typed=typed[:40]))


def decision_words(note: "Note") -> str:
    from notifier.base.timing import jst
    from notifier.config.glossary import term

    until = f"{jst(note.until):%m/%d %H:%M}" if note.until else "?"
    words = _IN_WORDS.get(note.reason or "")
    verdict = tr(words, until=until) if words else tr("to be told ({reason})", reason=term(note.reason or ""))
    return " → ".join(filter(None, (note.subject, verdict)))


def _note_words(note: "Note") -> str:
    from notifier.base.timing import iso
    from notifier.messages.mutes import mute_words, scope_words
    from notifier.model.note import CALM_HERE, DECISION, EDIT, FULL_MUTE, START, TELEGRAM, UNMUTE

    if note.kind == START:
        return tr("began to watch")
    if note.kind == TELEGRAM:
        calm = tr(" (it has nothing in force in your areas)") if note.reason == CALM_HERE else ""
        return tr("arrived: {telegram}", telegram=note.subject) + calm
    if note.kind == DECISION:
        return f"{note.rule}: {decision_words(note)}"
    if note.kind == EDIT:
        return f"{note.rule}: {tr(_EDITS[note.reason or ''])}"
    scope = {"rule": note.rule, "channel": note.subject}
    if note.kind == UNMUTE:
        return tr("mute over: {what}", what=scope_words(scope, language()))
    terms = {"until": iso(note.until or 0), "why": note.reason, "even_level_5": note.kind == FULL_MUTE}
    return mute_words(scope | terms, language())


def _without_repeated_holds(notes: list["Note"]) -> Iterator["Note"]:
    """Each start and each reload finds the same holds again."""
    standing: dict[str | None, set[Note]] = defaultdict(set)
    for note in notes:
        gist = note._replace(at=0)
        if gist not in standing[note.rule]:
            yield note
        if note.rule and note.until:
            standing[note.rule].add(gist)
        else:
            standing[note.rule].clear()


def _print_message(row: dict[str, Any]) -> None:
    from notifier.config.glossary import answer, term

    why = ": ".join(filter(None, (row["rule"] or term(row["purpose"]), term(row["reason"] or ""))))
    print(f"{clock(row['created'])}  {row['title']}  [{why}]")
    for one in row["deliveries"]:
        failure = tr(" ({reason}; {count} tries)", reason=answer(one["error"] or ""), count=one["attempts"])
        was_delayed = one["state"] == "sent" and clock(one["finished"]) != clock(row["created"])
        when = f" {clock(one['finished'])}" if was_delayed else ""
        print(f"    {whom(one)}: {term(one['state'])}{when}{failure * bool(one['error'])}")


def _print_story(notes: list["Note"], rows: list[dict[str, Any]], as_json: bool) -> None:
    """Oldest first. Within one second, a message follows the notes that led to it."""
    from notifier.base.timing import iso

    told = [(datetime.fromisoformat(row["created"]).timestamp() // 1, row) for row in reversed(rows)]
    noted = [(note.at // 1, note) for note in sorted(notes, key=lambda note: note.at)]
    lines: list[tuple[float, Any]] = [*noted, *told]
    for at, line in sorted(lines, key=lambda pair: pair[0]):
        if isinstance(line, dict):
            print_json({"kind": "message"} | line) if as_json else _print_message(line)
        elif as_json:
            print_json(line._asdict() | {"at": iso(at), "until": line.until and iso(line.until)})
        else:
            print(f"{clock(iso(at))}  {_note_words(line)}".rstrip())


def _own_name(config: Path, rule: str) -> str:
    return option("--rule", load(config).project.rule_named, rule).name


def _is_turned_off(config: Path, rule: str) -> bool:
    with suppress(ConfigError):
        return any(one.name == rule for one in load(config).project.disabled_rules)
    return False


def history(
    config: Config = DEFAULT_CONFIG,
    as_json: AsJson = False,
    limit: Annotated[int | None, typer.Option(min=1, max=_MOST, help="How many messages. Default: 20.")] = None,
    rule: Annotated[str | None, typer.Option(metavar="NAME", help="Only this rule's.")] = None,
    since: Annotated[str | None, typer.Option(metavar="TIME", help="As in 12h, 22:00 or 2026-08-14 06:00.")] = None,
    why: Annotated[bool, typer.Option("--why", help="Also what arrived, and what each rule made of it.")] = False,
) -> None:
    """Show what was sent, and whether it arrived."""
    from notifier.service.overview import recent
    from notifier.store import journal

    start = option("--since", _parse_since, since or "24h") if since or why else 0
    with reading(load(config, with_rules=False)) as connection:
        if rule and not recent(connection, 1, rule):  # one that has been removed keeps its history
            rule = _own_name(config, rule)
        rows = recent(connection, limit or (_MOST if start else 20), rule, start)
        notes = list(_without_repeated_holds(journal.read(connection, start, rule))) if why else []
    if why:
        _print_story(notes, rows, as_json)
    for row in () if why else rows:
        print_json(row) if as_json else _print_message(row)
    if rule and not (rows or as_json) and _is_turned_off(config, rule):
        print(tr("Nothing has been sent."), tr("The rule is turned off."))
    elif not (rows or as_json):
        hint = tr("No rule had anything to send in this time.") if why else tr("Add --why to see what arrived.")
        is_explained = any(note.rule for note in notes)
        print(tr("Nothing has been sent."), *[hint] * (not is_explained))
