"""The package as pip installs it, run outside the checkout on JMA's real telegrams."""

import json
import shutil
import subprocess
import sys

import pytest

from tests.support.bot import cli, write_project
from tests.support.data import CHIBA_TELEGRAM, DATA, KYOTO_VPRN50, ROOT, needs_real_data

RISING = "codes: [41, 51], condition: 上昇"


@pytest.fixture(scope="module", params=["wheel", "git"])
def site_packages(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    source = shutil.copytree(ROOT, folder / "source", ignore=shutil.ignore_patterns(".*", "state", "__pycache__"))

    def run(*arguments):
        subprocess.run(arguments, cwd=source, check=True, capture_output=True)

    if request.param == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation")
        package = next((source / "dist").glob("*.whl"))
    else:
        run("git", "init"), run("git", "add", ".")
        run("git", "-c", "user.name=test", "-c", "user.email=test@example.jp", "commit", "-m", "All")
        package = f"git+{source.as_uri()}"
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-index",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        folder / "site",
        package,
    )
    shutil.rmtree(source)
    return folder / "site"


@pytest.fixture(autouse=True)
def installed(site_packages, monkeypatch, tmp_path):
    monkeypatch.setenv("PYTHONPATH", str(site_packages))
    monkeypatch.chdir(tmp_path)


def replay(folder, rule, *files):
    write_project(folder, rule)
    return [json.loads(line)["data"] for line in cli("replay", "--json", *files).stdout.splitlines()]


def test_it_is_whole(site_packages):
    where = subprocess.check_output(
        [sys.executable, "-c", "from notifier.config.shipped import SHIPPED; print(SHIPPED)"], text=True
    )
    assert where.startswith(str(site_packages)) and (site_packages / "notifier/web/page.html.j2").exists()
    cli("init"), cli("check")
    assert "レベル４" in subprocess.check_output([site_packages / "bin/notifier", "demo"], text=True)


@needs_real_data
def test_chiba(tmp_path):
    [sent] = replay(tmp_path, f"areas: [千葉県], {RISING}", CHIBA_TELEGRAM)
    assert [item["area"]["name"] for item in sent["items"]] == ["茂原市", "東金市", "八街市", "富里市", "大網白里市"]
    assert [len(sent["items"]) for sent in replay(tmp_path, "areas: [千葉県], level: 4", CHIBA_TELEGRAM)] == [23]


@needs_real_data
def test_kyoto(tmp_path):
    [sent] = replay(tmp_path, f"areas: [2610000], {RISING}", KYOTO_VPRN50)
    assert [(item["hazard"], item["code"]) for item in sent["items"]] == [("heavy_rain", "51"), ("landslide", "51")]


@needs_real_data
@pytest.mark.parametrize("status", ["訓練", "試験"])
def test_drills_give_nothing_unless_asked(tmp_path, status):
    files = [tmp_path / file.name for file in (CHIBA_TELEGRAM, KYOTO_VPRN50)]
    for copy, file in zip(files, (CHIBA_TELEGRAM, KYOTO_VPRN50), strict=True):
        copy.write_text(file.read_text().replace("<Status>通常", f"<Status>{status}"))
    assert replay(tmp_path, f"areas: [千葉県, 2610000], {RISING}", *files) == []
    sent = replay(tmp_path, f"areas: [千葉県, 2610000], {RISING}, status: {status}", *files)
    assert [one["reason"] for one in sent] == ["first", "unknown", "first"]  # years lie between the two


@needs_real_data
def test_record_rain_twins(tmp_path):
    sent = replay(tmp_path, "areas: [板橋区]", DATA / "telegrams/transcribed")
    assert [one["telegram"]["type"] for one in sent] == ["VPBS50", "VPBS50"]
