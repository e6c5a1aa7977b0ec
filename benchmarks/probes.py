"""What runs in the fresh processes of `costs`: `python -m benchmarks.probes NAME ARGUMENT...`.

A probe imports only what a user would, and prints its figures as JSON.
"""

import json
import resource
import sys
import time


def peak_megabytes():
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    # On Linux, getrusage would start from the peak of the parent.
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1.024e-3


def crn_run(path, t_end, method="auto"):
    import crn

    result = crn.simulate(crn.load(path), float(t_end), method=method, seed=1)
    return {"firings": int(result.firings[0])}


def rebop_run(path, t_end):
    # xarray imports these if they are installed, and rebop alone would not install them.
    sys.modules.update(dict.fromkeys(("dask", "distributed", "scipy")))
    import rebop

    with open(path) as file:
        species, reactions = json.load(file)
    system = rebop.Gillespie()
    for reactants, products, rate in reactions:
        system.add_reaction(rate, reactants, products)
    system.run(species, float(t_end), 100, rng=1, sparse=True)
    return {}


def bngsim_run(path, t_end):
    import bngsim

    simulator = bngsim.Simulator(bngsim.Model.from_net(path), "ssa", codegen=False)
    return {"firings": simulator.run((0, float(t_end)), 101, seed=1).solver_stats["n_steps"]}


def web_ready(name):
    import crn
    import webworld

    began = time.process_time()
    net = webworld.network(webworld.load(name), "IIb", mu=0.1)
    crn.simulate(net, 1e-9, seed=1, record=net.observables)
    return {"ready": time.process_time() - began}


def growth(primer, path):
    """The cost of loading and compiling, after a small model has paid for the imports."""
    import crn

    crn.simulate(crn.load(primer), 1e-9, points=2, seed=1)
    memory, began = peak_megabytes(), time.process_time()
    crn.simulate(crn.load(path), 1e-9, points=2, seed=1)
    return {"ready": time.process_time() - began, "added": peak_megabytes() - memory}


if __name__ == "__main__":
    figures = globals()[sys.argv[1]](*sys.argv[2:])
    print(json.dumps(figures | {"peak": peak_megabytes()}))
