"""Runs users' templates in a process of their own. Only there can time and memory be bounded, whatever they do."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from jinja2 import Template, TemplateSyntaxError

from notifier.base.errors import cause_of
from notifier.base.translation import tr
from notifier.messages.memory_limit import limit_memory
from notifier.messages.sandbox import Escaping, Sandbox

MAX_SECONDS = 1
MAX_CHARACTERS = 2**20
MAX_MEGABYTES = 100
_KILLED_AFTER = 2  # seconds, for a step that no signal interrupts
_COMPILED_NAME = "<template>"


class Job(NamedTuple):
    sources: tuple[tuple[str, str], ...]
    escaping: Escaping
    name: str
    is_inline: bool  # `name` is the template itself


class Result(NamedTuple):
    text: str = ""
    fault: str = ""
    line: int = 1
    has_overrun: bool = False


def _too_slow() -> str:
    return tr("ran for more than {seconds} s", seconds=MAX_SECONDS)


@lru_cache(maxsize=256)
def _compiled(job: Job) -> Template:
    sandbox = Sandbox(dict(job.sources), job.escaping)
    return sandbox.from_string(job.name) if job.is_inline else sandbox.get_template(job.name)


_lock = threading.RLock()
_process: subprocess.Popen[bytes] | None = None


def _start() -> subprocess.Popen[bytes]:
    """It ends when this process does, since its input then closes."""
    global _process
    with _lock:
        if _process is None or _process.poll() is not None:
            command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
            pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            _process = subprocess.Popen(command, env=environment, start_new_session=True, **pipes)
            assert _process.stdout
            _process.stdout.read(1)  # it is ready
        return _process


def render(job: Job, variables: Mapping[str, Any] | None) -> Result:
    """Without variables it only compiles."""
    with _lock:
        try:
            process = _start()
        except OSError as error:
            return Result(fault=tr("cannot be run ({cause})", cause=cause_of(error)))
        assert process.stdin and process.stdout
        killer = threading.Timer(_KILLED_AFTER, process.kill)
        killer.start()
        try:
            pickle.dump((job, variables), process.stdin)
            process.stdin.flush()
            return Result(*pickle.load(process.stdout))
        except (OSError, EOFError, pickle.PickleError):
            has_overrun = killer.finished.wait(0.1)
            process.kill()
            process.wait()
            return Result(fault=_too_slow() if has_overrun else tr("its process was stopped"), has_overrun=has_overrun)
        finally:
            killer.cancel()


class _Overrun(Exception):
    """Raised again each second, in case a filter catches it."""


def _interrupt(*_: object) -> None:
    raise _Overrun(_too_slow())


def _allow(seconds: float) -> None:
    if sys.platform != "win32":
        signal.setitimer(signal.ITIMER_PROF, seconds, seconds)


def _check(job: Job) -> Result:
    try:
        _compiled(job)
    except TemplateSyntaxError as error:
        return Result(
            fault=tr("{fault}; check the {{{{ }}}} and {{% %}} pairs", fault=error.message), line=error.lineno
        )
    except (RecursionError, SyntaxError, MemoryError):
        return Result(fault=tr("nested too deeply, or too large; simplify it"))
    return Result()


def _run(job: Job, variables: Mapping[str, Any] | None) -> Result:
    if variables is None:
        return _check(job)
    parts, size = [], 0
    try:
        template = _compiled(job)
        _allow(MAX_SECONDS)
        try:
            for part in template.generate(variables):
                parts.append(part)
                if (size := size + len(part)) > MAX_CHARACTERS:
                    raise ValueError(tr("longer than the limit of {limit:,} characters", limit=MAX_CHARACTERS))
        finally:
            _allow(0)
        return Result("".join(parts).encode().decode())
    except Exception as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == _COMPILED_NAME
        ]
        is_too_large = isinstance(error, MemoryError | OverflowError) and not str(error).startswith("Range")
        fault = (
            tr("the result would be too large; the limit is {limit} MB", limit=MAX_MEGABYTES)
            if is_too_large
            else str(error)[:200]
        )
        return Result("", fault or type(error).__name__, (lines and lines[-1]) or 1, isinstance(error, _Overrun))


def serve() -> None:
    import notifier.messages.digest
    import notifier.messages.groups  # noqa: F401  # which the variables hold, and which must not count against a template

    if sys.platform != "win32":
        signal.signal(signal.SIGPROF, _interrupt)
    limit_memory(MAX_MEGABYTES * 2**20)
    answer = b"."
    with suppress(EOFError, OSError):
        while True:
            sys.stdout.buffer.write(answer)
            sys.stdout.buffer.flush()
            answer = pickle.dumps(tuple(_run(*pickle.load(sys.stdin.buffer))))
