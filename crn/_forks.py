"""Makes it safe to fork while another thread is compiling.

A child has only the thread that forked, so a lock that another thread held would stay locked for
ever, over work that is half done. A fork therefore waits for that work.
"""

# Handlers run last to first, and a compiler may log. So ours must be registered after logging's.
import logging  # noqa: F401
import os
import sys
import threading
from functools import cached_property
from typing import Any

# A thread holds this while it plans or compiles.
compiling = threading.RLock()
_held: list[Any] = []
_had_threads = False


def _foreign_locks() -> list[Any]:
    """Return those of numba and llvmlite, in the order in which these take them."""
    numba, llvm = map(sys.modules.get, ("numba.core.compiler_lock", "llvmlite.binding.ffi"))
    owners = (
        getattr(numba, "global_compiler_lock", None),
        getattr(getattr(llvm, "lib", None), "_lock", None),
    )
    return [lock for owner in owners if (lock := getattr(owner, "_lock", None))]


def _before_fork() -> None:
    global _had_threads
    compiling.acquire()
    _held.append(compiling)
    for lock in _foreign_locks():
        lock.acquire()
        _held.append(lock)
    _had_threads = len(sys._current_frames()) > 1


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
