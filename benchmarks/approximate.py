"""The error and the speed of tau-leaping and the Langevin equation, against exact runs.

    python benchmarks/approximate.py [CASE ...] [--effort 1] [--rtol 0.05]

It prints the table in docs/approximate.md. Times are CPU time on one thread.
"""

import argparse
import time
from pathlib import Path

import numpy as np

import crn
import webworld

EXAMPLES = Path(__file__).parents[1] / "examples"
MILLION = {"S": 1e6, "I": 1e4, "beta": 3e-7}
# Runs are recorded at the usual 101 points, and compared at four of them.
COMPARED = slice(25, None, 25)
FEWEST_FOR_VARIANCES = 1000


def island(omega):
    return webworld.network(webworld.load("island-a"), variant="IIb", mu=0.1, omega=omega)


# Each gives a network, its values, the horizon and the number of exact runs.
CASES = {
    "sir-1e6": lambda: (crn.load(EXAMPLES / "sir.crn"), MILLION, 60, 3000),
    "sir-1e3": lambda: (crn.load(EXAMPLES / "sir.crn"), {}, 60, 5000),
    "island-10": lambda: (island(10), {}, 0.5, 20),
    "island-300": lambda: (island(300), {}, 0.02, 20),
    "island-1e6": lambda: (island(1e6), {}, 0.001, 20),
}


def timed(net, t_end, runs, **settings):
    """The values to compare, and the seconds for each run once everything is compiled."""
    settings |= {"workers": 1, "record": net.observables or None}
    for few in {1, min(runs, 16)}:
        crn.simulate(net, t_end * 1e-6, runs=few, **settings)
    began = time.process_time()
    result = crn.simulate(net, t_end, runs=runs, **settings)
    seconds = (time.process_time() - began) / runs
    return np.stack([result[name][:, COMPARED] for name in result.names], axis=-1), seconds


def largest_errors(found, exact):
    """In means and in variances, over names and times; each with its standard error."""

    def mean(runs):
        return runs.mean(0), runs.var(0) / len(runs)

    def variance(runs):
        return runs.var(0, ddof=1), ((runs - runs.mean(0)) ** 2).var(0) / len(runs)

    for statistic in (mean, variance):
        if statistic is variance and len(exact) < FEWEST_FOR_VARIANCES:
            yield "too few runs"
            continue
        (ours, our_noise), (theirs, their_noise) = statistic(found), statistic(exact)
        error, noise = abs(ours / theirs - 1), np.sqrt(our_noise + their_noise) / theirs
        yield f"{100 * error.max():.2g}% ± {100 * noise.flat[error.argmax()]:.2g}"


def measure(name, effort, rtol):
    net, values, t_end, runs = CASES[name]()
    runs = max(2, round(runs * effort))
    # Only the direct method runs in lockstep, and needs many runs to show it.
    trials = {"direct": min(32, runs // 50 + 1), "next-reaction": 1, "rejection": 1}
    costs = {m: timed(net, t_end, n, method=m, values=values, seed=0)[1] for m, n in trials.items()}
    best = min(costs, key=costs.get)
    exact, exact_seconds = timed(net, t_end, runs, method=best, values=values, seed=1)
    print(f"| {name} | {best} | {runs:,} | {1e3 * exact_seconds:.3g} | 1 | | |", flush=True)
    for seed, method in enumerate(("tau-leaping", "langevin"), 2):
        settings = {"method": method, "values": values, "seed": seed, "rtol": rtol}
        # More runs cut the sampling error, where they are cheap.
        gain = exact_seconds / timed(net, t_end, runs // 50 + 1, **settings)[1]
        count = runs * int(np.clip(gain / 3, 1, 5))
        found, seconds = timed(net, t_end, count, **settings)
        cells = f"{count:,} | {1e3 * seconds:.3g} | {exact_seconds / seconds:.2g}"
        print(f"| | {method} | {cells} | {' | '.join(largest_errors(found, exact))} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--effort", type=float, default=1, help="scales the numbers of runs")
    parser.add_argument("--rtol", type=float)
    options = parser.parse_args()
    print("| Case | Method | Runs | ms a run | Speed-up | Error in means | In variances |")
    print("|---|---|---|---|---|---|---|")
    for name in options.cases or CASES:
        measure(name, options.effort, options.rtol)


if __name__ == "__main__":
    main()
