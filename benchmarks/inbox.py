"""An inbox with 20,000 old files, beside one with none."""

import time

import psutil

from benchmarks.tools import service
from notifier.base.timing import DAY
from notifier.families.warnings.samples import warning
from tests.support.bot import CHIBA, MOBARA, Bot, wait_until


def alerts(folder, count):
    """The seconds to the first alert, those to each later one, and the memory."""
    (inbox := folder / "inbox").mkdir(parents=True)
    now = time.time() // 1 - 100
    for number in range(count):
        (inbox / f"old{number}.xml").write_bytes(warning("VPWW55", CHIBA, now - DAY - 600 * number, {}).data)

    def drop(number):
        built = warning("VPWW55", CHIBA, now + number, {MOBARA: ("43", "03")[number % 2]})
        (inbox / f"new{number}.xml").write_bytes(built.data)

    with Bot(folder) as bot:
        bot.now = now
        bot.configure("areas: 茂原市", config="inbox: inbox").snapshot({})
        drop(0)
        started, took = time.monotonic(), []
        with service(bot.config) as process:
            for number in range(6):
                wait_until(lambda number=number: len(bot.receiver.at("/hook")) > number)
                took.append(time.monotonic() - started)
                started = time.monotonic()
                drop(number + 1)
            return took[0], sum(took[1:]) / 5, psutil.Process(process.pid).memory_info().rss / 2**20


def run(folder):
    empty, full = alerts(folder / "empty", 0), alerts(folder / "full", 20_000)
    for what, unit, none, many in zip(
        ("first alert", "each later one", "memory"), ("s", "s", "MB"), empty, full, strict=True
    ):
        yield f"{what}: {many:.1f} {unit}, {many / none:.2f} × an empty inbox"
