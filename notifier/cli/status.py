"""The `status` command prints the service's overview, which is the same document as the page's `/state.json`."""

import time
from collections import defaultdict
from typing import Any

from notifier.base.translation import language, tr
from notifier.cli.options import DEFAULT_CONFIG, AsJson, Config, load, print_json
from notifier.cli.stored import describe_destination, reading, short_time


def _print_health(health: dict[str, Any], *, uses_the_feed: bool) -> None:
    from notifier.base.words import phrases
    from notifier.config.glossary import translate_answer

    words = phrases(language())["page"]
    if health["failing_channels"]:
        failing = ", ".join(health["failing_channels"])
        print(f"{words['not_arriving']}{tr('. ')}{words['failing_channels']}{failing}")
    if health["fresh"]:
        print(words["fresh"])
    else:
        print(tr("STALE."), words[health["problem"]], words["see_jma"])

    polled = short_time(health["polled"])
    pulse = short_time(health["pulse"])
    if uses_the_feed:
        print("  " + tr("last poll {polled}, last snapshot {pulse} (JST)", polled=polled, pulse=pulse))
    else:
        print("  " + tr("the feed is off; newest file {pulse} (JST)", pulse=pulse))
    if health["poll_error"]:
        print("  " + tr("the last poll FAILED: {reason}", reason=translate_answer(health["poll_error"])))
    if health["downloads_waiting"]:
        print("  " + tr("{count} telegram(s) not yet read", count=health["downloads_waiting"]))
    if health["catching_up"]:
        print("  " + tr("waiting for JMA's hourly long feed, to fill a gap"))


def _hazard_heading(hazard: str, cell: dict[str, Any]) -> str:
    """Name what is in force for one hazard in one area, or say that it is unknown."""
    from notifier.config.describe import join_names
    from notifier.config.glossary import hazard_name, translate_term

    if cell["level"] is None:
        return tr("UNKNOWN {hazard}", hazard=hazard_name(hazard))
    marks = [translate_term(cell["mark"])]
    if cell["doubted"]:
        marks.append(tr("unconfirmed"))
    return f"{cell['name']} ({join_names(marks)})"


def _group_in_force(state: dict[str, Any]) -> list[tuple[str, list[str]]]:
    """Return each warning or bulletin with the names of its areas, from the highest level down."""
    groups = defaultdict(list)  # by negated level and heading, which is the order to print them in
    for row in state["areas"]:
        for hazard, cell in row["hazards"].items():
            level = cell["level"] or 0
            groups[-level, _hazard_heading(hazard, cell)].append(row["place"] or row["area"]["name"])
    for bulletin in state["bulletins"]:
        heading = f"{bulletin['name']} ({short_time(bulletin['since'])})"
        area = bulletin["area"]
        groups[-bulletin["level"], heading].append(area["prefecture"] + area["name"])
    return [(heading, names) for (_, heading), names in sorted(groups.items())]


def _print_in_force(state: dict[str, Any]) -> None:
    from notifier.config.describe import join_names

    is_fresh = state["health"]["fresh"]
    groups = _group_in_force(state)
    title = tr("In force") if is_fresh else tr("Last known")
    print("\n" + title)
    for heading, names in groups:
        print(f"  {heading}: {join_names(names, '、', most=30)}")

    calm_count = state["other_areas"]
    if is_fresh and calm_count:
        if groups:
            print("  " + tr("nothing in {count} other watched area(s)", count=calm_count))
        else:
            print("  " + tr("nothing in {count} watched area(s)", count=calm_count))


def _print_outlook(state: dict[str, Any]) -> None:
    from notifier.messages.details import outlook_lines

    lines = list(outlook_lines(state, language()))
    if lines:
        print("\n" + tr("Outlook (no warning yet)"))
    for line in lines:
        print(f"  {line}")


def _channel_condition(row: dict[str, Any]) -> str:
    """Say in words how a channel's deliveries are going."""
    from notifier.config.glossary import translate_answer

    if row["failing"]:
        return tr("FAILING: {reason}", reason=translate_answer(row["error"] or ""))
    last_sent = tr("last sent {time}", time=short_time(row["last_sent"]))
    if row.get("recipients_failing"):
        return last_sent + tr(", ") + tr("{count} refused", count=row["recipients_failing"])
    if row["error"]:
        return tr("last error: {reason}", reason=translate_answer(row["error"]))
    return last_sent


def _print_channels(rows: list[dict[str, Any]]) -> None:
    print("\n" + tr("Channels"))
    for row in rows:
        waiting = tr("{count} waiting", count=row["waiting"])
        print(f"  {describe_destination(row)} ({row['type']}): {_channel_condition(row)}{tr(', ')}{waiting}")


def _print_troubles(rows: list[dict[str, Any]]) -> None:
    from notifier.config.glossary import translate_answer, trouble_name

    if rows:
        print("\n" + tr("Troubles"))
    for row in rows:
        parts = [trouble_name(row["kind"]), row["subject"], translate_answer(row["detail"] or "")]
        description = ": ".join(part for part in parts if part)
        print(f"  {short_time(row['since'])} {description}")


def status(config: Config = DEFAULT_CONFIG, as_json: AsJson = False) -> None:
    """Show what is in force, and how the bot is."""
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
    _print_in_force(state)
    _print_outlook(state)
    _print_channels(state["channels"])
    _print_troubles(state["troubles"])
