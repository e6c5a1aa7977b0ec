"""Makes it safe to fork while another thread is compiling, or importing what it needs for that.

A child has only the thread that forked, so a lock that another thread held would stay locked for
ever, over work that is half done. A fork therefore waits for that work.
"""

# These two have handlers of their own, which must be registered before ours: handlers run from last
# to first, and one that is added while ours waits would run after the fork but not before it.
import concurrent.futures.thread  # noqa: F401
import logging  # noqa: F401
import os
import sys
import threading
import time
import traceback
from functools import cached_property
from typing import Any

# A thread holds this while it plans or compiles.
compiling = threading.RLock()
_held: list[Any] = []
_had_threads = False
# A thread may do all its work within an import. So the wait ends once no new module has come for
# this long, and is not repeated while the number of modules stays the same.
_STALLED_SECONDS = 3
_stalled_at = 0


def _foreign_locks() -> list[Any]:
    """Return those of numba and llvmlite, in the order in which these take them."""
    numba, llvm = map(sys.modules.get, ("numba.core.compiler_lock", "llvmlite.binding.ffi"))
    owners = (
        getattr(numba, "global_compiler_lock", None),
        getattr(getattr(llvm, "lib", None), "_lock", None),
    )
    return [lock for owner in owners if (lock := getattr(owner, "_lock", None))]


def _before_fork() -> None:
    global _had_threads, _stalled_at
    modules, since = len(sys.modules), time.monotonic()
    while True:
        _acquire()
        if len(sys.modules) != modules:
            modules, since = len(sys.modules), time.monotonic()
        elif time.monotonic() - since > _STALLED_SECONDS:
            _stalled_at = modules
        if modules == _stalled_at or not _is_importing():
            break
        _release()  # since a module may compile as it is imported
        time.sleep(0.005)
    _had_threads = len(sys._current_frames()) > 1


def _is_importing() -> bool:
    """Return whether another thread is within an import, and so holds that module's lock."""
    stacks = sys._current_frames()
    del stacks[threading.get_ident()]
    frames = (frame for top in stacks.values() for frame, _ in traceback.walk_stack(top))
    return any(frame.f_code.co_name == "_find_and_load" for frame in frames)


def _acquire() -> None:
    compiling.acquire()
    _held.append(compiling)
    for lock in _foreign_locks():
        lock.acquire()
        _held.append(lock)


def _release() -> None:
    locks, _held[:] = _held[::-1], []
    for lock in locks:
        lock.release()


def _in_child() -> None:
    _release()
    if _had_threads and sys.version_info < (3, 12):
        _unlock_cached_properties()


def _unlock_cached_properties() -> None:
    """Until Python 3.12 each has a lock, which all the instances of its class share."""
    classes, seen = [object], {id(object)}
    for each in classes:
        new = [child for child in type.__subclasses__(each) if id(child) not in seen]
        classes += new
        seen.update(map(id, new))
        for member in vars(each).values():
            if type(member) is cached_property:
                vars(member)["lock"] = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_release, after_in_child=_in_child)
