"""Sends to LINE WORKS, through an incoming webhook."""

from notifier.base.net import http
from notifier.channels.base import Attempt, Outcome, Verdict
from notifier.channels.fitting import clip_title, fit
from notifier.channels.over_http import by_answer, json_in, post_json
from notifier.channels.settings import UrlSettings

# The webhook's own limits are not published. These are the bot API's, and what one client keeps to.
_TITLE_LIMIT = 100
_TEXT_LIMIT = 2000
_LONGEST_WAIT = 300  # seconds
_DISARM_MARKUP = str.maketrans("<>", "＜＞")
_VERDICTS_BY_DESCRIPTION = {
    "invalid parameter": Verdict.REFUSED,
    "invalid webhook url": Verdict.BROKEN,
    "too many request": Verdict.RETRY,
}


class LineWorksSettings(UrlSettings):
    default_pace = (1, 3)


SETTINGS = LineWorksSettings


def _payload(attempt: Attempt) -> dict[str, object]:
    message = attempt.message
    whole_title = message.title.translate(_DISARM_MARKUP)
    title = clip_title(whole_title, _TITLE_LIMIT)
    # The text repeats the title if that was clipped, or if there is nothing else to say.
    text = message.body if title == whole_title and message.body else message.text
    limit = _TEXT_LIMIT // 2 if attempt.plain else _TEXT_LIMIT
    return {"title": title, "body": {"text": fit(text.translate(_DISARM_MARKUP), limit, message.language)}}


def _judge(reply: http.Reply, now: float) -> Outcome:
    """Return the outcome of a reply. Its body may name a fault whatever its HTTP status."""
    outcome = by_answer(reply, now)
    answer = json_in(reply)
    description = str(answer.get("description")).lower()
    if description in _VERDICTS_BY_DESCRIPTION:
        return Outcome(_VERDICTS_BY_DESCRIPTION[description], description, outcome.retry_after, try_plain=True)
    if outcome.verdict is Verdict.SENT and str(answer.get("code", 200)) != "200":
        return Outcome(Verdict.RETRY, "answered with an error")
    return outcome


def send(settings: LineWorksSettings, attempt: Attempt) -> Outcome:
    """Post the message as a title and a text."""
    reply = post_json(settings, settings.url.get_secret_value(), _payload(attempt))
    outcome = _judge(reply, attempt.now)
    resets_in = reply.headers.get("ratelimit-reset", "")
    if outcome.verdict is Verdict.RETRY and resets_in.isdecimal():
        wait = min(int(resets_in), _LONGEST_WAIT)
        return outcome._replace(retry_after=max(outcome.retry_after, wait))
    return outcome
