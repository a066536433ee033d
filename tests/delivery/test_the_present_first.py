"""What goes first, and what those who are behind are told."""

import pytest

from notifier.base.timing import HOUR, MINUTE
from notifier.families.bulletins.samples import flash
from notifier.families.samples import Envelope
from notifier.families.warnings.samples import Warned
from tests.support.bot import CHIBA, MOBARA, NOON, TOGANE, changes, wait_until
from tests.support.mail import free_port, smtp_server
from tests.support.receiver import HANG_UP

HOME = "areas: 茂原市"
CHAT = "hook: {type: google_chat, url: 'URL/google_chat?key=k', pace: 15s}"
SLACK_BOT = "hook: {type: slack, token: xoxb-1, channel: '#a', api_url: URL/api/, pace: 0}"


@pytest.fixture
def bot(bot_on_each_database):
    return bot_on_each_database


def play(bot, *codes, seconds=1):
    for code in codes:
        bot.rain({MOBARA: code} if code else {})
        bot.step(seconds)


def chat(bot):
    return [request.json["text"] for request in bot.receiver.accepted("/google_chat")]


def test_a_mail_server_that_is_down_costs_slack_one_notice_behind_the_alert(bot):
    to = [f"p{number}@example.jp" for number in range(300)]
    mail = f"mail: {{type: email, host: 127.0.0.1, port: {free_port()}, tls: none, from: a@b.jp, to: {to}}}"
    bot.configure(
        f"{HOME}, notify: [hook, mail]", channels=f"{mail}\nhook: {{type: webhook, url: URL/hook, pace: 100s}}"
    )
    bot.config.write_text(bot.config.read_text().replace("operator: ops", "operator: hook"))
    bot.snapshot({}), bot.open().step(), play(bot, "03")
    assert [sent for _ in range(6) for sent in bot.step(15)] == []
    bot.rain({MOBARA: "33"})
    sent = [one for _ in range(4) for one in bot.step(100)]
    assert [one.get("trouble", {}).get("kind") or one["level"] for one in sent] == [5, "destination_broken"]


def test_a_higher_level_of_another_rule_goes_first_and_each_rule_keeps_its_order(bot):
    bot.start(HOME, "areas: 東金市", channels="hook: {type: webhook, url: URL/hook, pace: 10s}")
    play(bot, "10", "03", "43", seconds=0)
    for code in ("03", "33"):
        bot.rain({MOBARA: "43", TOGANE: code})
    sent = [(one["rule"], one["level"]) for _ in range(4) for one in bot.step(10)]
    assert sent == [("r1", 3), ("r1", 5), ("r0", 3), ("r0", 4)]


def test_a_chat_that_comes_back_gets_the_present_in_one_message(bot):
    bot.start(f"{HOME}, mention: here", channels=CHAT).receiver.always["/google_chat"] = 503, ""
    play(bot, *["03", "43", None] * 13, seconds=20)
    bot.feed.publish(flash("記録雨", CHIBA, bot.now, Envelope(event_id="K1"))), bot.step()
    bot.receiver.always.clear()
    play(bot, "33", seconds=15), bot.step(300)
    [text] = chat(bot)
    assert text.startswith("【レベル５大雨特別警報】千葉県 茂原市") and "解除" not in text
    assert "記録的短時間大雨" in text and "命の危険" in text and "<users/all>" in text


def test_level_5_waits_one_pace_gap_at_most(bot):
    bot.start(HOME, channels=CHAT)
    play(bot, "10", "03", "43", "33", seconds=0), bot.step(15)
    assert [text[:6] for text in chat(bot)] == ["【レベル２大", "【レベル５大"]


@pytest.mark.parametrize(
    ("codes", "title", "came_and_went"),
    [
        (["33", "03", None], "【解除】レベル４大雨危険警報", True),
        ([None, "43"], "【レベル４大雨危険警報】千葉県", False),
        (["33", "03"], "【レベル３大雨警報に引き下げ】", True),
    ],
)
def test_a_recap_starts_from_what_that_destination_last_heard(bot, codes, title, came_and_went):
    play(bot.start(HOME, channels=CHAT), "43")
    bot.receiver.always["/google_chat"] = 503, ""
    play(bot, *codes, seconds=20)
    bot.receiver.always.clear(), bot.open().step(200)
    [_, text] = chat(bot)
    assert text.startswith(title) and ("すでに終了：レベル５" in text) == came_and_went


def test_a_recap_that_has_waited_says_what_holds_when_it_goes(bot):
    bot.start(f"{HOME}, condition: rising", channels=CHAT).receiver.always["/google_chat"] = 503, ""
    play(bot, "03", "43", None, seconds=20)
    bot.receiver.always.clear(), bot.step(200)
    [text] = chat(bot)
    assert text.startswith("【すでに終了】レベル４")


def test_a_drill_is_never_merged_with_a_real_alert(bot):
    bot.start(f"{HOME}, status: [通常, 訓練]", channels=CHAT).receiver.always["/google_chat"] = 503, ""
    play(bot, "03", "43", seconds=20), bot.rain({MOBARA: "33"}, status="訓練"), bot.step()
    bot.receiver.always.clear(), bot.step(200), bot.step(20), bot.step(20)
    assert sorted(text[:9] for text in chat(bot)) == ["【レベル４大雨危険", "【訓練】【レベル５"]


@pytest.mark.parametrize("kind", ["webhook", "chat"])
def test_after_expiry_it_hears_what_holds_and_what_has_ended(bot, kind):
    bot.start("areas: [茂原市, 東金市]", channels=CHAT * (kind == "chat")).rain({TOGANE: "43"})
    bot.step(), bot.forget_what_arrived()
    bot.receiver.always = dict.fromkeys(["/hook", "/google_chat"], (503, ""))
    bot.rain({MOBARA: "33"}), bot.step()
    bot.wait(6.5 * HOUR, {MOBARA: Warned("33", time=NOON)})
    bot.receiver.always.clear()
    sent = bot.step(200) + bot.step(200)
    if kind == "webhook":
        assert changes(sent) == [[("茂原市", "rising", 5), ("東金市", "cleared", 0)]] and not sent[0]["late"]
    else:
        assert [text.partition("\n")[0] for text in chat(bot)] == [
            "【レベル５大雨特別警報】千葉県 茂原市 ／ 【解除】レベル４大雨危険警報 千葉県 東金市"
        ]


def test_what_came_and_went_unheard_and_expired_is_not_sent(bot):
    bot.start(HOME, config="expire_after: 10m").receiver.always["/hook"] = 503, ""
    play(bot, "43", None), bot.wait(20 * MINUTE)
    bot.receiver.always.clear()
    assert bot.step(200) == [] and bot.succeeded


@pytest.mark.parametrize("answer", [(200, ""), (404, ""), (429, "", {"Retry-After": 3000})])
def test_a_corrected_url_is_told_once_and_at_once(bot, answer):
    bot.start(HOME, channels="hook: {type: webhook, url: URL/typo}").receiver.always["/typo"] = answer
    play(bot, "33"), bot.configure(HOME).reload()
    assert [sent["level"] for sent in bot.step(1) + bot.step(60)] == [5]


def test_a_new_level_5_does_not_wait_for_a_back_off(bot):
    bot.start(HOME).receiver.always["/hook"] = 404, ""
    play(bot, "03"), bot.receiver.always.clear(), bot.rain({MOBARA: "33"})
    assert [sent["level"] for sent in bot.step(1)] == [3, 5]


def test_a_recap_goes_on_in_the_thread_that_its_readers_last_saw(bot):
    play(bot.start(HOME, channels=SLACK_BOT), "43")
    bot.receiver.always["/api"] = 503, ""
    play(bot, None, "43", seconds=0)
    bot.receiver.always.clear(), bot.step(20), bot.running.close()
    assert ["thread_ts" in post.json for post in bot.receiver.accepted("/api/chat.postMessage")] == [False, True]
    assert bot.receiver.accepted("/api/chat.postMessage")[1].json["reply_broadcast"]
    assert [update.json["text"][:8] for update in bot.receiver.accepted("/api/chat.update")] == ["【現在：レベル４"]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("step", [-9 * HOUR, -9 * MINUTE])
def test_a_stored_wait_is_no_longer_after_the_clock_goes_back(bot, step, restart):
    bot.start(HOME).receiver.script["/hook"].append((429, "", {"Retry-After": 100}))
    play(bot, "33")
    bot.clock_error = step
    assert (bot.open() if restart else bot).step(0) == bot.step(98) == [] and len(bot.step(3)) == 1


def test_a_step_forward_cuts_no_retry_after_short_and_calls_nothing_unknown(bot):
    bot.start(HOME, f"{HOME}, schedule: '13:00'").receiver.script["/hook"].append((429, "", {"Retry-After": 100}))
    play(bot, "33")
    bot.clock_error = 2 * HOUR
    assert bot.step(50) == [] and [sent["reason"] for sent in bot.step(51)] == ["first"]
    assert bot.troubles() == ["+destination_broken", "+clock_wrong", "-destination_broken"]


def test_alerts_that_expire_one_by_one_leave_a_webhook_one_recap(bot):
    bot.start("areas: [茂原市, 東金市]", config="expire_after: 1m").receiver.always["/hook"] = 503, ""
    for in_force in ({MOBARA: "33"}, {MOBARA: "33", TOGANE: "03"}):
        bot.rain(in_force), bot.step(20)
    for _ in range(4):
        bot.step(20)
    bot.receiver.always.clear()
    assert changes(bot.step(15)) == [[("茂原市", "rising", 5), ("東金市", "rising", 3)]]


def test_every_rules_backlog_is_merged_after_a_failure(bot):
    bot.start(HOME, "areas: 東金市", channels=CHAT.replace("15s", "0")).receiver.always["/google_chat"] = 503, ""
    for code in ("03", None, "43"):
        bot.rain({MOBARA: "33", TOGANE: code}), bot.step(1)
    bot.receiver.always.clear(), bot.step(4)
    assert [text[:5] for text in chat(bot)] == ["【レベル５", "【レベル４"]


@pytest.mark.parametrize(("answer", "titles"), [((503, ""), []), (HANG_UP, ["【取消】"])])
def test_what_was_withdrawn_is_not_called_over_and_is_taken_back_if_it_may_have_arrived(bot, answer, titles):
    bot.start(HOME, channels=CHAT).receiver.always["/google_chat"] = answer
    play(bot, "33", seconds=120), bot.rain({}, info_type="取消", reported=NOON + 21), bot.step()
    bot.receiver.always.clear(), bot.step(200)
    assert [text[:4] for text in chat(bot)] == titles


@pytest.mark.parametrize(
    ("heard", "missed", "titles"),
    [
        ("33", ["03", "43"], ["【レベル４大雨危険警報に引き下げ】"]),
        ("33", ["03", None], ["【解除】レベル５大雨特別警報"]),
    ],
)
def test_a_recap_that_expires_again_still_knows_what_was_last_heard(bot, heard, missed, titles):
    bot.start(HOME, channels=CHAT.replace("15s", "0"), config="expire_after: 40s")
    play(bot, *[heard] * bool(heard)), bot.forget_what_arrived()
    bot.receiver.always["/google_chat"] = 429, "", {"Retry-After": 190}
    for code in missed:
        play(bot, code), [bot.step(10) for _ in range(6)]
    [bot.step(10) for _ in range(6)], bot.receiver.always.clear()
    [bot.step(10) for _ in range(6)]
    assert [text[: len(title)] for text, title in zip(chat(bot), titles, strict=True)] == titles


def test_an_address_that_is_mistyped_and_put_back_hears_the_end(bot):
    with smtp_server() as mailbox:
        mail = f"mail: {{type: email, host: 127.0.0.1, port: {mailbox.port}, tls: none, from: a@b.jp, to: one@b.jp}}"
        rule, right = f"{HOME}, notify: [hook, mail]", f"{CHAT}\n{mail}"
        mailbox.refuse, bot.receiver.always["/wrong"] = {"wrong@b.jp": "550 5.1.1 unknown"}, (404, "")
        bot.start(rule, channels=right), play(bot, "33")
        bot.configure(rule, channels=right.replace("/google_chat", "/wrong").replace("one@", "wrong@")).reload()
        bot.step(), play(bot, None), bot.step(60)
        bot.configure(rule, channels=right).reload(), bot.step(), bot.step()
        for titles in (chat(bot), [mail["Subject"] for mail in mailbox.to("one@b.jp")]):
            assert [title[:8] for title in titles] == ["【レベル５大雨特", "【解除】レベル５"]


def test_one_alert_that_has_waited_is_not_sent_as_current_once_it_is_over(bot):
    bot.start(f"{HOME}, condition: rising", channels=CHAT).receiver.always["/google_chat"] = 404, ""
    play(bot, "33"), bot.step(90), bot.step(90), play(bot, None)
    bot.receiver.always.clear(), bot.step(90)
    [text] = chat(bot)
    assert text.startswith("【すでに終了】レベル５") and "命の危険" not in text


def test_a_fallback_that_the_rule_also_notifies_hears_nothing_twice(bot):
    failing = "chat: {type: google_chat, url: 'URL/google_chat?key=k', fallback: hook}"
    bot.start(f"{HOME}, notify: [chat, hook]", channels=failing).receiver.always["/google_chat"] = 503, ""
    play(bot, "03", "43")
    assert [sent for _ in range(8) for sent in bot.step(20)] == [] and "+destination_broken" in bot.troubles()


def test_a_channel_that_asks_level_5_to_wait_is_failing_and_its_fallback_takes_over(bot):
    slow = "chat: {type: google_chat, url: 'URL/google_chat?key=k', fallback: hook}"
    bot.start(f"{HOME}, notify: chat", channels=slow).receiver.always["/google_chat"] = 429, "", {"Retry-After": 110}
    bot.rain({MOBARA: "33"})
    assert changes(bot.step(1)) == [[("茂原市", "rising", 5)]] and bot.troubles() == ["+destination_broken"]


def test_after_a_start_an_end_waits_for_the_first_poll(bot):
    bot.start(HOME, channels=CHAT), play(bot, "43"), bot.forget_what_arrived()
    bot.receiver.always["/google_chat"] = 503, ""
    play(bot, None, seconds=20), bot.rain({MOBARA: "33"}), bot.receiver.always.clear()
    bot.now += 60
    bot.feed.hanging.add("extra.xml"), bot.open().service.start()
    try:
        wait_until(lambda: bot.service.dispatcher._maintenance._adopted and not bot.service.dispatcher._must_look)
        bot.feed.released.set()
        assert wait_until(lambda: chat(bot))[0].startswith("【レベル５")
    finally:
        bot.service.stop()


HOLDS = ["cooldown: 1h", "digest: 1h", "active: {hours: '11:00-12:02'}"]


@pytest.mark.parametrize("dip", ["03", None])
@pytest.mark.parametrize("hold", HOLDS)
def test_a_dip_that_only_a_recap_showed_is_followed_by_the_return(bot, hold, dip):
    channels = f"{CHAT}\nother: {{type: webhook, url: URL/other}}"
    bot.start(f"{HOME}, {hold}, notify: [hook, other]", channels=channels).receiver.always["/google_chat"] = 503, ""
    play(bot, "43"), bot.step(120), play(bot, dip)
    bot.receiver.always.clear()
    bot.step(200)
    assert not chat(bot)[0].startswith("【レベル４")
    bot.configure(f"{HOME}, {hold.replace('12:02', '23:00')}, notify: [hook, other]", channels=channels)
    bot.rain({MOBARA: "43"}), bot.open().wait(1.1 * HOUR, {MOBARA: "43"})
    assert len(chat(bot)) == 2 and "レベル４" in chat(bot)[1].splitlines()[0]
    began_anew = dip is None and "cooldown" not in hold
    assert [sent["level"] for sent in bot.news("/other")] == ([4, 4] if began_anew else [4])


def test_after_a_recap_of_the_end_a_lower_level_is_a_rise(bot):
    play(bot.start(f"{HOME}, cooldown: 1h", channels=CHAT), "03")
    bot.receiver.always["/google_chat"] = 503, ""
    play(bot, "43", None, seconds=20)
    bot.receiver.always.clear(), bot.step(200), play(bot, "03", seconds=20)
    assert [text.partition("】")[0] for text in chat(bot)] == ["【レベル３大雨警報", "【解除", "【レベル３大雨警報"]
