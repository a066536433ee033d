"""status, history, kept and copy-state: the stored state, read beside a running service."""

import re
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from notifier.cli.options import DEFAULT_CONFIG, AsJson, Config, load, print_json
from notifier.model.catalogue import N_, language, tr

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from notifier.pipeline.setup import Setup
    from notifier.store.database import Database


def _database(setup: "Setup") -> "Database":
    from notifier.store.database import Database

    setup.project.require("state")
    return Database(setup.settings.state.get_secret_value())


@contextmanager
def _reading(setup: "Setup") -> Iterator["Connection"]:
    from notifier.store.database import Session

    database = _database(setup)
    database.prepare(create=False)
    with Session(database) as session, session.reading() as connection:
        yield connection


def _clock(time: str | None) -> str:
    return time[:16].replace("T", " ") if time else tr("never")


def _print_in_force(state: dict[str, Any]) -> None:
    from notifier.project.describe import listed
    from notifier.project.glossary import hazard_name, term

    alike = defaultdict(list)
    for row in state["areas"]:
        for hazard, cell in row["hazards"].items():
            marks = listed([term(cell["mark"]), *[tr("unconfirmed")] * cell["doubted"]])
            what = (
                tr("UNKNOWN {hazard}", hazard=hazard_name(hazard))
                if cell["level"] is None
                else f"{cell['name']} ({marks})"
            )
            alike[-(cell["level"] or 0), what].append(row["place"] or row["area"]["name"])
    for one in state["bulletins"]:
        alike[-one["level"], f"{one['name']} ({_clock(one['since'])})"].append(
            one["area"]["prefecture"] + one["area"]["name"]
        )
    print("\n" + (tr("In force") if state["health"]["fresh"] else tr("Last known")))
    for (_, what), names in sorted(alike.items()):
        print(f"  {what}: {listed(names, '、', most=30)}")
    if state["health"]["fresh"] and (count := state["other_areas"]):
        calm = N_("nothing in {count} other watched area(s)") if alike else N_("nothing in {count} watched area(s)")
        print("  " + tr(calm, count=count))


def _print_outlook(state: dict[str, Any]) -> None:
    from notifier.render.details import outlook_lines

    if lines := list(outlook_lines(state, language())):
        print("\n" + tr("Outlook (no warning yet)"), *lines, sep="\n  ")


def _print_health(health: dict[str, Any]) -> None:
    from notifier.project.glossary import answer
    from notifier.words import phrases

    words = phrases(language())["page"]
    if failing := health["failing_channels"]:
        print(f"{words['not_arriving']}{tr('. ')}{words['failing_channels']}{', '.join(failing)}")
    print(words["fresh"] if health["fresh"] else f"{tr('STALE.')} {words[health['problem']]} {words['see_jma']}")
    times = {"polled": _clock(health["polled"]), "pulse": _clock(health["pulse"])}
    print("  " + tr("last poll {polled}, last snapshot {pulse} (JST)", **times))
    if health["poll_error"]:
        print("  " + tr("the last poll FAILED: {reason}", reason=answer(health["poll_error"])))
    if health["downloads_waiting"]:
        print("  " + tr("{count} telegram(s) not yet read", count=health["downloads_waiting"]))
    if health["catching_up"]:
        print("  " + tr("waiting for JMA's hourly long feed, to fill a gap"))


def _whom(row: dict[str, Any]) -> str:
    if "recipients" in row:
        return tr("{channel} → {count} recipients", channel=row["destination"], count=row["recipients"])
    return str(row["destination"])


def _print_channel(row: dict[str, Any]) -> None:
    from notifier.project.glossary import answer

    how = tr("last sent {time}", time=_clock(row["last_sent"]))
    if row["failing"]:
        how = tr("FAILING: {reason}", reason=answer(row["error"] or ""))
    elif row.get("recipients_failing"):
        how += tr(", ") + tr("{count} refused", count=row["recipients_failing"])
    elif row["error"]:
        how = tr("last error: {reason}", reason=answer(row["error"]))
    print(f"  {_whom(row)} ({row['type']}): {how}{tr(', ')}" + tr("{count} waiting", count=row["waiting"]))


def status(config: Config = DEFAULT_CONFIG, as_json: AsJson = False) -> None:
    """Show what is in force, and how the bot is."""
    from notifier.project.glossary import answer, trouble_name
    from notifier.service.direct import problem_told_directly
    from notifier.service.overview import overview

    setup = load(config)
    with _reading(setup) as connection:
        state = overview(connection, setup, time.time(), problem_told_directly(setup.project))
    if as_json:
        print_json(state)
        return
    _print_health(state["health"])
    _print_in_force(state)
    _print_outlook(state)
    print("\n" + tr("Channels"))
    for row in state["channels"]:
        _print_channel(row)
    if state["troubles"]:
        print("\n" + tr("Troubles"))
    for row in state["troubles"]:
        parts = trouble_name(row["kind"]), row["subject"], answer(row["detail"] or "")
        print(f"  {_clock(row['since'])} {': '.join(filter(None, parts))}")


def history(
    config: Config = DEFAULT_CONFIG,
    as_json: AsJson = False,
    limit: Annotated[int, typer.Option(min=1, max=100_000, help="How many, newest first.")] = 20,
    rule: Annotated[str | None, typer.Option(metavar="NAME", help="Only this rule's.")] = None,
) -> None:
    """Show what was sent, and whether it arrived."""
    from notifier.project.glossary import answer, term
    from notifier.service.overview import recent

    with _reading(load(config, with_rules=False)) as connection:
        rows = recent(connection, limit, rule)
    for row in rows:
        if as_json:
            print_json(row)
            continue
        why = ": ".join(filter(None, (row["rule"] or term(row["purpose"]), term(row["reason"] or ""))))
        print(f"{_clock(row['created'])}  {row['title']}  [{why}]")
        for one in row["deliveries"]:
            failure = tr(" ({reason}; {count} tries)", reason=answer(one["error"] or ""), count=one["attempts"])
            print(f"    {_whom(one)}: {term(one['state'])}{failure * bool(one['error'])}")
    if not (rows or as_json):
        print(tr("Nothing has been sent."))


def kept(
    folder: Annotated[Path | None, typer.Argument(help="Write the files here.")] = None, config: Config = DEFAULT_CONFIG
) -> None:
    """List the files that could not be decoded, or write them out."""
    from notifier.model.timing import wall_clock
    from notifier.store.records import kept_files

    with _reading(load(config, with_rules=False)) as connection:
        files = kept_files(connection)
    for number, (name, at, reason, data) in enumerate(files, start=1):
        print(f"{wall_clock(at)}  {name}: {reason}")
        if folder and data:
            folder.mkdir(parents=True, exist_ok=True)
            (folder / f"{number}-{re.sub(r'[^A-Za-z0-9_.-]', '_', name)[-100:]}").write_bytes(data)
    if not files:
        print(tr("Every file could be decoded."))


def copy_state(
    target: Annotated[str, typer.Argument(help="A new file, or an empty postgresql://user@host/name.")],
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Copy the state: to a file as a backup, or to PostgreSQL once the service is stopped."""
    from notifier.store import transfer
    from notifier.store.database import Database

    destination = Database(target)
    copied = transfer.copy_state(_database(load(config, with_rules=False)), destination)
    print(
        tr(
            "Copied {count} rows to {name}. To use the copy, point `state` at it.",
            count=sum(copied.values()),
            name=destination.name,
        )
    )
