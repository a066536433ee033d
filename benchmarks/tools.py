"""Timers, and the processes that several benchmarks start."""

import gc
import statistics
import subprocess
import sys
import time
from contextlib import contextmanager

import httpx

from tests.support.bot import Bot, command, wait_until
from tests.support.mail import free_port


def seconds(work):
    # The collector and the allocator put off tidying up; neither may charge it to whoever comes next.
    gc.collect()
    bytearray(2**16)
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def medians(*works, rounds=15):
    """Interleaved, so that a noisy moment falls on all alike. The first round only warms up."""
    times = [[seconds(work) for work in works] for _ in range(rounds + 1)]
    return [statistics.median(column) for column in zip(*times[1:], strict=True)]


def versus(what, ours, baseline, of):
    return f"{what}: {ours * 1000:.1f} ms, {ours / baseline:.2f} × {of} ({baseline * 1000:.1f} ms)"


@contextmanager
def running(arguments, ready):
    process = subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    try:
        assert any(ready in line for line in process.stderr), f"{arguments[0]} did not start"
        drain = subprocess.Popen(["cat"], stdin=process.stderr, stdout=subprocess.DEVNULL)
        yield process
    finally:
        process.kill()
        process.wait()
    drain.wait()


def service(config):
    return running(command("run", "--config", config), "watching")


class Sink:
    def __init__(self, url):
        self.url, self.client = url, httpx.Client(base_url=url, timeout=120, trust_env=False)

    def arrival_of(self, count):
        """Waits for that many further requests, and returns the monotonic time of the last."""
        return float(self.client.get(f"/wait/{count}").text)


@contextmanager
def sink():
    port = free_port()
    with running([sys.executable, "-m", "benchmarks.sink", str(port)], "ready"):
        yield Sink(f"http://127.0.0.1:{port}")


@contextmanager
def live(folder, *rules, operator="ops", **options):
    """A real process on a calm day, with its first poll done."""
    with Bot(folder) as bot:
        bot.now = time.time() // 1 - 60
        bot.configure(*rules, interval="0.1s", **options).snapshot({})
        bot.config.write_text(bot.config.read_text().replace("operator: ops", f"operator: {operator}"))
        with service(bot.config):
            wait_until(lambda: ("regular.xml", 304, 0) in bot.feed.requests)
            yield bot
