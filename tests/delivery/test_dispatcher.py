"""Order, retries, pace and fallbacks, on both databases."""

import threading

import pytest

from notifier.base.errors import NotifierError, StoreError
from notifier.base.timing import HOUR
from notifier.service.runner import Service
from notifier.store import history
from notifier.store.database import Database, Session
from notifier.store.transfer import copy_state
from tests.support.bot import MOBARA, changes
from tests.support.receiver import HANG

HOME = "areas: 茂原市"
SPARE = "hook: {type: webhook, url: URL/hook, fallback: spare}\nspare: {type: webhook, url: URL/spare, language: en}"


@pytest.fixture
def bot(bot_on_each_database):
    return bot_on_each_database


def states(bot):
    with Session(bot.service.database) as session, session.reading() as connection:
        rows = history.recent(connection, 20, "r0")
    return [{one["destination"]: one["state"] for one in row["deliveries"]} for row in rows]


def test_retries_back_off_keep_the_order_and_the_id(bot):
    bot.start(HOME).receiver.script["/hook"].extend([(500, "")] * 3)
    bot.rain({MOBARA: "03"}), bot.rain({MOBARA: "43"})
    attempts = []
    for seconds in (0, 0.5, 0.5, 1, 1, 3):
        assert bot.step(seconds) == []
        attempts.append(len(bot.receiver.at("/hook")))
    assert attempts == [1, 1, 2, 2, 3, 3]
    assert [sent["level"] for sent in bot.step(1)] == [3, 4]
    assert len({request.headers["webhook-id"] for request in bot.receiver.at("/hook")[:4]}) == 1


@pytest.mark.parametrize("status", [429, 503])
def test_retry_after_is_honoured_across_a_restart(bot, status):
    bot.start(HOME).receiver.script["/hook"].append((status, "", {"Retry-After": 200}))
    bot.rain({MOBARA: "03"})
    assert bot.step() == bot.open().step(199) == []
    assert len(bot.step(1)) == 1


def test_the_pace_holds_across_a_restart(bot):
    bot.start(HOME, channels="hook: {type: webhook, url: URL/hook, pace: 10s}")
    bot.rain({MOBARA: "03"}), bot.rain({MOBARA: "43"})
    assert [len(bot.step()), len(bot.open().step(9)), len(bot.step(1))] == [1, 0, 1]


def test_a_broken_destination_is_told_falls_back_and_recovers(bot):
    bot.start(HOME, channels=SPARE).receiver.always["/hook"] = 404, ""
    bot.rain({MOBARA: "03"}), bot.step()
    bot.rain({MOBARA: "43"}), bot.step(1)
    assert [sent["title"][:7] for sent in bot.news("/spare")] == ["Level 3", "Level 4"]
    assert bot.troubles() == ["+destination_broken"]
    bot.receiver.always.clear()
    assert len(bot.step(60)) == 2 and bot.troubles() == ["-destination_broken"] and bot.news("/spare") == []


def test_a_fallback_that_the_rule_notifies_anyway_gets_no_second_copy(bot):
    bot.start(f"{HOME}, notify: [hook, spare]", channels=SPARE).receiver.always["/hook"] = 410, ""
    bot.rain({MOBARA: "03"}), bot.step()
    assert len(bot.news("/spare")) == 1


def test_a_destination_that_keeps_failing_counts_as_broken(bot):
    bot.start(HOME, channels=SPARE).receiver.always["/hook"] = 503, ""
    bot.rain({MOBARA: "03"})
    assert [len(bot.step() + bot.news("/spare")) for _ in range(6)] == [0, 0, 0, 0, 1, 0]


def test_a_refused_message_is_reported_and_does_not_block_the_next(bot):
    bot.start(HOME, channels=SPARE).receiver.script["/hook"].append((400, ""))
    bot.rain({MOBARA: "03"}), bot.rain({MOBARA: "43"})
    assert [sent["level"] for sent in bot.step()] == [4] and bot.troubles() == ["+message_refused"]
    assert states(bot) == [{"spare": "sent"}, {"hook": "sent"}, {"hook": "refused"}]


def test_a_message_expires_and_the_operator_is_told(bot):
    bot.start(HOME, config="expire_after: 20m").receiver.always["/hook"] = 503, ""
    bot.rain({MOBARA: "03"}), bot.step(), bot.step(1200)
    [notice] = bot.news("/ops")
    assert notice["trouble"]["kind"] == "message_expired" and "レベル３大雨警報" in notice["text"]
    assert states(bot) == [{"hook": "pending"}, {"hook": "expired"}]  # a recap has taken its place


def test_a_message_that_waited_is_marked_late(bot):
    bot.start(HOME).receiver.script["/hook"].append((503, ""))
    bot.rain({MOBARA: "03"}), bot.step()
    [sent] = bot.step(HOUR / 4)
    assert sent["late"] and sent["title"].startswith("【遅延】") and sent["text"].startswith("【遅延】")


def test_hanging_destinations_hold_up_neither_others_nor_polling(bot):
    names = [f"slow{number}" for number in range(30)]
    channels = "".join(f"{name}: {{type: webhook, url: URL/slow, timeout: 60s}}\n" for name in names)
    bot.start(f"{HOME}, notify: [{', '.join(names)}, hook]", channels=channels).receiver.always["/slow"] = HANG
    dispatching = threading.Thread(target=bot.service.dispatcher.run)
    dispatching.start()
    try:
        for count, code in enumerate(["03", "43"], start=1):
            bot.rain({MOBARA: code})
            bot.service.loop.poll()
            bot.receiver.wait_for(lambda count=count: len(bot.receiver.at("/hook")) == count)
    finally:
        bot.service.dispatcher.stop()
        bot.receiver.released.set()
        dispatching.join()
    assert [sent["level"] for sent in bot.news("/hook")] == [3, 4]


def test_a_state_from_a_newer_version_is_refused(bot):
    with Session(bot.start(HOME).service.database) as session, session.writing() as connection:
        connection.exec_driver_sql("UPDATE schema_version SET version = 99")
    with pytest.raises(StoreError, match="upgrade jma-notifier"):
        bot.open()


def test_a_copied_state_carries_on_where_it_was(bot, postgres):
    bot.start(HOME).rain({MOBARA: "03"})
    bot.step()
    bot.receiver.script["/hook"].append((503, ""))
    bot.rain({MOBARA: "43"}), bot.step()
    bot.running.close()
    source, bot.state = Database(bot.state), postgres.new_database()
    copy_state(source, Database(bot.state))
    with pytest.raises(NotifierError, match="already holds"):
        copy_state(source, Database(bot.state))
    bot.configure(HOME).rain({})
    assert changes(bot.open().step()) == [[("茂原市", "rising", 4)], [("茂原市", "cleared", 0)]]


def test_a_backup_of_a_running_service_can_be_restored(bot):
    bot.start(HOME).rain({MOBARA: "03"})
    bot.step()
    bot.state = str(bot.folder / "backup.db")
    copy_state(bot.service.database, Database(bot.state))
    bot.configure(HOME).rain({})
    assert changes(bot.open().step()) == [[("茂原市", "cleared", 0)]]


def test_of_two_instances_one_polls_and_the_other_can_deliver_and_take_over(bot):
    if not bot.start(HOME).service.database.is_shared:
        with pytest.raises(NotifierError, match="already running"), Service.open(bot.service.setup):
            pass
        return
    with Service.open(bot.service.setup, clocks=bot.clocks) as second:
        bot.rain({MOBARA: "03"})
        second.once()
        assert not second.loop.is_leader and bot.news("/hook") == []
        bot.service.loop.poll()
        second.once()
        assert len(bot.news("/hook")) == 1
        bot.running.close()
        bot.rain({MOBARA: "43"})
        while not second.loop.is_leader:
            second.once()
        second.loop.poll(), second.once()
        assert changes(bot.news("/hook")) == [[("茂原市", "rising", 4)]]


def test_a_destination_that_refuses_everything_is_told_each_time_and_counts_as_broken(bot):
    bot.start(HOME).receiver.always["/hook"] = 400, ""
    for code in ("10", "03", "43", "33", "43"):
        bot.rain({MOBARA: code}), bot.step()
    assert sorted(bot.troubles()) == ["+destination_broken"] + ["+message_refused"] * 5
