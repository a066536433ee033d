"""The real process, on a machine that makes things hard for it."""

import os
import resource
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import httpx
import pytest

from notifier.families.bulletins.samples import flash
from notifier.families.samples import Envelope
from tests.support.bot import CHIBA, MOBARA, command
from tests.support.mail import free_port, smtp_server

HOME = "areas: 茂原市"
# Steps the wall clock by the seconds in a file, for `time` and `datetime` alike.
STEPPED = """
import datetime, pathlib, time
real = time.time
time.time = lambda: real() + float(pathlib.Path("step").read_text() or 0)
class stepped(datetime.datetime):
    now = classmethod(lambda cls, tz=None: cls.fromtimestamp(time.time(), tz))
import apscheduler.schedulers.base, notifier.service.jobs
apscheduler.schedulers.base.datetime = notifier.service.jobs.datetime = stepped
import notifier.__main__
"""


@contextmanager
def running(bot, rule=HOME, *, arguments=None, popen=None, **options):
    bot.now = time.time() // 1 - 30
    bot.configure(rule, interval="0.1s", **options).snapshot({})
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}  # which nobody reads
    with subprocess.Popen(arguments or command("run"), cwd=bot.folder, **pipes, **(popen or {})) as process:
        try:
            assert any(b"watching" in line for line in process.stderr)
            yield process
        finally:
            process.kill()


def level_5_arrives(bot):
    bot.rain({MOBARA: "33"})
    bot.receiver.wait_for(lambda: any(one.json["data"]["level"] == 5 for one in bot.receiver.accepted("/hook")))


@pytest.mark.parametrize("step", [-540, -32400])
def test_polling_goes_on_after_the_clock_steps_back(bot, step):
    (bot.folder / "step").write_text("0")
    with running(bot, arguments=[sys.executable, "-c", STEPPED, "run"]):
        bot.rain({MOBARA: "03"})
        bot.receiver.wait_for(lambda: bot.receiver.at("/hook"))
        (bot.folder / "next").write_text(str(step))
        os.replace(bot.folder / "next", bot.folder / "step")
        bot.receiver.wait_for(lambda: bot.receiver.at("/ops"))
        level_5_arrives(bot)
    assert bot.troubles() == ["+clock_wrong"]


def test_a_paused_console_stops_no_other_channel_nor_the_exit(bot):
    with running(bot, f"{HOME}, notify: [console, hook]") as process:
        for number in range(40):
            bot.feed.publish(flash("記録雨", CHIBA, bot.now, Envelope(event_id=f"K{number}", headline="雨" * 2000)))
        level_5_arrives(bot)
        process.terminate()
        assert process.wait(30) == 0


def test_stalled_clients_of_the_page_take_no_socket_from_an_alert(bot):
    port, limit = free_port(), {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (200, 200))}
    with running(bot, config=f"web: {{listen: {port}}}", popen=limit) as process, ExitStack() as clients:
        for _ in range(300):
            clients.enter_context(socket.create_connection(("127.0.0.1", port))).sendall(b"GET / HT")
        level_5_arrives(bot)
        assert httpx.get(f"http://127.0.0.1:{port}/healthz", trust_env=False).is_success
        process.terminate()
        assert b"Too many open files" not in process.stderr.read()


def test_a_stop_during_a_mailing_awaits_only_what_is_in_flight(bot):
    with smtp_server() as mailbox:
        mailbox.takes, to = 1, [f"p{number}@b.jp" for number in range(30)]
        mail = f"mail: {{type: email, host: 127.0.0.1, port: {mailbox.port}, tls: none, from: a@b.jp, to: {to}}}"
        with running(bot, f"{HOME}, notify: [mail, hook]", channels=mail) as process:
            level_5_arrives(bot)
            process.terminate()
            assert process.wait(30) == 0 and len(mailbox.mails) < 15
        mailbox.takes = 0
        bot.now = time.time()
        bot.open().step(0)
    assert sorted(whom for mail in mailbox.mails for whom in mail.recipients) == sorted(to)
