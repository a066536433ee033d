"""SMTP, with one envelope for each recipient, so that each has a result of its own."""

import smtplib
import socket
import ssl
import threading
from collections import defaultdict
from contextlib import suppress
from functools import cache
from pathlib import Path

from notifier.channels.base import Attempt, Outcome, Verdict
from notifier.channels.email import oauth
from notifier.channels.email.mime import compose, message_id
from notifier.channels.email.settings import EmailSettings
from notifier.net.deadline import Deadline

SETTINGS = EmailSettings
# Microsoft 365 refuses a fourth connection from one mailbox.
_connections: dict[tuple[str, int], threading.Semaphore] = defaultdict(lambda: threading.Semaphore(3))


@cache
def _tls(ca_file: Path | None) -> ssl.SSLContext:
    """Without a context, smtplib accepts any certificate."""
    context = ssl.create_default_context()
    if ca_file:
        context.load_verify_locations(ca_file)
    return context


def _connect(smtp: smtplib.SMTP, settings: EmailSettings, token: str) -> None:
    smtp._host = settings.host  # type: ignore[attr-defined]  # for the certificate; connect() does not set it
    code, greeting = smtp.connect(settings.host, settings.server_port)
    if code != 220:
        raise smtplib.SMTPConnectError(code, greeting)
    if settings.security == "starttls":
        smtp.starttls(context=_tls(settings.ca_file))
    smtp.ehlo_or_helo_if_needed()
    if token:
        login = f"user={settings.username}\x01auth=Bearer {token}\x01\x01"
        smtp.auth("XOAUTH2", lambda challenge=None: login if challenge is None else "")
    elif settings.username and settings.password:
        smtp.login(settings.username, settings.password.get_secret_value())


def _failure(error: OSError, deadline: Deadline) -> Outcome:
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        code, step = next(iter(error.recipients.values()))[0], "recipient"
    elif isinstance(error, smtplib.SMTPResponseException):
        steps = {
            smtplib.SMTPAuthenticationError: "login",
            smtplib.SMTPSenderRefused: "sender",
            smtplib.SMTPDataError: "message",
        }
        code, step = error.smtp_code, steps.get(type(error), "connection")
    elif isinstance(error, ssl.SSLCertVerificationError):
        return Outcome(Verdict.BROKEN, "TLS certificate not trusted")
    elif isinstance(error, smtplib.SMTPNotSupportedError) or type(error) is smtplib.SMTPException:
        return Outcome(Verdict.BROKEN, "the server does not offer this kind of TLS or login")
    else:
        return Outcome(Verdict.RETRY, "timed out" if deadline.passed else "cannot connect, or connection lost")
    verdict = Verdict.RETRY if code < 500 else Verdict.REFUSED if step == "message" else Verdict.BROKEN
    return Outcome(verdict, f"SMTP {code} ({step} refused)", try_plain=True)


def send(settings: EmailSettings, attempt: Attempt) -> Outcome:
    token = oauth.access_token(settings.oauth2, attempt.now, settings.timeout) if settings.oauth2 else ""
    if isinstance(token, Outcome):
        return token
    mail = compose(settings, attempt)
    name = socket.gethostname()  # smtplib's own choice can wait on DNS
    if settings.security == "tls":
        smtp: smtplib.SMTP = smtplib.SMTP_SSL(
            local_hostname=name, timeout=settings.timeout, context=_tls(settings.ca_file)
        )
    else:
        smtp = smtplib.SMTP(local_hostname=name, timeout=settings.timeout)
    with _connections[settings.host, settings.server_port], Deadline(settings.timeout, lambda: [smtp.sock]) as deadline:
        try:
            _connect(smtp, settings, token)
            smtp.sendmail(settings.sender[1], [attempt.recipient], mail)
            with suppress(OSError):  # the mail is accepted, whatever QUIT answers
                smtp.quit()
        except OSError as error:
            if settings.oauth2 and isinstance(error, smtplib.SMTPAuthenticationError):
                oauth.forget_token(settings.oauth2)
            return _failure(error, deadline)
        finally:
            smtp.close()
    return Outcome(Verdict.SENT, thread=attempt.thread or {"first": message_id(attempt.message)})
