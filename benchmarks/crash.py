"""The real process, killed 200 times while receivers fail, hang and answer 429."""

from tests.support.ordeals import crash_run


def run(folder):
    yield str(crash_run(folder, kills=200))
