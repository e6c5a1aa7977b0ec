"""Forks, machine code that is no longer needed, and models that do not fit in memory."""

import gc
import os
import subprocess
import sys
import weakref

import pytest

import crn
from crn._jit import jit
from crn._solvers.ode import memory
from crn._solvers.plan import Plan
from crn._system import evaluator

FORK = """
import os, signal, sys, threading, time
import crn
from crn._jit import jit

def simulate(law):
    return crn.simulate(crn.parse(f"species X = 9\\nX -> 0, rate = {law}"), 1e3, seed=1)["X"][0, -1]

def hold():
    with eval(sys.argv[1]):
        holding.set()
        time.sleep(0.2)

holding = threading.Event()
threading.Thread(target=hold).start()
holding.wait()
if os.fork() == 0:
    signal.alarm(60)
    os._exit(int(simulate("X / (1 + X)")))
sys.exit(os.wait()[1] != 0)
"""
LOCKS = ["jit.compiling", "jit.llvm.ffi.lib._lock"]
LOCKS += ["crn.Network._planner.lock"] * (sys.version_info < (3, 12))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
@pytest.mark.parametrize("lock", LOCKS)
def test_a_child_runs_though_another_thread_held_a_lock(lock):
    subprocess.run([sys.executable, "-W", "ignore", "-c", FORK, lock], check=True)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_a_child_can_import_what_another_thread_was_importing(tmp_path):
    (tmp_path / "slow.py").write_text(
        "import __main__, time; __main__.begun.set(); time.sleep(0.2)"
    )
    script = f"""if True:
        import os, signal, sys, threading, crn
        sys.path.append({str(tmp_path)!r})
        begun = threading.Event()
        threading.Thread(target=__import__, args=["slow"]).start()
        begun.wait()
        if os.fork() == 0:
            signal.alarm(20)
            import slow
            os._exit(0)
        sys.exit(os.wait()[1] != 0)"""
    subprocess.run([sys.executable, "-W", "ignore", "-c", script], check=True)


def test_machine_code_lasts_as_long_as_its_network_and_no_longer():
    net = crn.parse("species X = 9\nX -> 0, rate = X * tanh(1 + X) / cosh(X / 7)")
    first = crn.simulate(net, 2, seed=1, method="rejection")
    engine = weakref.ref(net._planner.plan("rejection").laws.value_code._engine)
    evaluator._library.cache_clear()
    gc.collect()
    assert (crn.simulate(net, 2, seed=1, method="rejection")["X"] == first["X"]).all()
    del net, first
    gc.collect()
    assert engine() is None


def test_a_function_keeps_its_code_loaded():
    source = "define void @nothing(i64 %unused) {\nret void\n}"
    function, address = jit.load(source).function("nothing", 1), jit.load(source).address("nothing")
    gc.collect()
    assert not (function.engine.closed or address.engine.closed)
    function(0)


def test_a_family_that_cannot_fit_is_refused_before_it_is_lowered(monkeypatch):
    for module in ("crn._lowering.channels", "crn._machine"):
        monkeypatch.setattr(f"{module}.usable_memory", lambda: 1e8)
    net = crn.parse(
        "species X[i] = 1 for i in 1..500\nX[i] -> 0, k = j for i in 1..500, j in 1..500"
    )
    with pytest.raises(crn.ModelError, match=r"250,000 reactions, is too large.* limit of 0\.1 GB"):
        crn.simulate(net, 1, points=2)


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (sys.modules["crn._lowering.lowered"], "add_crossings"),
        (Plan, "_new"),
        (memory, "implicit_method"),
    ],
)
def test_a_failed_allocation_names_the_models_size(owner, name, monkeypatch):
    def fail(*arguments):
        raise MemoryError

    monkeypatch.setattr(owner, name, fail)
    with pytest.raises(crn.ModelError, match=r"with 2 variables.* 2 reactions.* limit of .* GB"):
        crn.simulate(crn.parse("species A = 1, B = 0\nA <-> B, k = 1e6, 1e6"), 1, method="ode")
