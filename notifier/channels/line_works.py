"""LINE WORKS, through an incoming webhook."""

from notifier.channels.base import Attempt, Outcome, Verdict, by_answer, json_in, post_json
from notifier.channels.fitting import clip_title, fit
from notifier.channels.settings import UrlSettings

# The webhook's own limits are not published. These are the bot API's, and what one client keeps to.
_TITLE, _TEXT = 100, 2000
_INERT = str.maketrans("<>", "＜＞")
_FAULTS = {
    "invalid parameter": Verdict.REFUSED,
    "invalid webhook url": Verdict.BROKEN,
    "too many request": Verdict.RETRY,
}


class LineWorksSettings(UrlSettings):
    default_pace = (1, 3)


SETTINGS = LineWorksSettings


def send(settings: LineWorksSettings, attempt: Attempt) -> Outcome:
    message = attempt.message
    title = clip_title(message.title.translate(_INERT), _TITLE)
    is_whole = title == message.title.translate(_INERT) and message.body
    text = (message.body if is_whole else message.text).translate(_INERT)
    text = fit(text, _TEXT // 2 if attempt.plain else _TEXT, message.language)
    reply = post_json(settings, settings.url.get_secret_value(), {"title": title, "body": {"text": text}})
    outcome, answer = by_answer(reply, attempt.now), json_in(reply)
    if (fault := str(answer.get("description")).lower()) in _FAULTS:
        outcome = Outcome(_FAULTS[fault], fault, outcome.retry_after, try_plain=True)
    elif outcome.verdict is Verdict.SENT and str(answer.get("code", 200)) != "200":
        outcome = Outcome(Verdict.RETRY, "answered with an error")
    reset = reply.headers.get("ratelimit-reset", "")
    if outcome.verdict is Verdict.RETRY and reset.isdecimal():
        return outcome._replace(retry_after=max(outcome.retry_after, min(int(reset), 300)))
    return outcome
