"""From what ecologists record, who eats whom, to a web with scores."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from crn import ModelError
from webworld._formats.labels import is_outside
from webworld._formats.table import folded
from webworld._populations import listed
from webworld._web import ENVIRONMENT, Web, checked_names

RESOURCE = 1e5
_MASSES = ("M", "mass_mean_g")  # in cheddar and in GATEWAy
_UNKNOWN = -999  # in GATEWAy

Diets = dict[str, dict[str, float]]


class Link(NamedTuple):
    consumer: str
    resource: str
    weight: float | None = None


@dataclass
class Survey:
    name: str
    nodes: list[str]
    links: list[Link]
    weights: str = ""  # where the weights come from, if there are any
    has_scores: bool = False  # the weights are the scores themselves
    producers: Collection[str] = ()  # those that the data call so
    notes: list[str] = field(default_factory=list)
    # By name and by owner (a species, a link, or None for the web), every value that was given
    traits: dict[str, dict[Any, list[float]]] = field(default_factory=dict)

    def note(self, what: str, items: list[str]) -> None:
        if items:
            # Of the others, the web itself shows the rest.
            most = 50 if what.startswith(("Dropped", "Joined", "Kept apart", "Chose")) else 8
            self.notes.append(f"{what} ({len(items)}): {listed(items, most)}.")

    def note_all(self, remarks: Mapping[str, list[str]]) -> None:
        for what, items in remarks.items():
            self.note(what, list(dict.fromkeys(items)))

    def note_spellings(self, same: Mapping[str, str], doubts: list[str]) -> None:
        """Report the labels that were joined, the least obvious first, and those that were not."""
        pairs = [(a, b) for b, a in same.items() if a != b]
        pairs.sort(key=lambda pair: "=" in pair[1] and folded(pair[1]).startswith(folded(pair[0])))
        self.note("Joined labels of one species", [f"{a} = {b or '(blank)'}" for a, b in pairs])
        self.note("Kept apart labels that may be one species; if so, spell them alike", doubts)

    def turn(self) -> None:
        """Swap the consumer and the resource of every link."""
        self.links = [Link(prey, consumer, weight) for consumer, prey, weight in self.links]
        for name, table in self.traits.items():
            self.traits[name] = {
                k[::-1] if isinstance(k, tuple) else k: v for k, v in table.items()
            }

    def add_trait(
        self, heading: str, owners: Sequence[Any], values: Sequence[float | None]
    ) -> bool:
        """Record a column of values. False if it has none, or its name is taken."""
        name = trait_name(heading)
        known = [
            (k, v) for k, v in zip(owners, values, strict=True) if v is not None and v != _UNKNOWN
        ]
        if not name or not known:
            return False
        if name in self.traits and type(next(iter(self.traits[name]))) is not type(owners[0]):
            return False
        for owner, value in known:
            self.traits.setdefault(name, {}).setdefault(owner, []).append(value)
        return True


def trait_name(heading: str) -> str:
    """A heading as a name that a scheme can declare."""
    return "_".join(re.findall(r"[^\W_]+", heading))


def to_web(survey: Survey, score: float, resource: float) -> Web:
    outside = [name for name in survey.nodes if is_outside(name)]
    survey.note("Dropped what is no species, with its links", outside)
    survey.links = [k for k in survey.links if not (k.consumer in outside or k.resource in outside)]
    diets = _diets(survey)
    _drop_mutual_feeding(survey, diets)
    linked = {name for consumer, diet in diets.items() for name in (consumer, *diet) if diet}
    nodes = [name for name in survey.nodes if name != ENVIRONMENT and name not in outside]
    survey.note("Dropped isolated nodes", [name for name in nodes if name not in linked])
    species = checked_names(name for name in nodes if name in linked)
    if not species:
        raise ModelError("no species eats another.")
    index = {name: k for k, name in enumerate((ENVIRONMENT, *species))}
    scores = np.zeros((len(index), len(index)))
    for consumer, diet in diets.items():
        scale = 1 if survey.has_scores else score / (sum(diet.values()) or 1)
        for prey, weight in diet.items():
            scores[index[consumer], index[prey]] = scale * weight
    basal = [name for name in species if not diets[name] or name in survey.producers]
    basal = [name for name in basal if not scores[index[name], 0]]
    scores[[index[name] for name in basal], 0] = score
    survey.note(f"Producers, fed by the environment with score {score:g}", basal)
    rule = f"Each score is {score:g} divided by the consumer's number of prey."
    if survey.has_scores:
        rule = f"Scores come from {survey.weights}."
    elif survey.weights:
        rule = f"Each score is {score:g} times the prey's share of the diet, by {survey.weights}."
    links = {(consumer, prey) for consumer, diet in diets.items() for prey in diet}
    traits = _traits(survey, {None, *species, *links})
    notes = [*survey.notes, rule, f"The resource is {resource:g}."]
    return Web(species, scores, resource, name=survey.name, notes=notes, traits=traits)


def _traits(survey: Survey, owners: Collection[Any]) -> dict[str, Any]:
    """The traits of the `owners` that are left in the web."""
    traits, varying = {}, []
    for name, table in survey.traits.items():
        kept = {owner: values for owner, values in table.items() if owner in owners}
        if any(len(set(values)) > 1 for values in kept.values()):
            varying.append(name)
        if means := {k: v[0] if len(set(v)) == 1 else sum(v) / len(v) for k, v in kept.items()}:
            traits[name] = means.get(None, means)
    for name in _MASSES:
        if name in traits and "mass" not in traits:
            traits["mass"] = traits[name]
    survey.note("Traits", list(traits))
    survey.note("Averaged traits that have several values", varying)
    return traits


def _diets(survey: Survey) -> Diets:
    """Each consumer's prey and their weights."""
    found: dict[str, dict[str, list[float | None]]] = defaultdict(lambda: defaultdict(list))
    for consumer, prey, weight in survey.links:
        found[consumer][prey].append(weight)
    diets: Diets = defaultdict(dict)
    cannibals, repeated, unweighed, empty = [], [], [], []
    for consumer, entries in found.items():
        if entries.pop(consumer, None):
            cannibals.append(consumer)
        known = [weight for weights in entries.values() for weight in weights if weight]
        for prey, weights in entries.items():
            label = f"{consumer} eats {prey}"
            given = [weight for weight in weights if weight is not None]
            if len(weights) > 1:
                repeated.append(label)
            if survey.weights and not given:
                unweighed.append(label)
            if weight := float(np.mean(given or known or 1)):
                diets[consumer][prey] = weight
            else:
                empty.append(label)
    survey.note("Dropped cannibalism", cannibals)
    survey.note("Averaged links that are listed more than once", repeated)
    survey.note("Gave links without a weight their consumer's mean", unweighed)
    survey.note("Dropped links of weight 0", empty)
    return diets


def _drop_mutual_feeding(survey: Survey, diets: Diets) -> None:
    """Of two species that eat each other, the one that depends more on the other keeps it."""
    totals = {consumer: sum(diet.values()) for consumer, diet in diets.items()}
    pairs = [(a, b) for a in diets for b in diets[a] if a < b and a in diets.get(b, ())]
    dropped = []
    for a, b in sorted(pairs):
        if diets[a][b] / totals[a] >= diets[b][a] / totals[b]:
            a, b = b, a
        del diets[a][b]
        dropped.append(f"{a} eats {b}")
    survey.note("Dropped the weaker link of each pair that eat each other", dropped)
