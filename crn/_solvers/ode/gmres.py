"""Generates GMRES for Newton's equations, where the factors are only a preconditioner.

Y. Saad and M. H. Schultz, "GMRES: a generalized minimal residual algorithm for solving
nonsymmetric linear systems", SIAM Journal on Scientific and Statistical Computing 7 (1986),
856-869. The basis is scaled by the weights, and the Jacobian acts through differences.
"""

from crn._jit.ir import Module
from crn._jit.values import BOOL, FLOAT, INT, POINTER, Array, Value
from crn._solvers.ode.layout import KRYLOV_VECTORS
from crn._solvers.ode.solver_code import SolverCode

_ROW = KRYLOV_VECTORS + 1
# The columns of Hessenberg's matrix, the two sides of each rotation, and the right-hand side.
HESSENBERG_SIZE = (KRYLOV_VECTORS + 3) * _ROW


def define(module: Module) -> None:
    """`_gmres(solver, clock, gamma, tolerance)` gives whether it has gained anything.

    The first of `stages` is the derivative at `trial`. The third comes as the preconditioned
    residual, and leaves as the solution.
    """
    with module.function("_gmres", BOOL, POINTER, FLOAT, FLOAT, FLOAT) as builder:
        _Gmres(builder).solve(*builder.parameters[1:])


class _Gmres(SolverCode):
    def _product(self, a: Array, b: Array) -> Value:
        total = self.total()
        with self.variables() as each:
            total.value += each[a] * each[b]
        return self.mean_square(total)

    def _normalise(self, vector: Array) -> Value:
        length = self.builder.intrinsic("sqrt", self._product(vector, vector))
        factor = (length > 0).choose(1 / length, 0)
        with self.variables() as each:
            each[vector] *= factor
        return length

    def solve(self, clock: Value, gamma: Value, tolerance: Value) -> None:
        builder, basis, matrix = self.builder, self.linear.basis, self.linear.hessenberg
        cosines, sines, target = (matrix.at((KRYLOV_VECTORS + k) * _ROW) for k in range(3))
        change = self.row(self.stages, 2)
        with self.variables() as each:
            each[basis] = each[change] * each[self.weights]
        target[0] = start = self._normalise(basis)
        with builder.when(start <= tolerance):
            builder.give(builder.constant(1, BOOL))
        count = builder.variable(builder.constant(0, INT))
        with builder.loop() as loop:
            n = count.value
            column, new = matrix.at(n * _ROW), self.row(basis, n + 1)
            with builder.when(~self._apply(clock, gamma, self.row(basis, n), new)):
                builder.give(builder.constant(0, BOOL))
            with builder.range(0, n + 1) as k:
                column[k] = overlap = self._product(new, self.row(basis, k))
                with self.variables() as each:
                    each[new] -= overlap * each[basis, k]
            below = self._normalise(new)
            with builder.range(0, n) as k:
                upper, lower = column[k], column[k + 1]
                column[k] = cosines[k] * upper + sines[k] * lower
                column[k + 1] = cosines[k] * lower - sines[k] * upper
            length = builder.intrinsic("sqrt", column[n] * column[n] + below * below)
            cosines[n], sines[n], column[n] = column[n] / length, below / length, length
            target[n + 1], target[n] = -sines[n] * target[n], cosines[n] * target[n]
            count.value = n + 1
            self.work.value += self.size * (n + 2)
            loop.leave_if(~(abs(target[n + 1]) > tolerance) | (n + 1 == KRYLOV_VECTORS))
        with self.variables() as each:
            each[change] = 0
        with builder.range(0, count.value) as turn:
            n = count.value - 1 - turn
            share = target[n] / matrix[n * _ROW + n]
            with builder.range(0, n) as k:
                target[k] -= share * matrix[n * _ROW + k]
            with self.variables() as each:
                each[change] += share * each[basis, n] / each[self.weights]
        # A stalled iteration gives a small change, which Newton's would take for convergence.
        builder.give(abs(target[count.value]) <= tolerance.greatest(0.1 * start))

    def _apply(self, clock: Value, gamma: Value, vector: Array, out: Array) -> Value:
        with self.variables() as each:
            each[self.inner] = each[self.trial] + each[vector] / each[self.weights]
        finite = self.rhs(clock, self.inner, out)
        with self.variables() as each:
            response = gamma * (each[out] - each[self.stages])
            each[out] = each[vector] / each[self.weights] - response
        self.run_part("_solve", out)
        with self.variables() as each:
            each[out] *= each[self.weights]
        return finite
