"""Short calls and a job for each kernel, against the second release, in CPU time on one thread."""

from pathlib import Path

from benchmarks.release import SECOND, against_release

SIR = Path(__file__).parents[1] / "examples" / "sir.crn"
GENE = "species G = 1, M = 0, P = 0\nG -> G + M, k = 200\nM -> 0, k = 5\nM -> M + P, k = 300"
RESETS = "species X = 0\n0 -> X, k = 20\nX -> 0, k = 0.5\nevent when X >= 15 then X = 0"
ROBERTSON = """species A = 1, B = 0, C = 0
    A -> B, k = 0.04\n2 B -> B + C, k = 3e7\nB + C -> A + C, k = 1e4"""
SHORT = {"points": 2, "runs": 100}
# A network, an end time, how many calls to make, and their settings.
JOBS = {
    "next to nothing": ("sir", 1e-6, 400, {"points": 2}),
    "100 short runs": ("sir", 0.1, 200, SHORT),
    "direct, one run": ("sir", 100, 200, {}),
    "direct, in lanes": ("sir", 100, 1, {"runs": 4000}),
    "next-reaction": ("island", 2, 1, {"method": "next-reaction"}),
    "rejection": ("island", 10, 1, {"method": "rejection"}),
    "events": (RESETS, 40_000, 1, {}),
    "tau-leaping": (GENE + "\nP -> 0, k = 1", 20, 1, {"method": "tau-leaping", "runs": 100}),
    "ode, small": ("sir", 100, 200, {"method": "ode"}),
    "ode, in lanes": ("sir", 100, 1, {"method": "ode", "per_run": {"I": range(1, 2001)}}),
    "ode, stiff": (ROBERTSON, 1e5, 40, {"method": "ode"}),
    "ode, a food web": ("island", 100, 5, {"method": "ode"}),
}


def repeated(model, t_end, calls, settings):
    import crn
    import webworld

    if model == "island":
        net = webworld.network(webworld.load("island-a"), omega=30)
    else:
        net = crn.load(SIR) if model == "sir" else crn.parse(model)

    def job():
        for _ in range(calls):
            crn.simulate(net, t_end, seed=1, workers=1, **settings)

    return job


def resumed(calls):
    import crn

    net = crn.load(SIR)

    def job():
        for _ in range(calls // 10):
            result = None
            for step in range(1, 11):
                result = crn.simulate(net, step / 10, start=result, seed=1, workers=1, **SHORT)

    return job


def main():
    rows = {name: (repeated, job, job[2]) for name, job in JOBS.items()}
    rows["the same 100, with start="] = resumed, (200,), 200
    print(f"{'µs for each call':28}{'release':>10}{'now':>10}{'speed':>8}")
    for name, (prepare, arguments, calls) in rows.items():
        old, new = against_release(prepare, *arguments, rounds=11, commit=SECOND)
        times = "".join(f"{each.cpu / calls * 1e6:10,.0f}" for each in (old, new))
        print(f"{name:28}{times}{old.cpu / new.cpu:7.2f}×", flush=True)


if __name__ == "__main__":
    main()
