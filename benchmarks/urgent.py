"""How long level 5 takes to a working destination, beside one send and one pace gap."""

import time

from benchmarks.tools import live
from tests.support.bot import MOBARA, wait_until
from tests.support.mail import free_port

HOME = "areas: 茂原市"


def level_5(bot, path):
    def arrival():
        return next((one.at for one in bot.receiver.accepted(path) if "【レベル５" in one.body.decode()), None)

    started = time.monotonic()
    bot.rain({MOBARA: "33"})
    return wait_until(arrival) - started


def changes(bot, count):
    for number in range(count):
        name = bot.rain({MOBARA: "03"} if number % 2 else {MOBARA: "43"})
        wait_until(lambda name=name: name in bot.feed.fetched())


def quiet(folder):
    with live(folder, HOME, channels="hook: {type: slack, url: URL/slack}") as bot:
        return level_5(bot, "/slack")


def beside_a_dead_mail_server(folder):
    to = [f"p{number}@example.jp" for number in range(300)]
    mail = f"mail: {{type: email, host: 127.0.0.1, port: {free_port()}, tls: none, from: a@b.jp, to: {to}}}"
    channels = f"{mail}\nhook: {{type: slack, url: URL/slack}}"
    with live(folder, f"{HOME}, notify: [hook, mail]", channels=channels, operator="hook") as bot:
        changes(bot, 1)
        wait_until(lambda: len(bot.receiver.at("/slack")) > 1)  # the operator's notice
        changes(bot, 10)
        return level_5(bot, "/slack")


def back_after_forty_changes(folder):
    with live(folder, HOME, channels="hook: {type: teams, url: URL/teams}") as bot:
        bot.receiver.always["/teams"] = 503, ""
        changes(bot, 40)
        wait_until(lambda: len(bot.receiver.at("/teams")) >= 5)
        bot.receiver.always.clear()
        return level_5(bot, "/teams")


def run(folder):
    send = quiet(folder / "quiet")
    yield f"Slack with nothing waiting: {send:.2f} s, with up to 0.1 s before the poll"
    for case, gap in ((beside_a_dead_mail_server, 1), (back_after_forty_changes, 15)):
        took = case(folder / case.__name__)
        yield f"{case.__name__.replace('_', ' ')}: {took:.2f} s, {took / (send + gap):.2f} × a send and a {gap} s gap"
