"""What people read."""

import re

import pytest

from notifier.delivery.notices import operator_notice
from notifier.messages.wording import Wording
from notifier.model.notification import Trouble
from notifier.tools.replay import play
from tests.support.bot import MOBARA, NOON, TOGANE
from tests.support.data import DATA, ROOT, needs_real_data


def test_an_english_message_has_everything(story):
    s = story("areas: 千葉県, message: Go home", config="language: en")
    s.warn({MOBARA: "10"})
    [sent] = s.warn({MOBARA: "43"}, headline="厳重に警戒")
    assert sent["text"] == (
        "Level 4 Heavy Rain Urgent Warning: Mobara City (Chiba)\n"
        "At this level everyone should leave dangerous places. Check your municipality's evacuation notices.\n"
        "From your administrator: Go home\n\n"
        "Before: Level 2 Heavy Rain Advisory\n\n"
        "JMA, in Japanese, on the whole forecast area: 厳重に警戒\n\n"
        "Issued 2026-09-01 12:02 JST by JMA's Chiba regional office (rule: r0)\n"
        "https://www.jma.go.jp/bosai/warning/#area_type=class20s&area_code=1221000&lang=en\n"
        "Source: Japan Meteorological Agency, processed by jma-notifier. Unofficial."
    )


def test_a_rise_is_in_the_title_even_beside_a_higher_level_that_is_easing(story):
    s = story("areas: 千葉県")
    s.warn({MOBARA: "33"})
    assert s.warn({MOBARA: "43", TOGANE: "03"})[0]["title"].endswith("【レベル３大雨警報】千葉県 東金市")


@pytest.mark.parametrize("language", ["ja", "en"])
def test_every_kind_of_trouble_has_words(story, language):
    sources = "".join(file.read_text() for file in (ROOT / "notifier").rglob("*.py"))
    kinds, renderer = set(re.findall(r'Trouble\(\s*"(\w+)"', sources)), story("areas: 全国").setup.renderer
    titles = {renderer.message(operator_notice(Trouble(kind), (), NOON), Wording(language), []).title for kind in kinds}
    assert len(titles) == len(kinds) > 15


@needs_real_data
@pytest.mark.parametrize("language", ["ja", "en"])
def test_every_real_telegram_gives_a_short_title(story, language):
    s, titles = story("sources: [warning, risk, kikikuru, river, bulletin]", config=f"language: {language}", now=1), []
    telegrams = filter(None, (s.pipeline.read(file.read_bytes()) for file in (DATA / "telegrams").rglob("*.xml")))
    for notification in play(s.pipeline, telegrams):
        titles.append(s.setup.renderer.message(notification, Wording(language), []).title)
    assert len(titles) > 80 and all(10 < len(title) < (130 if language == "ja" else 251) for title in titles)


def test_a_fault_of_ours_in_the_wording_does_not_stop_the_alert(bot, monkeypatch):
    monkeypatch.setattr("notifier.messages.titles._alert_title", lambda *_: 1 / 0)
    bot.start("areas: 茂原市").rain({"1221000": "33"})
    [sent] = bot.step()
    assert "レベル５大雨特別警報 茂原市" in sent["text"] and bot.troubles() == ["+internal_error"]
