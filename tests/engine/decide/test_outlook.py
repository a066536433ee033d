"""早期注意情報: told once for each spell, and never a warning."""

import json

import httpx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from notifier.base.timing import DAY, HOUR
from notifier.families.decoding import decode
from notifier.families.outlook.samples import outlook
from notifier.families.samples import Envelope
from notifier.tools.drills import rehearse
from notifier.web.server import serving
from tests.support.bot import CHIBA, MOBARA, NOON, cli, write_project
from tests.support.data import DATA, needs_real_data
from tests.support.story import Story

RULE = "areas: 茂原市, sources: outlook"
EVENING = NOON + 4.6 * HOUR  # its first slot is from 18:00
ISSUES = [EVENING + hours * HOUR for hours in (0, 12, 18, 24, 36, 42)]


def issue(s, at, rain, kind="VPFD61", **envelope):
    hazard = "大雨" if kind == "VPFD61" else "雨"
    return s.arrives(outlook(CHIBA, at, {hazard: rain}, kind, Envelope(**envelope)))


def titles(sent):
    return [one["title"] for one in sent]


def test_a_spell_is_told_once_however_it_is_repeated_and_its_end_is_no_news(story):
    s = story(RULE)
    [told] = issue(s, EVENING, "--高高---")
    assert told["title"] == "【早期注意情報】大雨の警報級の可能性［高］ 明日 6時から18時 千葉県 北東部"
    [item] = told["items"]
    assert (item["source"], item["likelihood"], item["level"]) == ("outlook", "高", 1)
    assert (item["from"], item["until"]) == ("2026-09-02T06:00:00+09:00", "2026-09-02T18:00:00+09:00")
    assert "警報ではなく" in told["text"] and "発表中" not in told["text"]
    for at, rain in zip(ISSUES[1:], ("高高高----", "高------", "-------"), strict=False):
        assert issue(s, at, rain) == []


def test_a_second_spell_is_news_while_the_first_stands(story):
    s = story(RULE)
    issue(s, EVENING, "--高----")
    [told] = issue(s, EVENING + HOUR, "--高---高")
    assert "明後日 6時から12時" in told["text"]


def test_one_that_jma_takes_back_is_told_without_reading_as_an_all_clear(story):
    s = story(RULE)
    issue(s, EVENING, "--高高---"), s.warn({MOBARA: "43"})
    [told] = issue(s, EVENING + HOUR, "-------")
    assert "見込まれなくなりました" in told["title"] and "レベル４大雨危険警報は発表中" in told["title"]
    assert "解除" not in told["text"] and "残っていません" not in told["text"]


@pytest.mark.parametrize(("rule", "counts"), [(RULE, [0, 1, 1]), (RULE + ", likelihood: 中", [1, 1, 1])])
def test_likelihood(story, rule, counts):
    s = story(rule)
    assert [len(issue(s, EVENING + n * 60, f"--{chance}----")) for n, chance in enumerate("中高中")] == counts


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_a_spell_that_passes_from_the_week_to_the_near_days_is_not_told_again(story, order):
    s = story(RULE + ", hazards: 大雨")
    issue(s, EVENING, "---------")
    assert titles(issue(s, EVENING + 60, "-高--", "VPFW60")) == [
        "【早期注意情報】雨の警報級の可能性［高］ 9月4日(金) 終日 千葉県 北東部"
    ]
    assert issue(s, ISSUES[1], "-------高高高高") == []
    pair = [(ISSUES[2], "------高高高高", "VPFD61"), (ISSUES[2] + 60, "高---", "VPFW60")]
    assert [issue(s, *pair[n]) for n in order] == [[], []]


def test_it_never_counts_as_a_warning(story):
    s = story("name: all, areas: 茂原市", "name: o, " + RULE)
    s.snapshot({}), s.warn({MOBARA: "03"})
    assert [one["rule"] for one in issue(s, EVENING, "--高高---")] == ["o"]
    [release] = s.warn({})
    assert "残っていません" in release["text"] and "可能性" not in release["text"]


def test_an_outlook_that_stops_coming_is_unknown(story):
    s = story(RULE)
    issue(s, EVENING, "------高")
    assert titles(s.after(15 * 60))[0].startswith("【未確認】")


@pytest.mark.parametrize(
    ("rain", "result", "words"),
    [
        ("--高高---", "met", "明日 6時から18時"),
        ("-------", "not_met", "ありません"),
        ("------高", "not_met", "ほかの見通し：大雨の警報級の可能性［高］ 明後日 6時から12時"),
        (None, "unknown", "という意味ではありません"),
    ],
)
def test_a_report_in_the_evening_speaks_for_tomorrow(story, rain, result, words):
    s = story(RULE + ", schedule: '17:30'")
    issue(s, EVENING, rain) if rain else issue(s, EVENING, "----", "VPFW60")
    [report] = s.after(55)
    assert report["result"] == result and words in report["text"] and "発表中" not in report["text"]


@settings(max_examples=25, deadline=None)
@given(st.text("-中高", min_size=16, max_size=16))
def test_a_forecast_that_never_changes_is_told_at_most_once(tmp_path_factory, chances):
    s = Story(tmp_path_factory.mktemp("s"), RULE + ", likelihood: 中")
    sent = [issue(s, at, chances[int((at - EVENING) / (6 * HOUR)) :]) for at in ISSUES]
    assert list(map(len, sent)) == [int(set(chances) != {"-"})] + [0] * 5


def test_the_service_finds_it_in_the_long_feed_and_shows_it(bot_on_each_database):
    bot = bot_on_each_database
    for ago, rain in ((7, "高------"), (1, "---高高--")):
        bot.feed.publish(outlook(CHIBA, bot.now - ago * HOUR, {"大雨": rain}))
    bot.feed.publish(outlook("130000", bot.now - HOUR, {"大雨": "高"}))
    bot.feed.listings["regular"].clear()
    bot.snapshot({}), bot.configure(RULE)
    bot.open().step(), bot.step(), bot.open().step()
    assert (
        len(bot.receiver.accepted("/hook")) == 1
        and sum("VPFD61" in name for name in bot.feed.files if any(name == one[0] for one in bot.feed.requests)) == 1
    )
    with serving(bot.service, "127.0.0.1", 0) as url:
        page, state = (httpx.get(url + path, trust_env=False).text for path in ("", "state.json"))
    assert "千葉県 北東部：大雨の警報級の可能性［高］ 明日 6時から18時" in page and json.loads(state)["areas"] == []
    bot.feed.publish(outlook(CHIBA, bot.now, {"大雨": "--高高--", "雪": "高-----"}))
    assert "雪" in bot.step()[0]["title"]


def test_it_is_not_fetched_unless_a_rule_asks(bot):
    bot.start("areas: 茂原市")
    name = bot.feed.publish(outlook(CHIBA, bot.now, {"大雨": "高"}))
    assert bot.step() == [] and all(name != one[0] for one in bot.feed.requests)


def test_it_can_be_rehearsed_tested_and_checked(story, tmp_path):
    s = story(RULE)
    assert rehearse(s.setup, s.setup.project.rules[0], NOON).items[0].is_outlook
    write_project(tmp_path, "name: o, " + RULE, "name: p, sources: [outlook, warning], level: 3")
    (tmp_path / "rule-tests").mkdir()
    (tmp_path / "rule-tests/a.yaml").write_text(
        "tests: [{name: t, given: [{at: 2026-09-01 17:00, area: 茂原市, outlook: 高, hazard: 大雪}],"
        " expect: [{rule: o, contains: 明日 6時から18時}]}]"
    )
    assert "1 passed" in cli("test", cwd=tmp_path).stdout
    assert "p stays silent on the outlook" in cli("check", cwd=tmp_path).stdout


@needs_real_data
def test_the_real_files():
    read = {file.name: decode(file.read_bytes()) for file in (DATA / "outlook").iterdir()}
    assert [one.problems for one in read.values()] == [[]] * 4
    rain = next(block for block in read["69_01_01_241031_VPFW60.xml"].blocks if block.hazard == "landslide").readings[
        "370000"
    ]
    assert [(one.text, (one.end - one.start) / DAY) for one in rain.details] == [("高", 1), ("高", 1), ("中", 1)]


def test_rain_that_the_near_half_narrows_to_one_hazard_is_not_taken_back(story):
    s = story(RULE)
    issue(s, EVENING, "---------"), issue(s, EVENING + 60, "-高--", "VPFW60")
    assert issue(s, ISSUES[1], "-------高高高高") == []


@pytest.mark.parametrize(
    ("then", "title"),
    [
        ("高高高高高高高", "［高］ 今日 18時から明後日 12時 "),
        ("--高---高", "［高］ 明日 6時から12時 "),
        ("-----高-", None),
        ("------中", "［高］は見込まれなくなりました 明後日 6時から12時 "),
    ],
)
def test_the_title_names_the_spell_that_has_changed(story, then, title):
    s = story(RULE)
    issue(s, EVENING, "------高")
    assert [title in one for one in titles(issue(s, EVENING + 60, then))] == [True] * bool(title)


def test_one_of_two_spells_is_taken_back_by_its_latest_hours(story):
    s = story(RULE)
    issue(s, EVENING, "--高---高"), issue(s, EVENING + 60, "---高--高")
    [told] = issue(s, EVENING + 120, "------高")
    assert "見込まれなくなりました 明日 12時から18時" in told["title"] and "明後日 6時から12時：［高］" in told["text"]
    assert issue(s, EVENING + 180, "------高") == []


def test_in_a_digest_it_has_its_hours_and_is_never_counted(story):
    s = story("areas: 茂原市, digest: 1m, any_of: [{level: 3}, {sources: outlook}]")
    s.warn({MOBARA: "03"})
    [first], [second] = issue(s, EVENING, "--高高---"), issue(s, EVENING + 120, "-------")
    assert first["title"] == second["title"] == "【レベル３ 1地域】レベル３大雨警報"
    assert "明日 6時から18時" in first["text"] and "解除" not in second["text"]
