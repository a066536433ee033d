"""mute, the journal, `explain --rule` and the first words. Commands go by the real clock, so the bot starts there."""

import json
import subprocess
import time

import httpx
import pytest
from sqlalchemy import func, select

from notifier.base.timing import DAY, jst
from notifier.engine.decide.record import AudienceRecord, Reported
from notifier.engine.decide.reports import what_is_ahead
from notifier.engine.situation.state import Situation
from notifier.families.bulletins.samples import flash
from notifier.families.samples import Envelope
from notifier.model.schedule import Result
from notifier.store import journal
from notifier.store.database import Session
from notifier.store.tables import journal as journal_table
from notifier.web.server import serving
from tests.support.bot import MOBARA, NOON, TOGANE, changes, cli, command

HOME = "name: home, areas: [茂原市, 東金市], level: 3"


def start(bot, *rules, **options):
    bot.now = time.time() // 1
    return bot.start(*rules, **options)


def say(bot, *arguments, expect=0):
    done = cli(*arguments, cwd=bot.folder, expect=expect)
    return done.stdout + done.stderr


def test_a_mute_outlasts_a_restart_and_ends_with_what_still_holds(bot_on_each_database):
    bot = start(bot_on_each_database, HOME)
    say(bot, "mute", "--for", "10m", "--why", "<b>工事</b>")
    bot.rain({MOBARA: "43", TOGANE: "43"})
    assert bot.step() == [] and bot.succeeded
    bot.rain({MOBARA: "03"})
    assert bot.open().step() == [] and "<b>工事</b>" in say(bot, "status")
    with serving(bot.service, "127.0.0.1", 0) as url:
        assert "&lt;b&gt;工事" in httpx.get(url, trust_env=False).text
    [told] = bot.step(600)
    assert [(item["area"]["code"], item["level"]) for item in told["items"]] == [(MOBARA, 3)] and not told["missed"]
    assert bot.step() == [] and bot.troubles() == []


@pytest.mark.parametrize(("flags", "count"), [((), 1), (("--even-level-5",), 0)])
def test_level_5_passes_unless_told_otherwise(bot, flags, count):
    say(start(bot, HOME), "mute", "--for", "1h", *flags)
    bot.rain({MOBARA: "33"})
    assert len(bot.step()) == count
    say(bot, "unmute")
    assert len(bot.step()) == 1 - count


def test_an_end_and_a_bulletin_are_told_after_a_mute(bot):
    start(bot, HOME).rain({MOBARA: "43"}), bot.step()
    say(bot, "mute", "--for", "1h")
    bot.rain({}), bot.feed.publish(flash("記録雨", "120020", bot.now, Envelope(event_id="E1")))
    assert bot.step() == []
    say(bot, "unmute")
    assert {item["change"] for told in bot.step() for item in told["items"]} == {"rising", "cleared"}


@pytest.mark.parametrize("scope", [("--channel", "other"), ("--rule", "b")])
def test_a_mute_holds_only_what_it_names(bot, scope):
    start(bot, HOME, "name: b, areas: 茂原市, notify: other", channels="other: {type: webhook, url: URL/other}")
    say(bot, "mute", "--for", "1h", *scope)
    bot.rain({MOBARA: "43"})
    assert (len(bot.step()), len(bot.news("/other"))) == (1, 0)
    say(bot, "unmute", *scope)
    assert (len(bot.step()), len(bot.news("/other"))) == (0, 1)


def test_a_mute_that_outlasts_expiry_loses_nothing_and_drops_old_reports(bot):
    start(bot, HOME, f"name: r, areas: 茂原市, schedule: '{jst(time.time() + 900):%H:%M}'", config="expire_after: 1h")
    say(bot, "mute", "--for", "3h")
    bot.rain({MOBARA: "43"})
    assert [told["rule"] for told in bot.wait(3.2 * 3600, {MOBARA: "43"})] == ["home"]
    assert "+message_expired" not in bot.troubles()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("mute", "--for", "8d"), "at most 7d"),
        (("mute", "--for", "soon"), "as in 20s"),
        (("mute", "--for", "1h", "--rule", "hme"), "home"),
        (("history", "--rule", "hme"), "home"),
        (("history", "--since", "lately"), "12h"),
        (("explain",), "--rule NAME"),
    ],
)
def test_a_slip_is_named(bot, arguments, words):
    assert words in say(start(bot, HOME), *arguments, expect=2)


def test_a_rule_that_is_turned_off_is_listed_and_tells_what_holds_when_it_is_back(bot):
    start(bot, HOME).configure(HOME + ", enabled: false").reload()
    bot.rain({MOBARA: "43"})
    assert bot.step() == [] and bot.troubles() == [] and "home: turned off" in say(bot, "check")
    bot.configure(HOME).reload()
    assert len(changes(bot.step())) == 1


def test_the_story_of_a_held_alert(bot_on_each_database):
    opens = time.time() + 900
    bot = start(bot_on_each_database, f"{HOME}, active: {{hours: '{jst(opens):%H:%M}-{jst(opens + 3600):%H:%M}'}}")
    for code in ("10", "43", "43"):
        bot.rain({MOBARA: code}), bot.step()
    now = say(bot, "explain", "--rule", "home")
    assert "レベル４大雨危険警報 茂原市: matches" in now and f"{jst(opens):%H:%M} by `active`" in now
    bot.step(900)
    story = say(bot, "history", "--why", "--since", "1h")
    steps = ("レベル２大雨注意報 茂原市", f"{jst(opens):%H:%M} by `active`", "to be told (first)", "hook: sent")
    assert sorted(steps, key=story.index) == list(steps) and story.count("held until") == 1
    assert "レベル４大雨危険警報 茂原市, issued" in say(bot, "explain", "--rule", "home")
    lines = map(json.loads, say(bot, "history", "--why", "--json").splitlines())
    assert {line["kind"] for line in lines} == {"telegram", "decision", "message"}


def test_explain_names_the_channels_that_alone_have_heard_something(bot):
    start(bot, f"{HOME}, notify: [hook, chat]", channels="chat: {type: slack, url: URL/slack}")
    say(bot, "mute", "--channel", "chat", "--for", "10m")
    bot.rain({MOBARA: "43"}), bot.step()
    assert "(only on hook)" in say(bot, "explain", "--rule", "home")


def test_explain_names_the_override_that_a_warning_matches(bot):
    stages = "{stages: [{at: '06:00', met: 自宅待機}]}, overrides: [{kinds: 特別警報, say: 終日休校}]"
    start(bot, f"name: school, areas: 茂原市, kinds: 暴風警報, schedule: {stages}").rain({MOBARA: "33"}), bot.step()
    assert "茂原市: matches the override 終日休校" in say(bot, "explain", "--rule", "school")


def test_the_journal_notes_only_the_rules_concerned_and_is_bounded(bot, monkeypatch):
    bot.start(HOME, *(f"name: r{n}, areas: 東金市" for n in range(200))).rain({MOBARA: "43"}), bot.step()
    monkeypatch.setattr(journal, "MOST_NOTES", 2)
    with Session(bot.service.database) as session, session.writing() as connection:
        assert [note.rule for note in journal.read(connection, 0) if note.rule] == ["home"]
        for oldest, left in ((0, 2), (bot.now + DAY, 0)):
            journal.prune(connection, oldest)
            assert connection.scalar(select(func.count()).select_from(journal_table)) == left


@pytest.mark.parametrize(
    ("in_force", "last_words"),
    [({}, "nothing is in force"), ({MOBARA: "43"}, "In force: レベル４大雨危険警報 茂原市"), (None, "not yet known")],
)
def test_a_start_says_how_things_stand(bot, in_force, last_words):
    bot.now = time.time() // 1
    bot.configure(HOME).snapshot(in_force or {})
    bot.feed.faults = {"*": (503, b"")} if in_force is None else {}
    with subprocess.Popen(command("run"), cwd=bot.folder, stderr=subprocess.PIPE, text=True) as service:
        said = ""
        try:
            while not any(words in said for words in ("nothing is in force", "In force: ", "not yet known")):
                said += next(service.stderr)
        finally:
            service.kill()
    assert "watching: 千葉県茂原市" in said and last_words in said
    assert ("CANNOT be read (HTTP 503)" if in_force is None else "the feed is reachable") in said


def test_after_a_mute_a_cooldown_loses_no_rise(bot):
    start(bot, HOME + ", cooldown: 20m").rain({MOBARA: "43"}), bot.step()
    say(bot, "mute", "--for", "10m")
    bot.rain({MOBARA: "43", TOGANE: "43"}), bot.step(), bot.rain({TOGANE: "03"}), bot.step()
    assert "by a mute" in say(bot, "explain", "--rule", "home")
    say(bot, "unmute")
    assert [told["level"] for told in bot.step()] == [3]
    bot.rain({MOBARA: "43", TOGANE: "43"})
    assert [told["level"] for told in bot.step()] == [4]


def test_level_5_brings_no_old_news_with_it(bot):
    say(start(bot, HOME), "mute", "--for", "10m")
    for in_force in ({MOBARA: "43"}, {}, {TOGANE: "33"}):
        bot.rain(in_force)
        assert [told["level"] for told in bot.step()] == [5] * (TOGANE in in_force)


@pytest.mark.parametrize("scope", [("--rule", "home"), ("--channel", "hook")])
def test_a_rule_that_is_renamed_under_a_mute_leaves_nothing_behind(bot, scope):
    say(start(bot, HOME), "mute", "--for", "10m", *scope)
    bot.rain({MOBARA: "43"}), bot.step(), bot.rain({}), bot.step()
    bot.configure(HOME.replace("home", "house")).reload(), bot.step()
    assert "Unmuted" in say(bot, "unmute", *scope) and bot.step() == []


def test_the_story_shows_edits_each_hold_once_and_what_became_of_it(bot):
    say(start(bot, HOME), "mute", "--for", "1h", "--rule", "home", "--even-level-5")
    bot.rain({MOBARA: "43"}), bot.step(), bot.open().step(), bot.open().step()
    bot.rain({}), bot.step()
    for rule in (HOME + ", enabled: false", HOME, HOME + ", repeat: 1h", HOME.replace("home", "house")):
        bot.configure(rule).open().step()
    story = say(bot, "history", "--why")
    edits = ("turned off", "turned on", "was edited", "home: the rule was removed", "house: the rule was added")
    steps = ("the rule home, until", "Level 5 is held too", "by a mute", "has been undone", *edits)
    assert sorted(steps, key=story.index) == list(steps) and story.count("by a mute") == 1


def test_each_hold_has_its_own_end_and_a_late_message_says_when_it_went(bot):
    start(bot, HOME + ", cooldown: 1h, repeat: 2h").receiver.always["/hook"] = 503, ""
    bot.rain({MOBARA: "43"}), bot.step()
    first = bot.now
    bot.receiver.always.clear()
    bot.rain({MOBARA: "43", TOGANE: "43"}), bot.step(300)
    second = bot.now
    bot.rain({MOBARA: "03", TOGANE: "03"}), bot.step()
    story = say(bot, "history", "--why")
    for name, told in (("茂原市", first), ("東金市", second)):
        assert f"{name} → held until {jst(told + 3600):%m/%d %H:%M}" in story
    assert f"hook: sent {jst(second):%Y-%m-%d %H:%M}" in story


def test_muting_a_failing_channel_leaves_its_fallback_alone(bot_on_each_database):
    channels = "hook: {type: webhook, url: URL/hook, fallback: spare}\nspare: {type: webhook, url: URL/spare}"
    bot = start(bot_on_each_database, HOME, channels=channels)
    bot.receiver.always["/hook"] = 404, ""
    bot.rain({MOBARA: "03"}), bot.step()
    say(bot, "mute", "--for", "1h", "--channel", "hook")
    bot.rain({MOBARA: "43"}), bot.step()
    say(bot, "unmute"), bot.step(60)
    assert [told["level"] for told in bot.news("/spare")] == [3, 4]


def test_a_rise_that_was_dropped_while_its_rule_was_off_is_told_when_it_is_back(bot):
    start(bot, HOME).rain({MOBARA: "03"}), bot.step()
    say(bot, "mute", "--for", "1h", "--channel", "hook")
    bot.rain({MOBARA: "43"}), bot.step()
    bot.configure(HOME + ", enabled: false").reload(), say(bot, "unmute")
    assert bot.step() == []
    bot.configure(HOME).reload()
    assert [told["level"] for told in bot.step() + bot.step()] == [4]


def test_level_5_on_a_muted_chat_is_one_message(bot):
    start(bot, HOME, channels="hook: {type: slack, url: URL/slack}")
    say(bot, "mute", "--for", "1h", "--channel", "hook")
    for in_force in ({MOBARA: "43"}, {}, {TOGANE: "33"}):
        bot.rain(in_force), bot.step(0)
    assert [post.json["text"][:5] for post in bot.receiver.accepted("/slack")] == ["【レベル５"]


def test_a_level_5_report_brings_no_earlier_one_through_a_mute(bot):
    times = ", ".join(f"'{jst(time.time() + ahead):%H:%M}'" for ahead in (300, 900))
    say(start(bot, f"areas: 茂原市, schedule: [{times}]"), "mute", "--for", "1h")
    assert bot.wait(600, every=100) == []
    bot.rain({MOBARA: "33"})
    assert [told["level"] for told in bot.wait(600, {MOBARA: "33"}, every=100)] == [5]


def test_a_thread_whose_warning_ended_under_a_mute_is_closed(bot):
    start(bot, HOME, channels="hook: {type: slack, token: xoxb-1, channel: '#a', api_url: URL/api/, pace: 0}")
    bot.rain({MOBARA: "43"}), bot.step(), say(bot, "mute", "--for", "1h", "--channel", "hook")
    bot.rain({}), bot.step(), say(bot, "unmute"), bot.step(), bot.running.close()
    assert ["thread_ts" in post.json for post in bot.receiver.accepted("/api/chat.postMessage")] == [False, True]
    assert bot.receiver.accepted("/api/chat.update")[-1].json["text"].startswith("【終了】")
    assert "it has nothing in force in your areas" in say(bot, "history", "--why")


def test_explain_knows_of_an_open_stage_and_of_one_that_will_not_run(story):
    stages = "[{at: '12:10', until: '12:30', met: A}, {at: '13:00', met: B}]"
    s = story(f"areas: 茂原市, schedule: {{stages: {stages}}}")
    rule, situation = s.setup.project.rules[0], Situation()
    told = AudienceRecord(
        reported_until=NOON + 600, last_report=Reported(NOON + 600, NOON + 600, Result.NOT_MET, False, "")
    )
    assert what_is_ahead(rule, told, situation, NOON + 900) == (NOON + 1800, NOON + 600 + DAY)
    assert what_is_ahead(rule, told, situation, NOON + 2000) == (None, NOON + 600 + DAY)
    met = told._replace(last_report=told.last_report._replace(result=Result.MET))
    assert what_is_ahead(rule, met, situation, NOON + 900) == (None, NOON + 3600)


def test_explain_names_a_bulletin_that_was_told_and_a_level_that_was_withdrawn(bot):
    bot.now = time.time() // 1 - 100
    bot.start(HOME).feed.publish(flash("記録雨", "120020", bot.now, Envelope(event_id="E1")))
    bot.rain({MOBARA: "33"}), bot.step()
    bot.rain({MOBARA: "33"}, info_type="取消", reported=bot.now - 20), bot.step()
    told, holds = say(bot, "explain", "--rule", "home").split("What holds")
    assert "記録的短時間大雨" in told and "withdrawn by JMA" in holds


def test_a_bulletin_that_was_dropped_while_its_rule_was_off_is_told_once(bot):
    say(start(bot, HOME), "mute", "--for", "1h", "--channel", "hook")
    bot.feed.publish(flash("記録雨", "120020", bot.now, Envelope(event_id="E1"))), bot.step()
    bot.configure(HOME + ", enabled: false").reload(), say(bot, "unmute"), bot.step()
    bot.configure(HOME).reload()
    assert [told["items"][0]["hazard"] for told in bot.step() + bot.open().step()] == ["record_rain"]
