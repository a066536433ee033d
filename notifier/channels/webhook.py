"""Any HTTP endpoint, signed per Standard Webhooks."""

from datetime import UTC, datetime

from standardwebhooks import Webhook

from notifier.channels.base import Attempt, Outcome, by_status, to_json
from notifier.config.channels import WebhookSettings
from notifier.net import http


def send(settings: WebhookSettings, attempt: Attempt) -> Outcome:
    message = attempt.message
    own_body = message.custom_body if settings.template else None
    body = to_json(message.document) if own_body is None else own_body.encode()
    headers = {name.lower(): value.get_secret_value() for name, value in settings.headers.items()}
    headers["content-type"] = settings.content_type if own_body else "application/json"
    headers |= {"webhook-id": message.id, "webhook-timestamp": str(int(attempt.now))}
    if settings.secret:
        signed_at = datetime.fromtimestamp(int(attempt.now), UTC)
        headers["webhook-signature"] = Webhook(settings.signing_key).sign(message.id, signed_at, body.decode())
    reply = http.post(settings.url.get_secret_value(), body, headers=headers, timeout=settings.timeout)
    return by_status(reply, attempt.now)._replace(try_plain=False)
