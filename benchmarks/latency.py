"""From the feed's response to the first byte at a receiver, through the real process."""

import os
import re
import statistics
import time

import httpx

from benchmarks.tools import service, sink
from notifier.base.timing import iso
from notifier.families.samples import Built
from notifier.families.warnings.samples import snapshot, warning
from tests.support.bot import CHIBA, FaultyFeed, write_project
from tests.support.data import CHIBA_TELEGRAM

SAMPLES = 200


class TimedFeed(FaultyFeed):
    """Notes when it first answers with a newly listed telegram."""

    listed, answered = 0, 0

    def answer(self, name):
        answer = super().answer(name)
        if name == "extra.xml" and (entries := hash(answer[1])) != self.listed:
            self.listed, self.answered = entries, time.monotonic()
        return answer


def chiba_at(moment):
    return Built(
        "VPWW55",
        CHIBA,
        moment,
        re.sub(b"(?<=DateTime>)20[^<]*", iso(moment).encode(), CHIBA_TELEGRAM.read_bytes(), count=2),
    )


def run(folder):
    with TimedFeed() as feed, sink() as receiver, httpx.Client(trust_env=False) as client:
        config = (
            f"feed: {{url: '{feed.url}', interval: 0.1s}}\nchannels: {{a: {{type: webhook, url: '{receiver.url}/a'}}}}"
        )
        start, ours, floors = time.time() // 1 - 2 * SAMPLES, [], []
        feed.publish(snapshot(start - 600, {}))

        def bare(name):
            with (folder / "bare").open("wb") as file:
                file.write(client.get(feed.url + name).content)
                os.fsync(file.fileno())
            client.post(receiver.url + "/bare", content=bytes(8000))

        with service(write_project(folder, "areas: 千葉県, level: 4, notify: a", config=config)):
            for number in range(SAMPLES):
                name = feed.publish(chiba_at(start + 2 * number))
                ours.append(receiver.arrival_of(1) - feed.answered)
                feed.publish(warning("VPWW55", CHIBA, start + 2 * number + 1, {}))
                receiver.arrival_of(1)
                started = time.monotonic()
                bare(name)
                floors.append(time.monotonic() - started)
                receiver.arrival_of(1)
    median, floor = statistics.median(ours), statistics.median(floors)
    yield f"median {median * 1000:.1f} ms, p99 {statistics.quantiles(ours, n=100)[98] * 1000:.1f} ms, of {SAMPLES}"
    yield f"{median / floor:.1f} × a bare download, fsync and POST ({floor * 1000:.1f} ms)"
