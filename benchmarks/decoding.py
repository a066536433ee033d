"""A nationwide telegram through decode, state and a nationwide rule, beside lxml's bare parse."""

import json
import random
import re

from lxml import etree

from benchmarks.tools import medians, versus
from notifier.areas.table import municipalities
from notifier.base.timing import iso
from notifier.engine.decide.memory import Memory
from notifier.engine.pipeline import Pipeline
from notifier.engine.setup import Setup
from notifier.sources.batch import Batch
from tests.support.bot import NOON, write_project
from tests.support.data import DATA
from tests.support.story import OFFICES, full_snapshot

ROUNDS = 15


def snapshots():
    """A wet day: half of all areas have two advisories, and four offices issue between snapshots."""
    chance, areas = random.Random(1), sorted(municipalities("010000"))
    in_force = {area: chance.sample(["10", "29", "15", "16", "14", "20"], 2) for area in chance.sample(areas, 900)}
    issued = {}
    for number in range(ROUNDS + 1):
        for office in chance.sample(OFFICES, 4):
            issued[office] = NOON + 600 * number - 240
            in_force |= {area: [chance.choice(["03", "43", "10"])] for area in sorted(municipalities(office))[:10]}
        yield full_snapshot(NOON + 600 * number, in_force, issued).data


def risk_telegrams():
    """JMA's sample, with forty of its ratings changed each time."""
    chance, data = random.Random(1), (DATA / "telegrams/official/73_03_01_220210_VPRN50.xml").read_bytes()
    calm = [found.start() for found in re.finditer(b"<Code>00</Code>", data)]
    for number in range(ROUNDS + 1):
        changed = bytearray(data)
        for at in chance.sample(calm[: len(calm) // 2], 40):
            changed[at + 6 : at + 8] = b"41"
        yield re.sub(b"(?<=DateTime>)20[^<]*", iso(NOON + 600 * number).encode(), bytes(changed), count=2)


def compare(setup, name, files):
    running = Pipeline(setup, Memory())

    def apply(pipeline, data):
        telegram = pipeline.read(data)
        pipeline.take(Batch("feed", [telegram]), telegram.issued)
        json.dumps(pipeline.engine.memory.take_changes())

    def from_nothing():
        apply(Pipeline(setup, Memory()), files[0])

    series = iter(files)
    bare, steady = medians(lambda: etree.fromstring(files[0]), lambda: apply(running, next(series)), rounds=ROUNDS)
    bare_again, first = medians(lambda: etree.fromstring(files[0]), from_nothing)
    yield versus(f"{name} of {len(files[0]) / 1e6:.1f} MB, in a running service", steady, bare, "the bare parse")
    yield versus(f"{name}, into an empty state", first, bare_again, "the bare parse")


def run(folder):
    setup = Setup.load(write_project(folder, "areas: 全国, level: 3"))
    yield from compare(setup, "VPRN50", list(risk_telegrams()))
    yield from compare(setup, "VPWS50", list(snapshots()))
