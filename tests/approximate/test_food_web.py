"""Pools, branches and a computed quantity together."""

import numpy as np
import pytest

import crn
import webworld


@pytest.mark.filterwarnings("ignore:.*Langevin equation is biased")
@pytest.mark.parametrize("method", ["tau-leaping", "langevin"])
@pytest.mark.parametrize("variant", ["IIb", "Ib"])
def test_a_huge_web_follows_its_ode(method, variant):
    web = webworld.load("island-a")
    web = web.replace(populations=web.populations * np.resize([1.3, 0.7], len(web.species)))
    net = webworld.network(web, variant=variant, mu=0.1, omega=1e7)
    settings = {"t_end": 0.3, "points": 2, "record": net.observables}
    leaps = crn.simulate(net, method=method, seed=1, **settings)
    ode = crn.simulate(net, method="ode", **settings)
    found, expected = (np.array([r[name][0] for name in net.observables]) for r in (leaps, ode))
    assert abs(expected[:, 1] / expected[:, 0] - 1).max() > 0.03
    assert np.allclose(found, expected, rtol=2e-3)
