"""What an SMTP server's refusal means: for one recipient, for one message, or for the whole channel."""

import re
import smtplib
import ssl

from notifier.channels.base import Outcome, Verdict

_STATUS = re.compile(rb"[45]\.(\d{1,3}\.\d{1,3})\b")
_STEPS = {smtplib.SMTPAuthenticationError: "login", smtplib.SMTPSenderRefused: "sender"}


def _status(text: bytes | str) -> str:
    """The enhanced status code without its class, as in 5.3 for 4.5.3."""
    found = _STATUS.match(text if isinstance(text, bytes) else text.encode())
    return found[1].decode() if found else ""


def is_envelope_full(code: int, text: bytes) -> bool:
    return code in (452, 552) and _status(text) != "2.2"  # which is the recipient's mailbox


def of_recipient(code: int, text: bytes) -> Outcome:
    """Postfix holds back every refusal until a recipient is named, so it need not be the recipient's fault."""
    status = _status(text)
    is_about_us = code in (504, 530) or status.startswith(("5.", "7.")) or status in ("1.7", "1.8", "4.5")
    step = "this sender or machine" if is_about_us else "recipient"
    return Outcome(Verdict.RETRY if code < 500 else Verdict.BROKEN, f"SMTP {code} ({step} refused)")


def _of_message(code: int, text: bytes | str, was_plain: bool) -> Outcome:
    """A quota or a blocked account is refused at this step too, and then the message must wait."""
    status, reason = _status(text), f"SMTP {code} (message refused)"
    is_its_content = status.startswith("6.") or status in ("3.4", "2.3") or (code == 552 and not status)
    may_be_its_content = status in ("", "0.0", "7.0", "7.1")
    if is_its_content or (may_be_its_content and not was_plain):
        return Outcome(Verdict.REFUSED, reason, try_plain=True)
    return Outcome(Verdict.BROKEN, reason)


def of_sole_recipient(error: Exception) -> Outcome | None:
    """For a server that says "no such recipient" only after the mail itself."""
    if isinstance(error, smtplib.SMTPDataError) and _status(error.smtp_error) in ("1.1", "1.2", "1.3", "1.10"):
        return of_recipient(error.smtp_code, b"")
    return None


def blames_the_envelope(error: Exception) -> bool:
    has_too_many = isinstance(error, smtplib.SMTPDataError) and _status(error.smtp_error) == "5.3"
    return has_too_many or of_sole_recipient(error) is not None


def of_error(error: OSError | UnicodeError, *, timed_out: bool, was_plain: bool) -> Outcome:
    if isinstance(error, UnicodeError):
        return Outcome(Verdict.BROKEN, "the host or the user name is misspelt")
    if isinstance(error, smtplib.SMTPDataError) and error.smtp_code >= 500:
        return _of_message(error.smtp_code, error.smtp_error, was_plain)
    if isinstance(error, smtplib.SMTPResponseException):
        step = "message" if isinstance(error, smtplib.SMTPDataError) else _STEPS.get(type(error), "connection")
        verdict = Verdict.RETRY if error.smtp_code < 500 else Verdict.BROKEN
        return Outcome(verdict, f"SMTP {error.smtp_code} ({step} refused)")
    if isinstance(error, ssl.SSLCertVerificationError):
        return Outcome(Verdict.BROKEN, "TLS certificate not trusted")
    if isinstance(error, smtplib.SMTPNotSupportedError) or type(error) is smtplib.SMTPException:
        return Outcome(Verdict.BROKEN, "the server does not offer this kind of TLS or login")
    return Outcome(Verdict.RETRY, "timed out" if timed_out else "cannot connect, or connection lost")
