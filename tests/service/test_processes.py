"""The real process, under signals and faults."""

import signal
import threading

import pytest

from notifier.service.runner import Service
from tests.support.bot import MOBARA, Bot, cli
from tests.support.ordeals import Ordeal, crash_run, failover_run


def test_kills_at_random_moments_lose_nothing(tmp_path):
    assert crash_run(tmp_path, kills=8)["faults"] == 8


@pytest.mark.parametrize("fault", ["kill", "freeze", "restart"])
def test_another_instance_takes_over(tmp_path, postgres, fault):
    assert failover_run(tmp_path, postgres, fault)["faults"] == 1


def test_sigterm_exits_0_and_a_restart_repeats_nothing(tmp_path):
    with Ordeal(tmp_path) as ordeal:
        for _ in range(3):
            process = ordeal.launch()
            ordeal.publish()
            ordeal.wait_until_delivered(names="a")
            process.send_signal(signal.SIGHUP)
            process.terminate()
            assert process.wait(30) == 0
        assert "The bot has stopped" in cli("status", "--config", ordeal.config).stdout
        cli("run", "--once", "--config", ordeal.config)
        assert ordeal.verdict()["repeats"] == 0


def test_sighup_reloads_and_a_second_process_is_refused(tmp_path):
    with Ordeal(tmp_path) as ordeal:
        process = ordeal.launch()
        process.send_signal(signal.SIGHUP)
        assert "already running" in cli("run", "--config", ordeal.config, expect=1).stderr
        process.terminate()
        process.wait(30)
        assert any("reloaded 1 rules" in line for line in process.log)


def test_waits_longer_than_the_lease_lose_and_repeat_nothing(tmp_path, postgres):
    """One download hangs through a catch-up, while a second bot stops in the middle of a slow send."""
    with (
        Bot(tmp_path / "a", postgres.new_database()) as polling,
        Bot(tmp_path / "b", postgres.new_database()) as sending,
    ):
        sending.start("areas: 茂原市", channels="hook: {type: webhook, url: URL/hook, timeout: 60s}")
        arrived, answer = threading.Event(), sending.receiver.answer
        sending.receiver.answer = lambda request: (arrived.set(), polling.feed.released.wait(60), answer(request))[2]
        sending.rain({MOBARA: "43"}), sending.service.loop.poll()
        dispatching = threading.Thread(target=sending.service.dispatcher.run)
        dispatching.start()
        assert arrived.wait(30)
        sending.service.dispatcher.stop()

        polling.start("areas: 茂原市").now += 700
        polling.feed.hanging.add(polling.rain({}, kind="VPWW56"))
        polling.rain({MOBARA: "33"})
        assert [sent["level"] for sent in polling.step()] == [5]

        polling.feed.released.set()
        dispatching.join()
        assert len(sending.open().step()) == 1


def test_two_instances_share_one_pace(tmp_path, postgres):
    with Bot(tmp_path, postgres.new_database()) as bot:
        bot.start("areas: 茂原市", channels="hook: {type: webhook, url: URL/hook, pace: 10s}")
        bot.rain({MOBARA: "03"}), bot.rain({MOBARA: "43"})
        assert [sent["level"] for sent in bot.step()] == [3]
        with Service.open(bot.service.setup, clocks=bot.clocks) as second:
            for seconds, levels in ((9, []), (1, [4])):
                bot.now += seconds
                second.once()
                assert [sent["level"] for sent in bot.news("/hook")] == levels
