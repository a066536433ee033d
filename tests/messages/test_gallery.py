"""One message for each kind of event. `UPDATE_GALLERY=1` rewrites the files: read the diff before you commit it."""

import os
import re
from pathlib import Path

import pytest

from notifier.base.timing import HOUR
from notifier.families.bulletins.samples import flash, old_bulletin
from notifier.families.outlook.samples import outlook
from notifier.families.rivers.samples import river
from notifier.families.samples import Envelope, tag
from notifier.families.warnings.samples import Warned, level_4_expected, snapshot, warning
from tests.support.bot import CHIBA, MOBARA, NOON, TOGANE, TONE_RIVER

GALLERY = Path(__file__).with_name("gallery")
HOME, KOGA = "name: home, areas: 茂原市, level: 3", "0820400"
SHOPS = "places: {茂原店: 茂原市, 東金店: 東金市, 千葉店: 千葉市}"
WIND = tag(
    "Property",
    tag("WindDirection", "南東", type="風向", description="南東の風"),
    *(
        tag("Local", tag("AreaName", part), tag("WindSpeed", speed, type="最大風速", unit="m/s", description=words))
        for part, speed, words in (("陸上", "23", "２３メートル"), ("海上", "28", "２８メートル"))
    ),
)
FLOODED = tag("Area", tag("City", "古河市"), tag("CityCode", KOGA), tag("SubCityList", "中田 大山"))


def warned(in_force, kind="VPWW55", **envelope):
    return lambda now: warning(kind, CHIBA, now, in_force, Envelope(**envelope))


def bulletin(condition, headline):
    return lambda now: flash(condition, "120020", now, Envelope(headline=headline, event_id="E1"))


def tone(code, headline, gauge):
    def build(now):
        built = river(TONE_RIVER, code, now, Envelope(headline=headline), [KOGA])
        words = tag("Item", tag("Kind", tag("Property", tag("Type", "主文"), tag("Text", gauge))))
        items = words + tag("Item", tag("Areas", FLOODED)) + "</Warning>"
        return built._replace(data=built.data.replace(b"</Warning>", items.encode()))

    return build


def coming(rain):
    return lambda now: outlook(CHIBA, now, {"大雨": rain, "風（風雪）": rain.replace("高", "中")})


def calm(now):
    return snapshot(now - 80, {})


L3, L4, SLOPES = warned({MOBARA: "03"}), warned({MOBARA: "43"}), warned({MOBARA: "09"}, "VPWW56")
EXPECTED = warned({MOBARA: Warned("09", "継続", properties=level_4_expected(NOON + 5 * HOUR, 3))}, "VPWW56")
OUTLOOK, RIVER = "name: home, areas: 茂原市, sources: outlook", "name: home, areas: 古河市"
SCHOOL = (
    "name: school, areas: 茂原市, kinds: 暴風警報, sender: さくら小学校, schedule: {stages: {at: '12:30', met: 休校}}"
)
# A rule, and what happens. A number is a wait in minutes. The last message is the one that is kept.
EVENTS = {
    "level-3": (HOME, L3),
    "level-4": (HOME + ", message: 車を高台へ", L3, L4),
    "level-5": (HOME, warned({MOBARA: "33"})),
    "worse-elsewhere": (HOME, warned({MOBARA: "43", TOGANE: "33"}, headline="レベル５大雨特別警報を発表しました。")),
    "many-areas": ("name: area, areas: 千葉県", warned({MOBARA: "43", TOGANE: "03", "1210000": "03"})),
    "lowered": (HOME, L4, L3),
    "lifted": (HOME, calm, L3, warned({})),
    "lifted-beside-another": (HOME, L4, SLOPES, warned({})),
    "corrected": (HOME, L4, warned({MOBARA: "03"}, info_type="訂正")),
    "withdrawn": (HOME, L4, warned({}, info_type="取消")),
    "unconfirmed": (HOME, L4, "stale"),
    "reminder": (HOME + ", repeat: 30m", L4, 31),
    "drill": (HOME + ", status: 訓練", warned({MOBARA: "43"}, status="訓練")),
    "level-4-expected": (HOME, SLOPES, EXPECTED),
    "wind": (HOME, warned({MOBARA: Warned("05", properties=WIND)}, "VPWW58")),
    "river": (
        RIVER,
        tone("40", "利根川では、氾濫のおそれ", "【警戒レベル４相当】栗橋では、氾濫危険水位に到達しました。"),
    ),
    "overflow": (RIVER, tone("51", "《氾濫発生》利根川では、氾濫が発生", "【警戒レベル５相当】災害が発生しています。")),
    "record-rain": (HOME, bulletin("記録雨", "茂原市付近で１時間に約１１０ミリ。")),
    "rainband": (HOME, bulletin("線状降水帯発生", "北東部では、線状降水帯による非常に激しい雨が続いています。")),
    "tornado": ("name: home, areas: 茂原市", lambda now: old_bulletin("VPHW50", [MOBARA], now, Envelope())),
    "outlook": (OUTLOOK, coming("--高高中--")),
    "outlook-dropped": (OUTLOOK, coming("--高高---"), coming("-------")),
    "outlook-report": (OUTLOOK + ", likelihood: 中, schedule: '12:30'", coming("--高高--中"), 30),
    "report-not-met": (HOME + ", schedule: '12:30'", calm, 30),
    "report-unknown": (HOME + ", schedule: '12:30'", "stale"),
    "stage": (SCHOOL, warned({MOBARA: Warned("05", properties=WIND)}, "VPWW58"), 30),
    "digest": (
        "name: shops, places: all, level: 3, digest: 10m",
        warned({MOBARA: "43", TOGANE: "43", "1210000": "03"}),
    ),
}
JAPANESE = re.compile("[ぁ-ヶ一-龥]")
USERS_OWN = re.compile("車を高台へ|さくら小学校|休校|..店")


@pytest.mark.parametrize("language", ["ja", "en"])
def test_the_gallery_is_what_is_sent(story, language):
    pages = []
    for name, (rule, *steps) in EVENTS.items():
        s, sent = story(rule, config=f"language: {language}\n{SHOPS}"), []
        for step in steps:
            if step == "stale":
                sent += s.after(45, stale=True)
            else:
                sent += s.after(step) if isinstance(step, int) else s.arrives(step(s.now + 60))
        assert not s.faults
        pages.append(f"===== {name} =====\n{sent[-1]['text']}\n")
    file = GALLERY / f"{language}.txt"
    if os.environ.get("UPDATE_GALLERY"):
        file.write_text("\n".join(pages), "utf-8", newline="\n")
    assert "\n".join(pages) == file.read_text("utf-8")


def test_english_needs_no_japanese():
    lines = USERS_OWN.sub("", (GALLERY / "en.txt").read_text("utf-8")).splitlines()
    assert [line for line in lines if JAPANESE.search(line) and "in Japanese" not in line] == []
