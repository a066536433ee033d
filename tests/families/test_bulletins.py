"""Every type of bulletin, from the feed to a reader."""

import pytest

from notifier.families.bulletins.family import BULLETIN_TYPES
from notifier.families.bulletins.samples import flash, old_bulletin
from notifier.families.samples import Envelope
from notifier.messages.names import kind_name
from tests.support.bot import CHIBA, MOBARA, NOON

EVENT = Envelope(event_id="E1")
# By hazard: a telegram that announces it over 茂原市, and its level.
CASES = {
    "record_rain": (old_bulletin("VPOA50", [CHIBA], NOON + 21, EVENT), 4),
    "rainband": (flash("線状降水帯発生", "120020", NOON + 21, EVENT), 4),
    "rainband_forecast": (flash("線状降水帯直前", "120020", NOON + 21, EVENT), 3),
    "snow_burst": (flash("短時間大雪", "120020", NOON + 21, EVENT), 4),
    "tornado": (old_bulletin("VPHW50", [MOBARA], NOON + 21, EVENT), 2),
}


@pytest.mark.parametrize("known", BULLETIN_TYPES, ids=lambda known: known.hazard)
def test_a_rule_that_names_a_bulletin_hears_of_it_once(bot, known):
    telegram, level = CASES[known.hazard]
    bot.start(f"areas: 茂原市, hazards: [{known.hazard}]").feed.publish(telegram)
    [sent] = bot.step() + bot.step()
    assert [(item["hazard"], item["level"]) for item in sent["items"]] == [(known.hazard, level)]
    assert known.advice["ja"] in sent["text"]


@pytest.mark.parametrize("known", BULLETIN_TYPES, ids=lambda known: known.hazard)
def test_an_english_report_names_a_bulletin_in_english(known):
    assert kind_name(known.names.ja, "en") == known.names.en
