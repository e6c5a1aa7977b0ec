"""The peak memory and the CPU time of a summary of very many runs of the SIR model.

    python -m benchmarks.summary_memory [--runs 1000000] [--workers N]

It prints the figures in docs/ensembles.md.
"""

import argparse
import time
from pathlib import Path

import crn
from benchmarks.probes import peak_megabytes


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=1_000_000)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()

    net = crn.load(Path(__file__).parents[1] / "examples" / "sir.crn")
    for runs in (options.runs // 100, options.runs):
        began = time.process_time()
        summary = crn.summarize(net, 100, runs=runs, seed=1, workers=options.workers)
        whole = 8 * runs * len(summary.time) * len(summary.names) / 1e6
        print(
            f"{runs:,} runs: {time.process_time() - began:.1f} CPU s, a peak of "
            f"{peak_megabytes():.0f} MB. Their trajectories would take {whole:,.0f} MB."
        )


if __name__ == "__main__":
    main()
