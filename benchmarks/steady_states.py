"""Times crn.steady_state on a folder of SBML models, and checks it against libroadrunner.

    python -m benchmarks.steady_states FOLDER [--check] [--only 18 32]
    python -m benchmarks.steady_states --mainland

Times are CPU times from the loaded network to the stability, and so include compiling.
`--check` integrates with libroadrunner over ever longer times, for about a second a model. A steady
state agrees if that path ends at it. A refusal agrees if that path is still moving at its end.
"""

import argparse
import os
import re
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.probes import peak_megabytes

MOST_SPECIES, QUICK = 100, 2
AGREEMENT = 1e-3  # as a share of each variable's largest value
FINDINGS = {
    "cannot honour": "has an event or depends on time",
    "oscillating|comes back": "oscillates",
    "grow": "grows",
    "no derivative": "rests at a corner",
    "no value| nan | inf ": "a rate has no value",
    "": "still changes",
}


def analyse(net):
    """The kind of finding, the finding in full, and the amounts if it is a steady state."""
    import crn

    try:
        state = crn.steady_state(net)
        return state.stability, repr(state), dict(state)
    except crn.Error as error:
        kind = next(kind for words, kind in FINDINGS.items() if re.search(words, str(error)))
        return kind, str(error), None


def peer_paths(path):
    """The variables' names, and paths that are each ten times as long as the last."""
    import roadrunner

    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    runner = roadrunner.RoadRunner(str(path))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-10, 1e-16
    runner.integrator.maximum_num_steps = 5000
    names = list(dict.fromkeys([*runner.model.getFloatingSpeciesIds(), *runner.getRateRuleIds()]))
    runner.timeCourseSelections = names or ["time"]
    paths, began = [], time.process_time()
    for end in 10.0 ** np.arange(-2, 15):
        runner.reset()
        try:
            paths.append(np.array(runner.simulate(0, end, 98))[:, : len(names)])
        except RuntimeError:
            break
        if time.process_time() - began > 0.3:
            break
    return names, paths


def verdict(path, amounts):
    names, paths = peer_paths(path)
    paths = [each for each in paths if np.isfinite(each).all()]
    if not paths:
        return "the peer fails"
    sizes = abs(np.concatenate(paths)).max(axis=0) + 1e-14
    moving = np.ptp(paths[-1][len(paths[-1]) // 2 :], axis=0) > AGREEMENT / 10 * sizes
    if amounts is None:
        return "agrees" if moving.any() else "DISAGREES: the peer rests"
    ours = np.array([amounts.get(name, np.nan) for name in names])
    wrong = np.where(np.isinf(ours), ~moving, abs(paths[-1][-1] - ours) > AGREEMENT * sizes)
    if not wrong.any():
        return "agrees"
    if moving[np.isfinite(ours)].any():
        return "the peer has not come to rest"
    return f"DISAGREES: {names[np.argmax(wrong)]}"


def survey(paths, check):
    import crn

    analyse(crn.parse("species X = 1, Y = 0\nX <-> Y, k = 1e6, 1e6\n0 <-> Y, k = 1, 1"))
    kinds, verdicts, seconds = Counter(), Counter(), []
    for path in paths:
        try:
            net = crn.load(path)
        except crn.Error:
            continue
        if len(net.species) >= MOST_SPECIES:
            continue
        began = time.process_time()
        kind, text, amounts = analyse(net)
        seconds.append(time.process_time() - began)
        kinds[kind] += 1
        found = verdict(path, amounts) if check and "cannot honour" not in text else ""
        verdicts[found] += bool(found)
        if seconds[-1] > QUICK / 2 or found not in ("", "agrees") or kind == "still changes":
            print(f"{path.stem} {seconds[-1]:.2f} s, {kind}. {found} {text[:150]}", flush=True)
    print(f"\n{len(seconds)} models with under {MOST_SPECIES} species")
    for label, count in (*kinds.most_common(), *(+verdicts).most_common()):
        print(f"{count:5} {label}")
    print(
        f"{np.mean(np.array(seconds) < QUICK):.1%} within {QUICK} s; "
        f"median {np.median(seconds):.2f} s, slowest {max(seconds):.2f} s"
    )


def mainland():
    import crn
    import webworld

    net = webworld.network(webworld.load("mainland"), "IIb")
    began = time.process_time()
    stability = crn.steady_state(net).stability
    middle = time.process_time()
    crn.linear_noise(net)
    print(f"{len(net.species):,} variables: {stability} in {middle - began:.0f} s")
    print(f"then linear noise: {time.process_time() - middle:.0f} s")
    print(f"peak memory {peak_megabytes() / 1e3:.2f} GB")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--check", action="store_true")
    parser.add_argument("--only", type=int, nargs="+")
    parser.add_argument("--mainland", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.mainland:
        return mainland()
    if options.folder is None:
        parser.error("give a folder, or --mainland")
    paths = sorted(options.folder.glob("*.xml"))
    if options.only:
        paths = [path for path in paths if int(re.sub(r"\D", "", path.stem) or -1) in options.only]
    with tempfile.TemporaryDirectory() as os.environ["CRN_CACHE_DIR"]:
        return survey(paths, options.check)


if __name__ == "__main__":
    main()
