"""What every family's record must hold, and the traps that wait for a new one."""

import pytest

from notifier.areas.codes import Scheme
from notifier.areas.table import municipalities, offices_of, overlap, prefecture_of
from notifier.base.words import LANGUAGES
from notifier.families.bulletins.family import Bulletins
from notifier.families.bulletins.samples import flash
from notifier.families.criteria import Criteria
from notifier.families.decoding import decode
from notifier.families.family import Scenario
from notifier.families.registry import FAMILIES
from notifier.families.samples import Envelope
from notifier.families.vocabulary import Source, Status
from tests.support.bot import MOBARA, NOON

QUAKE_REGIONS, TSUNAMI_ZONES = Scheme("quake:"), Scheme("tsunami:")


def test_every_source_has_a_record():
    assert [family.source for family in FAMILIES] == list(Source)


def test_a_rule_that_names_no_source_gets_those_of_the_first_release_and_no_others():
    assert Criteria().sources == {"warning", "risk", "river", "bulletin"}


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.source.value)
def test_every_step_of_a_scale_can_be_made_up_and_worded(family):
    for _, hazard, step in family.scale():
        scenario = Scenario({hazard: step.level}, [MOBARA], NOON, Status.DRILL, likelihood=step.kind)
        telegram = family.make_up(scenario)
        if family.is_event:
            [made] = telegram.bulletins
            assert (made.hazard, family.level_of(made)) == (hazard, step.level)
        else:
            [block] = [block for block in telegram.blocks if block.readings]
            [made] = block.readings.values()
            assert (block.hazard, made.rank) == (hazard, step.rank)
        assert family.english_name(hazard, made.name, step.level).isascii()
        assert all(family.advice(hazard, language) for language in LANGUAGES)


def test_a_code_of_another_scheme_is_no_weather_area():
    region = QUAKE_REGIONS.qualify("341")
    assert prefecture_of("341").name == "広島県"
    assert (prefecture_of(region), municipalities(region), offices_of(region)) == (None, set(), set())
    assert overlap(region, region) and not overlap("34", region) and not overlap(QUAKE_REGIONS.qualify("342"), region)
    assert not overlap(QUAKE_REGIONS.qualify("210"), TSUNAMI_ZONES.qualify("210"))


def test_decoding_gives_each_area_code_its_familys_scheme(monkeypatch):
    monkeypatch.setattr(Bulletins, "scheme", QUAKE_REGIONS)
    telegram = decode(flash("短時間大雪", "120020", NOON, Envelope(event_id="E1")).data)
    assert telegram.bulletins[0].areas == tuple(telegram.area_names) == ("quake:120020",)
