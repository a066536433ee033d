"""Config, rules and places as people write them."""

import os
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from notifier.areas.search import resolve
from notifier.areas.table import all_areas, full_name, municipalities, offices_of
from notifier.base.errors import ConfigError
from notifier.config.lint import project_warnings
from notifier.config.loading import load_project
from notifier.engine.setup import Setup
from tests.support.bot import write_project

RULE = "rules:\n  - name: 学校\n    areas: [茅ヶ崎市, 0110000]\n    kinds: 03\n    schedule: {at: 6:00}\n"


def load(folder, rules, config=""):
    path = write_project(folder, config=config)
    (folder / "rules/a.yaml").write_bytes(rules if isinstance(rules, bytes) else rules.encode())
    return load_project(path)


def test_the_table_has_every_current_area_with_its_names_and_office():
    areas = [all_areas()[code] for code in municipalities("010000")]
    assert len(areas) == 1805 and all(area.kana and area.en and len(offices_of(area.code)) == 1 for area in areas)
    assert len(offices_of("01")) == 8 and len(offices_of("010000")) == 58


@pytest.mark.parametrize(
    ("typed", "code"),
    [
        ("東京都府中市", "1320600"),
        ("yokohama city", "1410000"),
        ("14100", "1410000"),
        ("141003", "1410000"),
        ("茅ケ崎市", "1420700"),
        ("１２２１０００", "1221000"),
        ("all", "010000"),
    ],
)
def test_areas_resolve_however_they_are_written(typed, code):
    assert resolve(typed).code == code


@given(st.sampled_from(sorted(municipalities("010000"))))
def test_an_areas_code_and_full_name_lead_back_to_it(code):
    assert resolve(code).code == code
    assert code in municipalities(resolve(full_name(code)).code)


@pytest.mark.parametrize(
    "saved",
    [
        RULE.encode(),
        RULE.encode("utf-8-sig"),
        RULE.encode("utf-16"),
        RULE.replace("\n", "\r\n").encode("cp932"),
        RULE.replace("  ", "　").replace(": ", "：").replace("0110000", "０１１００００").replace("ヶ", "ケ").encode(),
        RULE.replace("areas", "Areas").replace("6:00", "６：００").encode(),
    ],
    ids=["plain", "bom", "utf-16", "shift-jis", "full-width", "case"],
)
def test_rules_mean_what_they_say_however_they_are_saved(tmp_path, saved):
    [rule] = load(tmp_path, saved).rules
    assert (rule.name, rule.areas, rule.schedule.times) == ("学校", ("1420700", "0110000"), (6 * 3600,))
    assert [kind.label for kind in rule.criteria.kinds] == ["大雨警報"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("aeras: 千葉県", "did you mean areas"),
        ("name: again", "duplicate key"),
        ("areas: 府中市", "広島県府中市"),
        ("areas: 横浜氏", "横浜市"),
        ("areas:", "has no value"),
        ("level: 7", "unknown level"),
        ("notify: slak", "unknown channel"),
        ("kinds: 暴風警法", "暴風警報"),
        ("repeat: 30", "with a unit"),
        ("since: 0:00", "add `schedule`"),
        ("areas: [千葉県", "not valid YAML"),
        ("mention: 田中", "member's ID"),
    ],
)
def test_a_fault_names_the_file_the_line_and_the_mend(tmp_path, line, words):
    with pytest.raises(ConfigError, match=rf"a\.yaml:3: .*{words}"):
        load(tmp_path, f"rules:\n  - name: a\n    {line}\n")


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ("feed: {interval: 2s}", "from 10s"),
        ("channels: {a: {type: slak}}", "did you mean slack"),
        ("channels: {a: {type: slack, token: xoxb-hidden}}\noperator: a", "needs a `channel`"),
        ("channels: {a: {type: webhook, url: xoxb-hidden}}", "not a web address"),
        ("channels: {a: {type: console, fallback: b}}", "unknown channel"),
        ("places: {a: {lat: 132.5, lon: 34.5}}", "swapped"),
        ("places: {a: {lat: 37.5, lon: 127}}", "outside Japan"),
        ("operator: nobody", "unknown channel"),
    ],
)
def test_config_faults_are_named_without_their_secrets(tmp_path, config, words):
    with pytest.raises(ConfigError, match=rf"config\.yaml:2: .*{words}") as caught:
        load(tmp_path, RULE, f"language: ja\n{config}")
    assert "hidden" not in str(caught.value)


def test_variables_come_from_a_dot_env_and_are_needed_only_on_use(tmp_path):
    config = "channels: {a: {type: webhook, url: '${HOOK_FOR_A_TEST}'}}"
    with pytest.raises(ConfigError, match="HOOK_FOR_A_TEST} is not set"):
        load(tmp_path, RULE, config).require()
    (tmp_path / ".env").write_text("HOOK_FOR_A_TEST=http://127.0.0.1/x\r\n", encoding="utf-16")
    assert load(tmp_path, RULE, config).channels["a"].url.get_secret_value() == "http://127.0.0.1/x"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}, *a{n - 1}]\n" for n in range(1, 40)),
            "aliases",
        ),
        ("rules: " + "[" * 100_000, "nested deeper"),
    ],
    ids=["aliases", "depth"],
)
def test_yaml_bombs_are_refused(tmp_path, text, words):
    with pytest.raises(ConfigError, match=words):
        load(tmp_path, text)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("sources: risk", "cannot fire today.*sources: \\[risk, warning, river\\]"),
        ("hazards: inundation", "cannot fire today.*heavy_rain"),
        ("kinds: 洪水警報", "cannot fire today.*氾濫警報"),
        ("codes: [41, 51], sources: [risk, warning]", "Add 43"),
        ("kinds: 雷注意報, level: 4", "can never fire"),
        ("sources: kikikuru", "tiles: true"),
    ],
)
def test_check_warns_of_rules_that_will_disappoint(tmp_path, keys, words):
    assert re.search(words, "\n".join(project_warnings(load_project(write_project(tmp_path, keys)))))


def test_a_sound_rule_gets_no_warning(tmp_path):
    assert list(project_warnings(load_project(write_project(tmp_path, "areas: 千葉県, level: 4")))) == []


def test_a_csv_may_use_exponents_but_not_be_empty(tmp_path):
    config = write_project(tmp_path, "name: 👩\u200d💻, places: all", config="places: shops.csv")
    (tmp_path / "shops.csv").write_text("name,lat,lon\na,4.3062E+01,141")
    assert load_project(config).places[0].lat == 43.062
    (tmp_path / "shops.csv").write_text("name,lat,lon\n")
    (tmp_path / "metres.csv").write_text("name,lat,lon,半径m\na,35,135,500", encoding="utf-8")
    with pytest.raises(ConfigError, match="in kilometres"):
        load_project(write_project(tmp_path / "other", config="places: ../metres.csv"))
    with pytest.raises(ConfigError, match="no place below the header"):
        load_project(config)


@pytest.mark.parametrize("encoding", ["cp932", "utf-8-sig", "utf-16"])
def test_300_shops_load_from_a_csv_as_excel_saves_it(tmp_path, encoding):
    rows = [
        "店舗一覧,,,",
        "店舗名,緯度,経度,市区町村",
        *(f'"{n}号店, 本館",43.0{n},141.35,110000' for n in range(300)),
        ",,,",
    ]
    (tmp_path / "shops.csv").write_bytes("\r\n".join(rows).encode(encoding))
    places = load_project(write_project(tmp_path, "places: all", config="places: shops.csv")).rules[0].places
    assert len(places) == 300 and (places[7].name, places[7].lat, *places[7].areas) == ("7号店, 本館", 43.07, "0110000")


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("{{ title.__class__.__mro__ }}", "unsafe"),
        ("{% for a in range(99999) %}{% for b in range(99999) %}{% endfor %}{% endfor %}", "more than 1 s"),
        ("{{ 'a' * 10 ** 10 }}", "too large"),
        ("{{ 'a' | center(1400000000) }}", "too large"),
        ("{% set n = namespace(s='ab') %}{% for _ in range(40) %}{% set n.s = n.s ~ n.s %}{% endfor %}", "too large"),
        ("{{ ('a' * 5000000) | wordwrap(1) | length }}", "more than 1 s"),
        ("{{ 9 ** (9 ** 9) }}", "more than 1 s"),
        ("{% macro f() %}{{ f() }}{% endmacro %}{{ f() }}", "recursion"),
        ("{# nothing #}", "printed nothing"),
    ],
)
def test_a_template_that_misbehaves_gives_way_to_the_built_in_one(story, tmp_path, source, words):
    (tmp_path / "templates").mkdir()
    (tmp_path / "templates/alert.ja.j2").write_text(source)
    s = story("areas: 茂原市")
    assert "大雨警報" in s.warn({"1221000": "03"})[0]["title"]
    # Wine takes a memory limit and does not enforce it, so there another limit ends such a template.
    if words == "too large" and "WINEPREFIX" in os.environ:
        words = "too large|more than 1 s|longer than the limit"
    assert re.search(words, s.faults[0].detail)
    assert "alert.ja.j2:1: " in s.faults[0].detail


def test_a_drill_is_marked_whatever_the_template(story, tmp_path):
    (tmp_path / "templates").mkdir()
    (tmp_path / "templates/own.j2").write_text("避難してください", encoding="cp932")
    assert (
        story("status: 訓練, template: own").warn({"1221000": "03"}, status="訓練")[0]["title"]
        == "【訓練】避難してください"
    )


def test_a_template_with_bad_syntax_or_no_file_is_an_error(tmp_path):
    config = write_project(tmp_path, "template: mine")
    with pytest.raises(ConfigError, match=r"a\.yaml:2: template: no template 'mine'"):
        Setup.load(config)
    (tmp_path / "templates").mkdir()
    (tmp_path / "templates/mine.j2").write_text("a\n{% if %}")
    with pytest.raises(ConfigError, match=r"mine\.j2:2"):
        Setup.load(config)
