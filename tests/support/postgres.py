"""A private PostgreSQL on loopback, which a test may restart."""

import itertools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.support.mail import free_port


def postgres_programs():
    found = [*filter(None, [shutil.which("initdb")]), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]
    return Path(found[-1]).resolve().parent if found else None


class Postgres:
    def __init__(self):
        self.folder, self.port, self.numbers = Path(tempfile.mkdtemp()), free_port(), itertools.count()
        self.user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
        if self.user:
            shutil.chown(self.folder, self.user)

    def run(self, program, *arguments):
        command = [postgres_programs() / program, *arguments]
        subprocess.run(command, user=self.user, cwd=self.folder, check=True, stdout=subprocess.DEVNULL)

    def control(self, *action):
        options = f"-p {self.port} -h 127.0.0.1 -k {self.folder}"
        self.run("pg_ctl", "-D", "data", "-l", "log", "-o", options, "-w", *action)

    def __enter__(self):
        self.run("initdb", "-D", "data", "-U", "bot", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
        self.control("start")
        return self

    def __exit__(self, *_):
        self.control("stop", "-m", "immediate")
        shutil.rmtree(self.folder)

    def new_database(self):
        name = f"state{next(self.numbers)}"
        self.run("createdb", "-h", "127.0.0.1", "-p", str(self.port), "-U", "bot", name)
        return f"postgresql://bot@127.0.0.1:{self.port}/{name}"
