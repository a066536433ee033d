"""status, kept and copy-state: the stored state, read beside a running service."""

import re
import time
from collections import defaultdict
from pathlib import Path
from typing import Annotated, Any

import typer

from notifier.base.translation import N_, language, tr
from notifier.cli.options import DEFAULT_CONFIG, AsJson, Config, load, print_json
from notifier.cli.stored import clock, database_of, reading, whom


def print_in_force(state: dict[str, Any]) -> None:
    from notifier.config.describe import listed
    from notifier.config.glossary import hazard_name, term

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
        alike[-one["level"], f"{one['name']} ({clock(one['since'])})"].append(
            one["area"]["prefecture"] + one["area"]["name"]
        )
    print("\n" + (tr("In force") if state["health"]["fresh"] else tr("Last known")))
    for (_, what), names in sorted(alike.items()):
        print(f"  {what}: {listed(names, '、', most=30)}")
    if state["health"]["fresh"] and (count := state["other_areas"]):
        calm = N_("nothing in {count} other watched area(s)") if alike else N_("nothing in {count} watched area(s)")
        print("  " + tr(calm, count=count))


def _print_outlook(state: dict[str, Any]) -> None:
    from notifier.messages.details import outlook_lines

    if lines := list(outlook_lines(state, language())):
        print("\n" + tr("Outlook (no warning yet)"), *lines, sep="\n  ")


def _print_health(health: dict[str, Any], *, uses_the_feed: bool) -> None:
    from notifier.base.words import phrases
    from notifier.config.glossary import answer

    words = phrases(language())["page"]
    if failing := health["failing_channels"]:
        print(f"{words['not_arriving']}{tr('. ')}{words['failing_channels']}{', '.join(failing)}")
    print(words["fresh"] if health["fresh"] else f"{tr('STALE.')} {words[health['problem']]} {words['see_jma']}")
    times = {"polled": clock(health["polled"]), "pulse": clock(health["pulse"])}
    if uses_the_feed:
        print("  " + tr("last poll {polled}, last snapshot {pulse} (JST)", **times))
    else:
        print("  " + tr("the feed is off; newest file {pulse} (JST)", pulse=times["pulse"]))
    if health["poll_error"]:
        print("  " + tr("the last poll FAILED: {reason}", reason=answer(health["poll_error"])))
    if health["downloads_waiting"]:
        print("  " + tr("{count} telegram(s) not yet read", count=health["downloads_waiting"]))
    if health["catching_up"]:
        print("  " + tr("waiting for JMA's hourly long feed, to fill a gap"))


def _print_channel(row: dict[str, Any]) -> None:
    from notifier.config.glossary import answer

    how = tr("last sent {time}", time=clock(row["last_sent"]))
    if row["failing"]:
        how = tr("FAILING: {reason}", reason=answer(row["error"] or ""))
    elif row.get("recipients_failing"):
        how += tr(", ") + tr("{count} refused", count=row["recipients_failing"])
    elif row["error"]:
        how = tr("last error: {reason}", reason=answer(row["error"]))
    print(f"  {whom(row)} ({row['type']}): {how}{tr(', ')}" + tr("{count} waiting", count=row["waiting"]))


def status(config: Config = DEFAULT_CONFIG, as_json: AsJson = False) -> None:
    """Show what is in force, and how the bot is."""
    from notifier.config.glossary import answer, trouble_name
    from notifier.messages.mutes import mute_words
    from notifier.service.direct import problem_told_directly
    from notifier.service.overview import overview

    setup = load(config)
    with reading(setup) as connection:
        state = overview(connection, setup, time.time(), problem_told_directly(setup.project))
    if as_json:
        print_json(state)
        return
    _print_health(state["health"], uses_the_feed=setup.settings.feed.enabled)
    for mute in state["mutes"]:
        print(mute_words(mute, language()))
    print_in_force(state)
    _print_outlook(state)
    print("\n" + tr("Channels"))
    for row in state["channels"]:
        _print_channel(row)
    if state["troubles"]:
        print("\n" + tr("Troubles"))
    for row in state["troubles"]:
        parts = trouble_name(row["kind"]), row["subject"], answer(row["detail"] or "")
        print(f"  {clock(row['since'])} {': '.join(filter(None, parts))}")


def kept(
    folder: Annotated[Path | None, typer.Argument(help="Write the files here.")] = None, config: Config = DEFAULT_CONFIG
) -> None:
    """List the files that could not be decoded, or write them out."""
    from notifier.base.timing import wall_clock
    from notifier.store.records import kept_files

    with reading(load(config, with_rules=False)) as connection:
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
    replace: Annotated[bool, typer.Option("--replace", help="Replace an earlier backup of this name.")] = False,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Copy the state: to a file as a backup, or to PostgreSQL once the service is stopped."""
    from notifier.store import transfer
    from notifier.store.database import Database

    destination = Database(target)
    copy = transfer.replace_backup if replace else transfer.copy_state
    copied = copy(database_of(load(config, with_rules=False)), destination)
    print(
        tr(
            "Copied {count} rows to {name}. To use the copy, point `state` at it.",
            count=sum(copied.values()),
            name=destination.name,
        )
    )
