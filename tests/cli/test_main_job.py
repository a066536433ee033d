"""The installed command takes a telegram from a feed to Slack, mail and a webhook.

`.ci/installed` runs this against the wheel on each Python, with no checkout in reach.
"""

import re
import shutil
import subprocess
import sysconfig
import time

import pytest

from notifier.base.timing import iso
from notifier.families.samples import Built
from notifier.families.warnings.samples import snapshot, warning
from tests.support.bot import CHIBA, MOBARA, wait_until
from tests.support.data import CHIBA_TELEGRAM, needs_real_data
from tests.support.mail import smtp_server
from tests.support.receiver import slack_blocks

COMMAND = shutil.which("notifier", path=sysconfig.get_path("scripts"))


def made_up_telegram(now):
    return warning("VPWW55", CHIBA, now, {MOBARA: "43"})


def real_telegram(now):
    dated = re.sub(b"(?<=DateTime>)20[^<]*", iso(now).encode(), CHIBA_TELEGRAM.read_bytes(), count=2)
    return Built("VPWW55", CHIBA, now, dated)


def notifier(*arguments):
    done = subprocess.run([COMMAND, *arguments], input=b"", capture_output=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.decode(errors="replace")


@pytest.fixture(autouse=True)
def outside_the_checkout(monkeypatch, tmp_path):
    monkeypatch.delenv("PYTHONPATH")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("telegram", [made_up_telegram, pytest.param(real_telegram, marks=needs_real_data)])
def test_level_4_arrives_once_in_slack_mail_and_a_webhook(bot, telegram):
    with smtp_server() as mailbox:
        channels = (
            "slack: {type: slack, url: URL/slack}\n"
            f"mail: {{type: email, host: 127.0.0.1, port: {mailbox.port}, tls: none, from: a@b.jp, to: c@d.jp}}"
        )
        bot.configure("areas: 千葉県, codes: [41, 51], condition: 上昇, notify: [slack, mail, hook]", channels=channels)
        notifier("template", "slack")
        assert "0 warning(s)" in notifier("check")
        bot.feed.publish(snapshot(time.time() - 600, {}))
        bot.feed.publish(telegram(time.time()))
        notifier("run", "--once")
        notifier("run", "--once")
        wait_until(lambda: mailbox.mails)
    [slack], [mail], [hook] = bot.receiver.at("/slack"), mailbox.mails, bot.receiver.at("/hook")
    title = hook.json["data"]["title"]
    assert "レベル４大雨危険警報" in title and "茂原市" in hook.json["data"]["text"]
    assert slack_blocks(slack.json)[0]["text"] == {"type": "mrkdwn", "text": f"*{title}*", "verbatim": True}
    assert mail["Subject"] == title


def test_the_first_commands_run():
    notifier("init", "--area", "茂原市", "--level", "4", "--channel", "console", "--no-test")
    assert "OK" in notifier("check")
    assert "レベル４" in notifier("demo")
