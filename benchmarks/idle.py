"""What the service costs while nothing happens."""

import subprocess
import sys
import time

import psutil

from benchmarks.tools import medians, running, service, versus
from tests.support.bot import FaultyFeed, cli, write_project
from tests.support.mail import free_port
from tests.support.story import full_snapshot

IMPORTS = (
    "import apscheduler.schedulers.background, httpx, jinja2, lxml.etree, pydantic, slack_sdk, sqlalchemy, typer, yaml"
)
SECONDS = 60


def run(folder):
    usage, imports = medians(
        lambda: cli("--help"), lambda: subprocess.run([sys.executable, "-c", IMPORTS], check=True), rounds=7
    )
    yield versus("`--help`", usage, imports, "importing the main libraries")
    with running(
        [sys.executable, "-c", IMPORTS + "; import sys, time; print('up', file=sys.stderr); time.sleep(9)"], "up"
    ) as bare:
        baseline = psutil.Process(bare.pid).memory_info().rss
    for name, more in (("idle", ""), ("idle with `web`", f"web: {{listen: '{free_port()}'}}")):
        with FaultyFeed() as feed:
            feed.publish(full_snapshot(time.time() - 300, {}))
            channels = f"channels: {{a: {{type: slack, url: '{feed.url}'}}}}"
            config = write_project(
                folder / name, "areas: 千葉県, notify: a", config=f"feed: {{url: '{feed.url}'}}\n{channels}\n{more}"
            )
            with service(config) as started:
                time.sleep(5)
                process = psutil.Process(started.pid)
                share, memory = process.cpu_percent(SECONDS), process.memory_info().rss
        yield f"{name}: {memory / 2**20:.0f} MB, {memory / baseline:.2f} × the imports ({baseline / 2**20:.0f} MB)"
        yield f"{name}: {share:.1f}% of a core"
