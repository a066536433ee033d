"""A machine whose clock is hours from JMA's."""

import pytest

from notifier.base.timing import HOUR, MINUTE
from tests.support.bot import MOBARA, changes

pytestmark = pytest.mark.parametrize("error", [-9 * HOUR, -8 * MINUTE, 8 * MINUTE, 9 * HOUR])


def test_it_drops_nothing_new_and_revives_nothing_old(bot, error):
    bot.clock_error = error
    bot.start("areas: 茂原市").rain({MOBARA: "43"})
    [sent] = bot.step()
    assert (sent["level"], sent["late"], sent["unconfirmed"]) == (4, False, False)
    bot.rain({})
    assert changes(bot.step()) == [[("茂原市", "cleared", 0)]]
    bot.rain({MOBARA: "33"}, ago=30)
    assert not any(one["items"] for one in bot.open().step()) and bot.troubles() == ["+clock_wrong"]


def test_a_report_keeps_to_jmas_time(bot, error):
    bot.clock_error = error
    bot.start("areas: 茂原市, schedule: '12:10'")
    sent = {minute: one["result"] for minute in range(1, 20) for one in bot.step(MINUTE)}
    assert sent == {13: "not_met"}
