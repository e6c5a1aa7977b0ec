"""The memory and the cores that this process may use, within any container or batch job."""

import ctypes
import math
import os
import struct
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

from crn._errors import ModelError

_PROCESS = Path("/proc/self")


def usable_cores() -> int:
    """Count the cores that this process may use.

    Returns:
        Their number, within the process's affinity and its container's quota.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, _core_quota()))


def usable_memory() -> float:
    """In bytes: the least of the physical memory and the limits on this process."""
    limits = [2.0**40, *_windows_memory()]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for group in _control_groups("memory"):
        limits += _numbers(group, "memory.max", "memory.high", "memory.limit_in_bytes")
    if sys.platform != "win32":
        import resource

        limits += [resource.getrlimit(k)[0] for k in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min(limit for limit in limits if limit > 0)


def model_too_large(size: str, remedy: str = "") -> ModelError:
    """Return the error for a model whose tables do not fit, given its size in words."""
    return ModelError(
        f"the model, with {size}, is too large for the limit of "
        f"{usable_memory() / 1e9:,.1f} GB of memory that this process may use. Make it smaller, "
        f"for example with pools, sums, or sets of only the pairs that occur{remedy}."
    )


@cache  # every call of a simulation asks
def _core_quota() -> float:
    quotas = [math.inf, *_windows_cores()]
    for group in _control_groups("cpu"):
        with suppress(ValueError):
            quota, period = _numbers(group, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
            quotas.append(quota / period)
    return min(quota for quota in quotas if quota > 0)


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's Linux cgroup, of version 1 or 2, and of all above it."""
    groups: dict[str, PurePosixPath] = {}
    for line in _text(_PROCESS / "cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        groups |= dict.fromkeys(controllers.split(","), PurePosixPath(group))
    for line in _text(_PROCESS / "mountinfo").splitlines():
        mount, _, system = line.partition(" - ")
        if system.startswith("cgroup2 "):
            own = groups.get("")
        elif system.startswith("cgroup ") and controller in system.split()[-1].split(","):
            own = groups.get(controller)
        else:
            continue
        # A container sees only its own part of the tree.
        top, folder = mount.split()[3:5]
        below = own.relative_to(top) if own and own.is_relative_to(top) else PurePosixPath()
        yield from (Path(folder, level) for level in (below, *below.parents))


def _numbers(group: Path, *files: str) -> list[int]:
    """No limit is written as "max" or -1, which are left out."""
    return [int(word) for file in files for word in _text(group / file).split() if word.isdecimal()]


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""


def _windows_memory() -> Iterator[int]:
    yield 0  # which stands for no limit
    if sys.platform == "win32":
        status = ctypes.create_string_buffer(struct.pack("I", 64), 64)  # MEMORYSTATUSEX
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        yield struct.unpack_from("8xQ", status)[0]
        # JOBOBJECT_EXTENDED_LIMIT_INFORMATION
        flags, of_process, of_job = _job_limits(9, "16xI92xQQ16x")
        yield of_process if flags & 0x100 else 0
        yield of_job if flags & 0x200 else 0


def _windows_cores() -> Iterator[float]:
    yield 0
    if sys.platform == "win32":
        own, everyone = ctypes.c_size_t(), ctypes.c_size_t()
        masks = map(ctypes.byref, (own, everyone))
        ctypes.windll.kernel32.GetProcessAffinityMask(ctypes.c_void_p(-1), *masks)
        # A mask has room for only 64 cores, so a full one is no limit.
        yield own.value.bit_count() if own.value != everyone.value else 0
        flags, share = _job_limits(15, "II")  # JOBOBJECT_CPU_RATE_CONTROL_INFORMATION
        yield share / 10_000 * (os.cpu_count() or 1) if flags & 0x5 == 0x5 else 0  # a hard cap


def _job_limits(kind: int, layout: str) -> tuple[int, ...]:
    """Fields of the Windows job that this process is in. Outside a job they are 0."""
    record = ctypes.create_string_buffer(struct.calcsize(layout))
    if sys.platform == "win32":
        ctypes.windll.kernel32.QueryInformationJobObject(None, kind, record, len(record), None)
    return struct.unpack(layout, record.raw)
