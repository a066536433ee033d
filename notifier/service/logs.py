"""Logging to stderr, in JST, with every known secret blanked as a last defence."""

import logging
import sys
from collections.abc import Iterable
from itertools import islice

from notifier.model.timing import jst
from notifier.project.lint import project_warnings
from notifier.project.loading import Project

_secrets: set[str] = set()


def hide(secrets: Iterable[str]) -> None:
    _secrets.update(secret for secret in secrets if len(secret) >= 8)


def scrub(text: str) -> str:
    for secret in _secrets.copy():
        if secret in text:
            text = text.replace(secret, "<secret>")
    return text


def warn_of_weak_rules(project: Project) -> None:
    for warning in islice(project_warnings(project), 20):
        logging.getLogger("notifier").warning("%s", warning)


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return scrub(f"{jst(record.created):%Y-%m-%d %H:%M:%S} {record.levelname.lower():7} {super().format(record)}")


def log_to_stderr(level: int = logging.INFO) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter())
    # httpx logs whole URLs below WARNING, and APScheduler warns of every tick that a slow poll skips.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    logging.getLogger("notifier").setLevel(level)
