"""Seeded runs in which faults of delivery, time and health are combined."""

import logging
import os
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from tests.faults.simulation import simulate

RUNS = int(os.environ.get("FAULT_RUNS", 200))


def verdict(folder, seed):
    logging.disable()
    try:
        return simulate(folder / str(seed), seed), None
    except AssertionError as fault:
        return Counter(), f"run {seed}: {fault}"


def run(folder):
    with ProcessPoolExecutor() as pool:
        counts, faults = zip(*pool.map(verdict, [folder] * RUNS, range(RUNS)), strict=True)
    yield from filter(None, faults)
    yield f"{RUNS} runs: {dict(sum(counts, Counter()))}"
    assert not any(faults)
