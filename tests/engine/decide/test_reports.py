"""Scheduled reports."""

from datetime import datetime

import pytest

from notifier.base.timing import JST
from notifier.families.warnings.samples import snapshot, warning
from tests.support.bot import CHIBA, MOBARA, NOON, TOGANE

SCHOOL = "areas: 茂原市, kinds: [暴風警報, 大雪警報], schedule: {at: '13:00'%s}"


def results(sent):
    return [data["result"] for data in sent]


def test_it_reports_met_with_what_is_in_force(story):
    s = story(SCHOOL % "")
    assert s.warn({MOBARA: "05"}, "VPWW58") == []
    [report] = s.after(59)
    assert report["title"] == "【該当あり】暴風警報 千葉県 茂原市 13:00時点（r0）"
    assert s.after(1) == []


def test_not_met_needs_every_hazard_to_have_been_covered(story):
    s = story(SCHOOL % "")
    s.warn({}, "VPWW58")
    assert results(s.after(59)) == ["unknown"]
    s.warn({}, "VPWW60")
    assert results(s.after(24 * 60 - 1)) == ["not_met"]


@pytest.mark.parametrize("in_force", [{}, {MOBARA: "05"}])
def test_a_stale_feed_is_unknown_and_always_sent(story, in_force):
    s = story(SCHOOL % ", only_when_met: true")
    s.snapshot(in_force)
    [report] = s.after(50, stale=True)
    assert report["result"] == "unknown" and "該当なし" not in report["text"]


def test_only_when_met_leaves_out_not_met(story):
    s = story(SCHOOL % ", only_when_met: true")
    s.snapshot({})
    assert s.after(50) == []


def test_an_unreadable_code_is_unknown(story):
    s = story(SCHOOL % "")
    s.snapshot({})
    s.warn({MOBARA: "99"}, "VPWW58")
    assert results(s.after(49)) == ["unknown"]


def test_require_all_needs_one_area_to_have_both(story):
    s = story("areas: 千葉県, kinds: [暴風警報, 大雨警報], require: all, schedule: ['12:30', '13:00']")
    s.snapshot({MOBARA: "05", TOGANE: "03"})
    assert results(s.after(20)) == ["not_met"]
    s.warn({MOBARA: "43"})
    assert results(s.after(29)) == ["met"]


def test_it_skips_weekends_holidays_and_listed_dates(story):
    friday = datetime(2026, 9, 18, 12, tzinfo=JST).timestamp()  # 21 to 23 September are holidays
    s = story(SCHOOL % ", days: mon-fri, skip_holidays: true, skip_dates: 2026-09-24", now=friday)
    days = [data["due"][:10] for _ in range(8 * 24) for data in s.after(60)]
    assert days == ["2026-09-18", "2026-09-25"]


def test_a_report_due_during_a_restart_goes_once_marked_late_with_the_news(bot):
    bot.start("areas: 茂原市, kinds: 暴風警報, schedule: '12:05'")
    bot.now += 240
    bot.rain({MOBARA: "05"}, kind="VPWW58")
    [report] = bot.open().step(240)
    assert (report["result"], report["late"]) == ("met", True) and report["title"].startswith("【遅延】")
    assert bot.open().step() == []


def test_a_long_overdue_report_is_dropped_and_the_operator_told(bot):
    bot.start("areas: 茂原市, schedule: '12:05'")
    bot.now += 7200
    bot.snapshot({})
    assert bot.open().step() == [] and bot.troubles() == ["+report_skipped"]


def test_a_listed_telegram_that_cannot_be_had_makes_the_report_unknown(bot):
    bot.start("areas: 茂原市, kinds: 暴風警報, schedule: '12:01'")
    bot.feed.faults[bot.rain({MOBARA: "05"}, kind="VPWW58")] = 404, b""
    assert bot.step(40) == [] and results(bot.step(180)) == ["unknown"]


def test_a_restart_without_a_network_reports_unknown(bot):
    bot.start("areas: 茂原市, kinds: 暴風警報, schedule: '12:10'")
    bot.feed.faults["*"] = 503, b""
    assert bot.open().step(600) == [] and results(bot.step(180)) == ["unknown"]


def test_not_met_names_what_was_checked_and_any_other_warning(story):
    s = story(SCHOOL % "")
    s.snapshot({MOBARA: "43"})
    [report] = s.after(50)
    assert (
        report["title"].endswith("（レベル４大雨危険警報は発表中）")
        and "暴風警報・大雪警報は発表されていません" in report["text"]
    )


def test_a_report_on_a_warning_that_jma_has_ended_is_unknown(story):
    s = story("areas: 茂原市, kinds: 洪水警報, schedule: '13:00'")
    s.snapshot({})
    [report] = s.after(50)
    assert report["result"] == "unknown" and "廃止" in report["text"]


def test_a_river_report_names_its_river(story):
    assert "利根川中流部" in story("rivers: 利根川中流部, schedule: '13:00'").after(60)[0]["title"]


@pytest.mark.parametrize(
    ("keys", "snapshot", "result"),
    [
        ("hazards: 洪水", True, "unknown"),
        ("kinds: 暴風警報", False, "unknown"),
        ("kinds: [暴風警報, 特別警報]", True, "not_met"),
    ],
)
def test_an_open_gap_is_unknown_for_what_no_snapshot_has_repaired(bot, keys, snapshot, result):
    bot.start(f"areas: 茂原市, {keys}, schedule: '12:25'").feed.faults["extra_l.xml"] = 503, b""
    bot.now += 1480
    bot.rain({}, kind="VPWW59")
    if snapshot:
        bot.snapshot({})
    assert results(bot.step(20) + bot.step(180)) == [result]


def test_after_a_machines_sleep_the_feed_comes_before_the_report(bot):
    bot.start("areas: 茂原市, kinds: 暴風警報, schedule: '12:03'").rain({MOBARA: "05"}, kind="VPWW58")
    bot.now += 360
    bot.service.loop.tick(), bot.service.dispatcher.drain()
    assert results(bot.news("/hook")) == ["met"]


def test_polls_that_fail_through_the_wait_make_it_unknown_until_the_feed_is_back(bot):
    bot.start("areas: 茂原市, schedule: '12:01'").feed.faults["*"] = 503, b""
    assert results(bot.step(60) + bot.step(180)) == ["unknown"]
    bot.feed.faults.clear()
    assert [(sent["result"], sent["corrected"]) for sent in bot.step(60)] == [("not_met", True)]


def test_cron_every_ten_minutes_still_reports_on_the_due_time(bot):
    bot.start("areas: 茂原市, schedule: '12:10'").rain({MOBARA: "03"})
    assert bot.open().step(600) == []
    bot.now += 300
    bot.rain({})
    assert [(sent["result"], sent["late"]) for sent in bot.open().step(301)] == [("met", False)]


def test_an_edit_is_no_evidence_for_a_correction(bot):
    bot.start("areas: 茂原市, schedule: '12:01'").rain({TOGANE: "03"})
    assert results(bot.step(240)) == ["not_met"]
    assert bot.configure("areas: [茂原市, 東金市], schedule: '12:01'").open().step() == []


def test_a_report_that_went_by_a_fast_clock_does_not_use_up_the_true_one(bot):
    bot.start("areas: 茂原市, schedule: '12:20'").feed.faults["*"] = 503, b""
    bot.clock_error = 3600
    assert results(bot.open().step()) == ["unknown"]
    bot.clock_error, bot.feed.faults = 0, {}
    bot.open().rain({MOBARA: "03"})
    assert results(bot.step() + bot.step(1150) + bot.step(180)) == ["met"]


@pytest.mark.parametrize("fault", ["cut off", "no snapshots"])
def test_with_only_an_inbox_calm_needs_evidence_too(bot, fault):
    bot.configure("areas: 茂原市, kinds: 暴風警報, schedule: '13:00'", config="inbox: inbox")
    bot.config.write_text(bot.config.read_text().replace("interval:", "enabled: false, interval:"))
    (inbox := bot.folder / "inbox").mkdir()
    bot.now += 3000 * (fault == "cut off")
    (inbox / "a.xml").write_bytes(snapshot(bot.now - 80, {}).data)
    bot.open().step()
    bot.now = NOON + 3300
    gale = warning("VPWW58", CHIBA if fault == "cut off" else "340000", bot.now, {}).data
    (inbox / "b.xml").write_bytes(gale[:900] if fault == "cut off" else gale)
    assert results(bot.step(0) + bot.step(300) + bot.step(180)) == ["unknown"] and bot.troubles()
