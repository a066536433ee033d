"""A channel's own template, Slack's markup, and the files that nothing uses."""

import json
import shutil
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from notifier.base.errors import ConfigError
from notifier.base.words import mrkdwn
from notifier.config.shipped import example_templates
from notifier.engine.setup import Setup
from notifier.tools.drills import template_faults
from tests.support.bot import MOBARA, wait_until, write_project
from tests.support.data import ROOT
from tests.support.receiver import slack_blocks

CHATS = "slack: {type: slack, url: URL/slack}\nchat: {type: google_chat, url: 'URL/google_chat?key=k'}"
BOTH = "areas: 茂原市, notify: [slack, chat]"
BOLD = "*{{ title }}*\n<{{ link }}|地図> 気象庁"


def save(folder, **templates):
    for name, source in templates.items():
        file = folder / "templates" / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(source, encoding="utf-8")


def alert(bot, rule=BOTH, channels=CHATS, config="", **envelope):
    bot.start(rule, channels=channels, config=config).rain({MOBARA: "43"}, **envelope)
    bot.step()


def in_slack(bot, path="/slack"):
    """Return the type and the text of each block of the last message."""
    return [(block["text"]["type"], block["text"]["text"]) for block in slack_blocks(bot.receiver.at(path)[-1].json)]


def in_chat(bot):
    return bot.receiver.at("/google_chat")[-1].json["text"]


@pytest.mark.parametrize("name", ["alert.mrkdwn.j2", "alert.ja.mrkdwn.j2", "Alert.mrkdwn", "alert.mrkdwn.ja.j2"])
def test_a_slack_template_changes_slack_and_nothing_else(bot, name):
    save(bot.folder, **{name: BOLD})
    alert(bot)
    (kind, title), (_, body) = in_slack(bot)
    assert (kind, title) == ("mrkdwn", "*【レベル４大雨危険警報】千葉県 茂原市*")
    assert body.startswith("<https://www.jma.go.jp/") and body.endswith("|地図> 気象庁") and "area_code" in body
    assert bot.receiver.at("/slack")[0].json["text"].startswith("【レベル４大雨危険警報】千葉県 茂原市\n地図 https://")
    assert "地図>" not in in_chat(bot) and "出典" in in_chat(bot)


@pytest.mark.parametrize(
    "printed",
    [
        "{{ message }}",
        "{{ message | upper | lower }}",
        "{{ [message, 1] | join(' ') }}",
        "{{ '%s' | format(message) }}",
        "{% macro show(text) %}{{ text }}{% endmacro %}{{ show(message) }}",
        "{% macro star() %}*{% endmacro %}{{ star() ~ message }}",
        "{% set kept %}{{ message }}{% endset %}{{ kept }}",
        "{% filter lower %}{{ message }}{% endfilter %}",
    ],
)
def test_a_value_stays_text_however_it_is_printed(bot, printed):
    save(bot.folder, **{"alert.mrkdwn.j2": "<!here> {{ title }}\n" + printed})
    alert(bot, BOTH + ', message: "<!channel> a&b\'s"')
    (_, title), (_, body) = in_slack(bot)
    assert title.startswith("<!here> ") and "&lt;!channel&gt; a&amp;b's" in body
    assert "<!channel>" not in bot.receiver.at("/slack")[0].body.decode()


@given(st.text("<>&*_~`|!@#a店 \n;lt"))
def test_an_escaped_value_holds_no_markup_and_reads_as_it_was(value):
    escaped = mrkdwn.as_text(value)
    assert not set("<>`") & set(escaped)
    assert mrkdwn.without_markup(escaped).translate(str.maketrans("＊＿～｀", "*_~`")) == value


def test_a_drill_and_a_late_message_are_marked_whatever_the_markup(bot):
    save(bot.folder, **{"alert.mrkdwn.j2": "*rain*"})
    bot.receiver.script["/slack"].append((503, "down"))
    alert(bot, BOTH + ", status: 訓練", status="訓練")
    assert in_slack(bot) == [("mrkdwn", "【訓練】 *rain*")]
    bot.wait(900)
    assert in_slack(bot)[0][1].startswith("【遅延】") and in_slack(bot)[0][1].endswith("【訓練】 *rain*")


def test_long_markup_is_cut_to_slacks_limits_with_no_link_in_two(bot):
    links = "{% for n in range(400) %}<https://example.jp/{{ n }}|link {{ n }}> {% endfor %}"
    save(bot.folder, **{"alert.mrkdwn.j2": "\n".join([links] * 5)})
    alert(bot)
    assert len(bot.receiver.accepted("/slack")) == len(bot.receiver.at("/slack")) == 1
    assert all(text.count("<") == text.count(">") for _, text in in_slack(bot))


def test_the_first_message_of_a_thread_can_have_markup(bot):
    save(bot.folder, **{"summary.mrkdwn.j2": "*now {{ groups[0].name }}*"})
    alert(bot, "areas: 茂原市, notify: bot", "bot: {type: slack, token: xoxb-1, channel: C1, api_url: URL/api/}")
    bot.rain({MOBARA: "33"})
    bot.step()
    wait_until(lambda: bot.receiver.at("/api/chat.update"))
    assert in_slack(bot, "/api/chat.update")[0] == ("mrkdwn", "*now レベル５大雨特別警報*")


@pytest.mark.parametrize(
    ("of_the_rule", "slack", "chat"),
    [("", "channel", "channel"), ("own", "rule", "rule"), ("marked", "*marked*", "channel")],
)
def test_a_rules_template_comes_before_a_channels(bot, of_the_rule, slack, chat):
    save(bot.folder, **{"short.j2": "channel", "own.j2": "rule", "marked.mrkdwn.j2": "*marked*"})
    alert(bot, BOTH + f", template: {of_the_rule}" * bool(of_the_rule), CHATS.replace("}", ", template: short}"))
    assert in_slack(bot)[0][1] == slack and chat in in_chat(bot)


def test_a_channels_template_does_not_hide_a_notice_to_the_operator(bot):
    save(bot.folder, **{"short.j2": "rain"})
    bot.configure("areas: 茂原市, notify: slack", channels=CHATS.replace("}", ", template: short}"))
    bot.config.write_text(bot.config.read_text("utf-8").replace("operator: ops", "operator: slack"), "utf-8")
    bot.snapshot({})
    bot.open().step()
    bot.step(3600)
    assert "気象庁" in in_slack(bot)[0][1]


def test_text_in_the_config_is_markup_on_a_slack_channel_and_plain_on_a_rule(bot):
    alert(bot, channels=CHATS.replace("slack}", "slack, template: '*{{ level }}*'}"))
    assert in_slack(bot) == [("mrkdwn", "*4*")]
    bot.configure(BOTH + ", template: '*{{ level }}*'", channels=CHATS).open().rain({MOBARA: "33"})
    bot.step()
    assert in_slack(bot) == [("plain_text", "*5*")]


def test_a_slack_template_that_fails_gives_way_and_the_operator_is_told(bot):
    save(bot.folder, **{"alert.mrkdwn.j2": "{{ nothing }}"})
    alert(bot)
    assert in_slack(bot)[0] == ("plain_text", "【レベル４大雨危険警報】千葉県 茂原市")
    assert bot.troubles() == ["+template_failed"]


def test_a_channels_missing_template_is_refused(bot):
    save(bot.folder, **{"short.mrkdwn.j2": BOLD})
    with pytest.raises(ConfigError, match=r"channels\.chat: template: no template 'short'"):
        Setup.load(bot.configure(BOTH, channels=CHATS.replace("}", ", template: short}")).config)


@pytest.mark.parametrize("language", ["ja", "en"])
def test_the_examples_work_and_do_not_pass_unknown_for_safe(bot, language):
    save(bot.folder, **example_templates())
    channels = CHATS + "\nsign: {type: webhook, url: URL/sign, template: webhook}"
    alert(bot, "areas: 茂原市, notify: [slack, sign]", channels, f"language: {language}")
    assert template_faults(Setup.load(bot.config)) == []
    bot.step(3600)
    first, stale = (request.json for request in bot.receiver.at("/sign"))
    assert (first["level"], first["confirmed"], first["changes"][0]["where"]) == (4, True, "茂原市")
    assert not stale["confirmed"] and ":warning:" in in_slack(bot)[1][1]


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        (["slack.j2"], "slack.j2: nothing uses it; rename it to alert.mrkdwn.j2, or give"),
        (["short.j2"], "or give a rule or a channel `template: short`"),
        (["alert.en.j2"], "rename it to alert.ja.j2"),
        (["alert.md"], "alert.ja.j2"),
        (["slack/alert.j2"], "alert.j2: nothing uses it; rename it to"),
        (["alert.j2", "alert.ja.j2"], "alert.j2: nothing uses it, since alert.ja.j2 is taken in its place"),
        (["mail.html.j2"], "no channel has `type: email`"),
    ],
)
def test_check_names_a_file_that_nothing_uses(bot, files, warning):
    save(bot.folder, **dict.fromkeys(files, "{{ title }} 気象庁"))
    [found] = template_faults(Setup.load(bot.configure(BOTH, channels=CHATS).config))
    assert warning in found


def test_check_is_quiet_about_included_files_and_notes(bot):
    save(bot.folder, **{"alert.j2": "{{ title }} {% include 'foot.j2' %}", "foot.j2": "気象庁", "README.md": "ours"})
    assert template_faults(Setup.load(bot.configure(BOTH, channels=CHATS).config)) == []


def test_check_says_where_markup_would_show_as_text(bot):
    save(bot.folder, **{"alert.j2": BOLD})
    [found] = template_faults(Setup.load(bot.configure(BOTH, channels=CHATS).config))
    assert found.endswith("Slack will show its marks as text; rename it to alert.mrkdwn.j2")


@pytest.mark.skipif(not (ROOT / "notifier").is_dir(), reason="not a checkout")
@pytest.mark.parametrize("project", ["checkout", "elsewhere"])
def test_editing_a_built_in_template_in_a_checkout_changes_the_next_message(tmp_path, project):
    checkout = tmp_path / "checkout"
    for name in ("notifier", "templates"):
        shutil.copytree(ROOT / name, checkout / name)
    config = write_project(tmp_path / project, "areas: 茂原市")
    script = """
import json, sys, time
from pathlib import Path
from notifier.engine.setup import Setup
from notifier.tools.drills import rehearse

def message():
    setup = Setup.load(Path(sys.argv[1]))
    letters = setup.renderer.addressed_messages(rehearse(setup, setup.project.rules[0], time.time()), [])
    return setup.project, letters[0].message.text

project, before = message()
signature = project.signature()
with open("templates/alert.ja.j2", "a") as file:
    file.write("edited")
print(json.dumps([before, project.signature() != signature, message()[1]]))
"""
    before, will_reload, after = json.loads(
        subprocess.check_output([sys.executable, "-c", script, config], cwd=checkout)
    )
    assert will_reload and after == before + "\nedited"


def test_a_broken_draft_that_nothing_uses_stops_only_check(bot):
    save(bot.folder, **{"draft.j2": "{% if %}"})
    alert(bot)
    assert "レベル４" in in_chat(bot)
    with pytest.raises(ConfigError, match=r"draft\.j2:1: "):
        template_faults(Setup.load(bot.config))


def test_check_names_a_channel_whose_template_drops_a_decisions_text(tmp_path):
    save(tmp_path, **{"short.j2": "{{ title }} 気象庁"})
    rule = "areas: 茂原市, notify: sms, schedule: {stages: [{at: '06:00', met: {title: 休校, text: 家にいてください}}]}"
    config = write_project(tmp_path, rule, config="channels: {sms: {type: console, template: short}}")
    [warning] = template_faults(Setup.load(config))
    assert "channels.sms" in warning and "{{ instruction }}" in warning
