"""Would an alert issued now arrive? The heartbeat, `/readyz`, `status` and the page share this one answer."""

from typing import Any

from sqlalchemy import Connection

from notifier.base.timing import MINUTE
from notifier.delivery.notices import BROKEN
from notifier.engine.setup import Setup
from notifier.store import records

STOPPED_AFTER = 2 * MINUTE
_BEFORE_ANY_POLL: dict[str, Any] = {
    "checked": None,
    "problem": "starting",
    "polled": None,
    "pulse": None,
    "downloads_waiting": 0,
    "catching_up": False,
    "poll_error": "",
}


def health(connection: Connection, setup: Setup, now: float, own_problem: str | None = None) -> dict[str, Any]:
    """`own_problem` is what a running instance knows of itself, and may be unable to store. Times are Unix seconds."""
    found = _BEFORE_ANY_POLL | records.load_document(connection, "health")
    is_silent = found["checked"] is not None and abs(now - found["checked"]) > STOPPED_AFTER
    problem = own_problem or ("stopped" if is_silent else found["problem"])
    broken = {row["subject"] for row in records.load_troubles(connection) if row["kind"] == BROKEN}
    failing = sorted(broken & setup.project.channels.keys())
    return found | {"problem": problem, "fresh": problem is None, "failing_channels": failing}
