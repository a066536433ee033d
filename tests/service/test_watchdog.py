"""The bot watches itself."""

import gzip
import json
import os
import sqlite3
import zipfile

import httpx
import pytest

from notifier.base.errors import NotifierError, StoreError
from notifier.base.timing import DAY
from notifier.families.rivers.samples import river
from notifier.families.warnings.samples import warning
from notifier.service.runner import Service
from notifier.store import outbox
from notifier.store.locks import ChannelLocks
from notifier.web.server import serving
from tests.support.bot import CHIBA, MOBARA, TOGANE, TONE_RIVER, changes, cli

HOME = "areas: 茂原市"


@pytest.mark.parametrize("answer", [(503, b""), (200, b"<html>maintenance</html>"), (200, b"<feed")])
def test_an_unreachable_feed_is_told_once_and_again_on_recovery(bot, answer):
    bot.start(HOME).feed.faults["*"] = answer
    for _ in range(8):
        bot.open().step()
    assert bot.troubles() == ["+feed_unreachable"] and not bot.succeeded
    bot.feed.faults.clear()
    bot.step(), bot.step()
    assert bot.troubles() == ["-feed_unreachable"] and bot.succeeded


def test_a_feed_that_answers_but_has_stopped_moving_is_told(bot):
    bot.start(HOME)
    for _ in range(12):
        bot.step(180)
    assert bot.troubles() == ["+feed_stale"]
    bot.snapshot({})
    bot.step()
    assert bot.troubles() == ["-feed_stale"]


def test_the_heartbeat_is_pinged_only_while_healthy(bot):
    bot.start(HOME, config="heartbeat: URL/ping").step(60)
    assert len(bot.receiver.at("/ping")) == 2
    bot.receiver.always["/hook"] = 404, ""
    bot.rain({MOBARA: "03"})
    bot.step(60)
    bot.receiver.always.clear()
    bot.step(1800)
    assert len(bot.receiver.at("/ping")) == 2


def test_a_watched_area_that_jma_does_not_list_is_told(bot):
    bot.start(HOME).now += 600
    bot.snapshot({}, areas=[TOGANE])
    bot.step()
    [notice] = bot.news("/ops")
    assert notice["trouble"]["kind"] == "area_unseen" and "茂原市" in notice["title"]


def test_a_bad_edit_leaves_the_old_rules_running(bot):
    bot.start(HOME).configure("areas: 茂源市")
    bot.service.reload(), bot.service.reload()
    bot.rain({MOBARA: "03"})
    assert len(bot.step()) == 1
    [notice] = bot.news("/ops")
    assert "a.yaml:2" in notice["text"] and "茂原市" in notice["text"]
    bot.configure(HOME).reload()
    assert bot.step() == [] and bot.troubles() == ["-reload_failed"]


def test_a_new_rule_reports_what_is_already_in_force(bot):
    bot.start(HOME).rain({MOBARA: "03"})
    bot.rain({"1310100": "43"}, office="130000")
    bot.step()
    bot.configure(HOME, "areas: 東京都, condition: 上昇").reload()
    assert changes(bot.step()) == [[("千代田区", "ongoing", 4)]]


def test_a_channel_added_to_a_rule_hears_what_is_in_force_and_the_others_do_not(bot):
    bot.start(HOME).rain({MOBARA: "03"})
    bot.step()
    bot.configure(f"{HOME}, notify: [hook, more]", channels="more: {type: webhook, url: URL/more}").reload()
    assert bot.step() == [] and changes(bot.news("/more")) == [[("茂原市", "ongoing", 3)]]


def test_an_edited_template_is_used_and_a_failing_one_gives_way(bot):
    (bot.folder / "templates").mkdir()
    (bot.folder / "templates/mine.j2").write_text("first {{ level }}")
    bot.start(f"{HOME}, template: mine").rain({MOBARA: "10"})
    assert bot.step()[0]["title"] == "first 2"
    (bot.folder / "templates/mine.j2").write_text("\n{{ nothing }}")
    bot.service.reload(), bot.service.reload()
    bot.rain({MOBARA: "03"})
    assert "レベル３大雨警報" in bot.step()[0]["title"]
    assert "mine.j2:2: 'nothing' is undefined" in bot.news("/ops")[0]["text"]


def test_a_second_instance_on_the_same_file_is_refused(bot):
    bot.start(HOME)
    with pytest.raises(NotifierError, match="already running"), Service.open(bot.service.setup):
        pass


def test_a_locked_database_loses_nothing_and_the_operator_is_told_past_it(bot):
    name = bot.start(HOME).rain({MOBARA: "43"})
    other = sqlite3.connect(bot.folder / "state.db", isolation_level=None)
    other.execute("BEGIN EXCLUSIVE")
    assert bot.step() == bot.step(40) == [] and bot.troubles() == ["+store_failed"]
    other.close()
    assert changes(bot.step()) == [[("茂原市", "rising", 4)]] and bot.troubles() == ["-store_failed"]
    assert bot.feed.fetched().count(name) == 1


def test_a_full_disk_loses_nothing(bot):
    bot.start("areas: 千葉県").rain(dict.fromkeys(bot.service.setup.watched_leaves, "43"))
    with bot.service.loop.lock.session.reading() as connection:
        connection.exec_driver_sql("PRAGMA max_page_count = 1")  # no larger than it is now
    bot.service.loop.poll()
    assert "full" in str(bot.service.loop.store_error)
    assert [sent["level"] for sent in bot.step()] == [4] and bot.step() == []


def test_pruning_stops_the_database_growing(bot_on_each_database):
    bot, sizes = bot_on_each_database.start(HOME, config="keep_history: 2d"), []
    for day in range(24):
        bot.now += DAY
        bot.rain({MOBARA: ("03", "43")[day % 2]})
        bot.feed.forget_before(bot.now - 2 * DAY)
        assert len(bot.step()) == 1
        with bot.service.loop.lock.session.reading() as connection:
            tables = ("messages", "outbox", "seen", "documents")
            sizes.append(sum(connection.exec_driver_sql(f"SELECT count(*) FROM {table}").scalar() for table in tables))
    assert sizes[-1] == sizes[12]


def test_the_inbox_reads_xml_gz_and_zip_and_waits_for_a_half_written_file(bot):
    inbox = bot.folder / "inbox"
    inbox.mkdir()
    bot.start(HOME, config="inbox: inbox")
    data = [
        warning("VPWW55", CHIBA, bot.now + number, {MOBARA: code}).data
        for number, code in enumerate(["10", "03", "43"])
    ]
    (inbox / "a.xml").write_bytes(data[0][:500])
    os.utime(inbox / "a.xml", (bot.now, bot.now))
    assert bot.step() == bot.troubles() == []
    (inbox / "a.xml").write_bytes(data[0])
    (inbox / "b.XML.GZ").write_bytes(gzip.compress(data[1]))
    with zipfile.ZipFile(inbox / "c.zip", "w") as archive:
        archive.writestr("inner/c.xml", data[2])
    assert [sent["level"] for sent in bot.step()] == [2, 3, 4]
    assert bot.open().step() == [] and len(list(inbox.iterdir())) == 3


def test_a_file_that_stays_cut_off_is_reported(bot):
    (bot.folder / "inbox").mkdir()
    bot.start(HOME, config="inbox: inbox")
    (bot.folder / "inbox/a.xml").write_bytes(b"<Report>")
    os.utime(bot.folder / "inbox/a.xml", (bot.now, bot.now))
    bot.step(), bot.step(61), bot.step(61)
    assert bot.troubles() == ["+undecodable"]


def test_a_missing_inbox_is_told(bot):
    assert bot.start(HOME, config="inbox: nowhere").troubles() == ["+inbox_unreadable"]
    assert bot.open().step() == bot.troubles() == []


def test_a_disk_with_room_only_for_small_writes_is_not_healthy(bot, monkeypatch):
    enqueue = outbox.enqueue

    def no_room(connection, letters, *_):
        if letters:
            connection.exec_driver_sql("INSERT INTO no_room VALUES (1)")

    bot.start(HOME, config="heartbeat: URL/ping").rain({MOBARA: "33"})
    monkeypatch.setattr(outbox, "enqueue", no_room)
    assert [bot.step(60) for _ in range(3)] == [[]] * 3 and not bot.succeeded
    assert bot.troubles() == ["+store_failed"] and len(bot.receiver.at("/ping")) == 1
    monkeypatch.setattr(outbox, "enqueue", enqueue)
    assert len(bot.step()) == 1 and bot.troubles() == ["-store_failed"]


def test_snapshots_that_cannot_be_read_are_one_trouble(bot):
    bot.start(HOME)
    for _ in range(6):
        bot.now += 600
        bot.feed.files[bot.snapshot({})] = b"<Report></Report>"
        bot.step(0)
    assert bot.troubles() == ["+undecodable", "+no_snapshot"]


def test_a_long_feed_that_never_answers_is_told(bot):
    bot.feed.faults["extra_l.xml"] = 403, b""
    bot.start(HOME)
    for _ in range(15):
        bot.snapshot({}), bot.step(500)
    assert bot.troubles() == ["+gap_unfilled"]


def test_turning_a_dead_feed_off_is_no_recovery(bot):
    bot.start(HOME, config="inbox: rules").feed.faults["*"] = 503, b""
    for _ in range(8):
        bot.step()
    assert "+feed_unreachable" in bot.troubles()
    bot.config.write_text(bot.config.read_text().replace("feed: {", "feed: {enabled: false, "))
    bot.open().step()
    assert bot.troubles() == []


def test_a_river_that_could_not_be_read_is_unknown_for_a_day(bot):
    bot.start(f"rivers: '{TONE_RIVER}', level: 3, schedule: ['13:00', '16:00']")
    built = river(TONE_RIVER, "40", bot.now)
    bot.feed.publish(built._replace(data=built.data.replace("（予報区域）".encode(), b"X")))
    assert [report["result"] for report in bot.wait(1.1 * DAY)] == ["unknown", "unknown", "not_met"]


def test_a_place_that_its_rule_cannot_see_is_unknown(bot):
    bot.start("places: all, kinds: 大雨警報, schedule: '12:05'", config="places: {A: {lat: 35.4285, lon: 140.288}}")
    assert [report["result"] for report in bot.wait(600, every=200)] == ["unknown"]
    assert [place["level"] for place in json.loads(cli("status", "--json", cwd=bot.folder).stdout)["places"]] == [None]


def test_a_login_in_the_feeds_address_goes_no_further(bot):
    bot.feed.url = bot.feed.url.replace("//", "//user:s3cretvalue@")
    bot.start(HOME).rain({MOBARA: "43"})
    assert bot.step()[0]["telegram"]["url"].startswith("http://127.0.0.1")
    assert "s3cretvalue" not in "".join(sqlite3.connect(bot.folder / "state.db").iterdump())


def test_a_claim_that_cannot_be_released_wedges_no_channel(bot, monkeypatch):
    def lose_the_connection(*_):
        monkeypatch.undo()
        raise StoreError("connection lost")

    bot.start(HOME).rain({MOBARA: "43"})
    monkeypatch.setattr(ChannelLocks, "release", lose_the_connection)
    assert len(bot.step() + bot.step()) == 1


def test_the_page_works_with_every_rule_turned_off(bot):
    with serving(bot.start(HOME + ", enabled: false").service, "127.0.0.1", 0) as url:
        assert httpx.get(url, trust_env=False).status_code == 200
