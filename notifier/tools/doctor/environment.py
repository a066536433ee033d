"""This module checks the variables, the rules, the state, the proxy, the certificates, the inbox and the tiles."""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from notifier.base.errors import NoStateYet, NotifierError
from notifier.base.net import route
from notifier.base.translation import tr
from notifier.engine.setup import Setup
from notifier.store.database import Database, Session
from notifier.store.rights import missing_right
from notifier.tools.doctor.findings import Finding, Grade, network_fault


def _check_network(feed_url: str) -> Finding:
    """Check that the certificates load and that the proxy settings are usable. No request is made."""
    address = urlsplit(feed_url)
    try:
        route.tls()
        proxy = route.proxy_for(address.scheme, address.hostname or "")
    except route.NetError as error:
        return network_fault("network", str(error), "")
    if proxy:
        return Finding("network", Grade.OK, tr("the feed is read through a proxy"))
    return Finding("network", Grade.OK, tr("the feed is read without a proxy"))


def _check_state_file(path: Path) -> Iterator[Finding]:
    """Yield any fault of a SQLite file. It is not opened as a database, which would leave files beside it."""
    path_and_parents = (path, *path.absolute().parents)
    nearest = next(candidate for candidate in path_and_parents if candidate.exists())
    if not os.access(nearest, os.R_OK | os.W_OK):
        yield Finding("state", Grade.FAULT, tr("cannot be written by this user"), tr("check `state`, and who owns it"))
    elif path.is_file():
        with path.open("rb") as file:
            header = file.read(15)
        if header not in (b"", b"SQLite format 3"):
            yield Finding("state", Grade.FAULT, tr("is not a database"), tr("restore a backup, or move it away"))


def _check_database_server(address: str) -> Finding:
    """Check that a database server takes the login, and grants the rights that the service needs."""
    try:
        database = Database(address)
        with Session(database) as session, session.reading() as connection:
            missing = missing_right(connection)
        if missing:
            return Finding("state", Grade.FAULT, *missing)
        with suppress(NoStateYet):
            database.prepare(create=False)
    except NotifierError as error:
        return Finding("state", Grade.FAULT, str(error), tr("check `state`, and that the server lets this user in"))
    return Finding("state", Grade.OK, tr("its server answers, and takes the login"))


def _check_inbox(inbox: Path) -> Finding:
    if inbox.is_dir() and os.access(inbox, os.R_OK | os.X_OK):
        return Finding("inbox", Grade.OK, tr("can be read"))
    return Finding("inbox", Grade.FAULT, tr("cannot be read"), tr("create the folder, or correct `inbox`"))


def _check_tiles(setup: Setup) -> Iterator[Finding]:
    """Yield whether one of JMA's map tiles can be read, if the project uses them."""
    tiles = setup.grids.tile_source()
    if not tiles:
        return
    fault = tiles.try_one(time.time())
    if fault:
        yield network_fault("tiles", fault, tr("JMA may have changed its tiles; update jma-notifier, or report this"))
    else:
        yield Finding("tiles", Grade.OK, tr("the newest frame is current, and a tile of it can be read"))


def examine(setup: Setup) -> Iterator[Finding]:
    """Yield the findings about the project and the machine that it runs on."""
    for part in setup.project.unset:
        yield Finding(part, Grade.FAULT, tr("uses a variable that is not set"), tr("`notifier check` names it"))
    if not setup.project.rules:
        yield Finding("rules", Grade.FAULT, tr("all are turned off"), tr("remove an `enabled: false` from one"))
    if "state" not in setup.project.unset:
        state = setup.settings.state.get_secret_value()
        if "://" in state:
            yield _check_database_server(state)
        else:
            yield from _check_state_file(Path(state))
    yield _check_network(setup.settings.feed.url)
    if setup.settings.inbox:
        yield _check_inbox(setup.settings.inbox)
    yield from _check_tiles(setup)
