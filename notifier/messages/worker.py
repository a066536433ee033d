"""Runs users' templates in a process of their own. Only there can time and memory be bounded, whatever they do.

`render` starts that process when it is first needed, and again if it has died. The process runs `serve`, which writes
one byte once it is ready, and then answers each pickled job on its input with a pickled result on its output.

Time is bounded twice. Inside the process, a signal interrupts a template that has used MAX_SECONDS of processor time.
Outside, a timer kills the process if no answer comes, for a step that no signal interrupts, and for Windows.
"""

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
    """A template to run, with every template that it may include."""

    sources: tuple[tuple[str, str], ...]  # (file name, source)
    escaping: Escaping
    name: str
    is_inline: bool  # `name` is the template itself


class Result(NamedTuple):
    """What a template printed, or else its fault and the line of that."""

    text: str = ""
    fault: str = ""
    line: int = 1
    has_overrun: bool = False


def _too_slow() -> str:
    return tr("ran for more than {seconds} s", seconds=MAX_SECONDS)


# In the service's process

_lock = threading.RLock()
_process: subprocess.Popen[bytes] | None = None


def _running_process() -> subprocess.Popen[bytes]:
    """Return the template process, starting it if need be. It ends when this one does, since its input then closes."""
    global _process
    with _lock:
        if _process is None or _process.poll() is not None:
            _process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                start_new_session=True,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )
            assert _process.stdout
            _process.stdout.read(1)  # waits until it is ready
        return _process


def render(job: Job, variables: Mapping[str, Any] | None) -> Result:
    """Run a job in the template process, and return its result. Without variables, only compile it."""
    with _lock:
        try:
            process = _running_process()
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
            if has_overrun:
                return Result(fault=_too_slow(), has_overrun=True)
            return Result(fault=tr("its process was stopped"))
        finally:
            killer.cancel()


# In the template process


class _Overrun(Exception):
    """A template has run too long. This is raised again each second, in case a filter catches it."""


def _interrupt(*_: object) -> None:
    raise _Overrun(_too_slow())


def _interrupt_every(seconds: float) -> None:
    """Have `_interrupt` called each time that this much processor time has been used. Zero turns that off."""
    if sys.platform != "win32":
        signal.setitimer(signal.ITIMER_PROF, seconds, seconds)


@lru_cache(maxsize=256)
def _compiled(job: Job) -> Template:
    sandbox = Sandbox(dict(job.sources), job.escaping)
    if job.is_inline:
        return sandbox.from_string(job.name)
    return sandbox.get_template(job.name)


def _check_syntax(job: Job) -> Result:
    try:
        _compiled(job)
    except TemplateSyntaxError as error:
        fault = tr("{fault}; check the {{{{ }}}} and {{% %}} pairs", fault=error.message)
        return Result(fault=fault, line=error.lineno)
    except (RecursionError, SyntaxError, MemoryError):
        return Result(fault=tr("nested too deeply, or too large; simplify it"))
    return Result()


def _run(job: Job, variables: Mapping[str, Any]) -> Result:
    """Run a template within the limits on its time and its length."""
    parts = []
    length = 0
    try:
        template = _compiled(job)
        _interrupt_every(MAX_SECONDS)
        try:
            for part in template.generate(variables):
                parts.append(part)
                length += len(part)
                if length > MAX_CHARACTERS:
                    raise ValueError(tr("longer than the limit of {limit:,} characters", limit=MAX_CHARACTERS))
        finally:
            _interrupt_every(0)
        # Text that cannot be encoded, such as a lone surrogate, must fail here as the template's fault.
        return Result("".join(parts).encode().decode())
    except Exception as error:
        return Result(fault=_describe(error), line=_template_line_of(error), has_overrun=isinstance(error, _Overrun))


def _describe(error: Exception) -> str:
    """Say why a template failed, for its author."""
    # The sandbox's own "Range too big" is an OverflowError, and says enough as it is.
    is_too_large = isinstance(error, MemoryError | OverflowError) and not str(error).startswith("Range")
    if is_too_large:
        return tr("the result would be too large; the limit is {limit} MB", limit=MAX_MEGABYTES)
    return str(error)[:200] or type(error).__name__


def _template_line_of(error: Exception) -> int:
    """Return the innermost line of a template in an error's traceback, or 1 if there is none."""
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if frame.filename == _COMPILED_NAME:
            return frame.lineno or 1
    return 1


def _answer(job: Job, variables: Mapping[str, Any] | None) -> bytes:
    """Do one job, and return its result, pickled."""
    result = _check_syntax(job) if variables is None else _run(job, variables)
    return pickle.dumps(tuple(result))


def serve() -> None:
    """Answer jobs from standard input until it closes."""
    # The variables hold these modules' classes. They are imported now, so as not to count against a template's limits.
    import notifier.messages.digest
    import notifier.messages.groups  # noqa: F401

    if sys.platform != "win32":
        signal.signal(signal.SIGPROF, _interrupt)
    limit_memory(MAX_MEGABYTES * 2**20)
    answer = b"."  # the first says only that this process is ready
    with suppress(EOFError, OSError):
        while True:
            sys.stdout.buffer.write(answer)
            sys.stdout.buffer.flush()
            answer = _answer(*pickle.load(sys.stdin.buffer))
