"""Statistics of simulated populations, after a start that is left out."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import crn
from crn import ModelError
from crn.files import suggestion
from webworld._inputs import link_places
from webworld._populations import populated
from webworld._studies.arguments import positive
from webworld._web import ENVIRONMENT, Web

Names = str | Sequence[str]


class Estimate(NamedTuple):
    """A value and its standard error, which is NaN where there is only one run."""

    value: float
    error: float

    def __str__(self) -> str:
        if not 0 < self.error < np.inf:
            return f"{self.value:.3g}"
        digits = max(0, 1 - int(np.floor(np.log10(self.error))))
        return f"{self.value:.{digits}f} ± {self.error:.{digits}f}"


def mean_of(samples: np.ndarray) -> Estimate:
    """The mean of independent samples, leaving out NaN."""
    samples = samples[~np.isnan(samples)]
    if len(samples) < 2:
        return Estimate(float(samples[0]) if len(samples) else np.nan, np.nan)
    return Estimate(float(samples.mean()), float(samples.std(ddof=1) / np.sqrt(len(samples))))


def _jackknife(whole: float, without_each: np.ndarray) -> Estimate:
    return Estimate(float(whole), float(np.sqrt((len(without_each) - 1) * without_each.var())))


@dataclass(frozen=True)
class Correlation:
    """`y(t + offset)` against `x(t)`, at the offset of largest r². If it is negative, y leads.

    `gradient` is that of the line that treats x and y alike, ±σ_y / σ_x (the reduced major axis).
    `slope` is that of the least-squares regression of y on x, which is r times as steep.
    """

    r2: Estimate
    offset: float
    gradient: Estimate
    slope: Estimate


class Measurements:
    """Measurements of an ensemble that `crn.simulate` made from a web's network.

    Means, variances and correlations use only the runs without an extinction. Standard errors come
    from the spread between runs.

    Args:
        web: the web that was simulated.
        result: the runs, with each species' total recorded.
        after: the time from which means, variances and correlations are taken.
    """

    def __init__(
        self, web: Web, result: crn.Result | Mapping[str, np.ndarray], after: float = 0
    ) -> None:
        self._web, self._result = populated(web), result
        if isinstance(result, crn.Result):
            self._time = result.time
        elif isinstance(result, Mapping) and "time" in result:
            self._time = np.asarray(result["time"])
        else:
            raise ModelError(f"measurements need the result of crn.simulate, not {result!r:.60}.")
        self._late = self._time >= positive("after", after, or_zero=True)
        if not self._late.any():
            raise ModelError(f"after = {after:g} is past the last time, {self._time[-1]:g}.")

    def extinction_times(self) -> dict[str, np.ndarray]:
        """Find when each species died out.

        Returns:
            For each species and run, the first output time at which it is gone, or infinity. A
            species that is absent at the start has NaN.
        """
        times = {}
        for name in self._web.species:
            gone = self._total(name) <= 0
            found = np.where(gone.any(axis=1), self._time[gone.argmax(axis=1)], np.inf)
            times[name] = np.where(gone[:, 0], np.nan, found)
        return times

    @property
    def intact(self) -> np.ndarray:
        """For each run, whether it had no extinction."""
        return np.isfinite(list(self.extinction_times().values())).sum(axis=0) == 0

    def mean(self, species: Names) -> Estimate:
        """The mean population, over time and runs.

        Args:
            species: a species, or a list of species for their sum.

        Returns:
            An estimate, with its `value` and standard `error`.
        """
        return mean_of(self._window(species).mean(axis=1))

    def variance_over_mean(self, species: Names) -> Estimate:
        """The variance about the ensemble's mean, over that mean. It is 1 for Poisson counts.

        The arguments are as for `mean`.

        Returns:
            An estimate, with its `value` and standard `error`.
        """
        x = self._window(species)
        shift = x.mean()
        with np.errstate(divide="ignore", invalid="ignore"):
            mean, square = _leaving_out(x - shift), _leaving_out((x - shift) ** 2)
            ratio = (square - mean**2) / (mean + shift)
        return _jackknife(ratio[0], ratio[1:])

    def correlation(self, x: Names, y: Names, max_offset: float = 2) -> Correlation:
        """Find the best linear relation between two series, with one shifted in time.

        Args:
            x: a species, or a list of species for their sum.
            y: another, which is the one that is shifted.
            max_offset: the largest shift to try, in either direction.

        Returns:
            The largest `r2`, and the `offset` of y that gives it, which is negative if y leads.
            `slope` is that of the regression of y on x, and `gradient` is ±σ_y / σ_x. All but the
            offset have a `value` and an `error`.
        """
        xs, ys = (series - series.mean() for series in (self._window(x), self._window(y)))
        steps = np.diff(self._time[self._late])
        if len(steps) < 2 or not np.allclose(steps, steps[0], atol=0):
            raise ModelError("a correlation needs three or more evenly spaced output times.")
        reach = positive("max_offset", max_offset, or_zero=True) / steps[0] + 1e-9
        most = int(min(reach, len(steps) // 2))
        fits = {lag: _fit(xs, ys, lag) for lag in sorted(range(-most, most + 1), key=abs)}
        lag = max(fits, key=lambda lag: fits[lag][0, 0])
        r2, gradient, slope = (_jackknife(row[0], row[1:]) for row in fits[lag])
        return Correlation(r2, float(lag * steps[0]), gradient, slope)

    def occupancy(self) -> dict[tuple[str, str], float]:
        """Measure how much of the time each link is in use.

        In variant II that is while an individual follows it: record "hungry" and "sated". In
        variant I it is while the ESS gives it effort: record "f".

        Returns:
            The fraction of the time, for each possible (predator, prey).
        """
        places, nodes = link_places(self._web), (ENVIRONMENT, *self._web.species)
        used = self._in_use(len(places))
        fractions = self._kept(used).mean(axis=(0, 1)).tolist()
        return {
            (nodes[place // len(nodes)], nodes[place % len(nodes)]): fraction
            for place, fraction in zip(places.tolist(), fractions, strict=True)
            if self._web.scores.flat[place] > 0
        }

    def _in_use(self, links: int) -> np.ndarray:
        for families in (["hungry", "sated"], ["f"]):
            with suppress(KeyError):
                amounts = [self._result[name] for name in families]
                if all(amount.shape[2:] == (links,) for amount in amounts):
                    return np.any(amounts, axis=0)
        raise ModelError(
            "occupancy needs the links: simulate with record=[*web.species, 'hungry', 'sated'],"
            " or in variant I with record=[*web.species, 'f']."
        )

    def _total(self, species: Names) -> np.ndarray:
        if not isinstance(species, Iterable):
            raise ModelError(f"give a species' name, or a list of names, not {species!r}.")
        names = [species] if isinstance(species, str) else list(species)
        if not names:
            raise ModelError("name at least one species.")
        for name in names:
            if not isinstance(name, str) or name not in self._web.species:
                hint = suggestion(str(name), self._web.species)
                raise ModelError(f"the web has no species '{name}'.{hint}")
        total = np.sum([self._result[name] for name in names], axis=0, dtype=float)
        if total.shape[1:] != self._time.shape:
            raise ModelError(f"'{names[0]}' must be runs by times, not of shape {total.shape}.")
        return total

    def _window(self, species: Names) -> np.ndarray:
        return self._kept(self._total(species))

    def _kept(self, series: np.ndarray) -> np.ndarray:
        intact = self.intact
        if not intact.any():
            raise ModelError("every run lost a species. Make more runs, or raise omega.")
        return series[intact][:, self._late]


def _leaving_out(series: np.ndarray) -> np.ndarray:
    """The mean over all runs, followed by the means with each run left out in turn."""
    means = series.mean(axis=1)
    return np.append(means.mean(), (means.sum() - means) / np.float64(len(means) - 1))


def _fit(x: np.ndarray, y: np.ndarray, lag: int) -> np.ndarray:
    """Rows of r², gradient and slope, each in the order of `_leaving_out`."""
    length = x.shape[1] - abs(lag)
    x, y = x[:, max(-lag, 0) :][:, :length], y[:, max(lag, 0) :][:, :length]
    with np.errstate(divide="ignore", invalid="ignore"):
        mx, my = _leaving_out(x), _leaving_out(y)
        xx, yy = _leaving_out(x * x) - mx**2, _leaving_out(y * y) - my**2
        xy = _leaving_out(x * y) - mx * my
        return np.array([xy**2 / (xx * yy), np.sign(xy) * np.sqrt(yy / xx), xy / xx])
