"""The poller against a loopback feed."""

import gzip
import json
from collections import Counter
from datetime import datetime

import pytest

from notifier.areas.rivers import all_sections
from notifier.base.timing import DAY, HOUR
from notifier.engine.situation.intake import take_in
from notifier.families.bulletins.samples import flash
from notifier.families.rivers.samples import river
from notifier.families.samples import Envelope
from notifier.families.warnings.samples import Warned, warning
from notifier.sources.atom import link_on_feed_host, parse_feed
from notifier.store import records
from notifier.store.database import Session
from notifier.tools.demo.feed import ListingEntry
from tests.support.bot import CHIBA, MOBARA, TOGANE, TONE_RIVER, changes
from tests.support.data import DATA, needs_real_data

HOME = "areas: 茂原市"


def test_a_first_start_tells_what_is_in_force_once_and_no_history(bot_on_each_database):
    bot = bot_on_each_database.configure("areas: 千葉県, level: 3, condition: 上昇")
    history = bot.rain({MOBARA: "33"}, ago=HOUR)
    bot.feed.publish(river(TONE_RIVER, "40", bot.now - DAY))
    bot.feed.publish(flash("記録雨", CHIBA, bot.now - 4 * HOUR, Envelope(event_id="K1")))
    bot.feed.forget_before(bot.now - 600)
    bot.snapshot({MOBARA: "03", TOGANE: "09"})
    bot.rain({MOBARA: "43"})
    [sent] = bot.open().step()
    assert {item["change"] for item in sent["items"]} == {"ongoing"} and not sent["missed"]
    assert {(i["source"], i["level"]) for i in sent["items"]} == {("warning", 4), ("warning", 3), ("river", 4)}
    assert history not in bot.feed.fetched()
    assert bot.step() == bot.open().step() == bot.troubles() == []


def test_without_a_snapshot_it_goes_on_and_says_so(bot):
    bot.configure(HOME).rain({MOBARA: "03"}, ago=2 * DAY)
    newest = bot.rain({MOBARA: "43"}, ago=DAY)
    bot.feed.forget_before(bot.now)
    [sent] = bot.open().step()
    assert sent["partial"] and changes([sent]) == [[("茂原市", "ongoing", 4)]]
    assert bot.feed.fetched() == [newest] and bot.troubles() == ["+no_snapshot"]
    bot.snapshot({MOBARA: "43"})
    assert bot.step() == [] and bot.troubles() == ["-no_snapshot"]


def test_a_broken_newest_snapshot_gives_way_to_the_one_before(bot):
    bot.configure(HOME).snapshot({MOBARA: "03"})
    bot.now += 600
    bot.feed.faults[bot.snapshot({MOBARA: "03"})] = 404, b""
    assert changes(bot.open().step()) == [[("茂原市", "ongoing", 3)]]


def test_it_fetches_every_type_for_the_watched_areas_only_once_and_conditionally(bot):
    bot.start(f"{HOME}, hazards: [大雨, 洪水]").feed.requests.clear()
    wanted = [bot.rain({}), bot.feed.publish(river(min(_sections_far_from_chiba()), "30", bot.now))]
    bot.rain({}, office="130000")
    wanted.append(bot.rain({}, kind="VPWW58"))
    bot.step(), bot.step(), bot.open().step()
    assert sorted(bot.feed.fetched()) == sorted(wanted)
    assert bot.feed.requests[-2:] == [("extra.xml", 304, 0), ("regular.xml", 304, 0)]


def _sections_far_from_chiba():
    return [code for code, section in all_sections().items() if section.cities and section.cities[0].startswith("01")]


def test_an_entry_that_appears_out_of_order_is_still_new(bot):
    bot.start(HOME).rain({MOBARA: "09"}, kind="VPWW56")
    bot.step()
    bot.rain({MOBARA: "03"}, ago=90)
    assert changes(bot.step()) == [[("茂原市", "rising", 3)]]


def test_a_link_of_another_shape_is_judged_by_its_title(bot):
    bot.start(HOME).feed.files["0abc-def.xml"] = warning("VPWW55", CHIBA, bot.now, {MOBARA: "03"}).data
    bot.feed.listings["extra"] += [
        ListingEntry("0abc-def.xml", "気象警報・注意報（Ｒ０６）（大雨）", bot.now),
        ListingEntry("0x.xml", "府県天気予報", bot.now),
    ]
    assert len(bot.step()) == 1 and "0x.xml" not in bot.feed.fetched()


def test_a_link_to_another_host_is_not_followed(bot, receiver):
    bot.start(HOME).rain({MOBARA: "03"})
    listing = bot.feed.answer("extra.xml")[1].replace(
        bot.feed.url.removesuffix("/feed/").encode(), receiver.url.encode()
    )
    bot.feed.faults["extra.xml"] = 200, listing
    bot.feed.listings["extra_l"].clear()
    assert [bot.step() for _ in range(8)] == [[]] * 8
    assert receiver.requests == [] and bot.troubles() == ["+download_failed"]


@pytest.mark.parametrize(
    "link", ["file:///etc/passwd", "https://feed.example.jp.example.com/a", "//example.com/a", "http://[", ""]
)
def test_foreign_links_are_recognised(link):
    assert link_on_feed_host("https://feed.example.jp/feed/", link) is None


def test_a_failed_download_is_stored_retried_on_304s_and_blocks_nothing(bot_on_each_database):
    bot = bot_on_each_database.start("areas: 千葉県")
    missing = bot.rain({MOBARA: "43"})
    bot.feed.faults[missing] = 404, b""
    bot.rain({TOGANE: "09"}, kind="VPWW56")
    assert changes(bot.step()) == [[("東金市", "rising", 3)]]
    bot.open().feed.faults.clear()
    assert changes(bot.step()) == [[("茂原市", "rising", 4)]]
    assert ("extra.xml", 304, 0) in bot.feed.requests[-3:]


def test_a_hanging_download_holds_up_no_other(bot):
    bot.start("areas: 千葉県").feed.hanging.add(bot.rain({MOBARA: "43"}))
    bot.rain({TOGANE: "09"}, kind="VPWW56")
    bot.service.loop.poll()
    bot.service.dispatcher.drain()
    assert changes(bot.news("/hook")) == [[("東金市", "rising", 3)]]
    bot.feed.released.set()
    assert changes(bot.step()) == [[("茂原市", "rising", 4)]]
    assert max(Counter(bot.feed.fetched()).values()) == 1


@pytest.mark.parametrize("word", ["通常", "気象警報"])
def test_an_undecodable_or_retitled_telegram_is_kept_and_reported_once(bot, word):
    name = bot.start(HOME).rain({MOBARA: "43"})
    bot.feed.files[name] = broken = bot.feed.files[name].replace(word.encode(), b"?")
    assert bot.step() == bot.step() == [] and bot.troubles() == ["+undecodable"]
    assert bot.feed.fetched().count(name) == 1
    with Session(bot.service.database) as session, session.reading() as connection:
        assert [(kept[0], kept[3]) for kept in records.kept_files(connection)] == [(name, broken)]


def test_an_error_page_in_place_of_a_telegram_is_asked_for_again(bot):
    bot.feed.faults[bot.start(HOME).rain({MOBARA: "43"})] = 200, b"<html>busy</html>"
    assert [bot.step() for _ in range(4)] == [[]] * 4 and bot.troubles() == ["+undecodable"]
    bot.feed.faults.clear()
    assert len(bot.step()) == 1


def test_giving_up_on_a_download_is_told_and_is_no_recovery(bot):
    bot.feed.faults[bot.start(HOME).feed.publish(river(TONE_RIVER, "40", bot.now))] = 404, b""
    for seconds in [20] * 8 + [DAY, 20, 20, 20]:
        bot.now += seconds
        bot.rain({}), bot.snapshot({}), bot.step(0)
    assert bot.troubles() == ["+download_failed", "+download_given_up"]


def test_a_stop_soon_after_the_first_start_still_restores_rivers(bot):
    bot.now -= 1800  # when the long feed was last rebuilt
    bot.configure("areas: 千葉県").feed.faults["extra_l.xml"] = bot.feed.answer("extra_l.xml")
    bot.now += 1800
    bot.feed.publish(river(TONE_RIVER, "40", bot.now - 1200))
    for _ in range(2):
        bot.rain({}), bot.snapshot({}), bot.feed.forget_before(bot.now - 600)
        assert bot.open().step() == []
        bot.now += 900
    bot.feed.faults.clear()
    assert [sent["level"] for sent in bot.step(-890)] == [4]


def test_an_unknown_code_reaches_the_operator(bot):
    bot.start(HOME).rain({MOBARA: "99"})
    assert bot.step() == [] and bot.troubles() == ["+not_understood"]


def test_after_downtime_it_sends_the_net_change_late_and_a_line_on_what_came_and_went(bot):
    bot.start("areas: 千葉県, level: 3").rain({})
    bot.step()
    for in_force in ({MOBARA: "03", TOGANE: "43"}, {MOBARA: "43"}):
        bot.now += HOUR
        bot.rain(in_force)
    bot.feed.publish(flash("線状降水帯発生", "120020", bot.now, Envelope(event_id="H1")))
    bot.now += 4 * HOUR
    bot.rain({}, kind="VPWW59")
    bot.snapshot({MOBARA: Warned("43", time=bot.now - 4 * HOUR - 1)})
    bot.feed.forget_before(bot.now - 600)
    [sent] = bot.open().step()
    assert changes([sent]) == [[("茂原市", "rising", 4)]] and sent["title"].startswith("【遅延】")
    assert {(item["hazard"], item["area"]["name"]) for item in sent["missed"]} == {
        ("heavy_rain", "東金市"),
        ("rainband", "北東部"),
    }
    assert bot.troubles() == []


def test_a_gap_is_filled_again_after_the_long_feeds_hourly_refresh(bot):
    bot.start("areas: 千葉県").rain({})
    bot.step()
    bot.feed.faults["extra_l.xml"] = bot.feed.answer("extra_l.xml")
    bot.feed.publish(river(TONE_RIVER, "40", bot.now + 60))
    bot.now += 1200
    bot.rain({}, kind="VPWW59")
    bot.feed.forget_before(bot.now - 600)
    assert bot.step() == bot.open().step() == []
    bot.feed.faults.clear()
    [sent] = bot.step()
    assert sent["late"] and sent["items"][0]["river"]["code"] == TONE_RIVER
    bot.feed.requests.clear()
    bot.step()
    assert [name for name, _, _ in bot.feed.requests] == ["extra.xml", "regular.xml"]


def test_a_missed_rise_that_the_snapshot_shows_to_be_over_is_not_announced(bot):
    bot.start(HOME).now += 600
    bot.rain({MOBARA: "43"})
    bot.now += HOUR
    bot.snapshot({})
    [sent] = bot.step()
    assert sent["items"] == [] and sent["missed"][0]["level"] == 4


def test_a_telegram_from_the_future_does_not_freeze_the_state(bot):
    bot.start(HOME).rain({MOBARA: "03"}, ago=-400 * DAY)
    bot.step()
    bot.rain({MOBARA: "43"})
    assert changes(bot.step()) == [[("茂原市", "rising", 4)]]


def test_a_fault_of_ours_on_one_telegram_blocks_no_other(bot, monkeypatch):
    def trip(situation, telegram, *arguments):
        assert telegram.type != "VPWW56"
        take_in(situation, telegram, *arguments)

    bot.start(HOME)
    monkeypatch.setattr("notifier.engine.pipeline.take_in", trip)
    bot.rain({MOBARA: "09"}, kind="VPWW56"), bot.rain({MOBARA: "43"})
    assert changes(bot.step()) == [[("茂原市", "rising", 4)]] and bot.troubles() == ["+internal_error"]


@needs_real_data
def test_it_reads_real_feeds():
    entries = parse_feed((DATA / "feeds/extra_l_20220714.xml").read_bytes(), 0).entries
    assert {"VPWW53", "VPWW54", "VXKO", "VPOA50", "VXWW50"} <= {entry.type for entry in entries}
    assert not any(entry.type for entry in parse_feed((DATA / "feeds/other_l.xml").read_bytes(), 0).entries)


@needs_real_data
def test_eleven_real_days_fetch_every_relevant_entry_exactly_once(bot):
    entries = []
    for file in (DATA / "feeds").glob("*.jsonl.gz"):
        for row in map(json.loads, gzip.decompress(file.read_bytes()).splitlines()):
            updated = datetime.fromisoformat(row["updated"]).timestamp()
            name = row["id"].rpartition("/")[2]
            # Entries appear 75 to 120 s late, and so out of order.
            entries.append(
                (updated + 75 + sum(name.encode()) % 46, row["feed"], ListingEntry(name, row["title"], updated))
            )
    entries.sort(reverse=True)
    body = b"<Report><Control><Title>left out by the collector</Title></Control></Report>"
    bot.feed.files = {listed.name: body for _, _, listed in entries}
    bot.now = entries[-1][0] - 60
    bot.configure("areas: [千葉県, 北海道]").open().step()
    polls, this_hour = 0, []
    while entries:
        bot.now += 300
        while entries and entries[-1][0] <= bot.now:
            _, feed, listed = entries.pop()
            if feed == "extra" or "VPWS50" in listed.name:
                bot.feed.listings[feed].append(listed)
            if feed == "extra":
                this_hour.append(listed)
        bot.feed.forget_before(bot.now - 900)
        if (polls := polls + 1) % 12 == 0:
            bot.feed.listings["extra_l"], this_hour = this_hour, []
        if polls % 500 == 0:
            bot.open()
        bot.service.loop.poll()
    handled = ("VPWW5", "VPWW6", "VXWW50", "VPBS50", "VPOA50", "VPHW5")
    relevant = [
        name
        for name in bot.feed.files
        for _, _, kind, area in [name.removesuffix(".xml").split("_")]
        if kind.startswith(("VXKO", "VPWS50")) or (kind.startswith(handled) and area.startswith(("12", "01")))
    ]
    assert len(relevant) > 1800 and Counter(bot.feed.fetched()) == Counter(relevant)
