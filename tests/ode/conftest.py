import pytest

import crn
from crn._solvers.ode import worker
from crn._solvers.ode.linear import markowitz

# Without it a simple model is solved in so few steps that the solver never changes its method.
STIFF = "\nparameter stiff = 0\nstiff' = 1e6 * (1 - stiff)"


@pytest.fixture(params=["switching", "implicit"])
def solve(request, monkeypatch):
    """Solves the text of a model, also with the implicit method forced. Gives the run by name."""
    is_forced = request.param == "implicit"
    if is_forced:
        monkeypatch.setattr(worker, "stiff_limit", lambda rtol: 0)

    def solve(text, t_end=None, **options):
        result = crn.simulate(crn.parse(text + STIFF * is_forced), t_end, method="ode", **options)
        return {"time": result.time} | {name: result[name][0] for name in result.names}

    return solve


@pytest.fixture
def by_iteration(monkeypatch):
    """Treats every new network as too large to factorise."""
    monkeypatch.setattr(markowitz, "MOST_OPERATIONS", -1)
    monkeypatch.setattr(markowitz, "OPERATIONS_PER_VARIABLE", 0)
