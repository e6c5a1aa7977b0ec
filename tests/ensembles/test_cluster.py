"""Against a real scheduler and two worker processes."""

import os
import socket
import warnings
from pathlib import Path

import numpy as np
import pytest
from support.cluster import Cluster, loopback_cluster, wait_until
from support.progress import on_progress

import crn
import webworld
from crn._cli import main

SIR = Path(__file__).parents[2] / "examples" / "sir.crn"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with loopback_cluster(tmp_path_factory.mktemp("cluster")) as running:
        yield running


@pytest.fixture
def at_work(cluster):
    with cluster.at_work():
        yield


def busy(cluster):
    counts = cluster.client.run(lambda dask_worker: dask_worker.state.executing_count)
    return [address for address, count in counts.items() if count]


def assert_same(here, there):
    assert (here.names, here.method, here.seed) == (there.names, there.method, there.seed)
    assert np.array_equal(here.firings, there.firings)
    assert here.to_xarray().identical(there.to_xarray())


@pytest.mark.parametrize("method", ["auto", "rejection", "tau-leaping", "ode"])
@pytest.mark.usefixtures("at_work")
def test_runs_are_those_of_one_machine(cluster, method):
    settings = {"method": method, "runs": range(3, 40), "seed": 1, "values": {"I": 20}}
    here = crn.simulate(crn.load(SIR), 60, **settings)
    assert_same(here, crn.simulate(crn.load(SIR), 60, client=cluster.client, **settings))


@pytest.mark.usefixtures("at_work")
def test_summaries_and_sweeps_match_to_the_last_bit(cluster):
    net, grid = crn.load(SIR), {"beta": [2e-4, 3e-4], "I": [1, 5]}
    here = crn.summarize(net, 60, runs=3001, seed=2)
    assert_same(here, crn.summarize(net, 60, runs=3001, seed=2, client=cluster.address))
    for summary in (False, True):
        settings = {"runs": 21, "seed": 2, "summary": summary}
        there = crn.sweep(net, grid, 60, client=cluster.client, **settings)
        assert there.identical(crn.sweep(net, grid, 60, **settings))


@pytest.mark.usefixtures("at_work")
def test_a_function_from_no_module_reaches_the_workers(cluster):
    scale = 3.0

    def crowding(x, out, memory):
        out[0] = x / scale

    text = "species X = 5\ncomputed c = f(X)\n0 -> X, k = 20\nX -> 0, rate = c"
    net = crn.parse(text, {"f": crn.Function(crowding)})
    here = crn.simulate(net, 5, runs=6, seed=3)
    assert_same(here, crn.simulate(net, 5, runs=6, seed=3, client=cluster.client))


def test_a_compiled_function_of_a_module_travels_by_name():
    pytest.importorskip("distributed")
    from crn._run.cluster import _packed

    (ess,) = webworld.network(webworld.load("island-a"))._model.functions.values()
    assert len(_packed(ess)) < 300


@pytest.mark.usefixtures("at_work")
def test_the_command_takes_an_address(cluster, capsys):
    command = ["simulate", str(SIR), "--t-end", "50", "--runs", "9", "--seed", "4", "-o", "-"]
    assert main(command) == 0
    here = capsys.readouterr().out
    assert main([*command, "--scheduler", cluster.address]) == 0
    assert capsys.readouterr().out == here


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("species X = 1000\ngrow: 0 -> X, rate = exp(X)", crn.SimulationError),
        ("species X = 0.5\nX -> 0, k = 1", crn.ModelError),
    ],
)
def test_errors_come_back_unchanged(cluster, text, kind):
    messages = []
    for client in (None, cluster.client):
        with pytest.raises(kind) as caught:
            crn.simulate(crn.parse(text), 1, seed=1, client=client)
        messages.append(str(caught.value))
    assert messages[0] == messages[1]


def test_another_release_on_the_workers_is_refused(cluster, monkeypatch):
    monkeypatch.setattr("crn._run.cluster.VERSION", "0")
    with pytest.raises(crn.ModelError, match="same release"):
        crn.simulate(crn.load(SIR), 1, client=cluster.client)


def test_ctrl_c_frees_the_workers_and_keeps_finished_runs(cluster, monkeypatch):
    net = crn.parse("species A = 100, B = 0\nparameter c = 1\nA <-> B, k = c, c")

    def interrupt_endless_runs():
        wait_until(lambda: busy(cluster))
        raise KeyboardInterrupt

    on_progress(monkeypatch, 1, interrupt_endless_runs)
    with pytest.raises(KeyboardInterrupt) as caught:
        crn.sweep(net, {"c": [1, 1e10]}, 10, seed=5, client=cluster.client)
    wait_until(lambda: not busy(cluster), 30)
    kept = caught.value.result["A"].values
    assert np.array_equal(kept[0], crn.simulate(net, 10, seed=5)["A"])
    assert np.isnan(kept[1]).all()

    on_progress(monkeypatch, 20)
    with pytest.raises(KeyboardInterrupt) as caught:
        crn.simulate(net, 10, runs=5000, seed=5, client=cluster.client)
    kept = caught.value.result
    assert 20 <= len(kept.run_ids) < 5000
    assert np.array_equal(kept["A"], crn.simulate(net, 10, runs=5000, seed=5)["A"][kept.run_ids])


@pytest.mark.parametrize("function", [crn.simulate, crn.summarize])
def test_a_food_web_survives_the_death_of_a_worker(cluster, monkeypatch, function):
    net = webworld.network(webworld.load("island-a"), variant="IIb", mu=0.1, omega=10)
    settings = {"t_end": 20, "points": 5, "runs": 40, "seed": 6, "record": net.observables}
    here = function(net, **settings)
    cluster.client.wait_for_workers(2, timeout=120)
    pids = cluster.client.run(os.getpid)

    def kill_a_worker_with_work():
        # Either it is making runs, or it holds some that have yet to be fetched.
        making, holding = cluster.client.processing(), cluster.client.has_what()
        victim = max(pids, key=lambda worker: (len(making[worker]), len(holding[worker])))
        assert making[victim] or holding[victim]
        cluster.kill(pids[victim])
        cluster.start_worker()

    waiting = on_progress(monkeypatch, 4, kill_a_worker_with_work)
    there = function(net, client=cluster.client, **settings)
    assert not waiting
    assert_same(here, there)


@pytest.mark.parametrize("variant", ["IIb", "parent"])
@pytest.mark.usefixtures("at_work")
def test_an_island_study_is_that_of_one_machine(cluster, variant):
    settings = {"variant": variant, "runs": 3, "seed": 7}
    if variant != "parent":
        settings |= {"immigration": 2, "duration": 5, "quiet": 1}
    here, there = (
        webworld.island(webworld.load("island-a"), 1000, client=client, **settings)
        for client in (None, cluster.address)
    )
    ours, theirs = ([census.web.populations.tolist() for census in s] for s in (here, there))
    assert any(ours)
    assert ours == theirs


def test_an_empty_cluster_warns_and_a_lost_scheduler_is_an_error(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("crn._run.cluster._SECONDS_BEFORE_WARNING", 0.3)
    monkeypatch.setattr("crn._run.connection._SECONDS_TO_CONNECT", 3)
    empty, heard = Cluster(tmp_path), []

    def lose_the_scheduler(message, *_):
        heard.append(str(message))
        empty.stop()

    try:
        empty.start_scheduler()
        with warnings.catch_warnings(), pytest.raises(crn.SimulationError, match="cluster failed"):
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = lose_the_scheduler
            crn.simulate(crn.load(SIR), 1, client=empty.address)
    finally:
        empty.stop()
    assert "no workers" in heard[0]


def test_a_missing_scheduler_is_a_clear_error(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("crn._run.connection._SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(crn.ModelError, match="No dask scheduler answers"):
            crn.simulate(crn.load(SIR), 1, client=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    with pytest.raises(crn.ModelError, match="client must be"):
        crn.simulate(crn.load(SIR), 1, client=8786)
    with pytest.raises(crn.ModelError, match="not both"):
        crn.simulate(crn.load(SIR), 1, client=8786, workers=2)


@pytest.mark.parametrize("function", [crn.simulate, crn.summarize])
@pytest.mark.usefixtures("at_work")
def test_steered_runs_are_those_of_one_machine(cluster, function):
    net = crn.load(SIR).extend("""
        table season = {(0, 1), (50, 0.5)}
        parameter gamma = uniform(0.1, 0.2)
        recovery: I -> 0, k = gamma * season(time) then R after exponential(0.2)
        event every 7 then S = binomial(S, 0.9)
    """)
    first = {"t_end": 20, "seed": 1, "per_run": {"I": range(1, 30)}, "until": "I == 0"}
    here, there = (crn.simulate(net, client=each, **first) for each in (None, cluster.client))
    assert np.array_equal(here.stopped, there.stopped)
    second = {"t_end": 40, "seed": 2, "record": ["R", "gamma", "fired(recovery)"]}
    assert_same(
        function(net, start=here, **second),
        function(net, start=there, client=cluster.client, **second),
    )


@pytest.mark.usefixtures("at_work")
def test_failed_runs_are_those_of_one_machine(cluster):
    net = crn.parse("species X = 20\nparameter k = 1\nX -> 2 X, k = k\nX -> 0, k = 1")
    settings = {"seed": 1, "errors": "keep", "max_firings": 1e4, "points": 5}
    here = there = None
    for end, per_run in ((5, {"k": np.linspace(0.5, 3, 40)}), (10, None)):
        settings["per_run"] = per_run
        here = crn.simulate(net, end, start=here and here.take(range(5, 40)), **settings)
        start = there and there.take(range(5, 40))
        there = crn.simulate(net, end, start=start, client=cluster.client, **settings)
        assert_same(here, there)
        assert here.failures == there.failures and 0 < len(here.failures) < 35
