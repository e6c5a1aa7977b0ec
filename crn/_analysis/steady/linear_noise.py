"""Van Kampen's linear noise approximation about a stable steady state.

Deviations z from the state follow dz = J z dt + dW, where dW has the covariance B dt and
B adds up rate × change × changeᵀ over the reactions. So J Σ + Σ Jᵀ + B = 0.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crn import _arguments as checked
from crn._analysis.by_name import ByName
from crn._analysis.kinetics import refuse_unless_plain_jumps
from crn._analysis.steady.fixed_point import FixedPoint
from crn._analysis.steady.linearisation import ROUNDING, Linearised, without_rounding
from crn._analysis.steady.lyapunov import propagated, stationary_covariance
from crn._analysis.steady.steady_state import by_output, find
from crn._errors import ModelError
from crn._network import Network

_PURPOSE = "the linear noise approximation"


def linear_noise(
    net: Network,
    *,
    values: Mapping[str, Any] | None = None,
    near: Mapping[str, float] | None = None,
) -> LinearNoise:
    """The stationary fluctuations about the steady state reached from the initial amounts.

    Args:
        net: a network with a stochastic meaning. Its steady state must be stable.
        values: overrides parameters and initial amounts, as in `crn.simulate`.
        near: a guess at the state, as in `crn.steady_state`.

    Returns:
        The means, variances, correlations and spectra.
    """
    refuse_unless_plain_jumps(checked.network(net)._model, _PURPOSE)
    return LinearNoise(find(net, _PURPOSE, values, near))


class LinearNoise:
    """What `crn.linear_noise` returns. Every name is that of a species or an observable.

    Attributes:
        mean: by name, the value at the steady state.
        variance: by name, the variance of the fluctuations about it.
    """

    @np.errstate(all="ignore")
    def __init__(self, point: FixedPoint) -> None:
        from scipy.sparse import csr_array

        _refuse_unless_stable(point)
        kinetics, amounts = point.kinetics, point.amounts
        # Reactions that have died away make no noise, so an extinct species has exactly none.
        firing = point.within(kinetics.rates(amounts) > 0)
        linear = Linearised(kinetics, amounts, firing.changes, point.moving & (amounts != 0))
        _refuse_unless_jumps(point, linear)
        reduction = linear.reduction
        # z holds the reduction's sums, each in units of a Poisson deviation, so that rare and
        # abundant species are equally well resolved.
        unit = np.sqrt(abs(reduction.sums) @ amounts)
        to_free = np.linalg.inv((reduction.sums @ reduction.link).toarray()) * unit
        self._jacobian = linear.jacobian @ to_free / unit[:, None]
        self._diffusion = (reduction.changes * linear.rates @ reduction.changes.T).toarray()
        self._diffusion /= np.outer(unit, unit)
        self._covariance = stationary_covariance(self._jacobian, self._diffusion)
        rows = without_rounding(linear.derivatives.outputs, reduction.link)
        rows = without_rounding(rows, csr_array(to_free)).toarray()
        rows[~point.resting_outputs()] = np.nan
        self._rows = ByName(zip(kinetics.model.outputs, rows, strict=True))
        means = kinetics.outputs(point.limit)
        variances = np.maximum((rows @ self._covariance * rows).sum(axis=1), 0)
        self.mean: Mapping[str, float] = by_output(point, means)
        self.variance: Mapping[str, float] = by_output(
            point, np.where(np.isinf(means), np.inf, variances)
        )
        self._where = point.where()

    def covariance(self, first: str, second: str, lag: ArrayLike = 0) -> Any:
        """The covariance of one quantity at time t with another at t + lag.

        Args:
            first: the name of the quantity at t.
            second: the name of the quantity at t + lag.
            lag: a time, which may be negative, or an array of times.

        Returns:
            The covariance, in the shape of `lag`.
        """
        a, b = self._rows[first], self._rows[second]

        def at(delay: float) -> float:
            earlier, later = (a, b) if delay >= 0 else (b, a)
            now = self._covariance @ earlier
            return later @ (propagated(self._jacobian, abs(delay), now) if delay else now)

        return _at_each(at, "lag", lag)

    def correlation(self, first: str, second: str, lag: ArrayLike = 0) -> Any:
        """The covariance over both standard deviations. The arguments are as for `covariance`.

        Returns:
            The correlation, in the shape of `lag`. It is NaN if either quantity does not vary.
        """
        spread = np.sqrt(self.variance[first]) * np.sqrt(self.variance[second])
        return self.covariance(first, second, lag) / (spread or np.nan)

    def spectrum(self, name: str, angular_frequency: ArrayLike) -> Any:
        """The two-sided power spectrum S(ω) = ∫ C(τ) exp(−iωτ) dτ of the autocovariance C.

        The variance is ∫ S(ω) dω / 2π over all ω. The one-sided density in cycles, as
        `scipy.signal.welch` gives it, is 2 S(2πf).

        Args:
            name: a species or an observable.
            angular_frequency: ω, in radians for each unit of time, or an array of them.

        Returns:
            S(ω), in the shape of `angular_frequency`.
        """
        row, identity = self._rows[name], np.eye(len(self._jacobian))

        def at(omega: float) -> float:
            response = np.linalg.solve(1j * omega * identity - self._jacobian.T, row)
            return (response @ self._diffusion @ response.conj()).real

        return _at_each(at, "angular_frequency", angular_frequency)

    def __repr__(self) -> str:
        return f"<LinearNoise about {self._where}>"


def _refuse_unless_stable(point: FixedPoint) -> None:
    if point.attracts:
        return
    if point.stability == "unstable":
        effect = "Fluctuations grow until they leave it"
    else:
        effect = "Nothing pulls every fluctuation back, as on a line of steady states or a centre"
    raise ModelError(
        f"The steady state ({point.where()}) is {point.verdict()}. {effect}, so {_PURPOSE} has no "
        "stationary variance. Start near a stable state, or use crn.simulate."
    )


def _refuse_unless_jumps(point: FixedPoint, linear: Linearised) -> None:
    model = point.kinetics.model
    refuse_unless_plain_jumps(model.declared, _PURPOSE)
    for outcome in model.changes.tocoo().col[model.changes.data % 1 != 0]:
        name = model.lowered.channel_name(model.channels[outcome])
        raise ModelError(
            f"A stoichiometry of '{name}' is no whole number, and {_PURPOSE} needs counts."
        )
    for species in np.flatnonzero(point.limit < 0):
        raise ModelError(
            f"'{model.variables[species]}' is {point.limit[species]:.6g} at the steady "
            "state, which is no count. Make the laws that consume it fall to 0 with it."
        )
    for outcome in np.flatnonzero(linear.rates < 1e3 * ROUNDING * linear.gross).tolist():
        raise ModelError(
            f"The rate of {model.describe(outcome)} is negative at the steady "
            "state or beside it. A net rate hides the noise of its two directions: write each "
            "as its own reaction."
        )


def _at_each(function: Callable[[float], float], name: str, given: Any) -> Any:
    try:
        numbers = np.asarray(given, float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if not np.isfinite(numbers).all():
        raise ModelError(f"{name} must be a finite number, or an array of them.")
    return np.vectorize(function, otypes=[float])(numbers)[()]
