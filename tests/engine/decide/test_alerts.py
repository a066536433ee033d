"""Changes of state, as rules hear of them."""

import pytest

from notifier.families.bulletins.samples import flash, old_bulletin
from notifier.families.rivers.samples import river
from notifier.families.samples import Envelope
from notifier.families.warnings.samples import Warned, snapshot, warning
from tests.support.bot import CHIBA, MOBARA, TOGANE, TONE_RIVER, changes
from tests.support.story import vprn50

HOME = "areas: 茂原市"


def test_it_follows_a_warning_up_and_down(story):
    s = story(f"{HOME}, level: 3")
    assert s.warn({MOBARA: "10"}) == []
    assert changes(s.warn({MOBARA: "03"})) == [[("茂原市", "rising", 3)]]
    assert s.warn({MOBARA: Warned("03", "継続")}) == []
    assert changes(s.warn({MOBARA: "33"})) == [[("茂原市", "rising", 5)]]
    assert changes(s.warn({MOBARA: Warned("03", "特別警報から警報")})) == [[("茂原市", "falling", 3)]]
    [cleared] = s.warn({MOBARA: Warned("10", "警報から注意報")})
    assert changes([cleared]) == [[("茂原市", "cleared", 2)]]
    assert "レベル２大雨注意報に引き下げ" in cleared["title"]
    assert s.warn({MOBARA: Warned("10", "解除")}) == []


def test_a_release_says_what_is_still_in_force(story):
    s = story(f"{HOME}, hazards: 大雨")
    s.warn({MOBARA: "49"}, "VPWW56")
    s.warn({MOBARA: "03"})
    [cleared] = s.warn({MOBARA: Warned("03", "解除")})
    assert cleared["title"] == "【解除】レベル３大雨警報 千葉県 茂原市（レベル４土砂災害危険警報は発表中）"
    assert "残っていません" not in cleared["text"]


def test_a_rise_out_of_the_codes_is_never_a_release(story):
    s = story(f"{HOME}, codes: 41")
    s.warn({MOBARA: "43"})
    assert changes(s.warn({MOBARA: "33"})) == [[("茂原市", "rising", 5)]]


def test_only_without_state_does_the_telegrams_own_word_count(story):
    s = story("areas: 千葉県")
    assert changes(s.warn({MOBARA: "03", TOGANE: Warned("43", "継続")})) == [
        [("東金市", "ongoing", 4), ("茂原市", "rising", 3)]
    ]
    assert changes(s.warn({MOBARA: Warned("43", "継続"), TOGANE: "43"})) == [[("茂原市", "rising", 4)]]


def test_one_rule_fires_on_the_old_telegram_and_on_its_successor(story):
    s = story("areas: 千葉県, codes: [41, 51], condition: 上昇")
    assert changes(s.arrives(vprn50(s.now, {TOGANE: {"土砂災害危険度": "41"}}))) == [[("東金市", "rising", 4)]]
    assert changes(s.warn({MOBARA: "49"}, "VPWW56")) == [[("茂原市", "rising", 4)]]


@pytest.mark.parametrize("status", ["訓練", "試験"])
def test_drills_reach_only_rules_that_ask_and_leave_real_state_alone(story, status):
    s = story(HOME, f"{HOME}, status: [通常, {status}]")
    [drill] = s.warn({MOBARA: "33"}, status=status)
    assert (drill["rule"], drill["status"]) == ("r1", status) and drill["title"].startswith(f"【{status}】")
    assert changes(s.warn({MOBARA: "03"})) == [[("茂原市", "rising", 3)]] * 2


def test_late_and_repeated_telegrams_never_roll_back(story):
    s = story(HOME)
    older, newer = (warning("VPWW55", CHIBA, s.now + at, {MOBARA: code}) for at, code in ((0, "03"), (60, "43")))
    assert len(s.arrives(newer)) == 1
    assert s.arrives(older) == s.arrives(newer) == []


def test_an_unknown_code_is_not_a_release_and_the_rest_counts(story):
    s = story("areas: 千葉県")
    s.warn({MOBARA: "43"})
    [sent] = s.warn({MOBARA: "99", TOGANE: "03"})
    assert changes([sent]) == [[("茂原市", "ongoing", 4), ("東金市", "rising", 3)]]
    assert [item.get("unconfirmed") for item in sent["items"]] == [True, None]


def test_an_old_format_twin_does_not_lower_level_4(story):
    s = story(HOME)
    s.warn({MOBARA: "43"})
    assert s.warn({MOBARA: Warned("03", condition="浸水害")}, "VPWW53") == []


def test_old_heavy_rain_kinds_follow_their_condition(story):
    [sent] = story(HOME).warn({MOBARA: Warned("03", condition="土砂災害、浸水害")}, "VPWW53")
    assert {item["hazard"] for item in sent["items"]} == {"landslide", "heavy_rain"}


def test_a_city_covers_its_parts_and_a_code_that_the_table_lacks(story):
    s = story("areas: 横浜市")
    [sent] = s.warn({"1410011": "05", "1410099": "05"}, "VPWW58", "140000")
    assert [item["area"]["code"] for item in sent["items"]] == ["1410011", "1410099"]
    assert "レベル" not in sent["text"]


def test_a_kind_includes_worse_ones(story):
    s = story(f"{HOME}, kinds: 暴風警報", f"{HOME}, kinds: 特別警報")
    assert s.warn({MOBARA: "15"}, "VPWW58") == []
    assert [sent["rule"] for sent in s.warn({MOBARA: "35"}, "VPWW58")] == ["r0", "r1"]


def test_a_snapshot_repairs_a_missed_rise_and_a_missed_release(story):
    s = story(HOME)
    s.snapshot({})
    assert changes(s.snapshot({MOBARA: Warned("43", time=s.now + 60)})) == [[("茂原市", "rising", 4)]]
    assert changes(s.snapshot({})) == [[("茂原市", "cleared", 0)]]


def test_a_snapshot_never_undoes_a_telegram_that_it_may_lack(story):
    s = story(HOME)
    s.warn({MOBARA: "43"})
    assert s.arrives(snapshot(s.now + 30, {})) == []
    assert s.arrives(snapshot(s.now + 60, {MOBARA: Warned("03", time=s.now - 600)})) == []


def test_a_snapshot_releases_however_many_vanish(story):
    s = story("areas: 全国")
    everywhere = dict.fromkeys(s.setup.watched_leaves, "14")
    s.snapshot(everywhere)
    assert len(s.snapshot({})[0]["items"]) == 1805


def test_a_correction_goes_where_the_original_went(story):
    s = story(f"{HOME}, level: 4, condition: 上昇")
    s.warn({MOBARA: "43"})
    first = s.now
    assert s.warn({MOBARA: "43"}, info_type="訂正", reported=first) == []
    assert changes(s.warn({MOBARA: "03"}, info_type="訂正", reported=first)) == [[("茂原市", "corrected", 3)]]


@pytest.mark.parametrize("family", ["warning", "river", "flash", "record", "tornado", "risk"])
def test_a_withdrawal_of_any_family_is_never_an_all_clear(story, family):
    s = story("areas: 千葉県, condition: 上昇")
    build = {
        "warning": lambda at, e: warning("VPWW55", CHIBA, at, {MOBARA: "43"}, e),
        "river": lambda at, e: river(TONE_RIVER, "40", at, e),
        "flash": lambda at, e: flash("線状降水帯発生", "120020", at, e._replace(event_id="H1")),
        "record": lambda at, e: old_bulletin("VPOA50", [CHIBA], at, e._replace(event_id="JPTE1")),
        "tornado": lambda at, e: old_bulletin("VPHW50", [MOBARA], at, e),
        "risk": lambda at, e: vprn50(at, {MOBARA: {"土砂災害危険度": "41"}}, envelope=e),
    }[family]
    original = build(s.now, Envelope())
    assert len(s.arrives(original)) == 1
    [withdrawn] = s.arrives(build(s.now + 120, Envelope(info_type="取消", reported=s.now)))
    assert {item["change"] for item in withdrawn["items"]} == {"withdrawn"}
    assert withdrawn["title"].startswith("【取消】") and "解除" not in withdrawn["text"]
    assert s.arrives(original) == []


def test_a_corrected_bulletin_and_river_are_sent_on(story):
    s = story("areas: 千葉県, condition: 上昇")
    said = Envelope(headline="茂原市で約１００ミリ", event_id="KJPTE1", reported=s.now)
    s.arrives(flash("記録雨", "120020", s.now, said))
    s.arrives(river(TONE_RIVER, "40", s.now))
    [rain] = s.arrives(
        flash("記録雨", "120020", s.now + 60, said._replace(headline="茂原市で約１２０ミリ", info_type="訂正"))
    )
    [flood] = s.arrives(river(TONE_RIVER, "30", s.now + 60, Envelope(info_type="訂正", reported=s.now)))
    assert (rain["items"][0]["change"], rain["items"][0]["rainfall"][0]["mm"]) == ("corrected", 120)
    assert (flood["items"][0]["change"], flood["level"]) == ("corrected", 3)


@pytest.mark.parametrize("order", [1, -1])
def test_twins_alert_once_in_either_order(story, order):
    s = story(HOME)
    rain = [
        flash("記録雨", "120020", s.now, Envelope(event_id="KJPTE1")),
        old_bulletin("VPOA50", [CHIBA], s.now, Envelope(event_id="JPTE1")),
    ]
    tornado = [old_bulletin(kind, [MOBARA], s.now, Envelope(valid_until=s.now + 3600)) for kind in ("VPHW50", "VPHW51")]
    for twins in (rain, tornado):
        assert [len(s.arrives(twin)) for twin in twins[::order]] == [1, 0]


def test_a_bulletin_for_another_part_of_the_prefecture_is_not_sent(story):
    s = story(HOME)
    assert s.arrives(flash("記録雨", "120010", s.now, Envelope(event_id="K1"))) == []


def test_a_river_is_released_only_by_code_10(story):
    s = story("rivers: 利根川中流部")
    levels = [
        s.arrives(river(TONE_RIVER, code, s.now + number))[0]["level"] for number, code in enumerate(["40", "22", "10"])
    ]
    assert levels == [4, 2, 0]


def test_a_second_level_5_telegram_can_be_the_overflow(story):
    s = story("rivers: 利根川中流部, condition: 上昇")
    s.arrives(river(TONE_RIVER, "51", s.now, Envelope(headline="氾濫のおそれ")))
    assert "氾濫が発生" in s.arrives(river(TONE_RIVER, "51", s.now + 60, Envelope(headline="氾濫が発生")))[0]["text"]


def test_cooldown_damps_flapping_but_not_a_higher_level(story):
    s = story(f"{HOME}, level: 3, cooldown: 30m")
    assert len(s.warn({MOBARA: "03"})) == 1
    assert s.warn({}) == s.warn({MOBARA: "03"}) == []
    assert changes(s.warn({MOBARA: "43"})) == [[("茂原市", "rising", 4)]]
    assert s.warn({}) == s.after(20) == []
    assert changes(s.after(10)) == [[("茂原市", "cleared", 0)]]


def test_it_reminds_while_the_rule_holds(story):
    s = story(f"{HOME}, repeat: 1h")
    s.warn({MOBARA: "03"})
    assert s.after(59) == []
    [reminder] = s.after(1)
    assert reminder["reminder"] and changes([reminder]) == [[("茂原市", "ongoing", 3)]]
    assert "受信が止まって" in s.after(60, stale=True)[0]["text"]
    s.warn({})
    assert s.after(120) == []


def test_a_window_holds_back_all_but_level_5_and_sends_what_is_still_in_force(story):
    s = story("areas: 千葉県, active: '13:00-22:00'")
    assert s.warn({MOBARA: "03", TOGANE: "03"}) == s.warn({MOBARA: "03"}) == []
    assert changes(s.warn({MOBARA: "39"}, "VPWW56")) == [[("茂原市", "rising", 5)]]
    assert changes(s.after(57)) == [[("茂原市", "rising", 3)]]


def test_a_window_can_hold_level_5_too(story):
    assert story(f"{HOME}, active: {{hours: '13:00-22:00', hold_level_5: true}}").warn({MOBARA: "33"}) == []


def test_mentions_go_by_level_and_never_on_a_fall(story):
    s = story(f"{HOME}, mention: {{4: here, 5: [channel, U123]}}")
    heard = []
    for code in ("03", "43", "33", "43", None):
        s.warn({MOBARA: code} if code else {})
        heard.append(s.messages[0].mentions)
    assert heard == [[], ["here"], ["here", "channel", "U123"], [], []]


def test_a_release_beside_an_area_that_is_still_warned_says_so(story):
    s = story("areas: 横浜市")
    s.warn({"1410011": "03", "1410012": "43"}, office="140000")
    [sent] = s.warn({"1410012": "43"}, office="140000")
    assert sent["title"].endswith("横浜市南部はレベル４大雨危険警報が発表中）") and "残っていません" not in sent["text"]


def test_a_release_beside_something_unreadable_is_no_all_clear(story):
    s = story(HOME)
    s.warn({MOBARA: "03"}), s.warn({MOBARA: "99"}, "VPWW56")
    [sent] = s.warn({})
    assert sent["unconfirmed"] and "残っていません" not in sent["text"]


def test_half_of_an_old_warning_ends_under_its_own_name(story):
    s = story(HOME)
    s.warn({MOBARA: Warned("33", condition="土砂災害、浸水害")}, "VPWW53")
    [sent] = s.warn({MOBARA: Warned("33", "継続", "土砂災害")}, "VPWW53")
    assert sent["title"] == "【解除】大雨特別警報（浸水害） 千葉県 茂原市（大雨特別警報（土砂災害）は発表中）"


def test_a_later_snapshot_undoes_a_wrong_one(story):
    s = story(HOME)
    s.warn({MOBARA: "43"})
    listed = {MOBARA: Warned("43", time=s.now)}
    assert [s.snapshot(in_force, minutes=20)[0]["level"] for in_force in ({}, listed)] == [0, 4]


@pytest.mark.parametrize(("info_type", "change"), [("取消", "withdrawn"), ("訂正", "corrected")])
def test_an_amendment_reaches_those_who_heard_through_a_snapshot(story, info_type, change):
    s = story(f"{HOME}, condition: 上昇")
    s.snapshot({})
    original = s.now + 60
    s.snapshot({MOBARA: Warned("43", time=original)})
    assert s.warn({MOBARA: "03"}, info_type=info_type, reported=original)[0]["items"][0]["change"] == change


@pytest.mark.parametrize(("code", "at_once"), [("33", True), ("43", False), ("03", False)])
def test_a_second_storm_behind_a_closed_window_is_news(story, code, at_once):
    s = story(f"{HOME}, condition: 上昇, active: '07:00-20:00'")
    s.warn({MOBARA: "33"})
    assert s.warn({}, minutes=9 * 60) == []
    heard = s.warn({MOBARA: code}), s.after(10 * 60)
    assert [len(sent) for sent in heard] == [at_once, not at_once]


def test_what_was_held_back_and_then_withdrawn_waits_for_jma_to_speak_again(story):
    s = story(f"{HOME}, active: '07:00-20:00'")
    s.warn({MOBARA: "03"}), s.warn({})
    s.warn({MOBARA: "03"}, minutes=9 * 60), s.warn({MOBARA: "43"})
    assert s.warn({}, info_type="取消") == s.after(10 * 60) == []
    assert changes(s.warn({MOBARA: Warned("03", "継続")})) == [[("茂原市", "rising", 3)]]


def test_a_real_change_after_a_correction_in_one_batch_is_no_correction(story):
    s = story(HOME)
    s.warn({MOBARA: "43"})
    batch = [
        warning("VPWW55", CHIBA, s.now + 60, {MOBARA: "03"}, Envelope(info_type="訂正", reported=s.now)),
        warning("VPWW55", CHIBA, s.now + 3600, {MOBARA: "33"}),
    ]
    assert changes(s.arrives(*batch, catching_up=True)) == [[("茂原市", "rising", 5)]]


def test_record_rain_leads_with_the_watched_place(story):
    s = story(HOME)
    [sent] = s.arrives(
        flash(
            "記録雨", "120020", s.now, Envelope(event_id="K1", headline="東金市で約１２０ミリ。茂原市で約１００ミリ。")
        )
    )
    assert "茂原市 1時間に約100ミリ" in sent["title"]
