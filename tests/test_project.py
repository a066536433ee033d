"""The files in deploy/, the shape of the package, and its public names."""

import importlib.metadata
import re
import shutil
import subprocess
import sys
from pathlib import Path

import notifier.cli
import notifier.jma
from notifier.families.warnings.samples import warning
from tests.support.bot import CHIBA, MOBARA, NOON
from tests.support.data import ROOT, unavailable

# Each may import from the rows above it.
LAYERS = [
    {"base"},
    {"areas"},
    {"families"},
    {"model"},
    {"channels", "store"},
    {"config"},
    {"messages", "sources"},
    {"delivery"},
    {"engine"},
    {"service"},
    {"tools", "web"},
    {"cli"},
]
# These turn a family's own formats into telegrams, draw them, or build them for the demo.
MAY_NAME_A_FAMILY = (
    "families/",
    "sources/grids.py",
    "sources/tile",
    "channels/pictures/",
    "tools/demo/",
    "cli/contents.py",
)


def source_of(folder):
    return "".join(file.read_text(encoding="utf-8") for file in (ROOT / "notifier" / folder).rglob("*.py"))


def imports_of(folder):
    return set(re.findall(r"from notifier\.(\w+)", source_of(folder))) - {folder}


def test_no_import_runs_upward():
    assert set().union(*LAYERS) == {file.parent.name for file in (ROOT / "notifier").glob("*/__init__.py")}
    for number, rooms in enumerate(LAYERS):
        for room in rooms:
            assert imports_of(room) <= set().union(*LAYERS[:number]), room


def test_the_situation_and_the_decisions_do_no_input_or_output():
    source = source_of("engine/situation") + source_of("engine/decide")
    imported = set(re.findall(r"from notifier\.(engine\.\w+|base\.(?:net|files)|\w+)", source))
    assert imported == {"base", "areas", "families", "model", "engine.situation", "engine.decide"}


def test_the_core_names_no_family():
    folders = "|".join(file.parent.name for file in (ROOT / "notifier/families").glob("*/family.py"))
    naming = re.compile(rf"Source\.[A-Z]|families\.({folders})\b")
    found = []
    for file in (ROOT / "notifier").rglob("*.py"):
        name = file.relative_to(ROOT / "notifier").as_posix()
        is_a_record_of_the_past = name == "engine/migrations/format_1.py"
        if not (name.startswith(MAY_NAME_A_FAMILY) or is_a_record_of_the_past):
            found += [name] if naming.search(file.read_text(encoding="utf-8")) else []
    assert found == []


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


def test_the_public_names_work_as_released():
    telegram = notifier.jma.decode(warning("VPWW55", CHIBA, NOON, {MOBARA: "43"}).data, url="http://a/b.xml")
    assert (telegram.type, telegram.issued, telegram.status, telegram.info_type) == ("VPWW55", NOON, "通常", "発表")
    assert (telegram.heading.url, telegram.bulletins, telegram.river, telegram.problems) == (
        "http://a/b.xml",
        [],
        None,
        [],
    )
    [block] = telegram.blocks
    assert (block.source, block.hazard, block.unknown) == ("warning", "heavy_rain", set()) and MOBARA in block.areas
    assert block.readings[MOBARA][:4] == (4, "41", "43", "レベル４大雨危険警報")
    assert callable(notifier.cli.main) and notifier.__version__ == importlib.metadata.version("jma-notifier")
