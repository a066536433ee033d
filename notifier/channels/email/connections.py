"""Logged-in SMTP connections, kept for a moment so that a mailing logs in once for each."""

import re
import smtplib
import socket
import ssl
import threading
from collections import defaultdict
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from notifier.base.net.deadline import Deadline
from notifier.base.net.trust import verifying_context
from notifier.channels.email.settings import EmailSettings

KEPT_FOR = 5  # seconds. An idle connection counts against a mailbox's limit.
_FULL_NAME = re.compile(r"([A-Za-z0-9]([A-Za-z0-9-]*[A-Za-z0-9])?\.)+[A-Za-z]{2,}")
_WRONG_PASSWORD = 535

_lock = threading.Lock()
_idle: dict[object, dict[smtplib.SMTP, threading.Timer]] = defaultdict(dict)


@cache
def _tls(ca_file: Path | None) -> ssl.SSLContext:
    """Without a context, smtplib accepts any certificate."""
    context = verifying_context()
    if ca_file:
        context.load_verify_locations(ca_file)
    return context


def _own_name(connection: socket.socket) -> str:
    """Servers refuse a name that is not a full one in ASCII. smtplib's own choice can wait on DNS."""
    name, address = socket.gethostname(), connection.getsockname()[0]
    if _FULL_NAME.fullmatch(name):
        return name
    return f"[IPv6:{address.partition('%')[0]}]" if ":" in address else f"[{address}]"


def _log_in(smtp: smtplib.SMTP, user: str, password: str) -> None:
    """smtplib's own would try a wrong password once for each mechanism."""
    offered = smtp.esmtp_features.get("auth", "").upper().split()
    mechanisms: dict[str, Any] = {"PLAIN": smtp.auth_plain, "LOGIN": smtp.auth_login, "CRAM-MD5": smtp.auth_cram_md5}
    smtp.user, smtp.password = user, password
    fault: smtplib.SMTPException = smtplib.SMTPNotSupportedError()
    for name in (name for name in mechanisms if name in offered):
        try:
            smtp.auth(name, mechanisms[name])
            return
        except smtplib.SMTPAuthenticationError as error:
            fault = error
            if error.smtp_code == _WRONG_PASSWORD:
                break
    raise fault


def unopened(settings: EmailSettings) -> smtplib.SMTP:
    if settings.security == "tls":
        return smtplib.SMTP_SSL(local_hostname="-", timeout=settings.timeout, context=_tls(settings.ca_file))
    return smtplib.SMTP(local_hostname="-", timeout=settings.timeout)


def open_(smtp: smtplib.SMTP, settings: EmailSettings, token: str) -> None:
    smtp._host = settings.host  # type: ignore[attr-defined]  # for the certificate; connect() does not set it
    code, greeting = smtp.connect(settings.host, settings.server_port)
    if code != 220:
        raise smtplib.SMTPConnectError(code, greeting)
    assert smtp.sock
    smtp.local_hostname = _own_name(smtp.sock)
    if settings.security == "starttls":
        smtp.starttls(context=_tls(settings.ca_file))
    smtp.ehlo_or_helo_if_needed()
    if token:
        login = f"user={settings.username}\x01auth=Bearer {token}\x01\x01"
        smtp.auth("XOAUTH2", lambda challenge=None: login if challenge is None else "")
    elif settings.username and settings.password:
        _log_in(smtp, settings.username, settings.password.get_secret_value())


def take(settings: EmailSettings) -> smtplib.SMTP | None:
    with _lock:
        if not _idle[settings.account]:
            return None
        smtp, timer = _idle[settings.account].popitem()
    timer.cancel()
    return smtp


def keep(settings: EmailSettings, smtp: smtplib.SMTP) -> None:
    timer = threading.Timer(KEPT_FOR, _hang_up, (settings.account, smtp))
    timer.daemon = True
    with _lock:
        _idle[settings.account][smtp] = timer
    timer.start()


def _hang_up(account: object, smtp: smtplib.SMTP) -> None:
    with _lock:
        if _idle[account].pop(smtp, None) is None:
            return
    with suppress(OSError), Deadline(1, lambda: [smtp.sock]):
        smtp.quit()
    smtp.close()
