import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support.bot import Bot
from tests.support.data import ROOT, unavailable
from tests.support.postgres import Postgres, postgres_programs
from tests.support.receiver import Receiver
from tests.support.story import Story

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
os.environ["NOTIFIER_LANG"] = "en"
os.environ["PYTHONPATH"] = str(ROOT)  # for the commands that tests start


@pytest.fixture(scope="session")
def postgres():
    if postgres_programs() is None:
        unavailable("PostgreSQL")
    with Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def state(request, tmp_path):
    return (
        str(tmp_path / "state.db") if request.param == "sqlite" else request.getfixturevalue("postgres").new_database()
    )


@pytest.fixture
def bot(tmp_path):
    with Bot(tmp_path) as bot:
        yield bot


@pytest.fixture
def bot_on_each_database(tmp_path, state):
    with Bot(tmp_path, state) as bot:
        yield bot


@pytest.fixture
def story(tmp_path):
    return lambda *rules, **options: Story(tmp_path, *rules, **options)


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver
