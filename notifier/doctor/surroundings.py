"""The proxy, the certificates, the inbox and the tiles."""

import os
import time
from collections.abc import Iterator
from urllib.parse import urlsplit

from notifier.doctor.findings import Finding, Grade, failed
from notifier.model.catalogue import tr
from notifier.net import route
from notifier.pipeline.setup import Setup


def _network(feed_url: str) -> Finding:
    address = urlsplit(feed_url)
    try:
        route.tls()
        proxy = route.proxy_for(address.scheme, address.hostname or "")
    except route.NetError as error:
        return failed("network", str(error), "")
    how = tr("the feed is read through a proxy") if proxy else tr("the feed is read without a proxy")
    return Finding("network", Grade.OK, how)


def examine(setup: Setup) -> Iterator[Finding]:
    for part in setup.project.unset:
        yield Finding(part, Grade.FAULT, tr("uses a variable that is not set"), tr("`notifier check` names it"))
    yield _network(setup.settings.feed.url)
    if inbox := setup.settings.inbox:
        if inbox.is_dir() and os.access(inbox, os.R_OK | os.X_OK):
            yield Finding("inbox", Grade.OK, tr("can be read"))
        else:
            yield Finding("inbox", Grade.FAULT, tr("cannot be read"), tr("create the folder, or correct `inbox`"))
    if tiles := setup.tile_source():
        if fault := tiles.try_one(time.time()):
            yield failed("tiles", fault, tr("JMA may have changed its tiles; update jma-notifier, or report this"))
        else:
            yield Finding("tiles", Grade.OK, tr("the newest frame is current, and a tile of it can be read"))
