"""Storms before the judge of the seven promises."""

import logging
import os
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from tests.storms.reader import Broken
from tests.storms.run import play

STORMS = int(os.environ.get("STORMS", 600))
FIRST = int(os.environ.get("FIRST_STORM", 0))


def verdict(seed):
    logging.disable()
    with tempfile.TemporaryDirectory() as folder:
        try:
            return play(Path(folder), seed), None
        except Broken as broken:
            return Counter(), "\n".join([f"storm {seed}: {broken}", *(broken.__notes__ if STORMS == 1 else ())])


def run(folder):
    checks, faults = Counter(), []
    with ProcessPoolExecutor() as pool:
        for tested, fault in pool.map(verdict, range(FIRST, FIRST + STORMS)):
            checks += tested
            if fault:
                faults.append(fault)
                yield fault
    yield f"{STORMS} storms, {len(faults)} with a broken promise"
    yield "times put to the test: " + ", ".join(
        f"promise {n} {count:,}" for n, count in sorted(checks.items(), key=str)
    )
    assert not faults
