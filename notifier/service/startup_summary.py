"""Words what a service says as it starts: what it watches, and what it finds there."""

from collections.abc import Iterator
from typing import Any

from notifier.areas.table import full_name
from notifier.base.translation import language, tr
from notifier.config.describe import join_names
from notifier.config.glossary import translate_answer
from notifier.engine.setup import Setup
from notifier.messages.mutes import mute_words
from notifier.service.overview import overview
from notifier.service.runner import Service
from notifier.store.database import Session


def what_is_watched(setup: Setup) -> str:
    """Return a line that names the rules' areas and places."""
    codes: list[str] = []
    for rule in setup.project.rules:
        codes.extend(rule.areas)
    names = [full_name(code) for code in dict.fromkeys(codes)]
    names += [place.name for place in setup.places]
    return tr("watching: {names}", names=join_names(names) or "-")


def what_is_found(service: Service) -> Iterator[str]:
    """Yield lines that say whether the feed can be read, what is in force, and what is muted."""
    setup = service.setup
    with Session(service.database) as session, session.reading() as connection:
        state = overview(connection, setup, service.clocks.wall(), service.own_problem)
    yield _feed_line(setup, state["health"]["poll_error"], is_leader=service.loop.is_leader)
    yield from _in_force_lines(state)
    for mute in state["mutes"]:
        yield mute_words(mute, language())


def _feed_line(setup: Setup, poll_error: str, *, is_leader: bool) -> str:
    if not is_leader:
        return tr("another instance polls, and this one stands by")
    if not setup.settings.feed.enabled:
        return tr("the feed is turned off")
    if poll_error:
        return tr("the feed CANNOT be read ({reason}); `notifier doctor` says why", reason=translate_answer(poll_error))
    return tr("the feed is reachable")


def _in_force_lines(state: dict[str, Any]) -> Iterator[str]:
    """Yield what the overview shows to be in force. That nothing is, is said only where everything is known."""
    in_force = []
    has_unknown_cells = False
    for row in state["areas"]:
        for cell in row["hazards"].values():
            if cell["level"] is None:
                has_unknown_cells = True
            elif cell["level"]:
                where = row["place"] or row["area"]["name"]
                in_force.append(f"{cell['name']} {where}")
    for bulletin in state["bulletins"]:
        in_force.append(f"{bulletin['name']} {bulletin['area']['name']}")

    health = state["health"]
    if in_force:
        label = tr("In force") if health["fresh"] else tr("Last known")
        yield f"{label}: {join_names(in_force)}"
    is_all_known = health["fresh"] and not health["poll_error"] and not has_unknown_cells
    if not is_all_known:
        yield tr("what is in force is not yet known in full")
    elif not in_force:
        yield tr("nothing is in force in the watched areas")
