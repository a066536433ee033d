"""A day's download for one prefecture, worked out from eleven days of real feed entries."""

import gzip
import json
import statistics
from collections import defaultdict

from benchmarks.decoding import snapshots
from notifier.model.rule import Rule
from notifier.sources.atom import parse_feed
from notifier.sources.interest import Interest
from tests.support.data import DATA

# JMA's short feeds as measured, gzipped, and its response headers.
FEED_BYTES, HEADER_BYTES, LIMIT = 29_000 + 14_000, 1200, 10e9
POLLS = 86400 // 20


def sizes():
    """The mean gzipped size of the real telegrams of each type."""
    found = defaultdict(list)
    for file in (DATA / "telegrams").rglob("*.xml"):
        kind = next((part for part in file.stem.upper().split("_") if part.startswith("V")), "")
        found["VXKO" if kind.startswith("VXKO") else kind].append(file.read_bytes())
    found["VPWS50"] = [next(snapshots())]
    return {
        kind: (statistics.mean(len(gzip.compress(f, 6)) for f in files), statistics.mean(map(len, files)))
        for kind, files in found.items()
    }


def run(folder):
    rows = [
        json.loads(line)
        for file in (DATA / "feeds").glob("*.jsonl.gz")
        for line in gzip.decompress(file.read_bytes()).splitlines()
    ]
    listed = "".join(
        f"<entry><title>{r['title']}</title><updated>{r['updated']}</updated><link href='{r['id']}'/></entry>"
        for r in rows
    )
    entries = parse_feed(f"<feed xmlns='http://www.w3.org/2005/Atom'>{listed}</feed>".encode(), 0).entries
    days, size = (entries[0].updated - entries[-1].updated) / 86400, sizes()
    wanted = list(filter(Interest([Rule("chiba", areas=("12",))]).wants, entries))
    # The collector left out the old-format twins, so count one of each for every warning.
    kinds = [entry.type for entry in wanted] + ["VPWW53", "VPWW54"] * sum(
        entry.type.startswith("VPWW") for entry in wanted
    )
    feeds = 1440 * FEED_BYTES + 2 * POLLS * HEADER_BYTES
    for column, name in enumerate(("gzipped", "if JMA sent them uncompressed")):
        total = feeds + sum(size[kind][column] + HEADER_BYTES for kind in kinds) / days
        yield f"Chiba, telegrams {name}: {total / 1e6:.0f} MB a day, {total / LIMIT:.1%} of JMA's limit"
    yield f"of which the feeds themselves: {feeds / 1e6:.0f} MB"
    week = [entry for entry in wanted if entry.type == "VXKO" and entry.updated > entries[0].updated - 7 * 86400]
    long_feed = len(gzip.compress((DATA / "feeds/extra_l_20220714.xml").read_bytes(), 6))
    for column, name in enumerate(("gzipped", "uncompressed")):
        start = FEED_BYTES + long_feed + size["VPWS50"][column] + len(week) * (size["VXKO"][column] + HEADER_BYTES)
        yield f"a first start, with {len(week)} river forecasts, telegrams {name}: {start / 1e6:.1f} MB"
