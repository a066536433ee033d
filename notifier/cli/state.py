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
    return time[:16].replace("T", " ") if time else "never"


def _print_in_force(state: dict[str, Any]) -> None:
    alike = defaultdict(list)
    for row in state["areas"]:
        for hazard, cell in row["hazards"].items():
            what = (
                f"UNKNOWN {hazard}"
                if cell["level"] is None
                else f"{cell['name']} ({cell['mark']}{', unconfirmed' * cell['doubted']})"
            )
            alike[-(cell["level"] or 0), what].append(row["place"] or row["area"]["name"])
    for one in state["bulletins"]:
        alike[-one["level"], f"{one['name']} ({_clock(one['since'])})"].append(
            one["area"]["prefecture"] + one["area"]["name"]
        )
    print("\nIn force" if state["health"]["fresh"] else "\nLast known")
    for (_, what), names in sorted(alike.items()):
        print(f"  {what}: {'、'.join(names[:30])}{f' and {len(names) - 30} more' * (len(names) > 30)}")
    if state["health"]["fresh"] and state["other_areas"]:
        print(f"  nothing in {state['other_areas']} {'other ' * bool(alike)}watched area(s)")


def status(config: Config = DEFAULT_CONFIG, as_json: AsJson = False) -> None:
    """Show what is in force, and how the bot is."""
    from notifier.service.direct import problem_told_directly
    from notifier.service.overview import overview
    from notifier.words import phrases

    setup = load(config)
    with _reading(setup) as connection:
        state = overview(connection, setup, time.time(), problem_told_directly(setup.project))
    if as_json:
        print_json(state)
        return
    health, words = state["health"], phrases("en")["page"]
    if failing := health["failing_channels"]:
        print(f"{words['not_arriving']}. {words['failing_channels']}{', '.join(failing)}")
    print(words["fresh"] if health["fresh"] else f"STALE. {words[health['problem']]} {words['see_jma']}")
    print(f"  last poll {_clock(health['polled'])}, last snapshot {_clock(health['pulse'])} (JST)")
    if health["poll_error"]:
        print(f"  the last poll FAILED: {health['poll_error']}")
    if health["downloads_waiting"]:
        print(f"  {health['downloads_waiting']} telegram(s) not yet read")
    if health["catching_up"]:
        print("  waiting for JMA's hourly long feed, to fill a gap")
    _print_in_force(state)
    print("\nChannels")
    for row in state["channels"]:
        how = (
            f"{'FAILING' if row['failing'] else 'last error'}: {row['error']}"
            if row["error"]
            else f"last sent {_clock(row['last_sent'])}"
        )
        print(f"  {row['destination']} ({row['type']}): {how}, {row['waiting']} waiting")
    if state["troubles"]:
        print("\nTroubles")
    for row in state["troubles"]:
        print(f"  {_clock(row['since'])} {': '.join(filter(None, (row['kind'], row['subject'], row['detail'])))}")


def history(
    config: Config = DEFAULT_CONFIG,
    as_json: AsJson = False,
    limit: Annotated[int, typer.Option(min=1, max=100_000, help="How many, newest first.")] = 20,
    rule: Annotated[str | None, typer.Option(metavar="NAME", help="Only this rule's.")] = None,
) -> None:
    """Show what was sent, and whether it arrived."""
    from notifier.service.overview import recent

    with _reading(load(config, with_rules=False)) as connection:
        rows = recent(connection, limit, rule)
    for row in rows:
        if as_json:
            print_json(row)
            continue
        why = ": ".join(filter(None, (row["rule"] or row["purpose"], row["reason"])))
        print(f"{_clock(row['created'])}  {row['title']}  [{why}]")
        for one in row["deliveries"]:
            print(
                f"    {one['destination']}: {one['state']}"
                + f" ({one['error']}; {one['attempts']} tries)" * bool(one["error"])
            )
    if not (rows or as_json):
        print("Nothing has been sent.")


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
        print("Every file could be decoded.")


def copy_state(
    target: Annotated[str, typer.Argument(help="A new file, or an empty postgresql://user@host/name.")],
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Copy the state: to a file as a backup, or to PostgreSQL once the service is stopped."""
    from notifier.store import transfer
    from notifier.store.database import Database

    destination = Database(target)
    copied = transfer.copy_state(_database(load(config, with_rules=False)), destination)
    print(f"Copied {sum(copied.values())} rows to {destination.name}. To use the copy, point `state` at it.")
