"""SMTP. One attempt is one envelope, and each recipient on it has a result of their own."""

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
_CLOSING = 421
_MOST_REFUSALS = 9  # on one envelope. From the tenth Postfix slows down, and at the twentieth it hangs up.


def _name_sender(smtp: smtplib.SMTP, settings: EmailSettings) -> None:
    code, text = smtp.docmd("MAIL", f"FROM:<{quoted(settings.sender[1])}>")
    if code != 250:
        raise smtplib.SMTPSenderRefused(code, text, "")


def _begin(settings: EmailSettings, now: float, using: list[smtplib.SMTP]) -> Outcome | None:
    """Leaves a connection in `using`, with the sender named. An outcome says why there is none."""
    if kept := connections.take(settings):
        using.append(kept)
        try:
            _name_sender(kept, settings)
            return None
        except OSError:
            using.pop().close()  # the server has had enough of it; nothing was sent
    token = oauth.access_token(settings.oauth2, now, settings.timeout) if settings.oauth2 else ""
    if isinstance(token, Outcome):
        return token
    using.append(connections.unopened(settings))
    connections.open_(using[0], settings, token)
    _name_sender(using[0], settings)
    return None


def _name_recipients(
    smtp: smtplib.SMTP,
    settings: EmailSettings,
    recipients: tuple[str, ...],
    own: dict[str, Outcome | None],
    until: float,
) -> None:
    """Those who do not fit on this envelope are noted with no outcome, and go on the next."""
    for position, recipient in enumerate(recipients):
        has_taken_one = position > len(own)
        if has_taken_one and time.monotonic() > until:
            own.update(dict.fromkeys(recipients[position:]))
            return
        code, text = smtp.docmd("RCPT", f"TO:<{quoted(settings.address_of(recipient))}>")
        if code == _CLOSING:
            own[recipient] = replies.of_recipient(code, text)  # so that the next envelope goes without it
            raise smtplib.SMTPConnectError(code, text)
        is_full = replies.is_envelope_full(code, text) and has_taken_one
        if code not in (250, 251) and not is_full:
            own[recipient] = replies.of_recipient(code, text)
        if is_full or len(own) >= _MOST_REFUSALS:
            first_left = position if is_full else position + 1
            own.update(dict.fromkeys(recipients[first_left:]))
            return


def _hand_over(smtp: smtplib.SMTP, mail: bytes) -> None:
    code, text = smtp.data(mail)
    if code != 250:
        raise smtplib.SMTPDataError(code, text)


def send(settings: EmailSettings, attempt: Attempt) -> Outcome:
    mail = compose(settings, attempt)
    using: list[smtplib.SMTP] = []
    own: dict[str, Outcome | None] = {}
    allowed = min(settings.timeout + _ALLOWED_FOR_A_RECIPIENT * (len(attempt.recipients) - 1), _LONGEST_SEND)
    has_left = False
    names_until = time.monotonic() + allowed * _SHARE_FOR_RECIPIENTS
    with Deadline(allowed, lambda: [smtp.sock for smtp in using]) as deadline:
        try:
            if refusal := _begin(settings, attempt.now, using):
                return refusal
            _name_recipients(using[0], settings, attempt.recipients, own, names_until)
            if len(own) < len(attempt.recipients):
                has_left = True
                _hand_over(using[0], mail)
            elif len(own) >= _MOST_REFUSALS:
                return Outcome(Verdict.SENT, own=own)  # the server would hold them against this connection
            else:
                using[0].rset()
            connections.keep(settings, using.pop())
        except (OSError, UnicodeError) as error:
            if settings.oauth2 and isinstance(error, smtplib.SMTPAuthenticationError):
                oauth.forget_token(settings.oauth2)
            taken = [whom for whom in attempt.recipients if whom not in own]
            if len(taken) > 1 and replies.blames_the_envelope(error):
                return _send_half(settings, attempt, taken, own)
            if taken and (refusal := replies.of_sole_recipient(error)):
                return Outcome(Verdict.SENT, own=own | {taken[0]: refusal})
            outcome = replies.of_error(error, timed_out=deadline.passed, was_plain=attempt.plain)
            is_unanswered = has_left and not isinstance(error, smtplib.SMTPResponseException)
            return outcome._replace(own=own, may_have_arrived=is_unanswered)
        finally:
            for smtp in using:
                smtp.close()
    return Outcome(Verdict.SENT, thread=attempt.thread or {"first": message_id(attempt.message)}, own=own)


def _send_half(settings: EmailSettings, attempt: Attempt, taken: list[str], own: dict[str, Outcome | None]) -> Outcome:
    """Some servers say only after the mail itself that there are too many recipients, or that one is unknown."""
    half = len(taken) // 2
    outcome = send(settings, attempt._replace(recipients=tuple(taken[:half])))
    return outcome._replace(own={**own, **dict.fromkeys(taken[half:]), **outcome.own})


def probe(settings: EmailSettings, now: float) -> Outcome:
    """As far as naming the sender."""
    using: list[smtplib.SMTP] = []
    with Deadline(settings.timeout, lambda: [smtp.sock for smtp in using]) as deadline:
        try:
            return _begin(settings, now, using) or Outcome(Verdict.SENT)
        except (OSError, UnicodeError) as error:
            return replies.of_error(error, timed_out=deadline.passed, was_plain=True)
        finally:
            for smtp in using:
                smtp.close()
