"""The real process, killed 1,000 times while webhooks and a mail server fail, hang and ask for a pause."""

import os
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from tests.support.ordeals import crash_run

RUNS, KILLS_EACH = int(os.environ.get("CRASH_RUNS", 10)), 100


def run(folder):
    with ProcessPoolExecutor(2) as pool:
        runs = [pool.submit(crash_run, folder / str(seed), KILLS_EACH, seed) for seed in range(RUNS)]
        yield f"nothing lost: {dict(sum((Counter(one.result()) for one in runs), Counter()))}"
