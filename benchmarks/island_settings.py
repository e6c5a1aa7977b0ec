"""How the species on a stochastic island depend on the immigration rate, duration and quiet time.

Each row changes one setting from its default.

    python -m benchmarks.island_settings [--resource R] [--runs N]
"""

import argparse
import time

import numpy as np

import webworld

CHANGES = {
    "duration": (25, 50, 200, 400),
    "immigration": (0.03, 0.3),
    "quiet": (0, 5, 20),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resource", type=float, default=1e4)
    parser.add_argument("--runs", type=int, default=16)
    options = parser.parse_args()
    mainland = webworld.load("mainland")
    rows = [{}, *({name: value} for name, values in CHANGES.items() for value in values)]
    print("| Change | Species | Levels | Top fraction | CPU seconds |\n|---|---|---|---|---|")
    for change in rows:
        started = time.process_time()
        study = webworld.island(mainland, options.resource, runs=options.runs, seed=1, **change)
        columns = [study.table[key] for key in ("species", "levels", "top")]
        cells = [f"{x.mean():.2f} ± {x.std(ddof=1) / np.sqrt(len(x)):.2f}" for x in columns]
        label = ", ".join(f"{name} = {value}" for name, value in change.items()) or "none"
        seconds = f"{time.process_time() - started:.0f}"
        print("|", " | ".join([label, *cells, seconds]), "|", flush=True)


if __name__ == "__main__":
    main()
