"""Slack, by incoming webhook or as a bot. Only a bot can keep threads and upload pictures."""

import logging
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Self
from urllib.request import Request

from pydantic import Field, model_validator
from slack_sdk import WebClient
from slack_sdk.errors import SlackApiError

from notifier.base.files.fields import Text
from notifier.base.files.urls import FolderUrl, Secret, SecretUrl
from notifier.base.net import http
from notifier.base.translation import tr
from notifier.base.words import mrkdwn, say
from notifier.channels.base import (
    NOT_THE_SERVICE,
    SENT,
    Attempt,
    FollowUp,
    Outcome,
    Verdict,
    by_answer,
    by_status,
    json_in,
    only_for,
    post_json,
    reach,
)
from notifier.channels.settings import ChannelSettings, RouteParser, words_like
from notifier.channels.slack.layout import layout
from notifier.model.message import Message

_REFUSED = re.compile("invalid_(blocks|attachments|arguments).*|no_text|too_many_.*|.*too_(long|large)|.*payload.*")
_NO_THREAD = re.compile("cannot_reply_to_message|.*thread.*|message_not_found")
_NO_SUCH_CHANNEL = re.compile("channel_not_found|not_in_channel|is_archived|restricted_action.*")
_TRANSIENT = re.compile("rate_?limited|service_unavailable|request_timeout|(fatal|internal|rollup)_error|.*org.*")
_ERROR_NAME = re.compile("[a-z_]{3,50}")
_QUIET = logging.Logger("slack_sdk", logging.CRITICAL)  # it would log whole answers


class SlackSettings(ChannelSettings):
    default_pace = (1, 3)
    reads_mrkdwn = True

    url: SecretUrl | None = Field(None, description="An incoming webhook.")
    token: Secret | None = Field(None, description="A bot token, for threads and pictures.")
    channel: Text | None = None
    api_url: FolderUrl = "https://slack.com/api/"

    @model_validator(mode="after")
    def _check_one_way(self) -> Self:
        if bool(self.url) == bool(self.token):
            raise ValueError(tr("give either `url` (an incoming webhook) or `token` and `channel` (a bot)"))
        return self

    @property
    def recipients(self) -> tuple[str, ...]:
        return ("",) if self.url or self.channel else ()

    @property
    def route_parser(self) -> RouteParser | None:
        return words_like(r"(#?[\w.-]{1,80})") if self.token else None

    @property
    def keeps_threads(self) -> bool:
        return self.token is not None

    @property
    def address(self) -> object:
        return self.url.get_secret_value() if self.url else (self.api_url, self.channel)

    @property
    def is_workflow(self) -> bool:
        return bool(self.url and re.search("/(triggers|workflows)/", self.url.get_secret_value()))


SETTINGS = SlackSettings


class _Client(WebClient):
    """Sends through our own HTTP: urllib has no whole-request deadline, and follows redirects."""

    last_reply: http.Reply

    def __init__(self, settings: SlackSettings) -> None:
        assert settings.token
        super().__init__(settings.token.get_secret_value(), settings.api_url, retry_handlers=[], logger=_QUIET)
        self.deadline = settings.timeout

    def _perform_urllib_http_request_internal(self, url: str, req: Request) -> dict[str, Any]:
        content = req.data if isinstance(req.data, bytes) else b""
        reply = self.last_reply = http.post(url, content, headers=req.headers, timeout=self.deadline)
        return {"status": reply.status, "headers": {}, "body": reply.body.decode() if json_in(reply) else "{}"}


def _failure(reply: http.Reply, error: object, now: float) -> Outcome:
    outcome = by_status(reply, now)
    if not (isinstance(error, str) and _ERROR_NAME.fullmatch(error)):
        return NOT_THE_SERVICE if outcome is SENT else outcome
    if outcome.verdict is Verdict.RETRY or _TRANSIENT.fullmatch(error):
        return Outcome(Verdict.RETRY, error, reply.retry_after(now))
    return Outcome(Verdict.REFUSED if _REFUSED.fullmatch(error) else Verdict.BROKEN, error, try_plain=True)


def _as_bot(settings: SlackSettings, now: float, act: Callable[[_Client], Outcome]) -> Outcome:
    client = _Client(settings)
    try:
        return act(client)
    except SlackApiError:
        return _failure(client.last_reply, json_in(client.last_reply).get("error"), now)


def _update_first_message(message: Message, thread: dict[str, str], client: _Client) -> Outcome:
    title, _, body = (message.summary or "").partition("\n")
    footer = f"{say(message.language, 'channel', 'first_message')}{thread['title']}"
    markup = message.summary_markup and f"{message.summary_markup}\n{mrkdwn.as_text(footer)}"
    summary = replace(
        message, title=title, body=f"{body}\n{footer}", markup=markup, level=message.summary_level, mentions=[]
    )
    client.chat_update(channel=thread["channel"], ts=thread["ts"], **layout(summary, plain=False))
    return SENT


def _upload_picture(message: Message, thread: dict[str, str], client: _Client) -> Outcome:
    from notifier.channels.pictures.drawing import (
        draw,
        picture_name,  # brings in numpy
    )

    assert message.sketch
    png = draw(message.sketch, message.language)
    slot = client.files_getUploadURLExternal(filename=f"{picture_name(message.sketch)}.png", length=len(png))
    reply = http.post(slot["upload_url"], png, headers={"content-type": "image/png"}, timeout=client.deadline)
    if reply.status != 200:
        return Outcome(Verdict.RETRY, f"HTTP {reply.status}")
    files = [{"id": slot["file_id"], "title": say(message.language, "picture", picture_name(message.sketch))}]
    client.files_completeUploadExternal(files=files, channel_id=thread["channel"], thread_ts=thread["ts"])
    return SENT


def _post(settings: SlackSettings, attempt: Attempt, client: _Client) -> Outcome:
    message, thread = attempt.message, attempt.thread
    follow_ups = []
    if thread and message.summary:
        update = partial(_as_bot, settings, attempt.now, partial(_update_first_message, message, thread))
        follow_ups.append(FollowUp(update, rewrites=f"{thread['channel']}/{thread['ts']}"))
    if message.purpose != "refresh":
        where: dict[str, Any] = {"channel": settings.channel}
        if thread:
            where = {"channel": thread["channel"], "thread_ts": thread["ts"], "reply_broadcast": message.prominent}
        posted = client.chat_postMessage(**where, **layout(message, plain=attempt.plain), unfurl_links=False)
        thread = thread or {"channel": str(posted["channel"]), "ts": str(posted["ts"]), "title": message.title}
        if message.sketch:
            upload = partial(_as_bot, settings, attempt.now, partial(_upload_picture, message, thread))
            follow_ups.append(FollowUp(upload))
    return Outcome(
        Verdict.SENT, thread=thread and thread | {"asked": settings.channel or ""}, follow_ups=tuple(follow_ups)
    )


def send(settings: SlackSettings, attempt: Attempt) -> Outcome:
    if settings.url:
        reply = post_json(settings, settings.url.get_secret_value(), layout(attempt.message, plain=attempt.plain))
        if by_answer(reply, attempt.now) is SENT:
            return SENT
        return _failure(reply, json_in(reply).get("error") or reply.body.decode(errors="replace").strip(), attempt.now)
    (routed,) = attempt.recipients
    if routed:
        settings = settings.model_copy(update={"channel": settings.address_of(routed)})
    if attempt.thread and attempt.thread.get("asked") != settings.channel:
        attempt = attempt._replace(thread=None)  # the config has moved to another channel since
    outcome = _as_bot(settings, attempt.now, partial(_post, settings, attempt))
    if attempt.thread and _NO_THREAD.fullmatch(outcome.reason):
        return send(settings, attempt._replace(thread=None))
    return only_for(routed, outcome) if routed and _NO_SUCH_CHANNEL.fullmatch(outcome.reason) else outcome


def _try_the_token(client: _Client) -> Outcome:
    client.auth_test()
    return SENT


def probe(settings: SlackSettings, now: float) -> Outcome:
    if settings.url:
        return reach(settings.url.get_secret_value(), settings.timeout)
    return _as_bot(settings, now, _try_the_token)
