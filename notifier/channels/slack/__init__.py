"""Sends to Slack, by incoming webhook or as a bot. Only a bot can keep threads and upload pictures.

A bot posts the first message of an episode to the channel, and the later ones as replies to it. After each reply it
edits the first message to show how the episode now stands. Edits and pictures are follow-ups, so that they never delay
an alert. The thread that is stored between messages has these keys:

- `channel` and `ts` are Slack's IDs for the channel and for the first message.
- `title` is the first message's title as it was posted.
- `asked` is the channel as the config named it then.
"""

import logging
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any
from urllib.request import Request

from slack_sdk import WebClient
from slack_sdk.errors import SlackApiError

from notifier.base.net import http
from notifier.base.words import mrkdwn, say
from notifier.channels.base import SENT, Attempt, FollowUp, Outcome, Verdict, only_for
from notifier.channels.over_http import NOT_THE_SERVICE, by_answer, by_status, json_in, post_json, reach
from notifier.channels.slack.layout import layout
from notifier.channels.slack.settings import SlackSettings
from notifier.model.message import Message

SETTINGS = SlackSettings

# The names of Slack's errors, by what they mean.
_REFUSED = re.compile("invalid_(blocks|attachments|arguments).*|no_text|too_many_.*|.*too_(long|large)|.*payload.*")
_NO_THREAD = re.compile("cannot_reply_to_message|.*thread.*|message_not_found")
_NO_SUCH_CHANNEL = re.compile("channel_not_found|not_in_channel|is_archived|restricted_action.*")
_TRANSIENT = re.compile("rate_?limited|service_unavailable|request_timeout|(fatal|internal|rollup)_error|.*org.*")
_ERROR_NAME = re.compile("[a-z_]{3,50}")

_QUIET_LOGGER = logging.Logger("slack_sdk", logging.CRITICAL)  # the SDK would log whole answers


class _Client(WebClient):
    """Slack's client, made to send through our own HTTP. urllib has no whole-request deadline and follows redirects."""

    last_reply: http.Reply

    def __init__(self, settings: SlackSettings) -> None:
        assert settings.token
        super().__init__(settings.token.get_secret_value(), settings.api_url, retry_handlers=[], logger=_QUIET_LOGGER)
        self.deadline = settings.timeout

    def _perform_urllib_http_request_internal(self, url: str, req: Request) -> dict[str, Any]:
        content = req.data if isinstance(req.data, bytes) else b""
        reply = http.post(url, content, headers=req.headers, timeout=self.deadline)
        self.last_reply = reply
        body = reply.body.decode() if json_in(reply) else "{}"
        return {"status": reply.status, "headers": {}, "body": body}


def _failure(reply: http.Reply, error: object, now: float) -> Outcome:
    """Return the outcome of a failed request. `error` is its reason only if it looks like one of Slack's names."""
    outcome = by_status(reply, now)
    if not (isinstance(error, str) and _ERROR_NAME.fullmatch(error)):
        return NOT_THE_SERVICE if outcome is SENT else outcome
    if outcome.verdict is Verdict.RETRY or _TRANSIENT.fullmatch(error):
        return Outcome(Verdict.RETRY, error, reply.retry_after(now))
    if _REFUSED.fullmatch(error):
        return Outcome(Verdict.REFUSED, error, try_plain=True)
    return Outcome(Verdict.BROKEN, error, try_plain=True)


def _with_client(settings: SlackSettings, now: float, action: Callable[[_Client], Outcome]) -> Outcome:
    """Run an action with the bot's client, and turn any error from Slack into an outcome."""
    client = _Client(settings)
    try:
        return action(client)
    except SlackApiError:
        return _failure(client.last_reply, json_in(client.last_reply).get("error"), now)


def _update_first_message(message: Message, thread: dict[str, str], client: _Client) -> Outcome:
    """Replace the thread's first message with the episode's summary, and note below it what it first said."""
    title, _, body = (message.summary or "").partition("\n")
    footer = f"{say(message.language, 'channel', 'first_message')}{thread['title']}"
    markup = None
    if message.summary_markup:
        markup = f"{message.summary_markup}\n{mrkdwn.as_text(footer)}"
    summary = replace(
        message, title=title, body=f"{body}\n{footer}", markup=markup, level=message.summary_level, mentions=[]
    )
    client.chat_update(channel=thread["channel"], ts=thread["ts"], **layout(summary, plain=False))
    return SENT


def _upload_picture(message: Message, thread: dict[str, str], client: _Client) -> Outcome:
    """Draw the message's picture, and add it to the thread."""
    # This brings in numpy, so it waits until there is a picture to draw.
    from notifier.channels.pictures.drawing import draw, picture_name

    assert message.sketch
    png = draw(message.sketch, message.language)
    name = picture_name(message.sketch)
    upload = client.files_getUploadURLExternal(filename=f"{name}.png", length=len(png))
    reply = http.post(upload["upload_url"], png, headers={"content-type": "image/png"}, timeout=client.deadline)
    if reply.status != 200:
        return Outcome(Verdict.RETRY, f"HTTP {reply.status}")
    files = [{"id": upload["file_id"], "title": say(message.language, "picture", name)}]
    client.files_completeUploadExternal(files=files, channel_id=thread["channel"], thread_ts=thread["ts"])
    return SENT


def _post_message(settings: SlackSettings, attempt: Attempt, client: _Client) -> dict[str, str]:
    """Post the message as a reply, or else as the start of a new thread. Return the thread."""
    message = attempt.message
    thread = attempt.thread
    content = layout(message, plain=attempt.plain)
    if thread:
        client.chat_postMessage(
            channel=thread["channel"],
            thread_ts=thread["ts"],
            reply_broadcast=message.prominent,
            unfurl_links=False,
            **content,
        )
        return thread
    destination: dict[str, Any] = {"channel": settings.channel}
    posted = client.chat_postMessage(**destination, **content, unfurl_links=False)
    return {"channel": str(posted["channel"]), "ts": str(posted["ts"]), "title": message.title}


def _post_with_follow_ups(settings: SlackSettings, attempt: Attempt, client: _Client) -> Outcome:
    """Post the message unless it is only a refresh, and line up the edit and the picture that follow it."""
    message = attempt.message
    thread = attempt.thread
    follow_ups = []
    if thread and message.summary:
        update = partial(_with_client, settings, attempt.now, partial(_update_first_message, message, thread))
        follow_ups.append(FollowUp(update, rewrites=f"{thread['channel']}/{thread['ts']}"))
    if message.purpose != "refresh":
        thread = _post_message(settings, attempt, client)
        if message.sketch:
            upload = partial(_with_client, settings, attempt.now, partial(_upload_picture, message, thread))
            follow_ups.append(FollowUp(upload))
    if thread:
        thread = thread | {"asked": settings.channel or ""}
    return Outcome(Verdict.SENT, thread=thread, follow_ups=tuple(follow_ups))


def _send_as_bot(settings: SlackSettings, attempt: Attempt) -> Outcome:
    (recipient,) = attempt.recipients  # "" unless it is routed
    if recipient:
        settings = settings.model_copy(update={"channel": settings.address_of(recipient)})
    if attempt.thread and attempt.thread.get("asked") != settings.channel:
        attempt = attempt._replace(thread=None)  # the config has moved to another channel since
    outcome = _with_client(settings, attempt.now, partial(_post_with_follow_ups, settings, attempt))
    if attempt.thread and _NO_THREAD.fullmatch(outcome.reason):
        return _send_as_bot(settings, attempt._replace(thread=None))
    if recipient and _NO_SUCH_CHANNEL.fullmatch(outcome.reason):
        return only_for(recipient, outcome)
    return outcome


def _send_by_webhook(settings: SlackSettings, url: str, attempt: Attempt) -> Outcome:
    reply = post_json(settings, url, layout(attempt.message, plain=attempt.plain))
    if by_answer(reply, attempt.now) is SENT:
        return SENT
    error = json_in(reply).get("error") or reply.body.decode(errors="replace").strip()
    return _failure(reply, error, attempt.now)


def send(settings: SlackSettings, attempt: Attempt) -> Outcome:
    """Post the message by the webhook, or else as the bot."""
    if settings.url:
        return _send_by_webhook(settings, settings.url.get_secret_value(), attempt)
    return _send_as_bot(settings, attempt)


def _try_the_token(client: _Client) -> Outcome:
    client.auth_test()
    return SENT


def probe(settings: SlackSettings, now: float) -> Outcome:
    """Try a bot's token. For a webhook, only see whether its server answers."""
    if settings.url:
        return reach(settings.url.get_secret_value(), settings.timeout)
    return _with_client(settings, now, _try_the_token)
