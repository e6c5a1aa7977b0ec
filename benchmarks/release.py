"""Times a job under this checkout and under an earlier release, in turns.

    def sir(runs):                      # sets up, and gives the job to time
        import crn
        net = crn.load(...)
        return lambda: crn.simulate(net, 100, runs=runs)["I"]

    old, new = against_release(sir, 128)
    print(old.cpu / new.cpu)

Each side has a process of its own, which runs the file that defines the function.
"""

import inspect
import io
import os
import pickle
import runpy
import statistics
import subprocess
import sys
import tempfile
import time
import zipfile
from contextlib import ExitStack
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import platformdirs

FIRST, SECOND = "d4a0c94", "896a3f8"
CHECKOUT = Path(__file__).resolve().parents[1]


class Timing(NamedTuple):
    cpu: float  # seconds, as the median of the rounds
    wall: float
    answer: Any  # what the job gave


@cache
def release_folder(commit=FIRST):
    """The release's packages, taken from git. They are kept, so that numba's cache lasts."""
    if commit == FIRST and find_spec("sksundae") is None:
        sys.exit('The release needs SUNDIALS for its full speed: pip install -e ".[peers]"')
    folder = platformdirs.user_cache_path("crn-benchmarks", ensure_exists=True) / commit
    if not folder.exists():
        command = ["git", "-C", CHECKOUT, "archive", "--format=zip", commit, "crn", "webworld"]
        archive = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
        draft = Path(tempfile.mkdtemp(dir=folder.parent))
        zipfile.ZipFile(io.BytesIO(archive)).extractall(draft)
        draft.rename(folder)
    return folder


def against_release(prepare, *arguments, rounds=3, commit=FIRST):
    """The `Timing` of the release, and of this checkout. A first call is not timed."""
    with ExitStack() as stack:
        sides = []
        for folder in (release_folder(commit), CHECKOUT):
            path = os.pathsep.join(map(str, (folder, CHECKOUT)))
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            command, environment = [sys.executable, __file__], os.environ | {"PYTHONPATH": path}
            sides.append(stack.enter_context(subprocess.Popen(command, env=environment, **pipes)))
            _ask(sides[-1], (inspect.getfile(prepare), prepare.__name__, arguments))
        samples = [[_ask(side, None) for side in sides] for _ in range(rounds)]
    return [
        Timing(*(statistics.median(each[n] for each in side) for n in (0, 1)), side[-1][2])
        for side in zip(*samples, strict=True)
    ]


def _ask(side, message):
    pickle.dump(message, side.stdin)
    side.stdin.flush()
    return pickle.load(side.stdout)


def _serve():
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    file, name, arguments = pickle.load(sys.stdin.buffer)
    job = runpy.run_path(file)[name](*arguments)
    while True:
        cpu, wall = time.process_time(), time.perf_counter()
        answer = job()
        pickle.dump((time.process_time() - cpu, time.perf_counter() - wall, answer), answers)
        answers.flush()
        try:
            pickle.load(sys.stdin.buffer)
        except EOFError:
            return


if __name__ == "__main__":
    _serve()
