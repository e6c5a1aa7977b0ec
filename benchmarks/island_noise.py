"""Island A's variances: the linear noise approximation beside exact simulation.

    python -m benchmarks.island_noise [--omega 300] [--runs 16] [--duration 500] [--plot FILE]

It prints the table in docs/analysis.md.
"""

import argparse
import time

import numpy as np

import crn
import webworld

BURN_IN = 50  # about twelve times the slowest relaxation time
SAMPLES_PER_TIME = 10


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--omega", type=float, default=300)
    parser.add_argument("--runs", type=int, default=16)
    parser.add_argument("--duration", type=int, default=500, help="of each run, after the burn-in")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--plot", metavar="FILE", help="draw each species' spectrum")
    options = parser.parse_args()

    web = webworld.load("island-a")
    net = webworld.network(web, "IIb", mu=0.1, omega=options.omega)
    noise = crn.linear_noise(net)
    started = time.process_time()
    result = crn.simulate(
        net,
        times=BURN_IN + np.arange(options.duration * SAMPLES_PER_TIME) / SAMPLES_PER_TIME,
        runs=options.runs,
        seed=options.seed,
        workers=options.workers,
        record=web.species,
    )
    print(f"{result.firings.sum():.3g} firings in {time.process_time() - started:.0f} CPU seconds")
    print_table(noise, result)
    if options.plot:
        plot_spectra(noise, result, options.plot)


def print_table(noise, result):
    print(
        "| Species | Predicted mean | Simulated mean | Predicted variance | Simulated variance"
        " | Predicted over simulated |\n|---|---|---|---|---|---|"
    )
    for name in result.names:
        paths = result[name]
        # About the mean of all runs: a run's own mean would absorb its slowest fluctuations.
        by_run = ((paths - paths.mean()) ** 2).mean(axis=1)
        variance, error = by_run.mean(), by_run.std(ddof=1) / np.sqrt(len(by_run))
        ratio = noise.variance[name] / variance
        print(
            f"| {name} | {noise.mean[name]:,.0f} | {paths.mean():,.0f} "
            f"| {noise.variance[name]:,.0f} | {variance:,.0f} ± {error:,.0f} "
            f"| {ratio:.3f} ± {ratio * error / variance:.3f} |"
        )


def plot_spectra(noise, result, path):
    from matplotlib.figure import Figure
    from scipy.signal import welch

    figure = Figure(figsize=(10, 5.5), layout="constrained")
    for ax, name in zip(figure.subplots(2, 3, sharex=True).flat, result.names, strict=True):
        paths = result[name] - result[name].mean()
        length = min(250 * SAMPLES_PER_TIME, paths.shape[1])
        cycles, density = welch(paths, SAMPLES_PER_TIME, nperseg=length, detrend=False)
        shown = (cycles > 0) & (cycles < 1)
        omega = 2 * np.pi * cycles[shown]
        ax.loglog(omega, density.mean(axis=0)[shown] / 2, ".", ms=4, label="exact simulation")
        ax.loglog(omega, noise.spectrum(name, omega), "k", lw=1, label="linear noise")
        ax.set_title(name)
    figure.axes[0].legend(frameon=False)
    figure.supxlabel("angular frequency ω")
    figure.supylabel("power S(ω)")
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main()
