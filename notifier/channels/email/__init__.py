"""Sends mail over SMTP.

One attempt is one envelope: the sender is named, then each recipient, and then the mail is handed over. A server
answers for each recipient separately, so the functions here share a dict, `left_out`, of those who are not on the
envelope. It holds the refusal of each who was refused, and None for each who did not fit and goes on the next one.
It becomes the outcome's `own`.

They also share a list, `in_use`, which holds the connection from before it is opened until it is put by for the next
mail. Through that list the deadline cuts a connection that hangs, and whatever is in it at the end is closed.
"""

import smtplib
import time

from notifier.base.net.deadline import Deadline
from notifier.channels.base import Attempt, Outcome, Verdict
from notifier.channels.email import connections, oauth, replies
from notifier.channels.email.mime import compose, message_id, quoted
from notifier.channels.email.settings import EmailSettings

SETTINGS = EmailSettings
_ALLOWED_FOR_A_RECIPIENT = 0.3  # seconds: each is a round trip
_LONGEST_SEND = 60  # a service that is stopping waits no longer
_SHARE_FOR_RECIPIENTS = 2 / 3  # of the time allowed; the rest is kept for the mail itself
_MOST_REFUSALS = 9  # on one envelope. From the tenth Postfix slows down, and at the twentieth it hangs up.

# SMTP's reply codes.
_OK = 250
_WILL_FORWARD = 251
_CLOSING = 421


def _name_sender(smtp: smtplib.SMTP, settings: EmailSettings) -> None:
    _, address = settings.sender
    code, text = smtp.docmd("MAIL", f"FROM:<{quoted(address)}>")
    if code != _OK:
        raise smtplib.SMTPSenderRefused(code, text, "")


def _begin_envelope(settings: EmailSettings, now: float, in_use: list[smtplib.SMTP]) -> Outcome | None:
    """Put a logged-in connection in `in_use`, and name the sender on it.

    Return None when that is done, or the failure if no OAuth2 token could be had. A failure of SMTP is raised.
    """
    idle = connections.take(settings)
    if idle:
        in_use.append(idle)
        try:
            _name_sender(idle, settings)
            return None
        except OSError:
            in_use.pop().close()  # the server has had enough of it; nothing was sent

    token = oauth.access_token(settings.oauth2, now, settings.timeout) if settings.oauth2 else ""
    if isinstance(token, Outcome):
        return token
    smtp = connections.unopened(settings)
    in_use.append(smtp)
    connections.connect_and_log_in(smtp, settings, token)
    _name_sender(smtp, settings)
    return None


def _name_recipients(
    smtp: smtplib.SMTP,
    settings: EmailSettings,
    recipients: tuple[str, ...],
    left_out: dict[str, Outcome | None],
    until: float,
) -> None:
    """Name recipients until the envelope is full or the time is up, and note in `left_out` those who are not on it."""
    for position, recipient in enumerate(recipients):
        has_accepted_any = position > len(left_out)
        if has_accepted_any and time.monotonic() > until:
            left_out.update(dict.fromkeys(recipients[position:]))
            return
        code, text = smtp.docmd("RCPT", f"TO:<{quoted(settings.address_of(recipient))}>")
        if code == _CLOSING:
            left_out[recipient] = replies.of_recipient(code, text)  # so that the next envelope goes without it
            raise smtplib.SMTPConnectError(code, text)
        if has_accepted_any and replies.is_envelope_full(code, text):
            left_out.update(dict.fromkeys(recipients[position:]))
            return
        if code not in (_OK, _WILL_FORWARD):
            left_out[recipient] = replies.of_recipient(code, text)
        if len(left_out) >= _MOST_REFUSALS:
            left_out.update(dict.fromkeys(recipients[position + 1 :]))
            return


def _hand_over(smtp: smtplib.SMTP, mail: bytes) -> None:
    code, text = smtp.data(mail)
    if code != _OK:
        raise smtplib.SMTPDataError(code, text)


def _seconds_allowed(settings: EmailSettings, attempt: Attempt) -> float:
    further_recipients = len(attempt.recipients) - 1
    return min(settings.timeout + _ALLOWED_FOR_A_RECIPIENT * further_recipients, _LONGEST_SEND)


def send(settings: EmailSettings, attempt: Attempt) -> Outcome:
    """Send one mail to as many of the attempt's recipients as the server takes on one envelope."""
    mail = compose(settings, attempt)
    in_use: list[smtplib.SMTP] = []
    left_out: dict[str, Outcome | None] = {}
    has_mail_left = False
    allowed = _seconds_allowed(settings, attempt)
    recipients_until = time.monotonic() + allowed * _SHARE_FOR_RECIPIENTS
    with Deadline(allowed, lambda: [smtp.sock for smtp in in_use]) as deadline:
        try:
            failure = _begin_envelope(settings, attempt.now, in_use)
            if failure:
                return failure
            _name_recipients(in_use[0], settings, attempt.recipients, left_out, recipients_until)
            if len(left_out) < len(attempt.recipients):
                has_mail_left = True
                _hand_over(in_use[0], mail)
            elif len(left_out) >= _MOST_REFUSALS:
                # The connection is not kept, since the server would hold these refusals against it.
                return Outcome(Verdict.SENT, own=left_out)
            else:
                in_use[0].rset()
            connections.keep(settings, in_use.pop())
        except (OSError, UnicodeError) as error:
            return _after_error(
                settings, attempt, error, left_out, timed_out=deadline.passed, has_mail_left=has_mail_left
            )
        finally:
            for smtp in in_use:
                smtp.close()
    thread = attempt.thread or {"first": message_id(attempt.message)}
    return Outcome(Verdict.SENT, thread=thread, own=left_out)


def _after_error(
    settings: EmailSettings,
    attempt: Attempt,
    error: OSError | UnicodeError,
    left_out: dict[str, Outcome | None],
    *,
    timed_out: bool,
    has_mail_left: bool,
) -> Outcome:
    """Return the outcome of a send that raised an error. If its recipients were to blame, try again with fewer."""
    if settings.oauth2 and isinstance(error, smtplib.SMTPAuthenticationError):
        oauth.forget_token(settings.oauth2)

    on_envelope = [recipient for recipient in attempt.recipients if recipient not in left_out]
    if len(on_envelope) > 1 and replies.blames_the_envelope(error):
        return _send_half(settings, attempt, on_envelope, left_out)
    refusal = replies.of_sole_recipient(error)
    if on_envelope and refusal:
        return Outcome(Verdict.SENT, own=left_out | {on_envelope[0]: refusal})

    outcome = replies.of_error(error, timed_out=timed_out, was_plain=attempt.plain)
    is_unanswered = has_mail_left and not isinstance(error, smtplib.SMTPResponseException)
    return outcome._replace(own=left_out, may_have_arrived=is_unanswered)


def _send_half(
    settings: EmailSettings, attempt: Attempt, on_envelope: list[str], left_out: dict[str, Outcome | None]
) -> Outcome:
    """Send again to the first half of an envelope's recipients, and leave the rest for the next.

    Some servers say only after the mail itself that there are too many recipients, or that one is unknown.
    """
    half = len(on_envelope) // 2
    outcome = send(settings, attempt._replace(recipients=tuple(on_envelope[:half])))
    return outcome._replace(own={**left_out, **dict.fromkeys(on_envelope[half:]), **outcome.own})


def probe(settings: EmailSettings, now: float) -> Outcome:
    """Connect, log in and name the sender, and go no further."""
    in_use: list[smtplib.SMTP] = []
    with Deadline(settings.timeout, lambda: [smtp.sock for smtp in in_use]) as deadline:
        try:
            failure = _begin_envelope(settings, now, in_use)
            return failure or Outcome(Verdict.SENT)
        except (OSError, UnicodeError) as error:
            return replies.of_error(error, timed_out=deadline.passed, was_plain=True)
        finally:
            for smtp in in_use:
                smtp.close()
