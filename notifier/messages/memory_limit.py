"""Limits how much more memory this process may take, so that a runaway template cannot exhaust the machine."""

import ctypes
import sys
from contextlib import suppress
from pathlib import Path

_EXTENDED_LIMIT_INFORMATION = 9
_LIMIT_PROCESS_MEMORY = 0x100
_WINDOWS_ALLOWANCE = 100 * 2**20  # for Python itself, since Windows limits only a process's total


class _JobLimits(ctypes.Structure):
    """Mirrors the layout of Windows' JOBOBJECT_EXTENDED_LIMIT_INFORMATION."""

    _fields_ = (
        ("time_limits", ctypes.c_int64 * 2),
        ("flags", ctypes.c_uint32),
        ("working_set", ctypes.c_size_t * 2),
        ("active_processes", ctypes.c_uint32),
        ("affinity", ctypes.c_size_t),
        ("classes", ctypes.c_uint32 * 2),
        ("io_counters", ctypes.c_uint64 * 6),
        ("process_memory", ctypes.c_size_t),
        ("job_memory_and_peaks", ctypes.c_size_t * 3),
    )


def limit_memory(extra_bytes: int) -> None:
    """Make allocations beyond `extra_bytes` raise MemoryError. Where the system refuses, nothing changes."""
    if sys.platform == "win32":
        # Windows limits memory through a job object, which this process then joins.
        kernel = ctypes.windll.kernel32
        kernel.CreateJobObjectW.restype = ctypes.c_void_p
        kernel.GetCurrentProcess.restype = ctypes.c_void_p
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        limits = _JobLimits(flags=_LIMIT_PROCESS_MEMORY, process_memory=_WINDOWS_ALLOWANCE + extra_bytes)
        kernel.SetInformationJobObject(job, _EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), ctypes.sizeof(limits))
        kernel.AssignProcessToJobObject(job, ctypes.c_void_p(kernel.GetCurrentProcess()))
    else:
        import resource

        with suppress(OSError, ValueError):
            pages_in_use = int(Path("/proc/self/statm").read_text().split()[0])
            limit = pages_in_use * resource.getpagesize() + extra_bytes
            resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
