"""How many published and niche-model webs load, balance, and survive a disturbance.

    python -m benchmarks.published_webs FOLDER [--every N] [--niche N]

FOLDER holds food webs as their databases serve them. Each web is balanced, every population is
moved 20% up or down at random, and the parent model's ODE is solved for 100 lifetimes. A web
passes if no species is below one individual at any of 101 times.
"""

import argparse
import re
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import crn
import webworld

SUFFIXES = {".csv", ".tsv", ".xlsx", ".paj", ".net", ".gml", ".graphml"}
WORDS = {"Thinned by": "chains thinned", "Thinned the": "loops thinned"}
NICHE_SIZES = [(20, 0.1), (30, 0.1), (30, 0.15), (30, 0.25), (50, 0.1), (50, 0.15)]


def sources(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() in SUFFIXES or (path / "trophic.links.csv").exists():
            yield path
        elif path.is_dir():
            yield from sources(path)


def trial(web: webworld.Web, seed: int) -> list[str]:
    """The words that describe how the web fares."""
    web = webworld.balance(web)
    words = re.findall(
        r"^Thinned (?:by|the)|(?<=point is )[a-z ]+", "\n".join(web.notes[-4:]), re.M
    )
    kick = np.random.default_rng(seed).choice([0.8, 1.2], len(web.species))
    net = webworld.network(web.replace(populations=kick * web.populations), "parent")
    result = crn.simulate(net, 100 / web.death, method="ode", points=101, record=web.species)
    least = min(result[name].min() for name in web.species)
    return [
        *(WORDS.get(word, word) for word in words),
        "passed" if least >= 1 else "lost a species",
    ]


def report(title: str, webs: dict[str, webworld.Web]) -> None:
    counts: Counter[str] = Counter()
    for seed, (name, web) in enumerate(webs.items()):
        start = time.process_time()
        try:
            words = trial(web, seed)
        except (crn.ModelError, crn.SimulationError) as error:
            words = ["failed"]
            name += f": {error}"
        counts.update(words)
        if (seconds := time.process_time() - start) > 10 or "passed" not in words:
            print(f"  {name}: {', '.join(words)} ({seconds:.0f} s)", flush=True)
    share = counts["passed"] / max(len(webs), 1)
    print(f"{title}: {share:.1%} of {len(webs)} passed; {dict(counts)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=1, help="balance every Nth published web")
    parser.add_argument("--niche", type=int, default=10, help="webs of each of six sizes")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    paths, webs = list(sources(options.folder)), {}
    for path in paths:
        try:
            webs[path.name] = webworld.load(path)
        except crn.ModelError as error:
            print(f"  {error}")
    print(f"Loaded with no option: {len(webs)} of {len(paths)}", flush=True)
    report("Published webs", dict(list(webs.items())[:: options.every]))
    drawn = {
        f"niche({size}, {connectance}, seed={seed})": webworld.niche(size, connectance, seed=seed)
        for size, connectance in NICHE_SIZES
        for seed in range(options.niche)
    }
    report("Niche-model webs", drawn)


if __name__ == "__main__":
    main()
