"""Decides what an SMTP server's refusal means: for one recipient, for one message, or for the whole channel.

A reply has a code, such as 550, which is permanent from 500 up. Its text often starts with an enhanced status code
(RFC 3463), such as 5.1.1, which says more. Here a "status" is that without its first digit, so 1.1.
"""

import re
import smtplib
import ssl

from notifier.channels.base import Outcome, Verdict

_STATUS = re.compile(rb"[45]\.(\d{1,3}\.\d{1,3})\b")
_MAILBOX_FULL = "2.2"
_TOO_MANY_RECIPIENTS = "5.3"
_NO_SUCH_RECIPIENT = ("1.1", "1.2", "1.3", "1.10")
_BAD_SENDER_OR_CONGESTION = ("1.7", "1.8", "4.5")
_PROTOCOL_OR_POLICY = ("5.", "7.")  # prefixes
_BAD_CONTENT = "6."  # a prefix
_TOO_LARGE = ("3.4", "2.3")
_VAGUE = ("", "0.0", "7.0", "7.1")

_STEPS = {smtplib.SMTPAuthenticationError: "login", smtplib.SMTPSenderRefused: "sender"}


def _status(text: bytes | str) -> str:
    """Return a reply's enhanced status code without its class, as in 5.3 for 4.5.3, or "" if it has none."""
    match = _STATUS.match(text if isinstance(text, bytes) else text.encode())
    return match[1].decode() if match else ""


def _refusal(code: int, step: str) -> Outcome:
    verdict = Verdict.RETRY if code < 500 else Verdict.BROKEN
    return Outcome(verdict, f"SMTP {code} ({step} refused)")


def is_envelope_full(code: int, text: bytes) -> bool:
    """Say whether a reply to RCPT means that the envelope takes no more recipients."""
    return code in (452, 552) and _status(text) != _MAILBOX_FULL


def of_recipient(code: int, text: bytes) -> Outcome:
    """Return the outcome for a recipient whom the server has refused.

    Postfix holds back every refusal until a recipient is named, so it need not be the recipient's fault.
    """
    status = _status(text)
    is_about_us = code in (504, 530) or status.startswith(_PROTOCOL_OR_POLICY) or status in _BAD_SENDER_OR_CONGESTION
    return _refusal(code, "this sender or machine" if is_about_us else "recipient")


def _of_message(code: int, text: bytes | str, was_plain: bool) -> Outcome:
    """Return the outcome of a permanent refusal of the mail itself.

    A quota or a blocked account is refused at this step too, and then the message must wait. So where the server is
    vague, the plain form is tried, and if that is refused as well, the channel counts as broken.
    """
    status = _status(text)
    reason = f"SMTP {code} (message refused)"
    is_too_large = status in _TOO_LARGE or (code == 552 and not status)
    is_its_content = is_too_large or status.startswith(_BAD_CONTENT)
    may_be_its_content = status in _VAGUE and not was_plain
    if is_its_content or may_be_its_content:
        return Outcome(Verdict.REFUSED, reason, try_plain=True)
    return Outcome(Verdict.BROKEN, reason)


def of_sole_recipient(error: Exception) -> Outcome | None:
    """Return the recipient's outcome if the server said "no such recipient" only after the mail itself."""
    if isinstance(error, smtplib.SMTPDataError) and _status(error.smtp_error) in _NO_SUCH_RECIPIENT:
        return of_recipient(error.smtp_code, b"")
    return None


def blames_the_envelope(error: Exception) -> bool:
    """Say whether the mail itself was refused for having too many recipients, or an unknown one."""
    has_too_many = isinstance(error, smtplib.SMTPDataError) and _status(error.smtp_error) == _TOO_MANY_RECIPIENTS
    return has_too_many or of_sole_recipient(error) is not None


def of_error(error: OSError | UnicodeError, *, timed_out: bool, was_plain: bool) -> Outcome:
    """Return the outcome of an error that ended a whole send."""
    if isinstance(error, UnicodeError):
        return Outcome(Verdict.BROKEN, "the host or the user name is misspelt")
    if isinstance(error, smtplib.SMTPDataError):
        if error.smtp_code >= 500:
            return _of_message(error.smtp_code, error.smtp_error, was_plain)
        return _refusal(error.smtp_code, "message")
    if isinstance(error, smtplib.SMTPResponseException):
        return _refusal(error.smtp_code, _STEPS.get(type(error), "connection"))
    if isinstance(error, ssl.SSLCertVerificationError):
        return Outcome(Verdict.BROKEN, "TLS certificate not trusted")
    if isinstance(error, smtplib.SMTPNotSupportedError) or type(error) is smtplib.SMTPException:
        return Outcome(Verdict.BROKEN, "the server does not offer this kind of TLS or login")
    if timed_out:
        return Outcome(Verdict.RETRY, "timed out")
    return Outcome(Verdict.RETRY, "cannot connect, or connection lost")
