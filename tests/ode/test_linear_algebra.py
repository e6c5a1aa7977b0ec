"""The solver's LU and GMRES by themselves, against scipy."""

import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.sparse.linalg import gmres as scipy_gmres

from crn._jit.frontend import library
from crn._jit.records import Flags, Floats, FloatTable, IndexList, Record
from crn._solvers.ode.linear import gmres, sparse_lu
from crn._solvers.ode.linear.markowitz import plan_elimination
from crn._solvers.ode.variables import WIDTH, Variables


class Direct(Record):
    factors: sparse_lu.Factors
    slopes: Floats
    gamma: float
    is_awake: Flags
    x: Floats
    succeeded: bool = False


def solve_directly(problem: Direct) -> None:
    factors = problem.factors
    problem.succeeded = sparse_lu.factorise(
        factors, problem.slopes, problem.gamma, problem.is_awake
    )
    sparse_lu.solve(factors, problem.x)


def by_lu(jacobian, gamma, right):
    (rows, columns), size = np.nonzero(jacobian), len(right)
    pattern = plan_elimination(size, rows, columns)
    assert pattern.complete
    own = {"sources": np.arange(len(rows)), "rows": IndexList.with_room(size)}
    factors = sparse_lu.Factors.picked_from(
        pattern._asdict() | own | {"factor_cost": 0, "solve_cost": 0},
        {"padded": size + WIDTH, "entries": len(pattern.columns)},
    )
    slopes, everyone = jacobian[rows, columns], np.ones(size)
    problem = Direct(factors=factors, slopes=slopes, gamma=gamma, is_awake=everyone, x=right.copy())
    library(solve_directly).function("solve_directly", 1)(problem.address)
    return problem.x if problem.succeeded else None


def kinetic_matrix(random, size, per_column):
    """What one species loses, others gain. The rates span six decades."""
    flows = sparse.random(size, size, min(1, per_column / size), random_state=random).toarray()
    flows *= 10 ** random.uniform(-3, 3, size)
    return flows - np.diag(flows.sum(axis=0) + 0.1)


@pytest.mark.parametrize(("size", "per_column"), [(1, 1), (2, 2), (7, 7), (30, 2), (201, 4)])
@pytest.mark.parametrize("gamma", [1e-6, 1, 1e6])
def test_lu(size, per_column, gamma):
    random = np.random.default_rng(size)
    jacobian, right = kinetic_matrix(random, size, per_column), random.normal(size=size)
    expected = linalg.solve(np.eye(size) - gamma * jacobian, right)
    found = by_lu(jacobian, gamma, right)
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-10 * abs(expected).max())


def test_lu_reports_a_singular_matrix():
    assert by_lu(np.array([[0.0, 1], [1, 0]]), 1, np.ones(2)) is None


class Iterative(Record):
    krylov: gmres.Krylov
    variables: Variables
    matrix: FloatTable
    weights: Floats
    tolerance: float
    x: Floats
    succeeded: bool = False


def multiply(problem: Iterative, vector: Floats, out: Floats) -> bool:
    for row in range(len(problem.matrix)):
        out[row] = sum((entry * vector[n] for n, entry in enumerate(problem.matrix[row])), 0.0)
    return True


def solve_by_iteration(p: Iterative) -> None:
    p.succeeded = gmres.solve(p.krylov, p.variables, p.x, p.weights, p.tolerance, multiply, p)


def by_gmres(matrix, right, weights, tolerance):
    size, chunks = len(right), IndexList.with_room(len(right))
    for first in range(0, size, WIDTH):
        chunks.append(first)
    problem = Iterative(
        krylov=gmres.Krylov({"padded": size}),
        variables=Variables(size=size, chunks=chunks, is_awake=np.ones(size)),
        matrix=weights[:, None] * matrix / weights,
        weights=weights,
        tolerance=tolerance,
        x=right.copy(),
    )
    library(solve_by_iteration).function("solve_by_iteration", 1)(problem.address)
    return problem.x, problem.succeeded


@pytest.mark.parametrize("size", [4, 16, 120])
def test_gmres_converges(size):
    random = np.random.default_rng(size)
    matrix = np.eye(size) + 0.2 * random.normal(size=(size, size)) / np.sqrt(size)
    right, weights = random.normal(size=size), 10 ** random.uniform(-1, 1, size)
    found, succeeded = by_gmres(matrix, right, weights, 1e-10)
    assert succeeded
    np.testing.assert_allclose(found, linalg.solve(matrix, right), atol=1e-7)


def test_gmres_that_is_cut_short_has_scipys_iterate():
    random = np.random.default_rng(1)
    matrix, right = np.eye(100) + 0.09 * random.normal(size=(100, 100)), random.normal(size=100)
    expected, unfinished = scipy_gmres(matrix, right, restart=gmres.MOST_VECTORS, maxiter=1, atol=0)
    assert unfinished
    np.testing.assert_allclose(by_gmres(matrix, right, np.ones(100), 0)[0], expected, atol=1e-9)


def test_gmres_reports_a_stall():
    """A cyclic shift gains nothing until it has a vector for every variable."""
    assert not by_gmres(np.roll(np.eye(40), 1, 0), np.eye(40)[0], np.ones(40), 1e-9)[1]
