"""A food web grown by speciation from one founder."""

import os
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

import crn
from webworld._inputs import Inputs
from webworld._network import DEFAULT_MU, closed
from webworld._schemes import DEFAULT_VARIANT, Scheme, SchemeArgument, checked_variant, chosen
from webworld._studies import features as genetics
from webworld._studies import first_release
from webworld._studies.arguments import positive, refuse_for_parent, whole
from webworld._studies.census import counted_names
from webworld._studies.checkpoint import Arrays, Checkpoint
from webworld._web import DEFAULTS, Web, checked

INTERVAL = 10.0
FOUNDER_DRAWS = 20_000
_B, _EFFICIENCY, _DEATH = DEFAULTS["b"], DEFAULTS["efficiency"], DEFAULTS["death"]
# Arrays have the environment first, and a vacant place for the next mutant last.
_BY_SPECIES = {"features", "born", "populations"}
_BY_PAIR = {"scores", "alpha", "efforts"}
# A stochastic state also has the names of its network's species, and their amounts.
_NOBODY = {"members": np.zeros(0, str), "amounts": np.zeros(0)}


@dataclass(frozen=True, eq=False)
class Evolution:
    """What `webworld.evolve` returns.

    Attributes:
        web: the evolved web.
        history: the number of species after each speciation.
        seed: the seed that repeats this evolution.
    """

    web: Web
    history: np.ndarray
    seed: int


def evolve(
    speciations: int,
    resource: float = 1e6,
    *,
    seed: int | None = None,
    variant: str = "parent",
    mu: float | None = None,
    interval: float | None = None,
    scheme: SchemeArgument = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Evolution:
    """Grow a web from one founder. Species `S12` is the mutant of the 12th speciation.

    Under the parent model the populations come to rest after each speciation. Under any other
    scheme the mutant is one individual, and the web runs for a set time.

    Args:
        speciations: how many mutants to try.
        resource: the resource R.
        seed: repeats an evolution. By default it is drawn, or taken from the checkpoint.
        variant: "parent", a stochastic variant, or another bundled scheme.
        mu: in variant II, the probability that a newborn picks its prey anew (0.1).
        interval: the time between speciations, except in the parent model (10).
        scheme: reactions in place of the variant's, as in `network`, which need no traits.
        checkpoint: a file that is written as the run goes, and is resumed if it exists.
        progress: whether to show a progress bar; by default on a terminal.

    Returns:
        The web, with the number of species after each speciation.
    """
    speciations = whole("speciations", speciations, 0, 10**8)
    settings: dict[str, Any] = {"study": "evolve", "resource": positive("resource", resource)}
    if scheme is not None and variant == "parent":
        variant = DEFAULT_VARIANT
    settings["variant"] = checked_variant(variant)
    if resource <= _DEATH / _EFFICIENCY:
        raise crn.ModelError(
            f"no founder can live on a resource of {resource:g}. Raise it above 10."
        )
    if variant == "parent":
        refuse_for_parent(mu=mu, interval=interval)
    else:
        settings["mu"] = checked("mu", DEFAULT_MU if mu is None else mu)
        settings["interval"] = positive("interval", INTERVAL if interval is None else interval)
    reactions, options = chosen(variant, scheme), settings.copy()
    if variant != "parent":
        lone = Inputs(Web(["S0"], [[0, 0], [1, 0]], resource, populations=[0]), settings["mu"])
        with _by_scheme_alone():
            counted_names(closed(reactions, lone), lone)
        settings |= first_release.run_settings(variant, lone.recipe(reactions))
        options |= (
            {}
            if scheme is None
            else {"scheme": "FILE" if "\n" in str(scheme) else shlex.quote(str(scheme))}
        )
    store = Checkpoint(checkpoint, settings, seed)
    world = _World(settings, store.seed, reactions)
    history = store.stored.pop("history", np.zeros(0, int)).tolist()
    if len(history) > speciations:
        raise crn.ModelError(
            f"{checkpoint}: this checkpoint is already at speciation {len(history)}. Ask for at"
            " least as many, or delete it to start anew."
        )
    # One name holds the count and the state, so that Ctrl-C cannot fall between them.
    stored = first_release.evolution_state(store.stored, variant)
    latest = len(history), stored or world.founded(world.barren(), 0)

    def work() -> Iterator[int]:
        nonlocal latest
        for count in range(len(history) + 1, speciations + 1):
            state = world.after_speciation(latest[1], count)
            history.append(len(state["born"]) - 2)
            latest = count, state
            yield count

    def arrays() -> Arrays:
        return latest[1] | {"history": np.array(history[: latest[0]], np.int32)}

    store.follow(work(), arrays, speciations, "Evolving", progress)
    web = _web(latest[1], len(latest[1]["born"]) - 1)
    note = f"Grown by: {_command(speciations, options, store.seed)}"
    return Evolution(
        web.replace(name="Evolved web", notes=[note]), np.array(history, int), store.seed
    )


@contextmanager
def _by_scheme_alone() -> Iterator[None]:
    """An error may end in advice to pass an argument that `evolve` does not have."""
    try:
        yield
    except crn.Error as error:
        fault, _, advice = str(error).rpartition(". ")
        if "method=" not in advice and "data=" not in advice:
            raise
        raise type(error)(
            f"{fault}. Change the scheme, since an evolution takes no data and is always exact."
        ) from None


def _command(speciations: int, settings: dict[str, Any], seed: int) -> str:
    options = {"speciations": speciations, **settings, "seed": seed}
    words = [f"--{key} {value}" for key, value in options.items() if key != "study"]
    return " ".join(["webworld evolve", *words])


class _World:
    """The rules of one evolution. Each speciation has its own stream of random numbers."""

    def __init__(self, settings: dict[str, Any], seed: int, reactions: Scheme) -> None:
        self.settings, self.seed, self.reactions = settings, seed, reactions
        random = np.random.default_rng(seed)
        self.matrix = genetics.draw_matrix(random)
        self.environment = genetics.draw_species(random)

    def barren(self) -> Arrays:
        return {
            "features": np.array([self.environment] * 2),
            "born": np.zeros(2, int),
            "populations": np.array([self.settings["resource"], 0.0]),
            **{key: np.zeros((2, 2)) for key in sorted(_BY_PAIR)},
        }

    def founded(self, state: Arrays, count: int) -> Arrays:
        """The state with a founder, if it holds no species."""
        if len(state["born"]) > 2:
            return state
        random = np.random.default_rng([self.seed, 2, count])
        for _ in range(FOUNDER_DRAWS):
            self._propose(state, genetics.draw_species(random), count)
            score, resource = state["scores"][1, 0], state["populations"][0]
            if _EFFICIENCY * score * resource > _DEATH * (_B * resource + score):
                founded = self._join(state | _NOBODY, random)
                if len(founded["born"]) > 2:
                    return founded
        raise crn.SimulationError(
            f"none of {FOUNDER_DRAWS:,} founders could live on the resource {resource:g}. Raise it."
        )

    def after_speciation(self, state: Arrays, count: int) -> Arrays:
        random = np.random.default_rng([self.seed, 1, count])
        while True:
            parent = state["features"][random.integers(1, len(state["born"]) - 1)]
            self._propose(state, genetics.mutate(parent, random), count)
            is_duplicate = state["alpha"][-1, :-1].max() == 1
            if not is_duplicate:
                return self.founded(self._join(state, random), count)

    def _propose(self, state: Arrays, features: np.ndarray, count: int) -> None:
        state["features"][-1], state["born"][-1] = features, count
        last = len(state["born"]) - 1
        genetics.relate(last, state["features"], self.matrix, state["scores"], state["alpha"])

    def _join(self, state: Arrays, random: np.random.Generator) -> Arrays:
        """The state after the proposed species has had its chance."""
        if self.settings["variant"] == "parent":
            state = state | _at_rest(state)
        else:
            with _by_scheme_alone():
                state = state | _simulated(state, self.settings, self.reactions, random)
        living = state["populations"] > 0
        if living[:-1].all() and not living[-1]:
            return state
        kept = np.append(np.flatnonzero(living), 0)
        state |= {key: state[key][kept] for key in _BY_SPECIES}
        state |= {key: state[key].take(kept, 0).take(kept, 1) for key in state.keys() & _BY_PAIR}
        state["populations"][-1] = 0
        for key in state.keys() & _BY_PAIR:
            state[key][-1] = state[key][:, -1] = 0
        return state


def _at_rest(state: Arrays) -> Arrays:
    from webworld._parent import settle

    n, f = state["populations"].copy(), state["efforts"].copy()
    settle(state["scores"], state["alpha"], n, f, _B, _EFFICIENCY, _DEATH, newcomer=len(n) - 1)
    return {"populations": n, "efforts": f}


class _Mutant(Inputs):
    """Starts one individual of the last species, on a prey that is drawn from the ESS."""

    random: np.random.Generator

    def populations(self) -> np.ndarray:
        return np.eye(len(self.nodes))[-1]

    def individuals_by_link(self) -> np.ndarray:
        counts, efforts = np.zeros(self.web.scores.shape), self.efforts[-1]
        counts[-1, self.random.choice(len(efforts), p=efforts / efforts.sum())] = 1
        return counts


def _simulated(
    state: Arrays, settings: dict[str, Any], reactions: Scheme, random: np.random.Generator
) -> Arrays:
    """Add the mutant and run the stochastic model, from the very individuals left last."""
    populations = np.append(state["populations"][:-1], 1)
    inputs = _Mutant(_web(state | {"populations": populations}, len(populations)), settings["mu"])
    inputs.random = random
    net = closed(reactions, inputs)
    members, totals = set(net.species), counted_names(net, inputs)
    left = zip(state["members"].tolist(), state["amounts"].tolist(), strict=True)
    result = crn.simulate(
        net,
        settings["interval"],
        points=2,
        seed=int(random.integers(2**62)),
        values={name: amount for name, amount in left if name in members},
        record=[*totals, *net.species],
        progress=False,
    )
    populations[1:] = [result[name][0, -1] for name in totals]
    amounts = np.array([result[name][0, -1] for name in net.species])
    return {"populations": populations, "members": np.array(net.species), "amounts": amounts}


def _web(state: Arrays, size: int) -> Web:
    return Web(
        [f"S{count}" for count in state["born"][1:size]],
        state["scores"][:size, :size],
        state["populations"][0],
        competition=state["alpha"][1:size, 1:size],
        populations=state["populations"][1:size],
    )
