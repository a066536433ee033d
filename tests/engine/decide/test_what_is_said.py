"""Storms in which a message could mislead, each played to the live service."""

import re
from datetime import datetime

import pytest

from notifier.areas.table import municipalities
from notifier.base.timing import DAY, HOUR, JST, MINUTE
from notifier.families.bulletins.samples import flash, old_bulletin
from notifier.families.rivers.samples import river
from notifier.families.samples import Built, Envelope, build_report
from notifier.families.warnings.samples import Warned, snapshot, warning
from notifier.tools.replay import play
from tests.support.bot import CHIBA, MOBARA, NOON, TONE_RIVER, changes
from tests.support.data import DATA, needs_real_data
from tests.support.grids import DEPOT, cell_of, grib, national

HOME, KOGA, SAPPORO = "areas: 茂原市", "0820400", "0110000"
NOTHING_REMAINS = "残っていません"
AT_DEPOT = "inbox: inbox\nplaces: {depot: {lat: 34.521, lon: 132.506, radius_km: %s}}"


def warn(bot, code, kind="VPWW55", **options):
    bot.rain({MOBARA: code} if code else {}, kind=kind, **options)
    return bot.step(1)


def flood(bot, code, cities=(), **envelope):
    bot.now += MINUTE
    bot.feed.publish(river(TONE_RIVER, code, bot.now, Envelope(**envelope), cities))
    return bot.step(1)


def frame(bot, levels, age=0):
    bot.now += 10 * MINUTE
    (bot.folder / f"inbox/{bot.now:.0f}.bin").write_bytes(grib(levels, bot.now - age))
    bot.snapshot({})
    return bot.step(0)


def test_a_release_names_a_river_that_the_rule_does_not_watch(bot):
    bot.start("areas: 古河市, hazards: [大雨, 土砂災害], level: 4").rain({KOGA: "43"}, office="080000")
    bot.step(), flood(bot, "51"), bot.rain({}, office="080000")
    [sent] = bot.step()
    assert "レベル５氾濫特別警報" in sent["title"] and "利根川中流部" in sent["text"]
    assert NOTHING_REMAINS not in sent["text"]


def test_a_fall_names_the_level_5_beside_it_and_takes_its_advice(bot):
    bot.start(HOME), warn(bot, "33"), warn(bot, "39", "VPWW56")
    [sent] = warn(bot, Warned("03", "特別警報から警報"))
    assert "レベル５土砂災害特別警報" in sent["title"]
    assert "命の危険" in sent["text"] and "高齢者" not in sent["text"]


def test_danger_that_returns_in_a_cooldown_after_nothing_remains_goes_at_once(bot):
    rain = {MOBARA: Warned("43", time=NOON)}
    bot.start(f"{HOME}, level: 4, cooldown: 1h"), warn(bot, "43"), bot.wait(90 * MINUTE, rain)
    assert len(warn(bot, "49", "VPWW56")) == 1
    bot.now += 20 * MINUTE
    assert warn(bot, None, "VPWW56") == []
    [calm] = warn(bot, None)
    assert NOTHING_REMAINS in calm["text"] and len(calm["items"]) == 2
    bot.wait(19 * MINUTE)
    assert changes(warn(bot, "49", "VPWW56")) == [[("茂原市", "rising", 4)]]


def test_deleting_a_window_sends_what_it_held(bot):
    bot.now = datetime(2026, 9, 4, 22, tzinfo=JST).timestamp()
    bot.start(f"{HOME}, active: {{hours: '09:00-17:00', days: mon-fri}}")
    assert warn(bot, "43") == []
    bot.configure(HOME).reload()
    assert [sent["level"] for sent in bot.step(1)] == [4]


def test_a_new_episode_during_a_stop_is_a_rise(bot):
    bot.start(f"{HOME}, condition: rising"), warn(bot, "43")
    for code in ({}, {MOBARA: "43"}):
        bot.now += 12 * HOUR
        bot.rain(code)
    bot.feed.forget_before(bot.now - 600)
    assert changes(bot.open().step()) == [[("茂原市", "rising", 4)]]


def test_a_rule_with_a_hole_in_its_codes_hears_the_end(bot):
    bot.start(f"{HOME}, codes: [31, 51]")
    sent = [one for code in ("03", "43", "33", "43", None) for one in warn(bot, code)]
    assert changes(sent[-1:]) == [[("茂原市", "cleared", 0)]] and sent[-1]["title"].startswith("【解除】")


def test_a_river_first_seen_at_level_5_is_a_rise_in_a_replay_too(story):
    s = story("areas: 古河市, condition: rising")
    assert changes(s.arrives(river(TONE_RIVER, "51", s.now))) == [[("古河市", "rising", 5)]]


def test_a_rule_added_just_after_a_bulletin_hears_it(bot):
    bot.start(HOME).feed.publish(flash("記録雨", CHIBA, bot.now, Envelope(event_id="K1")))
    bot.step(), bot.configure(HOME, "areas: 東金市").reload()
    assert [sent["rule"] for sent in bot.step() + bot.step()] == ["r1"]


def test_an_old_warning_name_means_the_same_to_an_alert_and_a_report(story):
    s = story(f"{HOME}, kinds: 大雨警報", f"{HOME}, kinds: 大雨警報, schedule: '13:00'")
    alerts = s.warn({MOBARA: Warned("03", condition="土砂災害")}, "VPWW53")
    assert len(alerts) == 1 and s.after(59)[0]["result"] == "met"


@needs_real_data
def test_a_snapshots_older_calm_releases_nothing(bot):
    bot.now = datetime(2026, 11, 11, 23, 56, 29, tzinfo=JST).timestamp()
    bot.start("areas: 札幌市").rain({SAPPORO: "43"}, office="016000")
    assert len(bot.step()) == 1
    bot.now += 270
    data = (DATA / "excerpts/VPWS50_20261112T0000.excerpt.xml").read_bytes()
    name = bot.feed.publish(Built("VPWS50", "010000", bot.now, data))
    assert bot.step() == [] and name in bot.feed.fetched()


def test_a_snapshot_that_lacks_an_office_releases_nothing_there(bot):
    bot.start(HOME), warn(bot, "33")
    since, bot.now = bot.now, bot.now + 20 * MINUTE
    bot.snapshot({}, areas=municipalities("010000") - municipalities(CHIBA))
    assert bot.step() == bot.wait(10 * MINUTE, {MOBARA: Warned("33", time=since)}) == []


def test_an_unknown_code_beside_a_release_is_unknown(bot):
    bot.start(HOME, f"{HOME}, hazards: 大雨, schedule: '12:05'"), warn(bot, "43")
    [alert] = warn(bot, [Warned("43", "解除"), "99"])
    assert alert["title"].startswith("【未確認】") and NOTHING_REMAINS not in alert["text"]
    assert [report["result"] for report in bot.step(8 * MINUTE)] == ["unknown"]


@pytest.mark.parametrize("kind", ["telegram", "snapshot", "river"])
def test_a_file_dated_ahead_does_not_hide_a_true_level_5(bot, kind):
    bot.start("areas: [茂原市, 古河市]", "areas: [茂原市, 古河市], schedule: '12:05'")
    ahead = bot.now + 9 * HOUR
    misdated = {
        "telegram": warning("VPWW55", CHIBA, ahead, {}),
        "snapshot": snapshot(ahead, {}),
        "river": river(TONE_RIVER, "10", ahead),
    }
    bot.feed.publish(misdated[kind]._replace(issued=bot.now))
    assert bot.step() == [] and bot.troubles() == ["+not_understood"]
    assert [sent["level"] for sent in (flood(bot, "51") if kind == "river" else warn(bot, "33"))] == [5]
    assert [report["result"] for report in bot.step(8 * MINUTE)] == ["met"]


def test_a_river_whose_release_was_missed_is_unknown_and_then_forgotten(bot):
    bot.start("areas: 古河市, repeat: 6h", "areas: 古河市, schedule: '18:00'"), flood(bot, "40")
    bot.now += 14 * DAY
    bot.feed.forget_before(bot.now), bot.feed.listings["extra_l"].clear(), bot.rain({}), bot.snapshot({})
    sent = bot.open().step() + bot.wait(2 * DAY)
    assert [one["title"][:5] for one in sent if one["rule"] == "r0"] == ["【未確認】"]
    assert [one["result"] for one in sent if one["rule"] == "r1"] == ["unknown", "not_met"]
    assert changes(flood(bot, "30")) == [[("古河市", "rising", 3)]]


def test_a_withdrawal_restores_no_earlier_level_and_stops_reminders(bot):
    bot.start("areas: 古河市, repeat: 1h"), flood(bot, "30"), flood(bot, "40")
    [sent] = flood(bot, "40", info_type="取消", reported=bot.now - 1)
    assert sent["unconfirmed"] and sent["remaining"] == [] and "レベル３" not in sent["text"]
    assert bot.wait(5 * HOUR) == []


def test_a_withdrawal_that_overtakes_its_original_leaves_the_true_level(bot):
    bot.start(HOME), warn(bot, "43")
    bot.now += 5 * MINUTE
    sent = warn(bot, None, info_type="取消", reported=bot.now - 119) + warn(bot, "33", ago=122)
    assert not any(re.search("取消|解除", one["title"]) for one in sent)
    assert not any(item["level"] == 5 for one in sent for item in one["items"])


def test_a_level_restated_after_a_withdrawal_is_told(bot):
    bot.start(HOME), warn(bot, "43")
    original, bot.now = bot.now - 1, bot.now + 2 * MINUTE
    assert changes(warn(bot, None, info_type="取消", reported=original)) == [[("茂原市", "withdrawn", 4)]]
    [sent] = warn(bot, Warned("43", "継続"))
    assert sent["level"] == 4 and not sent["unconfirmed"]


def test_a_rivers_list_of_cities_starts_afresh_after_a_release(bot):
    bot.start(HOME)
    assert [len(flood(bot, *said)) for said in (("30", [MOBARA]), ("40",), ("10",), ("40",))] == [1, 1, 1, 0]


def test_a_place_that_is_widened_to_the_sea_still_clears(bot):
    (bot.folder / "inbox").mkdir()
    calm, (row, column) = national({}), cell_of(*DEPOT)
    calm[row - 4 : row + 5, column + 1 : column + 5] = 0
    stormy = calm.copy()
    stormy[row, column] = 4
    bot.start("places: depot", config=AT_DEPOT % 0)
    assert len(frame(bot, stormy)) == 1
    bot.configure("places: depot", config=AT_DEPOT % 2).reload()
    assert [sent["level"] for levels in (calm, stormy) for sent in frame(bot, levels)] == [0, 4]


def test_an_old_frame_neither_alerts_nor_clears(bot):
    (bot.folder / "inbox").mkdir()
    bot.start("places: depot", config=AT_DEPOT % 0)
    assert frame(bot, national({DEPOT: 5}), age=7 * DAY) == []
    assert len(frame(bot, national({DEPOT: 4}))) == 1
    bot.now += 4 * HOUR
    assert [sent["title"][:9] for sent in frame(bot, national({}), age=3 * HOUR)] == ["【遅延】【未確認】"]


@pytest.mark.parametrize(("listed_after", "results"), [(20, ["met"]), (300, ["not_met", "met"])])
def test_a_report_counts_what_was_issued_before_it_but_listed_after(bot, listed_after, results):
    due = NOON + 5 * MINUTE
    bot.start(f"{HOME}, kinds: 暴風警報, schedule: '12:05'")
    sent = []
    while bot.now < due + 10 * MINUTE:
        if bot.now + 20 == due + listed_after:
            bot.feed.publish(warning("VPWW58", CHIBA, due - 80, {MOBARA: "05"})._replace(issued=bot.now + 20))
        sent += bot.step(20)
    assert [report["result"] for report in sent] == results
    assert ["【訂正】" in report["title"] for report in sent] == [False, True][: len(results)]


def test_a_report_that_turns_on_an_abolished_warning_is_unknown(bot):
    bot.start(f"{HOME}, kinds: [大雨警報, 洪水警報], require: all, schedule: '12:05'"), warn(bot, "33")
    [report] = bot.step(8 * MINUTE)
    assert report["result"] == "unknown" and "洪水警報は2026年5月28日に廃止" in report["text"]


@needs_real_data
@pytest.mark.parametrize(("city", "sighted"), [("京都市", False), ("福知山市", True)])
def test_a_tornado_is_sighted_only_where_it_was(story, city, sighted):
    data = (DATA / "telegrams/official/19_06_01_140425_VPHW51.xml").read_bytes()
    [sent] = story(f"areas: {city}", now=1).arrives(data)
    assert sent["items"][0]["sighted"] is sighted and ("目撃" in sent["title"]) is sighted


def test_a_rainband_forecast_after_the_rainband_is_superseded(bot):
    bot.start(HOME).feed.publish(flash("線状降水帯発生", CHIBA, bot.now, Envelope(event_id="K1")))
    assert len(bot.step()) == 1
    bot.feed.publish(flash("線状降水帯直前", CHIBA, bot.now - 10 * MINUTE, Envelope(event_id="K2")))
    assert bot.step() == [] and len(bot.feed.fetched()) == 3


def test_twins_in_one_poll_go_by_the_narrower_area(bot):
    bot.start("areas: 八丈町", "areas: 東京都北区")
    bot.feed.publish(old_bulletin("VPOA50", ["130000"], bot.now, Envelope(event_id="JPTK1")))
    bot.feed.publish(flash("記録雨", "130010", bot.now + 2, Envelope(event_id="KJPTK1")))
    assert [sent["rule"] for sent in bot.step()] == ["r1"]


@pytest.mark.parametrize("skew", [150, -9 * HOUR])
def test_a_wrong_time_on_either_of_two_telegrams_hides_no_level_5(bot, skew):
    bot.start("areas: 古河市, level: 4")
    bot.feed.publish(river(TONE_RIVER, "30", bot.now + max(skew, 0))._replace(issued=bot.now))
    assert bot.step() == []
    bot.now += 70
    level_5 = river(TONE_RIVER, "51", bot.now + min(skew, 0), Envelope(reported=bot.now))
    bot.feed.publish(level_5._replace(issued=bot.now))
    assert [sent["level"] for sent in bot.step(90)] == [5]


def test_a_snapshots_rise_counts_though_it_is_dated_by_the_minute(bot):
    bot.start(f"{HOME}, level: 4").now += 5
    warn(bot, "03", reported=NOON)
    assert [sent["level"] for sent in bot.wait(5 * MINUTE, {MOBARA: Warned("33", time=NOON)})] == [5]


def test_a_withdrawn_release_reads_as_no_relief_and_the_next_snapshot_settles_it(bot):
    bot.start(HOME), warn(bot, "33")
    bot.now += 5 * MINUTE
    warn(bot, None)
    released, bot.now = bot.now - 1, bot.now + 2 * MINUTE
    [sent] = warn(bot, None, info_type="取消", reported=released)
    assert sent["title"].startswith("【終了の発表を取消】レベル５")
    assert [sent["level"] for sent in bot.wait(5 * MINUTE, {MOBARA: Warned("33", time=NOON)})] == [5]


@pytest.mark.parametrize("why", ["a stop", "a new rule"])
def test_what_came_and_went_is_told_beside_what_still_holds(bot, why):
    bot.start(HOME), warn(bot, "43")
    for code in ("33", "43"):
        bot.now += 6 * MINUTE if why == "a stop" else 30
        bot.rain({MOBARA: code})
    [sent] = bot.configure(HOME, *["areas: 横浜市"] * (why == "a new rule")).open().step()
    assert [item["level"] for item in sent["missed"]] == [5]
    assert sent["title"].endswith("（レベル４大雨危険警報は発表中）") and "全員が避難する" in sent["text"]


def test_a_release_names_a_bulletin_that_still_stands(bot):
    bot.start(HOME), warn(bot, "03")
    bot.feed.publish(flash("線状降水帯発生", CHIBA, bot.now, Envelope(event_id="K1"))), bot.step()
    [sent] = warn(bot, None)
    assert "線状降水帯" in sent["title"] and "直近の速報：線状降水帯" in sent["text"]


def test_the_title_of_a_release_says_that_something_else_is_unknown(bot):
    bot.start(HOME), warn(bot, "03")
    bot.feed.faults[bot.rain({MOBARA: "39"}, kind="VPWW56")] = 404, b""
    assert warn(bot, None)[0]["title"].endswith("（ほかに未確認の情報あり）")


def test_a_rivers_unknown_code_raises_the_level_that_its_name_gives(bot):
    bot.start("areas: 古河市")
    assert [sent["level"] for sent in flood(bot, "55")] == [5] and bot.troubles() == ["+not_understood"]


def test_a_level_that_an_edit_puts_below_the_rule_still_has_an_ending(bot):
    bot.start(HOME), warn(bot, "03")
    bot.configure(f"{HOME}, level: 5, repeat: 10m").reload()
    assert bot.step() == warn(bot, "43") == bot.step(15 * MINUTE) == []
    assert changes(warn(bot, None)) == [[("茂原市", "cleared", 0)]]


@needs_real_data
def test_a_twin_that_knows_no_level_5_does_not_lower_one(story):
    s = story("areas: 奈良市, hazards: 土砂災害, level: 4", now=1)
    files = sorted((DATA / "telegrams/official").glob("15_08_0*"))
    sent = list(play(s.pipeline, filter(None, (s.pipeline.read(file.read_bytes()) for file in files))))
    assert [one.items[0].change for one in sent] == ["rising", "cleared"]


def test_a_frame_dated_ahead_does_not_taint_the_next_true_one(bot):
    (bot.folder / "inbox").mkdir()
    bot.start("places: depot", config=AT_DEPOT % 0)
    assert frame(bot, national({}), age=-9 * HOUR) == []
    assert [sent["unconfirmed"] for sent in frame(bot, national({DEPOT: 4}), age=14 * MINUTE)] == [False]


def test_a_withdrawn_snapshot_makes_what_only_it_said_unknown(story):
    s = story("areas: 茂原市")
    assert [sent["level"] for sent in s.snapshot({MOBARA: "43"})] == [4]
    envelope = Envelope(info_type="取消", reported=s.now - 80)
    [sent] = s.arrives(build_report("VPWS50", "010000", s.now + 60, envelope, ""))
    assert sent["unconfirmed"] and "残っていません" not in sent["text"]
