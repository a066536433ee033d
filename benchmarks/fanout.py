"""One telegram to 1,000 webhooks, beside a bare httpx loop and Alertmanager."""

import asyncio
import json
import random
import shutil
import statistics
import time
from concurrent.futures import ThreadPoolExecutor

import httpx

from benchmarks.latency import TimedFeed
from benchmarks.tools import Sink, running, service, sink, versus
from notifier.families.warnings.samples import snapshot, warning
from tests.support.bot import CHIBA, MOBARA, write_project
from tests.support.mail import free_port

COUNT, HANGING, ROUNDS = 1000, 50, 9


def bare_loop(receiver):
    with httpx.Client(trust_env=False) as client, ThreadPoolExecutor(8) as pool:
        started = time.monotonic()
        list(pool.map(lambda number: client.post(f"{receiver.url}/{number}", json={"text": "雨" * 500}), range(COUNT)))
        return receiver.arrival_of(COUNT) - started


def event_loop(receiver):
    """At its best: sixteen connections, and no client around them."""

    async def send(numbers):
        async with httpx.AsyncHTTPTransport(verify=False) as transport:
            for number in numbers:
                request = httpx.Request("POST", f"{receiver.url}/{number}", json={"text": "雨" * 500})
                await (await transport.handle_async_request(request)).aread()

    async def send_all():
        await asyncio.gather(*(send(range(first, COUNT, 16)) for first in range(16)))

    started = time.monotonic()
    asyncio.run(send_all())
    return receiver.arrival_of(COUNT) - started


def ours(folder, receiver, *, hanging=0, one_rule_each=False):
    """A new process and state each time, since a destination that hangs gets no second message."""
    stuck = set(random.Random(1).sample(range(COUNT), hanging))
    names = [f"c{number}" for number in range(COUNT)]
    channels = {
        name: {"type": "webhook", "url": f"{receiver.url}/{'hang' * (n in stuck)}{n}"} for n, name in enumerate(names)
    }
    rules = (
        [f"areas: 茂原市, notify: {name}" for name in names]
        if one_rule_each
        else [f"areas: 茂原市, notify: [{', '.join(names)}]"]
    )
    shutil.rmtree(folder / "state", ignore_errors=True)
    with TimedFeed() as feed:
        config = f"feed: {{url: '{feed.url}', interval: 0.2s}}\nchannels: {json.dumps(channels)}"
        feed.publish(snapshot(time.time() - 300, {}))
        with service(write_project(folder, *rules, config=config)):
            while ("regular.xml", 304, 0) not in feed.requests:
                time.sleep(0.05)
            feed.publish(warning("VPWW55", CHIBA, time.time(), {MOBARA: "43"}))
            return receiver.arrival_of(COUNT - hanging) - feed.answered


def alertmanager(folder, receiver, program):
    hooks = [{"url": f"{receiver.url}/{number}"} for number in range(COUNT)]
    config = {
        "route": {"receiver": "all", "group_wait": "0s", "group_by": ["alertname"]},
        "receivers": [{"name": "all", "webhook_configs": hooks}],
    }
    (folder / "am.yaml").write_text(json.dumps(config))
    address = f"127.0.0.1:{free_port()}"
    flags = [
        f"--config.file={folder}/am.yaml",
        f"--storage.path={folder}/am",
        f"--web.listen-address={address}",
        "--cluster.listen-address=",
    ]
    with running([program, *flags], "Listening"), httpx.Client(trust_env=False) as client:
        time.sleep(0.5)
        for number in range(ROUNDS):
            started = time.monotonic()
            client.post(f"http://{address}/api/v2/alerts", json=[{"labels": {"alertname": f"rain{number}"}}])
            yield receiver.arrival_of(COUNT) - started


def run(folder):
    with sink() as receiver:
        rounds = [
            (
                bare_loop(receiver),
                event_loop(receiver),
                ours(folder, receiver),
                ours(folder, receiver, hanging=HANGING),
                ours(folder, receiver, one_rule_each=True),
            )
            for _ in range(ROUNDS)
        ]
        bare, looped, healthy, hanging, separate = map(statistics.median, zip(*rounds, strict=True))
        yield versus("one rule, 1,000 destinations, stored", healthy, bare, "httpx with 8 threads")
        yield versus(f"the healthy ones, with {HANGING} hanging", hanging, healthy, "none hanging")
        yield versus("1,000 rules with one destination each", separate, bare, "httpx with 8 threads")
        yield versus("httpx on an event loop, storing nothing", looped, healthy, "ours, stored")
        distant = Sink(f"{receiver.url}/after25ms")
        distant.client = receiver.client  # which asks for the arrivals, and must not be delayed
        slowly = statistics.median(ours(folder, distant) for _ in range(ROUNDS))
        yield versus("receivers that answer after 25 ms", slowly, bare_loop(distant), "httpx with 8 threads")
        if program := shutil.which("prometheus-alertmanager"):
            theirs = statistics.median(alertmanager(folder, receiver, program))
            yield versus("one rule, 1,000 destinations, stored", healthy, theirs, "Alertmanager, which stores nothing")
        else:
            yield "Alertmanager skipped: install prometheus-alertmanager"
