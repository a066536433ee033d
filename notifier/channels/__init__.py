"""Sends messages out, through Slack, mail and the other types of channel.

A type of channel is one module in this package, named as users write it after `type:`. To add one, write that module
and add its name to `CHANNEL_TYPES`. `google_chat.py` is the shortest example, `ntfy.py` has a server's address, a
token and priorities, and `line.py` has several recipients. The module holds:

`SETTINGS`
    Its subclass of `ChannelSettings`, or of `UrlSettings` if it posts to a webhook. The class declares the keys in
    the config, the service's limits, and what `notifier init` asks. See `settings.py`.

`send(settings, attempt) -> Outcome`
    Makes one try at sending `attempt.message`, and says how it went. See `base.py` for `Attempt` and `Outcome`.

    - It never sleeps or retries. The outbox keeps the message, and sees to the pace, the retries and the fallback.
    - No request takes longer than `settings.timeout`. Use `over_http.post_json` or `notifier.base.net.http`, which
      keep to that, and let their `NetError` pass: it counts as `Verdict.RETRY`.
    - It cuts the text down to the service's limit, with `fitting.fit` and `fitting.clip_title`.
    - It disarms the service's markup in the text, which comes from outside. Only `message.mentions` may ping anyone.
    - It puts no secret in a log line or in the outcome.
    - It runs in worker threads, up to `settings.connections` at once for each channel in the config.

`probe(settings, now) -> Outcome`, which is optional
    Tries the address and the login for `notifier doctor`, and sends nothing. `Verdict.SENT` means that they work.
    A module without one must have a URL as its `settings.address`, and that server is asked for its front page.

`tests/channels/test_channel_contract.py` holds every type to this contract.
"""

import importlib
import logging
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any

from notifier.base.net.route import NetError
from notifier.channels.base import Attempt, Outcome, Verdict
from notifier.channels.over_http import reach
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


def _module_for(channel_type: str) -> ModuleType:
    """Import a channel's module. It is done on demand, so that its libraries load only where it is used."""
    return importlib.import_module(f"{__name__}.{channel_type}")


def settings_for(channel_type: str) -> type[ChannelSettings]:
    """Return the settings class of a type of channel."""
    model: type[ChannelSettings] = _module_for(channel_type).SETTINGS
    return model


@cache
def sender_for(channel_type: str) -> Callable[[Any, Attempt], Outcome]:
    """Return the `send` function of a type of channel."""
    send: Callable[[Any, Attempt], Outcome] = _module_for(channel_type).send
    return send


def deliver(settings: ChannelSettings, attempt: Attempt) -> Outcome:
    """Try once to send a message. An exception in the channel is returned as an outcome too."""
    try:
        return sender_for(settings.type)(settings, attempt)
    except NetError as error:
        return Outcome(Verdict.RETRY, str(error), may_have_arrived=error.may_have_arrived)
    except Exception as error:
        # A fault of ours in one message must not hold up those behind it.
        log.exception("the %s channel failed", settings.type)
        return Outcome(Verdict.REFUSED, f"internal error ({type(error).__name__})", try_plain=True)


def probe(settings: ChannelSettings, now: float) -> Outcome:
    """Try a channel's address and login, and send nothing. A module has its own `probe` where it can do more."""
    channel_probe: Callable[[Any, float], Outcome] | None = getattr(_module_for(settings.type), "probe", None)
    try:
        if channel_probe:
            return channel_probe(settings, now)
        return reach(str(settings.address), settings.timeout)
    except NetError as error:
        return Outcome(Verdict.RETRY, str(error))


def deliver_to_all(settings: ChannelSettings, message: Message, now: float, only: str = "") -> dict[str, Outcome]:
    """Try once for each recipient, or for `only` that one, without the outbox. Return the outcomes by recipient."""
    results: dict[str, Outcome] = {}
    waiting = [only] if only else list(settings.recipients)
    while waiting:
        batch = waiting[: settings.recipients_per_send()]
        outcome = deliver(settings, Attempt(message, now, tuple(batch)))
        # A fault of the whole channel is not tried again for each recipient.
        has_channel_failed = outcome.verdict in (Verdict.RETRY, Verdict.BROKEN)
        concerned = waiting if has_channel_failed else batch
        for recipient in concerned:
            result = outcome.of(recipient)
            if result is not None:
                results[recipient] = result
        waiting = [recipient for recipient in waiting if recipient not in results]
    return results
