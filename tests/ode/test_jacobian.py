"""The analytic Jacobian against central differences and sympy."""

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from support.webs import three_levels

import crn
import webworld
from crn._jit.frontend import library
from crn._model.operators import UNARY_FUNCTIONS
from crn._solvers.ode.equations import equations_of
from crn._solvers.ode.linear import jacobian
from crn._solvers.ode.memory import implicit_method, kernel, solver
from crn._system.system import System

LAWS = [
    *(f"{name}(x * y)" for name in UNARY_FUNCTIONS if name != "acosh"),
    *("acosh(x + y)", "abs(x - y)", "factorial(-5 * y)", "factorial(20 * x)", "-x", "x / y"),
    *("x^y", "x^3 * y^1", "2^x", "x^-1.5", "mod(5 * y, x)", "min(x, y, 1)", "max(x, y)"),
    *("x * y * x * 3", "if(x > y, sqrt(x - y), x * x)", "x * (y > x and x > 0)"),
]


class Solver:
    """The right-hand side and the Jacobian, as the solver works them out."""

    def __init__(self, laws):
        self.equations = equations_of(laws.lowered)
        self.slots, self.derivatives = self.equations.rhs[:2]
        self.system = System(laws.private(), self.equations.tape, kernel(), owns=True)
        self.system.values[: laws.lowered.state_size] = laws.initial_state()
        self.start = self.system.values[self.slots]

    def derivative(self, x):
        self.system.values[self.slots] = x
        return self.system.compute(self.equations.fields["whole"])[self.derivatives]

    def jacobian(self, x):
        self.derivative(x)
        chain, own = self.equations.chain, implicit_method(self.equations).jacobian
        unused = dict.fromkeys(("job", "run", "for_events"))
        settings = {"rtol": 1, "atol": 1, "follows_units": False, "stiff_limit": 1, "state": ()}
        ode = solver(self.equations, self.system, None, observer=self.system, **unused, **settings)
        library(jacobian.compute).function("compute", 2)(own.address, ode.rhs.address)
        matrix = np.zeros((len(x), len(x)))
        matrix[chain.rows, chain.columns] = own.entries[chain.entries]
        return matrix


def system_of(net):
    return Solver(net._planner.plan("ode").laws)


def differences(system, x):
    sizes = 1e-6 * abs(x)
    ends = [system.derivative(x + step) - system.derivative(x - step) for step in np.diag(sizes)]
    return np.transpose(ends) / (2 * sizes)


def test_every_operator():
    rules = [f"parameter z{n} = 1\nz{n}' = {law}" for n, law in enumerate(LAWS)]
    system = system_of(
        crn.parse("\n".join(["parameter x = 0.43, y = 0.71\nx' = y\ny' = x", *rules]))
    )
    expected = differences(system, system.start)
    assert_allclose(system.jacobian(system.start), expected, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("variant", ["IIb", "Ia", "parent"])
def test_sums_pools_branches_and_computed_quantities(variant):
    system = system_of(webworld.network(three_levels(), variant=variant, mu=0.1, omega=1))
    x = np.random.default_rng(1).uniform(0.5, 1, len(system.start)) * (system.start + 1)
    expected = differences(system, x)
    assert_allclose(system.jacobian(x), expected, rtol=1e-4, atol=1e-6 * abs(expected).max())


@pytest.mark.parametrize("point", [(2, 3, 5), (2, 0, 0)])
def test_against_sympy_also_where_a_pool_is_empty(point):
    net = crn.parse("""
        species P = 1, A = 1, B = 1
        let crowd = P + A^2
        P + any(A, B) -> 2 P, k = 0.5 / crowd
        2 P -> pick(A by P, B by 1 + A), k = 3
        B -> A, rate = B^2 / (4 + B^2)
    """)
    odes = sympy.Matrix([net.odes()[name] for name in "PAB"])
    symbols = sorted(odes.free_symbols, key=lambda symbol: "PAB".index(symbol.name))
    exact = odes.jacobian(symbols).subs(dict(zip(symbols, point, strict=True)))
    assert_allclose(system_of(net).jacobian(np.array(point, float)), np.array(exact, float), 1e-13)
