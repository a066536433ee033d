"""Tells the operator without the database, of troubles that keep the outbox from working."""

import hashlib
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from notifier.base.errors import ConfigError
from notifier.channels import deliver_to_all
from notifier.channels.base import Verdict
from notifier.config.project import Project, load_project
from notifier.delivery.notices import operator_notice
from notifier.engine.setup import Setup
from notifier.messages.templates import is_inline
from notifier.messages.wording import wording_of
from notifier.model.notification import Trouble


def digest(text: object) -> str:
    return hashlib.sha256(str(text).encode(errors="replace")).hexdigest()[:8]


class Markers:
    """Empty files that outlast the process and its state, in the first folder that takes them."""

    def __init__(self, project: Project) -> None:
        config, state = project.path.resolve(), project.settings.state.get_secret_value()
        self._prefix = f".notifier-{digest(config)}-"
        self._folders = [config.parent, *([] if "://" in state else [Path(state).parent])]
        with suppress(OSError):
            self._folders.append(Path(tempfile.gettempdir()))

    def found(self, pattern: str) -> list[Path]:
        return [file for folder in self._folders for file in folder.glob(self._prefix + pattern)]

    def leave(self, name: str) -> None:
        for folder in self._folders:
            with suppress(OSError):
                return (folder / (self._prefix + name)).touch()
        return None

    def discard(self, pattern: str) -> None:
        for file in self.found(pattern):
            with suppress(OSError):
                file.unlink()


def problem_told_directly(project: Project) -> str | None:
    """For another process, which would otherwise see only the last that could be stored."""
    markers, problems = Markers(project), {"store_failed": "store_failed", "stuck": "stalled"}
    return next((problem for kind, problem in problems.items() if markers.found(f"told-{kind}-*")), None)


class Direct:
    """Each trouble is told once, however often the service is restarted."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self._markers = setup, Markers(setup.project)
        self._told = {file.name.split("-")[-2] for file in self._markers.found("told-*-*")}  # kinds

    def raise_(self, trouble: Trouble, now: float) -> None:
        """Of one kind, only a different `subject` is told again."""
        marker = f"told-{trouble.kind}-{digest(trouble.subject)}"
        is_known = self._markers.found(marker) or (trouble.kind in self._told and not trouble.subject)
        if not is_known and self._tell(trouble, now, recovered=False):
            self._told.add(trouble.kind)
            self._markers.leave(marker)

    def clear_all(self, now: float) -> None:
        for kind in list(self._told):
            if self._tell(Trouble(kind), now, recovered=True):
                self._told.discard(kind)
                self._markers.discard(f"told-{kind}-*")

    def _tell(self, trouble: Trouble, now: float, *, recovered: bool) -> bool:
        project, verdicts = self.setup.project, set()
        notice = operator_notice(trouble, project.operator, now, recovered=recovered)
        for name in project.operator:
            if f"channels.{name}" not in project.unset:
                message = self.setup.renderer.message(notice, wording_of(project, name), [])
                verdicts |= {one.verdict for one in deliver_to_all(project.channels[name], message, now).values()}
        return Verdict.SENT in verdicts


def tell_that_it_cannot_start(config: Path, fault: str) -> None:
    """Possible wherever the channels themselves can still be read."""
    try:
        project = load_project(config, only_channels=True)
        project.operator = tuple(name for name in project.operator if project.channels[name].type != "console")
        for name, channel in project.channels.items():
            if channel.template and not is_inline(channel.template):
                project.channels[name] = channel.model_copy(update={"template": None})  # a file, perhaps the bad one
        direct = Direct(Setup(project))
    except ConfigError:
        return
    first, _, rest = fault.partition("\n")
    direct.raise_(Trouble("cannot_start", first[:200], rest[:1500]), time.time())
