"""A state of format 2 in which fallbacks had been given copies, as the second release left it at 12:10."""

import pytest

from notifier.base.timing import MINUTE
from notifier.families.samples import Envelope
from notifier.families.warnings.samples import snapshot, warning
from tests.engine.migrations.test_upgrade import restore
from tests.engine.migrations.test_upgrade_from_2 import URL, mailbox, slack_titles  # noqa: F401  # a fixture
from tests.support.bot import CHIBA, MOBARA, NOON, TOGANE

CHANNELS = f"""
down: {{type: slack, url: '{URL}/slack/down', pace: 0, fallback: spare}}
back: {{type: slack, url: '{URL}/slack/back', pace: 0, fallback: bot}}
spare: {{type: slack, url: '{URL}/slack/spare', pace: 0}}
bot: {{type: slack, token: xoxb-1, channel: '#a', api_url: '{URL}/api/', pace: 0}}
"""
RULES = (
    "name: withdrawn, areas: 茂原市, hazards: 暴風, notify: down",
    "name: elsewhere, areas: [茂原市, 東金市], hazards: 土砂災害, notify: down",
    "name: moved, areas: 茂原市, hazards: 大雨, notify: back",
)
# All that the second release had read. `down` answered 403 from the fourth telegram on, and `back` for the sixth alone.
STORM = [
    snapshot(NOON - 80, {}, areas=[MOBARA, TOGANE]),
    warning("VPWW58", CHIBA, NOON + 10, {MOBARA: "05"}),
    warning("VPWW56", CHIBA, NOON + 20, {MOBARA: "49", TOGANE: "09"}),
    warning("VPWW56", CHIBA, NOON + 100, {TOGANE: "09"}),
    warning("VPWW58", CHIBA, NOON + 130, {}, Envelope(info_type="取消", reported=NOON + 10)),
    warning("VPWW55", CHIBA, NOON + 160, {MOBARA: "43"}),
    warning("VPWW55", CHIBA, NOON + 500, {MOBARA: "33"}),
]


@pytest.fixture
def upgraded(bot_on_each_database, mailbox):  # noqa: F811
    bot = restore(bot_on_each_database, "state-v2-fallbacks.sql")
    bot.now = NOON + 11 * MINUTE
    for telegram in STORM:
        bot.feed.publish(telegram)
    bot.receiver.always["/slack/down"] = 403, ""
    bot.configure(*RULES, channels=CHANNELS)
    bot.config.write_text(bot.config.read_text(encoding="utf-8").replace(bot.receiver.url, URL), encoding="utf-8")
    bot.open().step(), bot.step(2 * MINUTE)
    return bot


def test_neither_a_withdrawal_nor_a_level_that_was_named_in_passing_is_repeated(upgraded):
    assert slack_titles(upgraded, "spare") == []


def test_a_level_that_has_moved_since_gets_its_end_in_the_same_thread(upgraded):
    upgraded.rain({}), upgraded.step(), upgraded.running.close()
    [post], [update] = (upgraded.receiver.at(f"/api/chat.{call}") for call in ("postMessage", "update"))
    assert post.json["text"].startswith("【解除】") and update.json["text"].startswith("【終了】")
    assert post.json["thread_ts"] == update.json["ts"]
