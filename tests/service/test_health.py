"""Green means that an alert would arrive; otherwise somebody hears of it."""

import logging
import os
import sqlite3
import threading
from contextlib import closing

import httpx
import pytest

from notifier.base.errors import StoreError
from notifier.base.timing import DAY, HOUR, MINUTE
from notifier.engine.setup import Setup
from notifier.families.warnings.samples import Warned, snapshot, warning
from notifier.service.logs import NonBlockingHandler
from notifier.service.runner import Service
from notifier.store import outbox
from notifier.store.database import Database
from notifier.store.transfer import copy_state
from notifier.web.server import serving
from tests.support.bot import CHIBA, MOBARA, NOON, changes, cli, rules_yaml
from tests.support.mail import smtp_server

HOME = "areas: 茂原市"
HEARTBEAT = "heartbeat: URL/beat"


def signs(bot):
    """Whether the heartbeat beats, `/readyz` is green, and the page has no red banner."""
    before = len(bot.receiver.at("/beat"))
    bot.step(61)
    with serving(bot.service, "127.0.0.1", 0) as url, httpx.Client(base_url=url, trust_env=False) as client:
        ready, page = client.get("/readyz").is_success, client.get("/").text
    return len(bot.receiver.at("/beat")) > before, ready, not ('id="stale"' in page or 'id="failing"' in page)


def test_a_failing_channel_stops_the_heartbeat_and_shows_in_the_banner(bot):
    bot.start(HOME, config=HEARTBEAT).receiver.always["/hook"] = 404, ""
    assert signs(bot) == (True, True, True)
    bot.rain({MOBARA: "03"})
    assert signs(bot) == (False, True, False)
    assert cli("status", "--config", bot.config).stdout.startswith("ALERTS ARE NOT ARRIVING")
    bot.receiver.always.clear()
    assert signs(bot) == (True, True, True)


def test_one_unknown_recipient_stops_nothing(bot):
    with smtp_server() as mailbox:
        mailbox.refuse["b@b.jp"] = "550 5.1.1 unknown"
        server = f"host: 127.0.0.1, port: {mailbox.port}, tls: none"
        mail = f"hook: {{type: email, {server}, from: a@b.jp, to: [b@b.jp, c@b.jp]}}"
        bot.start(HOME, config=HEARTBEAT, channels=mail).rain({MOBARA: "03"})
        assert signs(bot) == (True, True, True)


def test_a_dispatcher_that_has_stalled_is_not_green(bot, monkeypatch):
    bot.start(HOME, config=HEARTBEAT)
    dispatcher, entered, released = bot.service.dispatcher, threading.Event(), threading.Event()
    monkeypatch.setattr(outbox, "queues", lambda _: (entered.set(), released.wait(30), [])[2])
    monkeypatch.setattr(dispatcher, "drain", lambda **_: True)
    thread = threading.Thread(target=dispatcher.run)
    thread.start(), entered.wait(30)
    try:
        assert signs(bot) == signs(bot) == (False, False, False) and bot.troubles() == ["+stuck"]
    finally:
        dispatcher.stop(), released.set(), thread.join()


@pytest.mark.parametrize("evidence", [True, False])
def test_a_frozen_feed_of_warnings_is_stale_though_snapshots_move(bot, evidence):
    bot.start(HOME, f"{HOME}, level: 4, schedule: ['12:25', '15:25']", config=HEARTBEAT).rain({})
    bot.step()
    in_force, sent = {"0110000": Warned("03", time=NOON + 5 * MINUTE)} if evidence else {}, []
    for _ in range(2 if evidence else 20):
        bot.now += 10 * MINUTE
        bot.snapshot(in_force)
        sent += bot.step(0)
    assert signs(bot) == (False, False, False) and bot.troubles() == ["+feed_stale"]
    assert [one["result"] for one in sent + bot.step(8 * MINUTE)][-1] == "unknown"
    bot.rain({})
    assert signs(bot) == (True, True, True)


def test_an_old_snapshot_that_is_listed_afresh_is_stale(bot):
    bot.start(HOME, config=HEARTBEAT)
    for _ in range(4):
        bot.now += 10 * MINUTE
        bot.feed.publish(snapshot(NOON - 80, {})._replace(issued=bot.now)), bot.rain({}), bot.step()
    assert signs(bot) == (False, False, False) and bot.troubles() == ["+feed_stale"]


@pytest.mark.parametrize("error", [-3 * MINUTE, 3 * MINUTE])
def test_the_operator_hears_of_a_wrong_clock_and_of_its_mending(bot, error):
    bot.clock_error = error
    assert bot.start(HOME).troubles() == ["+clock_wrong"]
    bot.clock_error = 100 * (error > 0)
    bot.step()
    assert bot.troubles() == ["-clock_wrong"]


def test_a_run_with_a_fast_clock_costs_neither_level_5_nor_the_report(bot):
    bot.start(HOME, f"{HOME}, schedule: '12:10'", channels="hook: {type: webhook, url: URL/hook, pace: 1s}")
    bot.clock_error = 9 * HOUR
    bot.open().rain({MOBARA: "03"}), bot.step()
    bot.clock_error = 0
    bot.open().rain({MOBARA: "33"})
    assert [sent["level"] for sent in bot.step() + bot.step(2)] == [5]
    assert [sent["result"] for sent in bot.step(540) + bot.step(180)] == ["met"]


def test_cron_every_ten_minutes_marks_no_fresh_alert_late(bot):
    bot.start(HOME).now += 590
    bot.rain({MOBARA: "03"})
    assert [sent["late"] for sent in bot.open().step(20)] == [False]


@pytest.mark.parametrize("how", ["emptied", "deleted", "deleted during a stop", "renamed"])
def test_the_operator_hears_which_rules_went(bot, how):
    other = bot.configure(HOME).folder / "rules/b.yaml"
    other.write_text(rules_yaml("name: school, areas: 東金市"))
    bot.snapshot({}), bot.open().step()
    if how.startswith("deleted"):
        other.unlink()
    else:
        other.write_text(rules_yaml("name: gakko, areas: 東金市") * (how == "renamed"))
    bot.open() if "stop" in how else bot.reload()
    bot.step()
    assert [notice["trouble"]["subject"] for notice in bot.news("/ops")] == ["school"] * (how != "renamed")


@pytest.mark.parametrize("file", ["state.db", "rules/a.yaml", "templates/alert.ja.j2"])
def test_a_fault_at_the_start_is_told_directly_and_once(bot, file):
    bot.configure(HOME), (bot.folder / "templates").mkdir()
    (bot.folder / file).write_text("{% rules: [" * 500)
    for _ in range(2):
        cli("run", "--config", bot.config, expect=1 if file == "state.db" else 2)
    [notice] = bot.news("/ops")
    assert notice["trouble"]["kind"] == "cannot_start" and file in notice["text"]
    (bot.folder / file).unlink()
    assert bot.start(HOME).troubles() == ["-cannot_start"]


def test_a_deleted_state_is_told(bot):
    bot.start(HOME).running.close()
    (bot.folder / "state.db").unlink()
    bot.open().step(), bot.open().step()
    assert bot.troubles() == ["+state_lost"]


def test_a_state_whose_contents_are_damaged_is_told(bot):
    bot.start(HOME).running.close()
    with closing(sqlite3.connect(bot.folder / "state.db")) as connection, connection:
        connection.execute("UPDATE documents SET body = '{' WHERE path LIKE 'audiences/%'")
    bot.open().step(), bot.step(31)
    assert bot.troubles() == ["+stuck"]


def test_a_result_that_cannot_be_stored_is_not_sent_again(bot, monkeypatch):
    def full(*_):
        raise StoreError("database or disk is full")

    bot.start(HOME).rain({MOBARA: "03"})
    with monkeypatch.context() as patch:
        patch.setattr(outbox, "settle", full)
        assert [len(bot.open().step()) for _ in range(3)] == [1, 0, 0]
    assert bot.open().step() == [] and bot.succeeded and not list(bot.folder.glob("*.sent-*"))


def test_a_poller_that_cannot_reach_jma_hands_over_and_other_rules_are_told(bot, postgres, tmp_path):
    bot.state = postgres.new_database()
    bot.start(HOME)
    with Service.open(Setup.load(bot.configure(f"{HOME}, level: 3").config), clocks=bot.clocks) as standby:
        standby.once()
        bot.feed.faults["*"] = 503, b""
        assert bot.step() == bot.step() == bot.step() == [] and not bot.service.loop.is_leader
        bot.feed.faults.clear(), bot.rain({MOBARA: "33"})
        while not standby.loop.is_leader:
            standby.once()
    assert [sent["level"] for sent in bot.news("/hook")] == [5] and bot.troubles() == ["+rules_differ"]


def test_old_files_in_the_inbox_are_passed_over_and_the_newest_is_read_first(bot, monkeypatch):
    (inbox := bot.folder / "inbox").mkdir()
    for number in range(1000):
        old = warning("VPWW55", CHIBA, NOON - DAY - 60 * number - 60, {MOBARA: "03"} if number % 2 else {})
        (inbox / f"{number}.xml").write_bytes(old.data)
    (inbox / "500b.xml").write_bytes(warning("VPWW55", CHIBA, NOON, {MOBARA: "33"}).data)
    loop, read = bot.configure(HOME, config="inbox: inbox").open().service.loop, []
    monkeypatch.setattr(loop, "_read", lambda data, real=loop._read: read.append(data) or real(data))
    assert changes(bot.step()) == [[("茂原市", "ongoing", 5)]] and len(read) == 3


def test_logging_never_blocks_and_folds_what_repeats():
    reading, writing = os.pipe()
    handler = NonBlockingHandler(writing, "utf-8")
    for number in range(20_000):
        handler.handle(logging.makeLogRecord({"msg": "again", "levelno": logging.ERROR}))
        handler.handle(logging.makeLogRecord({"msg": f"{number:99}", "levelno": logging.INFO}))
    with open(reading) as log:
        lines = [log.readline() for _ in range(5000)]
        handler.flush()
        while "dropped" not in lines[-1]:
            lines.append(log.readline())
    assert lines.count("again\n") == 3 and "19997 more of: again\n" in lines


def test_telegrams_that_cannot_be_downloaded_are_not_green_unless_it_is_only_one(bot):
    bot.start(HOME, config=HEARTBEAT)
    for expected in (True, False):
        bot.feed.faults[bot.rain({MOBARA: "33"})] = 403, b""
        assert [bot.step() for _ in range(9)] == [[]] * 9 and signs(bot) == (expected,) * 3
    bot.rain({})
    assert signs(bot) == (True, True, True)


def test_a_poller_that_cannot_download_hands_over_once(bot, postgres):
    bot.state = postgres.new_database()
    bot.start(HOME).feed.faults[bot.rain({MOBARA: "33"})] = 403, b""
    leads = [bot.step() or bot.service.loop.is_leader for _ in range(10)]
    assert leads.count(False) == 1


def test_an_inbox_that_has_gone_is_not_green_where_it_is_the_only_source(bot):
    bot.configure(HOME, config=f"inbox: inbox\n{HEARTBEAT}")
    bot.config.write_text(bot.config.read_text().replace("interval:", "enabled: false, interval:"))
    (inbox := bot.folder / "inbox").mkdir()
    (inbox / "a.xml").write_bytes(snapshot(NOON - 80, {}).data)
    assert signs(bot.open()) == (True, True, True)
    inbox.rename(bot.folder / "elsewhere")
    assert signs(bot) == (False, False, False)


def test_a_state_that_is_deleted_while_it_runs_is_told_and_shows_in_status(bot):
    bot.start(HOME)
    copy_state(bot.service.database, Database(str(bot.folder / "other.db")))
    for file in bot.folder.glob("state.db*"):
        file.unlink()
    (bot.folder / "other.db").rename(bot.folder / "state.db")
    bot.step(), bot.step(31)
    assert bot.troubles() == ["+store_failed"]
    assert '"problem": "store_failed"' in cli("status", "--json", "--config", bot.config).stdout
