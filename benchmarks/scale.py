"""Ten times the rules, the telegrams and the history; and a month of running."""

import gc
import itertools
import logging

import psutil

from benchmarks.tools import medians, seconds, versus
from notifier.areas.table import municipalities, offices_of
from notifier.engine.decide.memory import Memory
from notifier.engine.pipeline import Pipeline
from notifier.engine.setup import Setup
from notifier.families.bulletins.samples import flash
from notifier.families.decoding import decode
from notifier.families.samples import Envelope
from notifier.families.warnings.samples import warning
from notifier.model.message import AddressedMessage, Message
from notifier.sources.batch import Batch
from notifier.store import outbox
from notifier.store.database import Session
from tests.support.bot import CHIBA, MOBARA, NOON, Bot, cli, write_project

ELSEWHERE = sorted(municipalities("010000") - municipalities(CHIBA))


def project(folder, matching, others):
    rules = [f"areas: {area}, level: 3" for area in itertools.islice(itertools.cycle(ELSEWHERE), others)]
    return write_project(folder / f"{matching}-{others}", *["areas: 茂原市"] * matching, *rules)


def one_telegram(config):
    pipeline, clock = Pipeline(Setup.load(config), Memory()), itertools.count(int(NOON))
    pipeline.tick(NOON - 1)
    telegrams = iter(
        [
            decode(warning("VPWW55", CHIBA, at, {MOBARA: ("03", "43")[at % 2]}).data)
            for at in itertools.islice(clock, 16)
        ]
    )

    def work():
        telegram = next(telegrams)
        assert pipeline.addressed_messages(pipeline.take(Batch("feed", [telegram]), telegram.issued), [])
        pipeline.engine.memory.take_changes()

    return work


def rules(folder):
    small, large = project(folder, 10, 990), project(folder, 10, 9990)
    few, many = medians(lambda: cli("check", "--config", small), lambda: cli("check", "--config", large), rounds=3)
    yield versus("`check` on 10,000 rules", many, few, "1,000")
    alone, crowded, tenfold = medians(*map(one_telegram, (project(folder, 10, 0), large, project(folder, 100, 0))))
    yield versus("a telegram that matches 10 of 10,000 rules", crowded, alone, "10 of 10")
    yield versus("a telegram that matches 100 rules", tenfold, alone, "10")


def replay(folder):
    config = project(folder, 1, 0)
    for count in (300, 3000):
        (folder / str(count)).mkdir()
        for number in range(count):
            built = warning("VPWW55", CHIBA, NOON + 60 * number, {MOBARA: ("03", "43")[number % 2]})
            (folder / str(count) / f"{number}.xml").write_bytes(built.data)
    few, many = (
        seconds(lambda count=count: cli("replay", folder / str(count), "--config", config)) for count in (300, 3000)
    )
    yield versus("`replay` of 3,000 telegrams", many, few, "300")


def history(folder):
    with Bot(folder / "small") as small, Bot(folder / "large") as large:
        works = []
        for bot, count in ((small, 10_000), (large, 100_000)):
            bot.start("areas: 茂原市")
            letters = [
                AddressedMessage(str(n), Message(str(n), "alert", "t", "b" * 500, 3, "ja", {"data": {}}), ["hook"])
                for n in range(count)
            ]
            with Session(bot.service.database) as session, session.writing() as connection:
                outbox.enqueue(connection, letters, NOON)
                connection.exec_driver_sql("UPDATE outbox SET state = 'sent', finished = created")
            codes = itertools.cycle(["03", "43"])
            works.append(lambda bot=bot, codes=codes: (bot.rain({MOBARA: next(codes)}), bot.step()[0]))
        few, many = medians(*works)
    yield versus("a poll and its delivery, with 100,000 messages of history", many, few, "10,000")


def month(folder):
    offices, sizes = sorted(offices_of("010000")), []
    with Bot(folder / "month") as bot:
        bot.start("areas: 全国, level: 3", config="keep_history: 7d")
        for turn in range(30 * 144):
            office = offices[turn % len(offices)]
            bot.rain(dict.fromkeys(sorted(municipalities(office))[:5], "43"), office=office)
            if turn % 10 == 0:
                bot.feed.publish(flash("記録雨", office, bot.now, Envelope(event_id=f"K{turn}")))
            bot.snapshot({})
            assert bot.step(600)
            bot.feed.forget_before(bot.now - 1300)
            listed = {one.name for name in ("extra", "regular") for one in bot.feed.listings[name]}
            bot.feed.files = {name: data for name, data in bot.feed.files.items() if name in listed}
            bot.feed.requests.clear(), bot.feed.listings["extra_l"].clear(), bot.feed.listings["regular_l"].clear()
            bot.forget_what_arrived()
            if (turn + 1) % 1440 == 0:
                gc.collect()
                sizes.append((psutil.Process().memory_info().rss, (bot.folder / "state.db").stat().st_size))
    for what, (early, _, late) in zip(("memory", "database"), zip(*sizes, strict=True), strict=True):
        yield f"{what} on day 30 of a simulated month: {late / 2**20:.0f} MB, {late / early:.2f} × day 10"


def run(folder):
    logging.disable()
    for part in (month, rules, replay, history):
        yield from part(folder)
