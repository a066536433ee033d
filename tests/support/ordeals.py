"""Real processes under kills, freezes and failing receivers. The tests run them briefly, the benchmarks at length."""

import random
import re
import signal
import subprocess
import threading
import time
from collections import Counter, defaultdict
from contextlib import ExitStack
from itertools import groupby, pairwise

from notifier.families.bulletins.samples import flash
from notifier.families.samples import Envelope
from notifier.families.warnings.samples import snapshot, warning
from tests.support.bot import CHIBA, MOBARA, FaultyFeed, command, write_project
from tests.support.mail import smtp_server
from tests.support.receiver import HANG, Receiver

DESTINATIONS = ("a", "b", "c")
READERS = [f"p{number}@example.jp" for number in range(5)]
IN_FLIGHT_WITHIN = 1  # seconds of a fault


class MoodyReceiver(Receiver):
    """While moody, fails, hangs and answers 429 at all but the first destination."""

    def __init__(self, seed):
        super().__init__()
        self.random, self.moody = random.Random(seed), False

    def answer(self, request):
        if self.moody and request.path != "/a" and self.random.random() < 0.12:
            return self.random.choice([(500, ""), (429, "", {"Retry-After": 1}), HANG])
        time.sleep(0.01)  # widens the moment in which a kill finds a send in flight
        return 200, ""


def number_of(request):
    return int(re.search(r"\d+", request.json["data"]["telegram"]["headline"])[0])


class Ordeal:
    def __init__(self, folder, state="state.db", seed=0):
        self.folder, self.feed, self.receiver = folder, FaultyFeed(), MoodyReceiver(seed)
        self.random, self.processes, self.published, self.faults = random.Random(seed), [], 0, []
        self.levels, self.issued = 0, time.time() // 1 - 60
        channels = "".join(
            f"  {name}: {{type: webhook, url: '{self.receiver.url}/{name}', timeout: 0.5s}}\n" for name in DESTINATIONS
        )
        self.closing = ExitStack()
        self.mailbox = self.closing.enter_context(smtp_server())
        self.mailbox.takes = 0.01
        channels += (
            f"  mail: {{type: email, host: 127.0.0.1, port: {self.mailbox.port}, tls: none, from: a@example.jp, "
            f"to: {READERS}, recipients_per_mail: 2, pace: 0}}\n"
        )
        config = f"state: '{state}'\nfeed: {{url: '{self.feed.url}', interval: 0.1s}}\nchannels:\n{channels}"
        self.config = write_project(folder, f"areas: 茂原市, notify: [{', '.join(DESTINATIONS)}, mail]", config=config)

    def __enter__(self):
        self.feed.__enter__()
        self.receiver.__enter__()
        self.feed.publish(snapshot(self.issued - 600, {}))
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.kill()
            process.wait()
        self.receiver.__exit__()
        self.feed.__exit__()
        self.closing.close()

    def launch(self):
        process = subprocess.Popen(
            command("run", "--config", self.config), stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True
        )
        process.ready, process.polls, process.log = threading.Event(), threading.Event(), []

        def follow():
            for line in process.stderr:
                process.log.append(line)
                if "watching" in line:
                    process.ready.set()
                if "this instance polls" in line:
                    process.polls.set()

        threading.Thread(target=follow, daemon=True).start()
        self.processes.append(process)
        assert process.ready.wait(60), process.log
        return process

    def publish(self):
        """Each is one notification, and its headline is its number."""
        self.published += 1
        self.issued = max(self.issued + 1, time.time() // 1 - 60)
        envelope = Envelope(headline=f"茂原市で約{self.published}ミリ。")
        if self.published % 3:
            self.levels += 1
            self.feed.publish(warning("VPWW55", CHIBA, self.issued, {MOBARA: ("43", "03")[self.levels % 2]}, envelope))
        else:
            self.feed.publish(flash("記録雨", CHIBA, self.issued, envelope._replace(event_id=f"E{self.published}")))

    def arrivals(self, name):
        return [(number_of(r), r.headers["webhook-id"], r.at) for r in self.receiver.accepted(f"/{name}")]

    def wait_until_delivered(self, timeout=120, names=DESTINATIONS):
        def has_the_last(name):
            return any(number_of(r) == self.published for r in self.receiver.accepted(f"/{name}")[-3:])

        self.receiver.wait_for(lambda: all(map(has_the_last, names)), timeout)

    def unheard_by_mail(self):
        """Mail that is behind goes as a recap, which must hold every bulletin and the present level."""
        level, unheard = ("レベル４", "レベル３")[self.levels % 2], []
        for reader in READERS:
            texts = [mail.get_body(["plain"]).get_content() for mail in self.mailbox.to(reader)]
            heard = {int(number) for text in texts for number in re.findall(r"1時間に約(\d+)ミリ", text)}
            unheard += [(reader, number) for number in range(3, self.published + 1, 3) if number not in heard]
            levels = [
                found for text in texts for found in re.findall(r"(?m)^(?:[▲●▼] \S+ |(?:【遅延】)?【)(レベル.)", text)
            ]
            unheard += [(reader, level)] * (levels[-1:] != [level])
        return unheard

    def wait_for_the_mail(self, timeout=150):
        gives_up = time.monotonic() + timeout
        while self.unheard_by_mail() and time.monotonic() < gives_up:
            time.sleep(0.2)

    def strike(self, act):
        self.faults.append(time.monotonic())
        act()

    def verdict(self):
        """Raises unless all arrived in order, each under one id, and only sends in flight at a fault were repeated."""
        repeats, ids = Counter(), defaultdict(set)
        for name in DESTINATIONS:
            arrivals = self.arrivals(name)
            order = [number for number, _ in groupby(number for number, _, _ in arrivals)]
            assert order == list(range(1, self.published + 1)), (name, order)
            for number, identity, _ in arrivals:
                ids[number].add(identity)
            for (number, _, at), (following, _, _) in pairwise(arrivals):
                if number == following:
                    repeats[name] += 1
                    assert any(abs(fault - at) < IN_FLIGHT_WITHIN for fault in self.faults), (name, number)
        assert self.unheard_by_mail() == []
        assert all(len(found) == 1 for found in ids.values())
        assert max(repeats.values(), default=0) <= len(self.faults), repeats
        assert not any("Traceback" in line for process in self.processes for line in process.log)
        return {
            "faults": len(self.faults),
            "deliveries": self.published * len(DESTINATIONS),
            "mails": len(self.mailbox.mails),
            "repeats": repeats.total(),
        }


def crash_run(folder, kills, seed=0):
    with Ordeal(folder, seed=seed) as ordeal:
        process = ordeal.launch()
        ordeal.publish()
        ordeal.wait_until_delivered()
        ordeal.receiver.moody = True
        for _ in range(kills):
            for _ in range(ordeal.random.randint(1, 3)):
                ordeal.publish()
                time.sleep(ordeal.random.uniform(0, 0.25))
            if ordeal.random.random() < 0.15:
                ordeal.mailbox.data_replies.append(
                    ordeal.random.choice(["451 later", "421 closing", "550 5.4.5 quota"])
                )
            ordeal.strike(process.kill)
            process.wait()
            process = ordeal.launch()
        ordeal.receiver.moody = False
        ordeal.mailbox.data_replies.clear()
        ordeal.wait_until_delivered(timeout=300), ordeal.wait_for_the_mail()
        process.terminate()
        assert process.wait(30) == 0
        return ordeal.verdict()


def failover_run(folder, postgres, fault):
    """`fault` is kill, freeze or restart. Also returns the seconds until the next alert arrived."""
    with Ordeal(folder, state=postgres.new_database()) as ordeal:
        poller = ordeal.launch()
        assert poller.polls.wait(30)
        standby = ordeal.launch()
        ordeal.publish()
        ordeal.wait_until_delivered()
        assert not standby.polls.is_set()
        for _ in range(12):
            ordeal.publish()
        ordeal.receiver.wait_for(lambda: len(ordeal.receiver.accepted("/a")) >= 4)
        acts = {
            "kill": poller.kill,
            "freeze": lambda: poller.send_signal(signal.SIGSTOP),
            "restart": lambda: postgres.control("restart", "-m", "immediate"),
        }
        struck = time.monotonic()
        ordeal.strike(acts[fault])
        ordeal.publish()
        ordeal.wait_until_delivered(timeout=60)
        took = time.monotonic() - struck
        if fault == "freeze":
            poller.send_signal(signal.SIGCONT)
        for _ in range(3):
            ordeal.publish()
            ordeal.wait_until_delivered()
        ordeal.wait_for_the_mail()
        for process in (standby,) if fault == "kill" else (poller, standby):
            process.terminate()
            assert process.wait(30) == 0
        return ordeal.verdict() | {"seconds": round(took, 1)}
