"""The network out. A channel is one module: its `SETTINGS`, and `send(settings, attempt)`, which tries once."""

import importlib
import logging
from collections.abc import Callable
from functools import cache
from typing import Any

from notifier.base.net.route import NetError
from notifier.channels.base import Attempt, Outcome, Verdict, reach
from notifier.channels.settings import ChannelSettings
from notifier.model.message import Message

log = logging.getLogger(__name__)


CHANNEL_TYPES = (
    "console",
    "slack",
    "email",
    "webhook",
    "teams",
    "google_chat",
    "discord",
    "line",
    "line_works",
    "chatwork",
    "ntfy",
)


def settings_for(channel_type: str) -> type[ChannelSettings]:
    """A channel's module, and so its libraries, load only where it is used."""
    model: type[ChannelSettings] = importlib.import_module(f"{__name__}.{channel_type}").SETTINGS
    return model


@cache
def sender_for(channel_type: str) -> Callable[[Any, Attempt], Outcome]:
    send: Callable[[Any, Attempt], Outcome] = importlib.import_module(f"{__name__}.{channel_type}").send
    return send


def deliver(settings: ChannelSettings, attempt: Attempt) -> Outcome:
    try:
        return sender_for(settings.type)(settings, attempt)
    except NetError as error:
        return Outcome(Verdict.RETRY, str(error), may_have_arrived=error.may_have_arrived)
    except Exception as error:
        # A fault of ours in one message must not hold up those behind it.
        log.exception("the %s channel failed", settings.type)
        return Outcome(Verdict.REFUSED, f"internal error ({type(error).__name__})", try_plain=True)


def probe(settings: ChannelSettings, now: float) -> Outcome:
    """Tries the address and the login, and sends nothing. A module has a `probe` of its own where it can do more."""
    own = getattr(importlib.import_module(f"{__name__}.{settings.type}"), "probe", None)
    try:
        return own(settings, now) if own else reach(str(settings.address), settings.timeout)
    except NetError as error:
        return Outcome(Verdict.RETRY, str(error))


def deliver_to_all(settings: ChannelSettings, message: Message, now: float, only: str = "") -> dict[str, Outcome]:
    """One try for each recipient, without the outbox. A fault of the channel is not tried again for each."""
    results: dict[str, Outcome] = {}
    while waiting := [whom for whom in ((only,) if only else settings.recipients) if whom not in results]:
        recipients = tuple(waiting[: settings.most_at_once()])
        outcome = deliver(settings, Attempt(message, now, recipients))
        for whom in waiting if outcome.verdict in (Verdict.RETRY, Verdict.BROKEN) else recipients:
            if result := outcome.of(whom):
                results[whom] = result
    return results
