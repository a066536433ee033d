"""Tells the operator, without using the database, of troubles that keep the outbox from working.

What has been told is remembered in marker files named `told-KIND-HASH`, where the hash is of the trouble's subject.
"""

import time
from pathlib import Path

from notifier.base.errors import ConfigError
from notifier.channels import deliver_to_all
from notifier.channels.base import Verdict
from notifier.config.loading import load_project
from notifier.config.project import Project
from notifier.delivery.notices import operator_notice
from notifier.engine.setup import Setup
from notifier.messages.templates import is_inline
from notifier.messages.wording import wording_of
from notifier.model.notification import Trouble
from notifier.service.markers import Markers, short_hash


def problem_told_directly(project: Project) -> str | None:
    """Return the health problem of which the operator has been told directly, if there is one.

    This is for another process, which would otherwise see only the last problem that could be stored.
    """
    markers = Markers(project)
    if markers.find("told-store_failed-*"):
        return "store_failed"
    if markers.find("told-stuck-*"):
        return "stalled"
    return None


class DirectNotices:
    """Sends notices straight to the operator's channels. Each trouble is told once, even across restarts."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self._markers = Markers(setup.project)
        self._told_kinds = set()
        for file in self._markers.find("told-*-*"):
            *_, kind, _subject_hash = file.name.split("-")
            self._told_kinds.add(kind)

    def report(self, trouble: Trouble, now: float) -> None:
        """Tell of a trouble, unless that has been done. Of one kind, only a different `subject` is told again."""
        marker = f"told-{trouble.kind}-{short_hash(trouble.subject)}"
        is_told = self._markers.find(marker) or (trouble.kind in self._told_kinds and not trouble.subject)
        if is_told:
            return
        if self._tell(trouble, now, recovered=False):
            self._told_kinds.add(trouble.kind)
            self._markers.create(marker)

    def clear_all(self, now: float) -> None:
        """Tell the operator that each trouble is over, and forget those for which that succeeds."""
        for kind in list(self._told_kinds):
            if self._tell(Trouble(kind), now, recovered=True):
                self._told_kinds.discard(kind)
                self._markers.discard(f"told-{kind}-*")

    def _tell(self, trouble: Trouble, now: float, *, recovered: bool) -> bool:
        """Send a notice to each of the operator's channels, and say whether it reached anyone."""
        project = self.setup.project
        notice = operator_notice(trouble, project.operator, now, recovered=recovered)
        was_sent = False
        for name in project.operator:
            if f"channels.{name}" in project.unset:
                continue
            message = self.setup.renderer.message(notice, wording_of(project, name), [])
            outcomes = deliver_to_all(project.channels[name], message, now)
            if any(outcome.verdict == Verdict.SENT for outcome in outcomes.values()):
                was_sent = True
        return was_sent


def tell_that_it_cannot_start(config: Path, fault: str) -> None:
    """Tell the operator why the service cannot start, provided that the config's channels can still be read."""
    try:
        project = load_project(config, only_channels=True)
        project.operator = tuple(name for name in project.operator if project.channels[name].type != "console")
        for name, channel in project.channels.items():
            # A template's file may be the very thing that is wrong.
            if channel.template and not is_inline(channel.template):
                project.channels[name] = channel.model_copy(update={"template": None})
        direct = DirectNotices(Setup(project))
    except ConfigError:
        return
    first_line, _, rest = fault.partition("\n")
    direct.report(Trouble("cannot_start", first_line[:200], rest[:1500]), time.time())
