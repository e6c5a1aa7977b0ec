"""A run in a vector lane is the run that its values give alone, to the last bit."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.workers import noted_workers

import crn

MODELS = {
    "plain": "species S = 990, I = 10, R = 0; S + I -> 2 I, k = k / 1000; I -> R, k = 0.1",
    "stiff for some": "species A = 1, B = 0, C = 0; A <-> B, k = k^6, 1; B -> C, k = 0.1",
    "signed": "parameter x = 0, v = 1; x' = v; v' = -k * x; observable e = v^2 + k * x^2 + time",
    "saturated": "species X = 1, Y = 0; X -> Y, rate = k * X / (1e-6 + X); Y -> 0, rate = Y^1.5",
    "steep": """species X[i] = if(i == 1, 1, 0) for i in 1..9; fixed species F = 2 * k
        X[i] -> X[i] + X[i+1], k = F for i in 1..8; X[i] -> 0, k = 1 for i in 1..9""",
    "steady inflow": "species X = 1, Z = 0; 0 -> Z, k = k; X -> 0, k = 1",
    "noisy": "species X = 1; X -> 0, rate = k * (1 - exp(-X))",
}


@pytest.mark.parametrize("atol", [None, 1e-6])
@pytest.mark.parametrize("model", MODELS)
def test_a_run_is_the_same_in_a_lane(model, atol, monkeypatch):
    net = crn.parse("parameter k = 1\n" + MODELS[model].replace(";", "\n"))
    values, settings = np.geomspace(0.1, 10, 21), {"method": "ode", "atol": atol, "points": 41}
    workers = noted_workers(monkeypatch)
    together = crn.simulate(net, 20, per_run={"k": values}, workers=1, **settings)
    assert workers[0]._in_lanes[1].step.terms.any(), "no run went into a lane"
    for run, k in enumerate(values):
        alone = crn.simulate(net, 20, values={"k": k}, **settings)
        for name in alone.names:
            assert_array_equal(together[name][run], alone[name][0], f"{name} at {k}")


def test_a_fault_in_a_lane_names_its_values():
    net = crn.parse("species X = 1\nparameter k = 1\n2 X -> 3 X, k = k\nX -> 0, k = 1")
    with pytest.raises(crn.SimulationError, match=r"At k = 2: 'X' explodes at time 0\.693"):
        crn.simulate(net, 5, method="ode", per_run={"k": [0.1, 0.5, 0.2, 2, 0.3, 0.4]}, workers=1)
