"""Compiled code that is kept on disk never goes stale, and never stops a run."""

import importlib.util
import inspect
import operator
import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from webworld._jit import UNCOUNTED

MEND = "Adapt webworld/_jit.py before raising the cap on numba in pyproject.toml."
SOURCE = """
import runpy
from pathlib import Path
import numpy as np
from webworld._jit import cached

FACTOR = runpy.run_path(str(Path(__file__).with_name("sibling.py")))["FACTOR"]
PRODUCTS = FACTOR * np.arange(3)  # as data, its bytes are the same on every processor

@cached()
def scaled(x):
    return PRODUCTS[x]
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    (tmp_path / "kernel.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")

    def load_with(factor):
        (tmp_path / "sibling.py").write_text(f"FACTOR = {factor}")
        spec = importlib.util.spec_from_file_location("kernel", tmp_path / "kernel.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "kernel", module)
        spec.loader.exec_module(module)
        return module.scaled(1), bool(module.scaled.stats.cache_hits)

    return load_with


def test_change_in_a_sibling_file_recompiles(load):
    assert [load(2), load(2), load(3)] == [(2, False), (2, True), (3, False)]


@pytest.mark.parametrize("kind", ["nbi", "nbc"])
def test_damaged_cache_is_replaced(kind, load, tmp_path):
    load(2)
    for path in tmp_path.rglob(f"*.{kind}"):
        path.write_bytes(path.read_bytes()[:50])
    assert [load(2), load(2)] == [(2, False), (2, True)]


def test_altered_machine_code_is_never_run(load, tmp_path):
    load(0x12345678)
    (path,) = tmp_path.rglob("*.nbc")
    assert b"\x78\x56\x34\x12" in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(b"\x78\x56\x34\x12", b"\x79\x56\x34\x12"))
    assert load(0x12345678) == (0x12345678, False)


def test_code_of_another_release_is_never_run(load, tmp_path):
    load(2)
    (path,) = tmp_path.rglob("*.nbc")
    older = path.read_bytes()
    load(3)
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(older)
    assert load(3) == (3, False)


@pytest.mark.parametrize(
    ("module", "name", "arguments"),
    [
        ("caching", "FunctionCache._index_key", 3),
        ("caching", "FunctionCache.load_overload", 3),
        ("caching", "FunctionCache.save_overload", 3),
        ("caching", "FunctionCache.flush", 1),
        ("caching", "IndexDataCacheFile.load", 2),
        ("caching", "IndexDataCacheFile.save", 3),
        ("cgutils", "for_range_slice", 4),
        ("serialize", "dumps", 1),
    ],
)
def test_numba_still_has_the_functions_that_we_borrow(module, name, arguments):
    try:
        function = operator.attrgetter(name)(importlib.import_module(f"numba.core.{module}"))
        inspect.signature(function).bind(*range(arguments))
    except (ImportError, AttributeError, TypeError) as error:
        pytest.fail(f"numba.core.{module}.{name} has changed ({error}). {MEND}")


def test_numba_still_has_the_attributes_that_we_set():
    cache = getattr(numba.njit(cache=True)(empty), "_cache", None)
    assert hasattr(cache, "_cache_file"), f"a dispatcher has no _cache._cache_file. {MEND}"
    assert numba.njit(empty)() == 3
    with pytest.raises(numba.TypingError):  # code without reference counts cannot allocate
        numba.njit(**UNCOUNTED)(empty)()


def empty():
    return np.empty(3).size


def test_without_the_compiler_the_error_says_so():
    command = [sys.executable, "-m", "webworld", "simulate", "island-a", "--t-end", "1"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 2
    assert "Unset NUMBA_DISABLE_JIT" in done.stderr and "Traceback" not in done.stderr
