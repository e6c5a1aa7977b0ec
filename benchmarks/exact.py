"""Exact simulation against the first release, and one run of ring10000 against bngsim.

    python -m benchmarks.exact [--full] [WORD ...]

Words choose the rows whose names contain them. With --full, the README's main job runs to its
whole horizon, and not a tenth of it.
"""

import contextlib
import itertools
import statistics
import sys
import tempfile
import time
from importlib.util import find_spec

from benchmarks import models, writers
from benchmarks.release import against_release

ROUNDS = 7


def job(net, t_end, runs, workers, **options):
    import crn

    seeds = itertools.count()

    def firings():
        result = crn.simulate(net, t_end, runs=runs, seed=next(seeds), workers=workers, **options)
        return int(result.firings.sum())

    return firings


def web(name, variant, omega, t_end, runs=1, workers=1):
    import webworld

    net = webworld.network(webworld.load(name), variant, omega=omega)
    return job(net, t_end, runs, workers, record=list(net.observables))


def plain(name, runs, repeats):
    import crn

    model = models.load(None, name)
    once = job(crn.parse(writers.crn_text(model)), model.t_end, runs, 1)
    return lambda: sum(once() for _ in range(repeats))


def rows(full):
    """Each name, with its job and the ratio that it aims for."""
    yield "main job", (web, "island-a", "IIb", 300, 100 if full else 10, 8, 2), 1.7
    yield "Island A, 64 runs", (web, "island-a", "IIb", 300, 0.25, 64), 2.5
    yield "Island B, 64 runs", (web, "island-b", "IIb", 30, 0.5, 64), 2
    yield "Island A, one run", (web, "island-a", "IIb", 300, 5), 1
    yield "Island A under Ib, one run", (web, "island-a", "Ib", 300, 2), 1
    yield "mainland, IIb", (web, "mainland", "IIb", 1, 0.06), 1.3
    yield "mainland, Ib", (web, "mainland", "Ib", 1, 0.002), 3
    small = {"sir": 100, "dimers": 20, "schloegl": 50, "vilar": 2, "multistate": 8}
    for name, repeats in (small | {"repressilator": 3}).items():
        yield f"{name}, one run", (plain, name, 1, repeats), 1
        yield f"{name}, 128 runs", (plain, name, 128, 1 + repeats // 20), 1
    for name in ("ring50", "multisite2", "ring1000", "ring10000"):
        yield f"{name}, one run", (plain, name, 1, 2), 1


def ring_against_bngsim():
    from benchmarks.simulators import Bngsim, Crn

    model, seconds = models.ring(10_000), ([], [])
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        sides = (Bngsim(model, False), "interpreted"), (Crn(model, False), "auto")
        for seed in range(ROUNDS + 1):
            for (simulator, setting), taken in zip(sides, seconds, strict=True):
                began = time.process_time()
                simulator.run(setting, model.t_end, 1, seed + 1)
                taken.append(time.process_time() - began)
    return [statistics.median(taken[1:]) for taken in seconds]


def main(words):
    full, words = "--full" in words, [word for word in words if word != "--full"] or [""]

    def report(name, theirs, ours, unit, target):
        print(f"| {name} | {theirs:.4g} {unit} | {ours:.4g} {unit} | {theirs / ours:.2f}× ", end="")
        print(f"| {target}× |", flush=True)

    print("| Work | Other | crn | Ratio | Target |\n|---|---|---|---|---|")
    for name, (prepare, *arguments), target in rows(full):
        if any(word in name for word in words):
            on_two_cores = name == "main job"
            timings = against_release(prepare, *arguments, rounds=1 if on_two_cores else ROUNDS)
            costs = [1e9 * (t.wall if on_two_cores else t.cpu) / t.answer for t in timings]
            if "one run" in name and prepare is plain:  # firings vary too much between rounds
                report(name, *(1e3 * t.cpu / arguments[-1] for t in timings), "ms", target)
            else:
                report(name, *costs, "ns a firing", target)
    if find_spec("bngsim") and any(word in "ring10000, bngsim" for word in words):
        report("ring10000, bngsim", *(1e3 * each for each in ring_against_bngsim()), "ms", 5)


if __name__ == "__main__":
    main(sys.argv[1:])
