"""`any_of`, `require: all` in alerts, and a `message` for each result or change."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from notifier.families.rivers.samples import river
from tests.support.bot import MOBARA, TOGANE, TONE_RIVER, changes
from tests.support.story import Story

KOGA = "0820400"
WORDS = "message: {rising: 避難, falling: まだ警戒, cleared: 平常, ongoing: 継続中}"


def test_an_alert_follows_each_entry_down_to_its_own_floor(story):
    s = story("areas: 茂原市, any_of: [{kinds: 暴風警報}, {level: 4}]")
    s.snapshot({})
    assert s.warn({MOBARA: "03"}) == []
    assert changes(s.warn({MOBARA: "05"}, "VPWW58") + s.warn({MOBARA: "43"}) + s.warn({MOBARA: "03"})) == [
        [("茂原市", "rising", 3)],
        [("茂原市", "rising", 4)],
        [("茂原市", "cleared", 3)],
    ]


def test_an_entry_may_name_a_river_or_areas_of_its_own(story):
    s = story(f"any_of: [{{rivers: '{TONE_RIVER}', level: 4}}, {{areas: 東金市, kinds: 暴風警報}}]")
    s.snapshot({})
    assert s.warn({MOBARA: "05", KOGA: "35"}, "VPWW58") == s.arrives(river(TONE_RIVER, "30", s.now + 1)) == []
    assert len(s.arrives(river(TONE_RIVER, "40", s.now + 1))) == len(s.warn({TOGANE: "05"}, "VPWW58")) == 1


def test_a_key_in_both_the_rule_and_an_entry_must_hold_for_both(story):
    s = story("areas: [茂原市, 東金市], level: 4, any_of: [{level: 3, areas: [東金市, 千葉市]}]")
    s.snapshot({})
    assert s.warn({TOGANE: "03", MOBARA: "43", "1210000": "43"}) == []
    assert changes(s.warn({TOGANE: "43", MOBARA: "43"})) == [[("東金市", "rising", 4)]]


def test_an_alert_that_needs_both_waits_for_both_in_one_area_and_hears_each_end(story):
    s = story("areas: 千葉県, any_of: [{kinds: [大雨警報, 土砂災害警報], require: all}]")
    s.snapshot({})
    assert s.warn({MOBARA: "03"}) == s.warn({TOGANE: "09"}, "VPWW56") == []
    [both] = s.warn({TOGANE: "09", MOBARA: "09"}, "VPWW56")
    assert {(one["area"]["name"], one["hazard"]) for one in both["items"]} == {
        ("茂原市", "heavy_rain"),
        ("茂原市", "landslide"),
    }
    assert changes(s.warn({}, "VPWW56") + s.warn({})) == [[("茂原市", "cleared", 0)]] * 2


@given(st.lists(st.sampled_from([None, "10", "03", "43", "33"]), max_size=8))
def test_entries_that_add_up_to_a_plain_rule_say_what_it_says(tmp_path_factory, codes):
    entries = "any_of: [{kinds: 特別警報}, {kinds: 大雨警報}, {level: 4, hazards: 大雨}]"
    s = Story(tmp_path_factory.mktemp("any"), f"areas: 茂原市, {entries}", "areas: 茂原市, kinds: 大雨警報")
    s.snapshot({})
    sent = [one for code in codes for one in s.warn({MOBARA: code} if code else {})]
    assert changes(one for one in sent if one["rule"] == "r0") == changes(one for one in sent if one["rule"] == "r1")


@pytest.mark.parametrize(("wind", "result"), [("05", "met"), (None, "unknown")])
def test_a_report_is_met_by_one_entry_and_calm_only_if_all_are_known(story, wind, result):
    s = story("areas: 茂原市, any_of: [{kinds: 暴風警報}, {kinds: 大雪警報}], schedule: '13:00'")
    s.warn({MOBARA: wind} if wind else {}, "VPWW58")
    assert [one["result"] for one in s.after(59)] == [result]


def test_the_words_for_an_end_wait_until_nothing_that_the_rule_follows_remains(story):
    s = story(f"areas: 千葉県, level: 3, sender: 総務部, repeat: 1h, {WORDS}")
    s.snapshot({})
    sent = (
        s.warn({MOBARA: "43", TOGANE: "03"})
        + s.after(60)
        + s.warn({TOGANE: "03"})
        + s.warn({MOBARA: "03"})
        + s.warn({})
    )
    assert [one["message"] for one in sent] == ["避難", "継続中", "まだ警戒", "避難", "平常"]
    assert "総務部より：平常" in sent[-1]["text"]


def test_a_withdrawal_never_carries_the_words_for_an_end(story):
    s = story(f"areas: 茂原市, {WORDS}")
    s.snapshot({}), s.warn({MOBARA: "43"})
    assert [one["message"] for one in s.warn({}, info_type="取消")] == [None]


def test_a_report_carries_only_the_words_for_its_result(story):
    s = story("areas: 茂原市, kinds: 暴風警報, schedule: ['12:30', '13:00'], message: {該当あり: 自宅待機してください}")
    s.snapshot({})
    [calm], _, [stormy] = s.after(20), s.warn({MOBARA: "05"}, "VPWW58"), s.after(29)
    assert "自宅待機" not in calm["text"] and "管理者より：自宅待機してください" in stormy["text"]
