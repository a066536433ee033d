"""What a service says as it starts, and what the commands say of a rule that is turned off."""

from notifier.service.startup_summary import what_is_found, what_is_watched
from tests.support.bot import MOBARA, cli


def test_a_calm_start_says_that_it_is_calm(bot):
    bot.start("areas: 茂原市")
    assert "茂原市" in what_is_watched(bot.service.setup)
    assert list(what_is_found(bot.service)) == ["the feed is reachable", "nothing is in force in the watched areas"]


def test_a_start_names_what_is_in_force(bot):
    bot.start("areas: 茂原市").rain({MOBARA: "43"})
    bot.step()
    assert "In force: レベル４大雨危険警報 茂原市" in what_is_found(bot.service)


def test_a_start_without_the_feed_does_not_call_it_calm(bot):
    bot.feed.faults = {"*": (503, b"")}
    bot.configure("areas: 茂原市").open().step()
    unreachable, unknown = what_is_found(bot.service)
    assert "CANNOT" in unreachable and "not yet known" in unknown


def test_an_empty_history_says_when_its_rule_is_turned_off(bot):
    bot.start("name: rain, areas: 茂原市, enabled: false", "areas: 東金市")
    assert "off" in cli("history", "--rule", "rain", cwd=bot.folder).stdout
