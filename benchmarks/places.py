"""Ten thousand addresses, and the Chiba telegram routed to five hundred managers."""

import itertools
import logging
import re

from benchmarks.tools import medians, seconds, versus
from notifier.areas import addresses
from notifier.areas.table import city_of, full_name, municipalities
from notifier.base.timing import iso
from notifier.families.samples import Built
from notifier.store import history
from notifier.store.database import Session
from tests.support.bot import CHIBA, Bot, cli, write_project
from tests.support.data import CHIBA_TELEGRAM

RULES = (
    "name: each, places: all, level: 3, route: {staff: 担当メール}",
    "name: head, places: all, level: 3, digest: 10m, notify: console",
)
STAFF = "staff: {type: email, host: 127.0.0.1, port: 9, tls: none, from: a@example.jp}"


def write_shops(folder, count, within):
    """Four to a manager."""
    cities = itertools.cycle(full_name(city_of(leaf)) for leaf in sorted(municipalities(within)))
    rows = (f"店舗{n},{next(cities)}本町{n}-1,m{n // 4}@example.jp" for n in range(count))
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "shops.csv").write_text("\n".join(["店舗名,住所,担当メール", *rows]), encoding="utf-8")


def checking(folder, count):
    write_shops(folder, count, "010000")
    config = write_project(folder, *RULES, config=f"places: shops.csv\nchannels: {{{STAFF}}}")
    return lambda: cli("check", "--config", config)


def routing(folder, count):
    """From the poll to the commit of every message. Nothing is sent."""
    write_shops(folder, count, CHIBA)
    with Bot(folder) as bot:
        bot.start(*RULES, channels=STAFF, config="places: shops.csv")
        stamped = re.sub(b"(?<=DateTime>)20[^<]*", iso(bot.now).encode(), CHIBA_TELEGRAM.read_bytes(), count=2)
        bot.feed.publish(Built("VPWW55", CHIBA, bot.now, stamped))
        took = seconds(lambda: (bot.service.loop.poll(), bot.service.loop.turn()))
        with Session(bot.service.database) as session, session.reading() as connection:
            return took, len(history.backlog(connection)) - 1


def run(folder):
    logging.disable()
    few, many = medians(checking(folder / "1000", 1000), checking(folder / "10000", 10_000), rounds=3)
    yield versus("`check` on 10,000 addresses", many, few, "1,000")
    rounds = [[routing(folder / f"{count}-{n}", count) for count in (200, 2000)] for n in range(5)]
    (few, _), (many, reached) = (sorted(column)[2] for column in zip(*rounds, strict=True))
    yield versus(f"2,000 places of 500 managers, {reached} of them affected, committed", many, few, "200 places")
    _, which, sets = addresses._postal_codes()
    certain = sum(len(sets[number]) == 1 for number in which)
    yield f"postal codes that give one area: {certain:,} of {len(which):,}, {certain / len(which):.2%}"
