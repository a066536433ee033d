"""What JMA says beyond the level is relayed, and is news only where it is a new time for level 4."""

import pytest

from notifier.base.timing import HOUR
from notifier.families.samples import Built
from notifier.families.warnings.samples import Warned, level_4_expected, warning
from tests.support.bot import CHIBA, MOBARA, NOON, TOGANE
from tests.support.data import DATA, needs_real_data


def slopes(s, code, *hours, area=MOBARA):
    expected = level_4_expected(NOON + hours[0] * HOUR, hours[1]) if hours else ""
    return s.warn({MOBARA: Warned(code, "継続")} | {area: Warned(code, "継続", properties=expected)}, "VPWW56")


def test_only_a_new_time_for_level_4_is_news(story):
    s = story("areas: 茂原市, level: 3, cooldown: 1h")
    s.warn({MOBARA: "09"}, "VPWW56")
    [told] = slopes(s, "09", 5, 3)
    assert told["title"].endswith("茂原市（見込み：１日１７時から２０時まで、警戒レベル４相当）")
    assert (told["reason"], told["items"][0]["details"][0]["from"]) == ("further_news", "2026-09-01T17:00:00+09:00")
    quiet = [slopes(s, "09", 5, 3), slopes(s, "09", 5, 5), s.snapshot({MOBARA: "09"}), slopes(s, "09")]
    quiet += [slopes(s, "09", 5, 3), slopes(s, "09", 0, 8), slopes(s, "09", 1, 2, area=TOGANE)]
    assert quiet == [[]] * 7 and len(slopes(s, "09", 3, 3)) == 1


def test_a_time_for_level_4_does_not_make_an_advisory_match(story):
    assert slopes(story("areas: 茂原市, level: 3"), "29", 5, 3) == []


def test_a_reminder_drops_a_time_that_has_passed(story):
    s = story("areas: 茂原市, repeat: 3h")
    s.warn({MOBARA: Warned("09", properties=level_4_expected(NOON + HOUR, 1))}, "VPWW56")
    assert "レベル４" not in s.after(181)[0]["text"]


def test_a_detail_that_cannot_be_read_costs_nothing(story):
    broken = level_4_expected(NOON + HOUR, 1).replace("2026-", "?").replace("PT1H", "soon")
    [told] = story("areas: 茂原市").warn({MOBARA: Warned("09", properties=broken)}, "VPWW56")
    assert "１３時から１４時まで" in told["title"]


@pytest.mark.parametrize(("office", "troubles"), [(CHIBA, 1), ("130000", 0)])
def test_the_operator_hears_of_a_type_of_river_telegram_that_is_not_read(bot, office, troubles):
    bot.start("areas: 茂原市")
    built = warning("VPWW55", office, bot.now, {})
    title = "気象警報・注意報（Ｒ０６）（大雨）".encode()
    name = bot.feed.publish(
        Built("VPWW55", office, bot.now, built.data.replace(title, "水位周知河川に関する情報".encode()))
    )
    bot.feed.files[renamed := name.replace("VPWW55", "VXSU50")] = bot.feed.files[name]
    bot.feed.listings["extra"][-1] = bot.feed.listings["extra"][-1]._replace(
        name=renamed, title="水位周知河川に関する情報"
    )
    bot.step()
    assert len(bot.troubles()) == troubles


def real(story, rule, *names, language="ja"):
    s = story(rule, config=f"language: {language}", now=1)
    return [s.arrives(next(DATA.rglob(name)).read_bytes())[0] for name in names]


@needs_real_data
def test_each_city_hears_of_its_own_gauges_and_districts_and_of_the_overflow(story):
    first, second = real(story, "areas: 串本町", "*_0535_*", "*_0610_*")
    assert "月野瀬基準観測所" in first["text"] and "古座、古田、西向、中湊" in first["text"]
    assert "相瀬" not in first["text"] and "宇津木" not in first["text"] + second["text"]
    assert "氾濫発生" not in first["title"] and second["title"].startswith("【氾濫発生】レベル５")
    assert "越水による氾濫の発生を確認" in second["text"]


@needs_real_data
@pytest.mark.parametrize(
    ("name", "ja", "en"),
    [
        (
            "vpww57_storm-surge_lv2.xml",
            "１７時から２０時まで、警戒レベル４相当",
            "level 4 expected tomorrow 17:00 to 20:00",
        ),
        ("VPWW58_kagoshima.xml", "最大風速", "m/s"),
        ("vpww59_wave_advisory.xml", "波高", "waves"),
        ("15_16_06_241226_VPWW60.xml", "１２時間最大降雪量 ６０センチ", "snow in 12 hours 60 cm"),
        ("vpww61_thunder-fog.xml", "付加事項", "watch for"),
        ("vphw50_tornado.xml", "気象防災速報（竜巻注意）", "sturdy building"),
        ("vxko_flood_lv3.xml", "水位", " River"),
    ],
)
def test_real_details(story, name, ja, en):
    assert ja in real(story, "areas: 全国", name)[0]["text"]
    assert en in real(story, "areas: 全国", name, language="en")[0]["text"]


def test_a_digest_gives_the_time_and_marks_no_rise(story):
    s = story("areas: 茂原市, digest: 1m")
    s.warn({MOBARA: "09"}, "VPWW56")
    [told] = slopes(s, "09", 5, 3)
    assert "見込み：１日１７時から２０時まで" in told["text"] and "　▲" not in told["text"]
