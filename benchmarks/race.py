"""Time one row: every setting of every simulator, on one model.

Each entrant first climbs a ladder of ever larger jobs, until one is long enough to time. Those
within `CONTENDER` times the best of their side are then timed over the whole horizon, in
interleaved rounds. The others keep the estimate from the ladder, and are marked so.
"""

import math
import statistics
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from benchmarks.same_work import sampling_gap, trajectory_gap
from benchmarks.worker import Failed, Worker

CONTENDER = 2
FRACTIONS = (1 / 4096, 1 / 512, 1 / 64, 1 / 16, 1 / 4)
REFERENCE_RUNS = 16
MOST_CALLS = 2000
# Island A's peers run μ = 0, whose populations differ a little from those of μ = 0.1.
WEB_FIRINGS_TOLERANCE = 0.05


@dataclass(frozen=True)
class Effort:
    rounds: int
    seconds: float  # of CPU time for one entrant in one round, unless one run takes longer
    horizon: float  # the fraction of each model's horizon to simulate
    limit: float  # CPU seconds for a peer to load, or to finish one job


@dataclass
class Entrant:
    worker: Worker
    setting: str
    failure: str | None = None
    estimate: float = math.inf  # CPU seconds for the row
    rounds: list[float] = field(default_factory=list)
    samples: list = field(default_factory=list)  # each with its fraction of the horizon

    @property
    def is_ours(self):
        return self.worker.name == "crn"


class Race:
    def __init__(self, entrants, reference, t_end, runs, effort):
        """The first entrant is crn as users get it. `reference` is crn on the peers' input."""
        self.entrants, self.ours, self.reference = entrants, entrants[0], reference
        self.t_end, self.runs, self.effort, self.ode = t_end, runs, effort, reference.ode
        self.reference_runs = cache(self._reference_runs)

    def run(self):
        self._screen(self.ours)
        method = self.ours.samples[-1][1].method
        self.entrants = [
            each for each in self.entrants if each is self.ours or each.setting != method
        ]
        for entrant in self.entrants[1:]:
            self._attempt(self._screen, entrant)
        for done in range(self.effort.rounds):
            for entrant in self.entrants:
                # Long jobs are less noisy, and get fewer rounds.
                spent = sum(sample.cpu for _, sample in entrant.samples)
                is_due = not entrant.rounds or spent < 20 * self.effort.seconds
                if is_due and len(entrant.rounds) <= done and self._contends(entrant):
                    self._attempt(self._round, entrant)
        return {
            "t_end": self.t_end,
            "runs": self.runs,
            "method": method,
            "firings": float(self._firings(self.ours, 1).mean()),
            "entrants": [self._outcome(entrant) for entrant in self.entrants],
        }

    def _attempt(self, step, entrant):
        try:
            if not entrant.failure:
                step(entrant)
        except Failed as failure:
            if entrant is self.ours:
                raise
            entrant.failure, entrant.estimate = str(failure), math.inf

    def _best(self, entrant):
        return min(each.estimate for each in self.entrants if each.is_ours == entrant.is_ours)

    def _contends(self, entrant):
        return entrant is self.ours or entrant.estimate <= CONTENDER * self._best(entrant)

    def _time(self, entrant, fraction, count):
        runs, calls = (count, 1) if self.runs > 1 else (1, count)
        limit = 600 if entrant is self.ours else self.effort.limit
        if self.ode:  # whoever is stopped at this limit has lost already
            limit = min(limit, 1 + 1.2 * self._best(entrant)) if count == 1 else limit
        sample = entrant.worker.run(entrant.setting, fraction * self.t_end, runs, calls, limit)
        entrant.samples.append((fraction, sample))
        return sample.cpu * self.runs / count

    def _screen(self, entrant):
        # Lockstep makes crn's time no multiple of the number of runs, so it always makes them all.
        count = self.runs if entrant.is_ours else 1
        # The steps of a stiff solver are not spread evenly, so its time cannot be extrapolated.
        fractions = () if self.ode or entrant is self.ours else FRACTIONS
        for fraction in fractions:
            cost = self._time(entrant, fraction, count)
            if not entrant.is_ours and self.runs == 1 and cost > 1 + 10 * self._best(entrant):
                raise Failed(f"over {cost:.1f} s")  # for only a part of the horizon
            fixed = min(sample.cpu for _, sample in entrant.samples) * self.runs / count
            if (cost - fixed) * count / self.runs > self.effort.seconds / 3:
                share = self._mean_firings(fraction) / self._mean_firings(1)
                entrant.estimate = fixed + (cost - fixed) / max(share, 1e-9)
                return
        most = self.runs if self.runs > 1 else MOST_CALLS
        while True:
            entrant.estimate = self._time(entrant, 1, count)
            seconds = entrant.samples[-1][1].cpu
            if seconds > self.effort.seconds:
                entrant.rounds.append(entrant.estimate)
            if seconds > self.effort.seconds / 3 or count == most:
                return
            count = min(4 * count, most)

    def _round(self, entrant):
        count = min(math.ceil(self.effort.seconds * self.runs / entrant.estimate), MOST_CALLS)
        if self.runs > 1:
            # A peer's runs follow one another, so fewer of them cost the same for each.
            count = self.runs if entrant.is_ours else min(2 * count, self.runs)
        entrant.rounds.append(self._time(entrant, 1, count))
        entrant.estimate = statistics.median(entrant.rounds)

    def _reference_runs(self, fraction):
        if self.reference is self.ours.worker:
            done = [sample for at, sample in self.ours.samples if at == fraction]
        else:
            done = []
        if (missing := REFERENCE_RUNS - sum(len(sample.prints) for sample in done)) > 0:
            done.append(self.reference.run("auto", fraction * self.t_end, calls=missing))
        return (
            np.concatenate([sample.prints for sample in done]),
            np.concatenate([sample.firings for sample in done]),
        )

    def _mean_firings(self, fraction):
        if fraction == 1:
            return self._firings(self.ours, 1).mean()
        return self.reference_runs(fraction)[1].mean()

    def _firings(self, entrant, fraction):
        counts = [sample.firings for at, sample in entrant.samples if at == fraction]
        return None if counts[0] is None else np.concatenate(counts)

    def _gap(self, entrant, fraction):
        if self.ode:
            return trajectory_gap(self.ours.samples[0][1].prints, entrant.samples[0][1].prints)
        prints, firings = self.reference_runs(fraction)
        counted = self._firings(entrant, fraction)
        if entrant.is_ours and entrant.worker is not self.reference:
            return float(abs(counted.mean() / firings.mean() - 1) / WEB_FIRINGS_TOLERANCE)
        theirs = np.concatenate([sample.prints for at, sample in entrant.samples if at == fraction])
        gap = sampling_gap(prints, theirs)
        return gap if counted is None else max(gap, sampling_gap(firings, counted))

    def _outcome(self, entrant):
        names = {"simulator": entrant.worker.name, "setting": entrant.setting}
        if entrant.failure:
            return names | {"failure": entrant.failure}
        fraction, last = entrant.samples[-1]
        is_reference = entrant is self.ours and entrant.worker is self.reference
        return names | {
            "seconds": entrant.estimate,
            "rounds": entrant.rounds,
            "set_up": entrant.worker.set_up[entrant.setting],
            "horizon": fraction,
            "runs": last.runs,
            "gap": 0.0 if is_reference else self._gap(entrant, fraction),
        }
