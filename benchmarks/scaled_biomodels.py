"""How many published SBML models run as individuals, and whether their runs approach the ODE.

    python -m benchmarks.scaled_biomodels FOLDER [--individuals 1000] [--every 1]

Each model gets the size at which its median species peaks at `--individuals`, or a larger one at
which the rarest starts with 10. It runs exactly to time 100, unless it has a rate rule or its ODE
predicts over a million firings. Then it runs by `hybrid`; and if that fails too, exactly as far
as a million firings reach. For Linux and macOS.
"""

import argparse
import signal
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

import crn

T_END = 100
FIRINGS = 1e6
LARGEST_COUNT = 1e13
RAREST = 10
LARGER = 100


class TooSlow(crn.Error):
    pass


@contextmanager
def cpu_limit(seconds: float) -> Iterator[None]:
    def stop(*_: object) -> None:
        raise TooSlow(f"over {seconds:g} s")

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


class Trial:
    def __init__(self, net: crn.Network, individuals: float, seconds: float) -> None:
        self.net, self.seconds = net, seconds
        ode = abs(self.run(net, T_END, "ode"))
        peaks = ode.max(axis=0)[ode.any(axis=0)] if ode.any() else np.ones(1)
        rarest = min(ode[0][ode[0] > peaks.max() / LARGEST_COUNT], default=np.inf)
        wanted = max(individuals / np.median(peaks), RAREST / rarest)
        self.size = min(wanted, LARGEST_COUNT / peaks.max())
        self.counted = net.scaled(self.size)
        tallies = [f"fired({reaction.name})" for reaction in self.counted.reactions]
        self.firings = abs(self.run(self.counted, T_END, "ode", tallies)).sum(axis=1)

    def run(
        self, net: crn.Network, end: float, method: str, names: list[str] | None = None
    ) -> np.ndarray:
        """One run, as an array of times by names."""
        names = list(net.species) if names is None else names
        with cpu_limit(self.seconds):
            result = crn.simulate(net, end, method=method, seed=1, record=names or None, workers=1)
        return np.array([result[name][0] for name in names]).reshape(-1, len(result.time)).T

    def reach(self, firings: float) -> float:
        """The time by which the ODE predicts this many firings."""
        if self.firings[-1] <= firings:
            return T_END
        return float(np.interp(firings, self.firings, np.linspace(0, T_END, len(self.firings))))

    def outcome(self) -> tuple[str, str]:
        """What worked, and with which method."""
        end = self.reach(FIRINGS)
        if end == T_END:
            with suppress(crn.Error):
                self.run(self.counted, end, "auto")
                return "exactly", "auto"
        try:
            self.run(self.counted, T_END, "hybrid")
        except crn.Error:
            if end == T_END:
                raise
            self.run(self.counted, end, "auto")
            return "exactly, for a million firings only", "auto"
        return "by hybrid", "hybrid"

    def distances(self, method: str) -> list[float]:
        """From a run to the ODE, over how far the ODE moves; at the size, and at a larger one."""
        end = self.reach(FIRINGS / LARGER)
        ode = self.run(self.net, end, "ode")
        moved = np.linalg.norm(ode - ode[0])
        if not moved > 1e-6 * np.linalg.norm(ode):
            return []
        sizes = (self.size, self.size * LARGER)
        runs = (self.run(self.net.scaled(size), end, method) / size for size in sizes)
        return [float(np.linalg.norm(run - ode) / moved) for run in runs]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--individuals", type=float, default=1000)
    parser.add_argument("--seconds", type=float, default=10, help="of CPU time for each run")
    parser.add_argument("--every", type=int, default=1, help="take one model in this many")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    outcomes: Counter[str] = Counter()
    distances = []
    for path in sorted(options.folder.glob("*.xml"))[:: options.every]:
        try:
            net = crn.load(path)
        except crn.Error:
            continue
        outcome = "not at all"
        try:
            trial = Trial(net, options.individuals, options.seconds)
            outcome, method = trial.outcome()
            if found := trial.distances(method):
                distances.append(found)
                if found[1] > 0.1:
                    print(f"{path.stem}: {found[0]:.2g} and then {found[1]:.2g} from the ODE")
        except crn.Error as error:
            reason = str(error).replace(str(path), "line")[:150]
            print(f"{path.stem}: runs {outcome}: {reason}", flush=True)
        outcomes[outcome] += 1
    loaded = outcomes.total()
    print(f"\nOf {loaded} models that load, these run:")
    for outcome, count in outcomes.most_common():
        print(f"{count:6} {count / loaded:6.1%}  {outcome}")
    print(f"\nThe distance from one run to the ODE, on {len(distances)} models whose ODE moves:")
    for factor, column in zip((1, LARGER), np.transpose(distances), strict=True):
        near = np.mean(column < 0.1)
        print(f"{factor:6} times the size: median {np.median(column):.2g}; {near:.1%} below 0.1")


if __name__ == "__main__":
    main()
