"""Each simulator behind the same two calls. Only `run` is timed.

`run(setting, t_end, runs, seed)` returns the simulator's own output, and `unpack(output)` turns
that into amounts of shape (runs, points, species) and each run's firings, or None.
"""

import re
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks import writers

POINTS = 101
TOLERANCE = 1e-8
MOST_STEPS = 2_000_000_000


def _written(name, text):
    Path(name).write_text(text)  # in the worker's own temporary folder
    return name


class Crn:
    package = "crn-webworld"
    stochastic = ("auto", "direct", "next-reaction", "rejection")
    deterministic = ("ode",)

    def __init__(self, model, ode):
        import crn

        self.simulate, self.record = crn.simulate, model.record
        self.options = {"rtol": TOLERANCE, "atol": TOLERANCE} if ode else {}
        if model.web:
            import webworld

            name, variant, omega = model.web
            self.net = webworld.network(webworld.load(name), variant, mu=0.1, omega=omega)
            # The peers record the state of Island A. A web alone records its species' totals.
            self.record = None if model.species else list(self.net.observables)
        else:
            self.net = crn.load(model.file) if model.file else crn.parse(writers.crn_text(model))

    def run(self, setting, t_end, runs, seed, workers=1):
        return self.simulate(
            self.net,
            t_end,
            points=POINTS,
            method=setting,
            runs=runs,
            seed=seed,
            workers=workers,
            record=self.record,
            **self.options,
        )

    def unpack(self, output):
        names = self.record or self.net.species
        return np.stack([output[name] for name in names], axis=-1), output.firings


class Rebop:
    package = "rebop"
    stochastic = ("sparse", "dense")
    deterministic = ()

    def __init__(self, model, ode):
        import rebop

        system = rebop.Gillespie()
        for reaction in model.reactions:
            system.add_reaction(reaction.rate, reaction.reactants, reaction.products)
        self.core, self.names = system.gillespie, list(model.species)  # the core skips xarray
        self.core.set_init(model.species)

    def run(self, setting, t_end, runs, seed):
        options = {"params": {}, "sparse": setting == "sparse", "var_names": None}
        return [self.core.run(t_end, POINTS - 1, seed=seed + i, **options) for i in range(runs)]

    def unpack(self, output):
        amounts = [[columns[name] for name in self.names] for _, columns in output]
        return np.array(amounts).swapaxes(1, 2), None


class Bngsim:
    package = "bngsim"
    stochastic = deterministic = ("interpreted", "compiled")

    def __init__(self, model, ode):
        import bngsim

        self.names = None
        if model.is_mass_action:
            path = model.file or _written("model.net", writers.net_text(model))
            self.model = bngsim.Model.from_net(path)
        else:
            path = model.file or _written("model.xml", writers.sbml_text(model, ode))
            self.model, self.names = bngsim.Model.from_sbml(path), list(model.species)

        @cache
        def simulator(setting):
            # Left to itself it compiles small stochastic models, but only large ODEs.
            codegen = False if setting == "interpreted" else (ode or None)
            return bngsim.Simulator(self.model, "ode" if ode else "ssa", codegen=codegen)

        self.simulator = simulator
        self.options = {"rtol": TOLERANCE, "atol": TOLERANCE, "max_steps": 10**7} if ode else None

    def run(self, setting, t_end, runs, seed):
        self.model.reset()
        simulator = self.simulator(setting)
        if runs > 1:
            return simulator.run_replicates(runs, (0, t_end), POINTS, seed=seed)
        return [simulator.run((0, t_end), POINTS, **(self.options or {"seed": seed}))]

    def unpack(self, output):
        amounts = np.array([np.asarray(result.species) for result in output])
        if self.names:
            amounts = amounts[..., [output[0].species_names.index(name) for name in self.names]]
        return amounts, [result.solver_stats["n_steps"] for result in output]


class Roadrunner:
    package = "libroadrunner"
    stochastic = ("gillespie",)
    deterministic = ("cvode",)

    def __init__(self, model, ode):
        import roadrunner

        is_sbml = model.file and model.file.suffix == ".xml"
        text = model.file.read_text() if is_sbml else writers.sbml_text(model, ode)
        self.runner, self.ode = roadrunner.RoadRunner(text), ode
        self.runner.setIntegrator("cvode" if ode else "gillespie")
        self.integrator = self.runner.getIntegrator()
        self.integrator.setValue("variable_step_size", False)
        if ode:
            self.integrator.setValue("relative_tolerance", TOLERANCE)
            self.integrator.setValue("absolute_tolerance", TOLERANCE)
            self.integrator.setValue("maximum_num_steps", 10**7)
        self.runner.timeCourseSelections = list(model.species)

    def run(self, setting, t_end, runs, seed):
        if not self.ode:
            self.integrator.setValue("seed", seed)
        output = []
        for _ in range(runs):
            self.runner.reset()
            output.append(np.array(self.runner.simulate(0, t_end, POINTS)))
        return output

    def unpack(self, output):
        return np.array(output), None


class Copasi:
    package = "python-copasi"
    stochastic = ("directMethod", "stochastic")  # the second is Gibson and Bruck's
    deterministic = ("lsoda",)

    def __init__(self, model, ode):
        import basico
        import COPASI

        self.basico, self.start = basico, dict(model.species)
        loaded = basico.load_model_from_string(writers.sbml_text(model, ode))
        if not ode:  # the laws are propensities already, and need no correction
            loaded.getModel().setModelType(COPASI.CModel.ModelType_stochastic)
        self.options = {"intervals": POINTS - 1, "automatic": False, "max_steps": MOST_STEPS}
        self.options |= {"r_tol": TOLERANCE, "a_tol": TOLERANCE} if ode else {"use_seed": True}

    def run(self, setting, t_end, runs, seed):
        return [
            self.basico.run_time_course(
                duration=t_end, method=setting, seed=seed + i, use_numbers=True, **self.options
            )
            for i in range(runs)
        ]

    def unpack(self, output):
        # It leaves out a species that no reaction changes.
        unchanged = {name: x for name, x in self.start.items() if name not in output[0]}
        return np.array([frame.assign(**unchanged)[list(self.start)] for frame in output]), None


def _with_floats(law):
    """GillesPy2 pastes a law into C++, where whole numbers would overflow and divide as such."""
    return re.sub(r"(?<![\w.])\d[\d.]*(e[-+]?\d+)?", lambda number: repr(float(number[0])), law)


class Gillespy2:
    package = "gillespy2"
    stochastic = ("SSACSolver",)
    deterministic = ("ODECSolver",)

    def __init__(self, model, ode):
        import gillespy2

        system, self.names = gillespy2.Model(name="model"), list(model.species)
        system.add_species([gillespy2.Species(*entry) for entry in model.species.items()])
        for number, reaction in enumerate(model.reactions):
            # Its dependency graph sees only reactants, so what a law reads must be a catalyst.
            catalysts = writers.modifiers(reaction, model)
            system.add_reaction(
                gillespy2.Reaction(
                    name=f"J{number}",
                    reactants=dict(Counter(reaction.reactants + catalysts)),
                    products=dict(Counter(reaction.products + catalysts)),
                    propensity_function=_with_floats(writers.law(reaction, ode)),
                )
            )
        self.solver = (gillespy2.ODECSolver if ode else gillespy2.SSACSolver)(model=system)
        self.timespan = gillespy2.TimeSpan.linspace
        tolerances = {"rtol": TOLERANCE, "atol": TOLERANCE}
        self.options = {"integrator_options": tolerances} if ode else {}

    def run(self, setting, t_end, runs, seed):
        self.solver.model.timespan(self.timespan(t_end, POINTS))
        return self.solver.run(number_of_trajectories=runs, seed=seed, **self.options)

    def unpack(self, output):
        amounts = [[trajectory[name] for name in self.names] for trajectory in output]
        return np.array(amounts).swapaxes(1, 2), None


PEERS = {
    "rebop": Rebop,
    "bngsim": Bngsim,
    "roadrunner": Roadrunner,
    "COPASI": Copasi,
    "GillesPy2": Gillespy2,
}
SIMULATORS = {"crn": Crn, **PEERS}
