"""Sends to any HTTP endpoint, for a program to read. With a secret, it signs per Standard Webhooks."""

import base64
import re
from datetime import UTC, datetime
from typing import Self

from pydantic import Field, model_validator
from standardwebhooks import Webhook

from notifier.base.files.fields import Text
from notifier.base.files.urls import Secret
from notifier.base.files.validation import KeyFault
from notifier.base.net import http
from notifier.base.translation import tr
from notifier.channels.base import Attempt, Outcome
from notifier.channels.over_http import by_status, to_json
from notifier.channels.settings import UrlSettings

_HEADER_NAME = re.compile(r"[A-Za-z0-9_-]+")


class WebhookSettings(UrlSettings):
    wants_every_change = True

    secret: Secret | None = Field(None, description="whsec_ and base64, to sign per Standard Webhooks.")
    headers: dict[str, Secret] = Field(default_factory=dict)
    template: Text | None = Field(None, description="A template for the body, instead of the default JSON.")

    @model_validator(mode="after")
    def _check_headers_and_secret(self) -> Self:
        if not all(_HEADER_NAME.fullmatch(name) for name in self.headers):
            raise KeyFault("headers", tr("a header's name may hold only ASCII letters, digits, - and _"))
        if self.secret and not self.signing_key:
            raise KeyFault("secret", tr("is not base64; make one with: echo whsec_$(openssl rand -base64 32)"))
        return self

    @property
    def signing_key(self) -> bytes:
        """Return the decoded secret, or no bytes if there is none or it is not base64."""
        if not self.secret:
            return b""
        encoded = self.secret.get_secret_value().removeprefix("whsec_")
        padding = "=" * (-len(encoded) % 4)
        try:
            return base64.b64decode(encoded + padding, validate=True)
        except ValueError:
            return b""

    @property
    def content_type(self) -> str:
        """Return the type of the body that the template writes. It is JSON unless `headers` says otherwise."""
        for name, value in self.headers.items():
            if name.lower() == "content-type":
                return value.get_secret_value()
        return "application/json"

    @property
    def body_template(self) -> str | None:
        return self.template


SETTINGS = WebhookSettings


def send(settings: WebhookSettings, attempt: Attempt) -> Outcome:
    """Post the message's public JSON, or the body that the channel's template wrote."""
    message = attempt.message
    custom_body = message.custom_body if settings.template else None
    body = to_json(message.document) if custom_body is None else custom_body.encode()
    timestamp = int(attempt.now)

    headers = {name.lower(): value.get_secret_value() for name, value in settings.headers.items()}
    headers["content-type"] = settings.content_type if custom_body else "application/json"
    headers["webhook-id"] = message.id
    headers["webhook-timestamp"] = str(timestamp)
    if settings.secret:
        signed_at = datetime.fromtimestamp(timestamp, UTC)
        headers["webhook-signature"] = Webhook(settings.signing_key).sign(message.id, signed_at, body.decode())

    reply = http.post(settings.url.get_secret_value(), body, headers=headers, timeout=settings.timeout)
    return by_status(reply, attempt.now)._replace(try_plain=False)  # there is no plainer form to try
