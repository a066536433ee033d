"""The commands, as a user runs them."""

import json

import jsonschema
import pytest
import yaml

from notifier.families.warnings.samples import snapshot, warning
from tests.support.bot import CHIBA, MOBARA, NOON, cli, write_project
from tests.support.terminal import on_a_terminal

RAIN = warning("VPWW55", CHIBA, NOON, {MOBARA: "43"}).data


def test_bad_config_and_usage_exit_2(tmp_path):
    assert "notifier init" in cli("run", cwd=tmp_path, expect=2).stderr
    cli("nonsense", expect=2)


def test_the_demo_is_marked_and_tells_only_of_changes(tmp_path):
    titles = [line for line in cli("demo", cwd=tmp_path).stdout.splitlines() if line.startswith("【")]
    assert len(titles) == 6 and all(title.startswith("【デモ】") for title in titles) and not list(tmp_path.iterdir())


def test_replay_names_a_bad_file_goes_on_and_needs_no_secrets(tmp_path):
    write_project(
        tmp_path, "areas: 千葉県, notify: a", config="channels: {a: {type: slack, url: '${NOT_SET_ANYWHERE}'}}"
    )
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.xml").write_bytes(warning("VPWW55", CHIBA, NOON + 60, {}).data)
    (tmp_path / "in/b.xml").write_bytes(RAIN[:100])
    (tmp_path / "in/c.xml").write_bytes(RAIN)
    done = cli("replay", "in", "--json", cwd=tmp_path, expect=1)
    assert [json.loads(line)["data"]["items"][0]["change"] for line in done.stdout.splitlines()] == [
        "rising",
        "cleared",
    ]
    assert "b.xml: line" in done.stderr and not (tmp_path / "state").exists()
    assert "Reading" in on_a_terminal(["replay", "in/c.xml"], tmp_path)


def test_replay_runs_reports_on_the_telegrams_clock_in_any_zone(tmp_path, monkeypatch):
    monkeypatch.setenv("TZ", "America/New_York")
    write_project(tmp_path, "areas: 茂原市, level: 4, schedule: '06:00'")
    (tmp_path / "a.xml").write_bytes(snapshot(NOON, {MOBARA: "43"}).data)
    lines = cli("replay", "a.xml", "--json", "--until", "2026-09-03 06:00", cwd=tmp_path).stdout.splitlines()
    assert [(one["type"], one["timestamp"], one["data"]["result"]) for one in map(json.loads, lines)] == [
        ("report", f"2026-09-0{day}T06:00:00+09:00", "met") for day in (2, 3)
    ]


def test_replay_sends_only_when_asked_and_marks_it(bot):
    (bot.configure("areas: 茂原市").folder / "a.xml").write_bytes(RAIN)
    cli("replay", "a.xml", cwd=bot.folder)
    assert bot.news("/hook") == []
    cli("replay", "a.xml", "--send", cwd=bot.folder)
    assert bot.news("/hook")[0]["title"].startswith("【再生】")
    bot.receiver.always["/hook"] = 404, ""
    cli("replay", "a.xml", "--send", cwd=bot.folder, expect=1)


def test_explain_gives_each_rule_its_reason(tmp_path):
    write_project(tmp_path, "areas: 茂原市", "level: 5", "areas: 東京都", "condition: 下降", "status: 訓練")
    (tmp_path / "a.xml").write_bytes(RAIN)
    reasons = cli("explain", "a.xml", cwd=tmp_path).stdout.split("\n\n")[1:]
    expected = ["FIRED", "wants 5 or more", "other areas", "condition leaves out", "wants 訓練"]
    assert all(words in reason for words, reason in zip(expected, reasons, strict=True))


@pytest.mark.parametrize(("level", "code", "words"), [(4, 0, "1 passed"), (3, 1, "expected level 3, got 4")])
def test_users_rule_tests_pass_and_fail(tmp_path, level, code, words):
    write_project(tmp_path, "areas: 茂原市", "rivers: 多摩川", "places: a", config="places: {a: {lat: 35, lon: 135}}")
    steps = [
        "area: 茂原市, warnings: 大雨危険警報",
        "area: 千葉県, bulletin: 記録雨",
        "river: 多摩川, level: 3",
        "place: a, level: 4",
    ]
    given = ", ".join(f"{{at: 2026-09-01 1{hour}:00, {step}}}" for hour, step in enumerate(steps))
    expect = f"{{rule: r0, level: {level}}}, {{rule: r0, contains: 記録的}}, {{rule: r1}}, {{rule: r2, change: rising}}"
    (tmp_path / "t.yaml").write_text(f"tests:\n  - {{name: t, given: [{given}], expect: [{expect}]}}")
    assert words in cli("test", "t.yaml", cwd=tmp_path, expect=code).stdout


@pytest.mark.parametrize(
    "keys",
    [
        "areas: 横浜市, kinds: [暴風警報, 大雪警報], require: all, schedule: '06:00'",
        "areas: 全国, codes: 41, condition: 下降, active: '03:00-03:01'",
        "rivers: 多摩川",
        "hazards: tornado",
        "places: a",
    ],
)
def test_send_test_rehearses_any_rule_as_a_drill(bot, keys):
    bot.configure(keys, config="places: {a: {lat: 35, lon: 135}}")
    cli("send-test", "--rule", "r0", cwd=bot.folder)
    [sent] = bot.news("/hook")
    assert sent["status"] == "訓練" and sent["title"].startswith("【訓練】") and sent["items"]


def test_status_history_and_send_test_beside_a_running_service(bot_on_each_database):
    bot = bot_on_each_database.configure("areas: 千葉県")
    assert "no state yet" in cli("status", cwd=bot.folder, expect=1).stderr
    bot.start("areas: 千葉県").receiver.always["/hook"] = 404, ""
    bot.rain({MOBARA: "43"}), bot.step()
    status = cli("status", cwd=bot.folder).stdout  # on the real clock, by which the test's is long past or far ahead
    assert "レベル４大雨危険警報" in status and "FAILING: HTTP 404" in status
    assert "hook: pending (HTTP 404; 1 tries)" in cli("history", cwd=bot.folder).stdout
    assert "HTTP 404" in cli("send-test", "hook", cwd=bot.folder, expect=1).stderr
    bot.receiver.always.clear()
    cli("send-test", "hook", cwd=bot.folder)
    assert json.loads(cli("status", "--json", cwd=bot.folder).stdout)["troubles"] == []


def test_kept_writes_out_what_could_not_be_decoded(bot):
    bot.feed.files[bot.start("areas: 千葉県").rain({})] = b"<Report></Report>"
    bot.step()
    assert "Control/Title" in cli("kept", "out", cwd=bot.folder).stdout
    assert [file.read_bytes() for file in (bot.folder / "out").iterdir()] == [b"<Report></Report>"]


def test_areas_and_decode_need_no_config_and_no_locale(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    (tmp_path / "a.xml").write_bytes(RAIN)
    assert (
        "1410000" in cli("areas", "よこはま", cwd=tmp_path).stdout
        and "river" in cli("areas", "多摩川", cwd=tmp_path).stdout
    )
    assert "千葉県茂原市" in cli("decode", "a.xml", cwd=tmp_path).stdout


def test_the_schemas_take_the_shipped_files_and_refuse_a_typo(tmp_path):
    cli("init", tmp_path)
    rules, config = (json.loads(cli("schema", name).stdout) for name in ("rules", "config"))
    jsonschema.validate(yaml.safe_load((tmp_path / "config.yaml").read_text()), config)
    for file in (tmp_path / "rules").rglob("*.yaml*"):
        jsonschema.validate(yaml.safe_load(file.read_text()), rules)
    for document, schema in (
        ({"rules": [{"name": "a", "aeras": []}]}, rules),
        ({"channels": {"a": {"type": "slack", "uri": ""}}}, config),
    ):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(document, schema)


def test_check_warns_of_a_template_that_hides_a_release_or_the_credit(tmp_path):
    write_project(tmp_path, "areas: 茂原市, template: own")
    (tmp_path / "templates").mkdir()
    (tmp_path / "templates/own.j2").write_text("大雨です")
    warnings = cli("check", cwd=tmp_path).stdout
    assert "gives a release the title of an alert" in warnings and "credit JMA" in warnings


SCHOOL = (
    "areas: 茂原市, any_of: [{kinds: 暴風警報}, {rivers: 多摩川, level: 4}], "
    "overrides: {kinds: 特別警報, since: 0:00, say: 終日休校}, "
    "schedule: {days: sun, stages: [{at: 6:00, met: 待機}, {at: 10:00, met: 休校, not_met: 午後から}]}"
)


@pytest.mark.parametrize(
    ("flags", "sent"),
    [
        ("", [(1, "met", "待機")]),
        ("--stage 2", [(2, "met", "休校")]),
        ("--stage 10:00 --result 該当なし", [(2, "not_met", "午後から")]),
        ("--result 午後から", [(2, "not_met", "午後から")]),
        ("--stage 2 --result unknown", [(2, "unknown", None)]),
        ("--result override", [(1, "met", "終日休校")]),
        ("--result not_met", []),
    ],
)
def test_send_test_rehearses_any_stage_and_result(bot, flags, sent):
    cli("send-test", "--rule", "r0", *flags.split(), cwd=bot.configure(SCHOOL).folder)
    news = bot.news("/hook")
    assert [(one["stage"], one["result"], one["decision"]) for one in news] == sent
    assert all(one["title"].startswith("【訓練】") and "これは訓練です" in one["text"] for one in news)


@pytest.mark.parametrize("change", ["rising", "falling", "cleared", "ongoing"])
def test_send_test_rehearses_any_change_of_an_alert(bot, change):
    bot.configure(f"areas: 茂原市, level: 3, message: {{{change}: 文面}}")
    cli("send-test", "--rule", "r0", "--result", change, cwd=bot.folder)
    assert [(one["items"][0]["change"], one["message"]) for one in bot.news("/hook")] == [(change, "文面")]


def test_check_and_explain_know_stages_and_entries(tmp_path):
    write_project(tmp_path, SCHOOL, "areas: 茂原市, any_of: [{kinds: 暴風警報}, {level: 5}]")
    table = [[cell.strip() for cell in line.split("|")] for line in cli("check", cwd=tmp_path).stdout.splitlines()]
    assert ["06:00", "in force", "【待機】"] in table and ["", "not in force", "【午後から】"] in table
    assert ["each time", "特別警報 at any time since 00:00", "【終日休校】 (ends the day)"] in table
    (tmp_path / "a.xml").write_bytes(warning("VPWW58", CHIBA, NOON, {MOBARA: "05"}).data)
    assert "if this still held at 10:00: 休校" in cli("explain", "a.xml", cwd=tmp_path).stdout
    (tmp_path / "a.xml").write_bytes(RAIN)
    assert "2. is level 4; the rule wants 5 or more" in cli("explain", "a.xml", cwd=tmp_path).stdout


def test_the_five_school_examples_are_short_and_pass_their_own_tests(tmp_path):
    cli("init", tmp_path)
    rules = sorted(tmp_path.glob("rules/examples/school-?.yaml.example"))
    assert len(rules) == 5 and all(len(file.read_text().splitlines()) <= 15 for file in rules)
    for file in (*rules, *tmp_path.glob("rule-tests/examples/*")):
        file.rename(file.with_suffix(""))
    assert "18 passed, 0 failed" in cli("test", cwd=tmp_path).stdout
