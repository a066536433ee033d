"""The files in deploy/, the shape of the package, and the stored format."""

import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

from notifier.demo.telegrams import Envelope, flash
from tests.support.bot import CHIBA, MOBARA, NOON, changes
from tests.support.data import ROOT, unavailable

# Each may import from the rows above it.
LAYERS = [
    {"model", "words"},
    {"areas"},
    {"jma", "grids", "situation", "config"},
    {"decide", "net", "store"},
    {"sources", "channels"},
    {"project"},
    {"render"},
    {"pipeline"},
    {"delivery", "rehearsal"},
    {"service"},
    {"web", "demo"},
    {"cli"},
]
STORED_RULE = "areas: 茂原市, cooldown: 5m"


def imports_of(room):
    source = "".join(file.read_text() for file in (ROOT / "notifier" / room).rglob("*.py"))
    return set(re.findall(r"from notifier\.(\w+)", source)) - {room}


def test_no_import_runs_upward():
    assert set().union(*LAYERS) == {file.parent.name for file in (ROOT / "notifier").glob("*/__init__.py")}
    for number, rooms in enumerate(LAYERS):
        for room in rooms:
            assert imports_of(room) <= set().union(*LAYERS[:number]), room


def test_the_core_does_no_input_or_output():
    assert imports_of("situation") | imports_of("decide") == {"model", "areas", "situation"}


def test_a_state_of_the_first_format_opens_whole(bot):
    """It holds a level 4 that was sent, a fall in its cooldown, and a bulletin that waits in the outbox."""
    with closing(sqlite3.connect(bot.folder / "state.db")) as connection:
        connection.executescript((ROOT / "tests/state-v1.sql").read_text())
    bot.feed.publish(flash("記録雨", CHIBA, NOON + 60, Envelope(event_id="K1")))
    bot.configure(STORED_RULE).open()
    assert changes(bot.step(120)) == [[("千葉県", "rising", 4)]]
    assert changes(bot.step(240)) == [[("茂原市", "falling", 3)]]
    bot.rain({MOBARA: "33"})
    assert bot.step()[0]["items"][0]["previous_level"] == 3


def check_with(program, *arguments):
    if not shutil.which(program):
        unavailable(program)
    done = subprocess.run([program, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_the_systemd_unit_verifies(tmp_path):
    unit = tmp_path / "jma-notifier.service"
    unit.write_text(
        (ROOT / "deploy" / unit.name).read_text().replace("/opt/jma-notifier/bin", str(Path(sys.executable).parent))
    )
    assert unit.name not in check_with("systemd-analyze", "verify", unit)


def test_the_prometheus_rules_are_valid_and_use_metrics_that_exist():
    rules = ROOT / "deploy/prometheus-rules.yaml"
    check_with("promtool", "check", "rules", rules)
    used = set(re.findall(r"notifier_(\w+)", rules.read_text()))
    assert used and used <= set(re.findall(r'_gauges?\(\s*"(\w+)"', (ROOT / "notifier/web/metrics.py").read_text()))
