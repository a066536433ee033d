"""What a service says as it starts."""

from collections.abc import Iterator

from notifier.areas.table import full_name
from notifier.base.translation import language, tr
from notifier.config.describe import listed
from notifier.config.glossary import answer
from notifier.engine.setup import Setup
from notifier.messages.mutes import mute_words
from notifier.service.overview import overview
from notifier.service.runner import Service
from notifier.store.database import Session


def what_is_watched(setup: Setup) -> str:
    areas = dict.fromkeys(area for rule in setup.project.rules for area in rule.areas)
    names = [*map(full_name, areas), *(place.name for place in setup.places)]
    return tr("watching: {names}", names=listed(names) or "-")


def what_is_found(service: Service) -> Iterator[str]:
    setup = service.setup
    with Session(service.database) as session, session.reading() as connection:
        state = overview(connection, setup, service.clocks.wall(), service.own_problem)
    health = state["health"]
    if not service.loop.is_leader:
        yield tr("another instance polls, and this one stands by")
    elif not setup.settings.feed.enabled:
        yield tr("the feed is turned off")
    elif health["poll_error"]:
        yield tr("the feed CANNOT be read ({reason}); `notifier doctor` says why", reason=answer(health["poll_error"]))
    else:
        yield tr("the feed is reachable")
    cells = [(row, cell) for row in state["areas"] for cell in row["hazards"].values()]
    in_force = [f"{cell['name']} {row['place'] or row['area']['name']}" for row, cell in cells if cell["level"]]
    in_force += (f"{one['name']} {one['area']['name']}" for one in state["bulletins"])
    is_known = health["fresh"] and not health["poll_error"] and all(cell["level"] is not None for _, cell in cells)
    if in_force:
        yield f"{tr('In force') if health['fresh'] else tr('Last known')}: {listed(in_force)}"
    if not is_known:
        yield tr("what is in force is not yet known in full")
    elif not in_force:
        yield tr("nothing is in force in the watched areas")
    yield from (mute_words(mute, language()) for mute in state["mutes"])
