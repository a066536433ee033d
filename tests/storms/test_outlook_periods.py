"""Storms of an outlook with several periods, which the main storms' outlook lacks."""

import random

import pytest

from notifier.base.timing import HOUR, MINUTE, iso
from notifier.delivery import sends
from notifier.families.outlook.samples import outlook
from tests.support.bot import CHIBA, NOON
from tests.support.receiver import HANG_UP

# Each is six hours long, and no two touch.
STARTS = [iso(NOON + hours * HOUR) for hours in (6, 18, 30)]
# Whether the message arrives, and the answer.
FATES = {"well": (True, (200, {})), "down": (False, (503, "")), "lost": (True, HANG_UP), "dropped": (False, HANG_UP)}


class Chat:
    """Believes in each period that a message has listed, until one takes it back."""

    def __init__(self, bot, monkeypatch):
        self.fate, self.believed, self._in_hand = "well", set(), None
        deliver, usual_answer = sends.deliver, bot.receiver.answer

        def watched(settings, attempt):
            if settings.type == "line":
                self._in_hand = attempt.message.document["data"]
            return deliver(settings, attempt)

        monkeypatch.setattr(sends, "deliver", watched)
        bot.receiver.answer = lambda request: self._answer() if "line" in request.path else usual_answer(request)

    def _answer(self):
        arrives, answer = FATES[self.fate]
        for item in self._in_hand["items"] if arrives else ():
            if item["level"]:
                self.believed.update(period["from"] for period in item["details"])
            else:
                self.believed.discard(item["from"])
        return answer


@pytest.mark.parametrize("seed", range(12))
def test_a_chat_that_has_caught_up_believes_in_just_the_periods_that_stand(bot, monkeypatch, seed):
    chance, chat = random.Random(seed), Chat(bot, monkeypatch)
    bot.start(
        "areas: 茂原市, sources: outlook, notify: chat",
        channels="chat: {type: line, token: t, to: C0, api_url: URL/line/}",
    )
    for _ in range(4):
        for _ in range(chance.randint(1, 3)):
            chat.fate = chance.choice(list(FATES))
            stands = [chance.random() < 0.5 for _ in STARTS]
            bot.feed.publish(
                outlook(CHIBA, bot.now + 1, {"大雨": "-".join("高" if is_on else "-" for is_on in stands)})
            )
            bot.step(30)
        chat.fate = "well"
        bot.step(3 * MINUTE), bot.step()
        assert chat.believed == {start for start, is_on in zip(STARTS, stands, strict=True) if is_on}
