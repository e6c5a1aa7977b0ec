"""Generates a step of the backward differentiation formulas, of orders 1 to 5.

They are in Nordsieck's form with fixed coefficients, as in K. Radhakrishnan and A. C. Hindmarsh,
"Description and use of LSODE, the Livermore solver for ordinary differential equations" (1993).
The correction to the predicted solution, `error`, is a backward difference of order q + 1.
"""

import math
from collections.abc import Callable

import numpy as np

from crn._jit.ir import Module
from crn._jit.values import BOOL, INT, POINTER, VOID, Array, Operand, Value
from crn._solvers.ode.error_control import allow_for_emergence, end_emerging, weigh
from crn._solvers.ode.layout import HIGHEST_ORDER
from crn._solvers.ode.positivity import PROJECTED, REFUSED, judge
from crn._solvers.ode.pruning import prune_products
from crn._solvers.ode.solver_code import SolverCode, Variables, rough_exp2, rough_log2

_ORDERS = range(1, HIGHEST_ORDER + 1)
_TERMS = range(HIGHEST_ORDER + 1)
# Term k gains this share of the correction: the coefficients of (1 + x)(1 + x/2)...(1 + x/q).
_SHARES = [
    np.pad(np.poly(-1 / np.arange(1, q + 1)), (0, HIGHEST_ORDER - q)).tolist() for q in _ORDERS
]
_ITERATIONS = 3
# Newton's iteration may leave this share of the tolerance.
_CONVERGED = 0.1
# GMRES may leave this share of that. Any more would roughen the solution, and keep the order low.
_LINEAR = 0.01
# Steps are chosen for an error this many times below the tolerance, at the same or a new order.
_MARGIN, _MARGIN_UP = 6, 10
_LEAST_GROWTH, _MOST_GROWTH = 1.3, 10
# A Jacobian from a steep place makes every correction look small, and the solver would then take
# ever longer steps along a false path. So it is renewed once steps have grown this much.
_STALE_GROWTH = 30
_STEPS_PER_FACTORS, _STEPS_PER_DIFFERENCES = 20, 50


def define(module: Module) -> None:
    """`_bdf_step(solver)` tries `step`, sets the next, and gives whether it was accepted."""
    with module.function("_bdf_step", BOOL, POINTER, attributes="noinline") as builder:
        _Step(builder).attempt()


def begin(code: SolverCode) -> None:
    """Take over the polynomial of a Runge-Kutta step, or only its tangent if steps are failing."""
    code.order.value, code.next_order.value, code.hold.value = 4, 3, 2
    with code.builder.when(code.rejections.value > 0):
        code.order.value = code.next_order.value = 1
        code.unit.value = code.step.value
        with code.variables() as each:
            each[code.terms, 1] = code.step.value * each[code.stages]
            for k in _ORDERS[1:]:
                each[code.terms, k] = 0
    code.factored_gamma.value = code.fresh_gamma.value = 0
    code.factored_at.value = code.jacobian_at.value = -1


class _Step(SolverCode):
    def _by_order(self, numbers: list[float]) -> Value:
        found = self.builder.constant(numbers[0])
        for order, number in enumerate(numbers[1:], 2):
            found = (self.order.value == order).choose(number, found)
        return found

    def attempt(self) -> None:
        builder = self.builder
        self._rescale()
        shares = [self._by_order([each[k] for each in _SHARES]) for k in _TERMS]
        order = self.order.value.to_float()
        with builder.when(~self._converge(self.step.value / shares[1], 1 / (order + 1))):
            with builder.when(self.jacobian_at.value >= self.steps.value - 1):
                self._shrink(0.25)
            self.factored_gamma.value = self.fresh_gamma.value = 0
            builder.give(builder.constant(0, BOOL))
        square = self._norm(lambda each: each[self.error]) / ((order + 1) * (order + 1))
        with builder.when(~(square <= 1)):
            self._reject(square)
            builder.give(builder.constant(0, BOOL))
        verdict = judge(self)
        with builder.when(verdict == REFUSED):
            self._shrink(0.5)
            builder.give(builder.constant(0, BOOL))
        with self.variables() as each:
            terms = [each[self.terms, k] for k in _TERMS]
            for low in _TERMS[:-1]:
                for k in reversed(_TERMS[low:-1]):
                    terms[k] += terms[k + 1]
            each[self.terms] = each[self.trial]
            for k in _ORDERS:
                each[self.terms, k] = terms[k] + shares[k] * each[self.error]
        with builder.when(verdict == PROJECTED), self.variables() as each:
            is_moved = each[self.inner] != each[self.trial]
            each[self.terms] = each[self.inner]
            for k in _ORDERS:
                each[self.terms, k] = is_moved.choose(0, each[self.terms, k])
        end_emerging(self, self.error, 1 / (order + 1))
        self.hold.value -= 1
        with builder.when(self.hold.value <= 0):
            self._choose_step(square, order)
        with self.variables() as each:
            each[self.last_error] = each[self.error]
        builder.give(builder.constant(1, BOOL))

    def _norm(self, read: Callable[[Variables], Value]) -> Value:
        """The weighted mean square."""
        total = self.total()
        with self.variables() as each:
            self.add_square(total, read(each) * each[self.weights])
        return self.mean_square(total)

    def _rescale(self) -> None:
        """Bring the polynomial to the order and the step that were chosen, now that it is read."""
        builder, old, new = self.builder, self.order.value, self.next_order.value
        with builder.when(new != old):
            factorials = [1 / math.factorial(q + 1) for q in _ORDERS]
            share = (new > old).choose(self._by_order(factorials), 0)
            with self.variables() as each:
                each[self.terms, old.greatest(new)] = share * each[self.last_error]
            self.order.value = new
        with builder.when(self.step.value != self.unit.value):
            ratio = self.step.value / self.unit.value
            with self.variables() as each:
                power = ratio
                for k in _ORDERS:
                    each[self.terms, k] *= power
                    power *= ratio
            self.unit.value = self.step.value
            self.hold.value = self.hold.value.greatest(2)

    def _converge(self, gamma: Value, share: Value) -> Value:
        """Newton's iteration for x - γ f(x), with a matrix that may be some steps old."""
        builder, linear = self.builder, self.linear
        derivative, aim, change = (self.row(self.stages, k) for k in range(3))
        with self.variables() as each:
            terms = [each[self.terms, k] for k in _TERMS]
            each[self.trial] = sum(terms[-2::-1], terms[-1])
            slope = sum([k * terms[k] for k in _TERMS[-2:0:-1]], HIGHEST_ORDER * terms[-1])
            each[aim], each[self.error] = gamma / self.step.value * slope, 0
        clock, limit = self.clock.value + self.step.value, _CONVERGED / share
        converged, last = builder.variable(builder.constant(0, BOOL)), builder.variable(limit)
        turn = builder.variable(builder.constant(0, INT))
        with builder.loop() as loop:
            loop.leave_if(~self.rhs(clock, self.trial, derivative))
            with builder.when(turn.value == 0):
                loop.leave_if(~self._factorise(gamma))
            with self.variables() as each:
                each[change] = gamma * each[derivative] - each[aim] - each[self.error]
            self.run_part("_solve", change)
            with builder.when(turn.value == 0):
                self._weigh(change)
            # Factors for another γ are too strong or too weak in the stiff directions.
            damping = builder.variable(2 / (1 + gamma / self.factored_gamma.value))
            with builder.when(linear.is_complete == 0):
                loop.leave_if(~self.run_part("_gmres", clock, gamma, _LINEAR * limit, returns=BOOL))
                damping.value = 1
            total = self.total()
            with self.variables() as each:
                move = damping.value * each[change]
                each[self.error] += move
                each[self.trial] += move
                self.add_square(total, move * each[self.weights])
            norm = builder.intrinsic("sqrt", self.mean_square(total))
            with builder.when(turn.value > 0):
                self.contraction.value = (0.3 * self.contraction.value).greatest(norm / last.value)
            converged.value = norm * self.contraction.value.least(1) <= limit
            turn.value += 1
            diverges = (turn.value > 1) & ~(norm < 2 * last.value)
            loop.leave_if(converged.value | diverges | (turn.value == _ITERATIONS))
            last.value = norm
        return converged.value

    def _weigh(self, change: Array) -> None:
        with self.variables() as each:
            each[self.inner] = each[self.trial] + each[change]
        with self.builder.when(self.is_emerging.value != 0):
            allow_for_emergence(self, self.inner)
        with self.variables() as each:
            weigh(self, each, each[self.inner])

    def _factorise(self, gamma: Value) -> Value:
        """If the factors no longer serve. Gives whether there are some."""
        builder, linear, steps = self.builder, self.linear, self.steps.value
        usable = builder.variable(builder.constant(1, BOOL))
        # Dear factors are kept until as much has been spent on steps.
        keep = (linear.jacobian_cost + linear.factor_cost).to_float()
        keep = (keep / (self.rhs_cost + linear.solve_cost).to_float()).greatest(_STEPS_PER_FACTORS)
        is_old = (steps - self.factored_at.value).to_float() >= keep
        with builder.when(~(abs(gamma / self.factored_gamma.value - 1) <= 0.3) | is_old):
            is_stale = steps - self.jacobian_at.value >= _STEPS_PER_DIFFERENCES
            is_stale |= ~(gamma < _STALE_GROWTH * self.fresh_gamma.value)
            # An analytic Jacobian costs less than the steps that a fresh one saves.
            with builder.when(is_stale | (linear.block_count == 0)):
                prune_products(self)
                builder.call("jacobian", VOID, self.machine, self.partials, linear.pointer)
                self.work.value += linear.jacobian_cost
                self.fresh_gamma.value, self.jacobian_at.value = gamma, steps
            usable.value = self.run_part("_factorise", gamma, returns=BOOL)
            self.factored_gamma.value, self.factored_at.value = gamma, steps
            self.contraction.value = 1
        return usable.value

    def _shrink(self, ratio: Operand) -> None:
        self.step.value *= ratio
        self.hold.value = self.order.value + 1

    def _reject(self, square: Value) -> None:
        """Where the error fails again the higher terms are in doubt, and are dropped."""
        builder, order, again = self.builder, self.order.value, self.rejections.value > 0
        ratio = _growth(square.least(1e30), order.to_float() + 1, _MARGIN)
        self._shrink((ratio > 0.1).choose(ratio, 0.1).least(again.choose(0.2, 0.9)))
        with builder.when(again):
            self.next_order.value = (order - 1).greatest(1)
        with builder.when(again & (order == 1)):
            finite = self.rhs(self.clock.value, self.terms, self.stages)
            with builder.when(finite), self.variables() as each:
                each[self.terms, 1] = self.unit.value * each[self.stages]

    def _choose_step(self, square: Value, order: Value) -> None:
        """Take the order that allows the longest step."""
        now = self.order.value
        top = self._by_order([math.factorial(q - 1) for q in _ORDERS])
        lower = self._norm(lambda each: top * each[self.terms, now])
        higher = self._norm(lambda each: (each[self.error] - each[self.last_error]) / (order + 2))
        same = _growth(square, order + 1, _MARGIN)
        down = (now > 1).choose(_growth(lower, order, _MARGIN), 0)
        up = (now < HIGHEST_ORDER).choose(_growth(higher, order + 2, _MARGIN_UP), 0)
        best = same.greatest(down).greatest(up)
        self.hold.value = 2
        with self.builder.when(best >= _LEAST_GROWTH):
            self.next_order.value = (best == same).choose(
                now, (best == down).choose(now - 1, now + 1)
            )
            self.step.value *= best.least(_MOST_GROWTH)
            self.hold.value = self.next_order.value + 1


def _growth(square: Value, power: Value, margin: float) -> Value:
    """Of the step, for an error that goes as a power of it, and has the given mean square."""
    return rough_exp2(rough_log2(square * margin**2) / (-2 * power) - 0.06)
