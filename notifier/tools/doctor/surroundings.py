"""The rules, the state, the proxy, the certificates, the inbox and the tiles."""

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
from notifier.tools.doctor.findings import Finding, Grade, failed


def _network(feed_url: str) -> Finding:
    address = urlsplit(feed_url)
    try:
        route.tls()
        proxy = route.proxy_for(address.scheme, address.hostname or "")
    except route.NetError as error:
        return failed("network", str(error), "")
    how = tr("the feed is read through a proxy") if proxy else tr("the feed is read without a proxy")
    return Finding("network", Grade.OK, how)


def _state_file(path: Path) -> Iterator[Finding]:
    """Without opening it as a database, which would leave files beside it."""
    nearest = next(one for one in (path, *path.absolute().parents) if one.exists())
    if not os.access(nearest, os.R_OK | os.W_OK):
        yield Finding("state", Grade.FAULT, tr("cannot be written by this user"), tr("check `state`, and who owns it"))
    elif path.is_file():
        with path.open("rb") as file:
            opening = file.read(15)
        if opening not in (b"", b"SQLite format 3"):
            yield Finding("state", Grade.FAULT, tr("is not a database"), tr("restore a backup, or move it away"))


def _database(address: str) -> Finding:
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


def examine(setup: Setup) -> Iterator[Finding]:
    for part in setup.project.unset:
        yield Finding(part, Grade.FAULT, tr("uses a variable that is not set"), tr("`notifier check` names it"))
    if not setup.project.rules:
        yield Finding("rules", Grade.FAULT, tr("all are turned off"), tr("remove an `enabled: false` from one"))
    if "state" not in setup.project.unset:
        state = setup.settings.state.get_secret_value()
        yield from [_database(state)] if "://" in state else _state_file(Path(state))
    yield _network(setup.settings.feed.url)
    if inbox := setup.settings.inbox:
        if inbox.is_dir() and os.access(inbox, os.R_OK | os.X_OK):
            yield Finding("inbox", Grade.OK, tr("can be read"))
        else:
            yield Finding("inbox", Grade.FAULT, tr("cannot be read"), tr("create the folder, or correct `inbox`"))
    if tiles := setup.grids.tile_source():
        if fault := tiles.try_one(time.time()):
            yield failed("tiles", fault, tr("JMA may have changed its tiles; update jma-notifier, or report this"))
        else:
            yield Finding("tiles", Grade.OK, tr("the newest frame is current, and a tile of it can be read"))
