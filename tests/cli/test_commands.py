"""The commands, as a user runs them."""

import json
import os
import pty
import subprocess

import jsonschema
import pytest
import yaml

from notifier.demo.telegrams import snapshot, warning
from tests.support.bot import CHIBA, MOBARA, NOON, cli, command, write_project

RAIN = warning("VPWW55", CHIBA, NOON, {MOBARA: "43"}).data


def on_a_terminal(arguments, cwd, answers=()):
    """`answers` pairs the end of each question with what to type."""
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm"}
    process = subprocess.Popen(
        command(*arguments),
        cwd=cwd,
        stdin=theirs,
        stdout=theirs,
        stderr=theirs,
        env=environment,
        start_new_session=True,
    )
    os.close(theirs)
    screen, answers, asked = b"", list(answers), 0
    try:
        while chunk := os.read(ours, 4096):
            screen += chunk
            if answers and answers[0][0].encode() in screen[asked:] and screen.endswith(b" "):
                asked = len(screen)
                os.write(ours, answers.pop(0)[1].encode() + b"\n")
    except OSError:
        pass  # how Linux says that the other end has closed
    assert process.wait() == 0, screen.decode()
    return screen.decode()


def test_init_writes_a_project_that_checks_and_overwrites_nothing(tmp_path):
    cli("init", tmp_path / "new")
    assert "OK: 2 rule(s)" in cli("check", "--config", tmp_path / "new/config.yaml").stdout
    (tmp_path / "new/config.yaml").write_text("language: en")
    cli("init", tmp_path / "new")
    assert (tmp_path / "new/config.yaml").read_text() == "language: en"


def test_init_from_flags_keeps_the_secret_in_dot_env_and_ends_with_a_test(tmp_path, receiver):
    cli(
        "init",
        tmp_path,
        "--area",
        "Yokohama City",
        "--level",
        4,
        "--channel",
        "slack",
        "--url",
        receiver.url + "/slack/x",
    )
    assert receiver.accepted("/slack")[0].json["text"].startswith("【試験】")
    assert receiver.url not in (tmp_path / "config.yaml").read_text() and (tmp_path / ".env").stat().st_mode & 0o77 == 0
    assert "横浜市" in cli("check", cwd=tmp_path).stdout


def test_init_with_bad_answers_writes_nothing(tmp_path):
    assert "host" in cli("init", tmp_path, "--channel", "email", expect=2).stderr and not list(tmp_path.iterdir())


def test_init_asks_on_a_terminal(tmp_path, receiver):
    answers = [
        ("watched?", "府中市"),
        ("watched?", "東京都府中市"),
        ("level?", "４"),
        ("alerts go?", "slack"),
        ("webhook URL", receiver.url + "/slack/x"),
    ]
    assert "ambiguous" in on_a_terminal(["init"], tmp_path, answers)
    assert len(receiver.accepted("/slack")) == 1 and "東京都府中市" in (tmp_path / "rules/default.yaml").read_text()


def test_bad_config_and_usage_exit_2(tmp_path):
    assert "notifier init" in cli("run", cwd=tmp_path, expect=2).stderr
    cli("nonsense", expect=2)


def test_the_demo_is_marked_and_tells_only_of_changes(tmp_path):
    titles = [line for line in cli("demo", cwd=tmp_path).stdout.splitlines() if line.startswith("【")]
    assert len(titles) == 4 and all(title.startswith("【デモ】") for title in titles) and not list(tmp_path.iterdir())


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
