"""A food web: who can eat whom and how well, and how many there are of each."""

from __future__ import annotations

import dataclasses
import math
import numbers
import os
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crn import ModelError
from crn.files import atomic_path, html_table, suggestion
from webworld import _toml_writer
from webworld._traits import Traits, by_owner, checked_traits, renamed

FORMAT = 1
ENVIRONMENT = "environment"
DEFAULTS = {"b": 0.005, "efficiency": 0.1, "death": 1.0, "competition": 0.5}
SCORE = 10.0  # "typically of order 10 for active feeding links", says the paper
# Scores and competition are dense matrices.
MOST_SPECIES = 2000
_MOST_SHOWN = 60
ROUNDING = 1e-12  # a computed number may miss a bound or a symmetry by this much

_RANGES = {"above 0": (math.ulp(0), math.inf), "of 0 or more": (0, math.inf), "from 0 to 1": (0, 1)}
_RANGE_OF = {
    **dict.fromkeys(("b", "omega"), "above 0"),
    **dict.fromkeys(("resource", "death", "population", "score"), "of 0 or more"),
    **dict.fromkeys(("efficiency", "competition", "mu"), "from 0 to 1"),
}


def checked(quantity: str, value: Any) -> float:
    """`value` as a float, if it lies in the range of this quantity of the model."""
    low, high = _RANGES[bounds := _RANGE_OF[quantity]]
    slack = ROUNDING if high == 1 else 0
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and low - slack <= value <= high + slack):
        shown = str(value) if is_number else repr(value)
        raise ModelError(f"{quantity} must be a number {bounds}, not {shown[:40]}.")
    if value >= 1e300:
        raise ModelError(f"{quantity} must be a number below 1e300, not {str(value)[:40]}.")
    return float(min(max(value, low), high))


@dataclasses.dataclass(frozen=True, eq=False, init=False, repr=False)
class Web:
    """An immutable food web of n species. Each argument is also an attribute.

    A pandas array is read by its labels if those are the names, and otherwise by position.

    Args:
        species: the n names.
        scores: a matrix of (n + 1) × (n + 1), in which `scores[i, j] > 0` means that i can eat j.
            Index 0 is the environment, and `species[k]` has index k + 1.
        resource: R, the resource that the environment supplies.
        competition: α, how much two predators of one prey hinder each other, from 0 to 1. It is a
            symmetric n × n matrix with 1 on its diagonal, or one number for every pair.
        populations: n numbers, with NaN for an unknown one.
        b: the saturation constant of the functional response.
        efficiency: λ, the number of offspring for each prey that is eaten.
        death: d, the death rate of an individual.
        name: the web's title.
        notes: what was assumed in making the web.
        traits: further numbers by name, each for the whole web, by species or by link, as in
            `{"temperature": 12, "mass": {"perch": 16}, "handling": {("perch", "daphnia"): 0.1}}`.
    """

    species: tuple[str, ...]
    scores: np.ndarray
    resource: float
    competition: np.ndarray
    populations: np.ndarray
    b: float
    efficiency: float
    death: float
    name: str
    notes: tuple[str, ...]
    traits: Traits

    def __init__(
        self,
        species: Iterable[str],
        scores: ArrayLike,
        resource: float,
        *,
        competition: ArrayLike = DEFAULTS["competition"],
        populations: ArrayLike | None = None,
        b: float = DEFAULTS["b"],
        efficiency: float = DEFAULTS["efficiency"],
        death: float = DEFAULTS["death"],
        name: str = "",
        notes: Iterable[str] = (),
        traits: Traits | None = None,
    ) -> None:
        names = checked_names(species)
        vars(self).update(
            species=names,
            scores=_checked_scores(scores, names),
            resource=checked("resource", resource),
            competition=_checked_competition(competition, names),
            populations=_checked_populations(populations, names),
            b=checked("b", b),
            efficiency=checked("efficiency", efficiency),
            death=checked("death", death),
            name=str(name),
            notes=tuple(map(str, notes)) if _is_list(notes) else (str(notes),),
            traits=checked_traits({} if traits is None else traits, (ENVIRONMENT, *names)),
        )
        for array in (self.scores, self.competition, self.populations):
            array.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Arrays come out of a pickle writeable, and an older pickle has no traits.
        vars(self).update(vars(Web(**state)))

    def __repr__(self) -> str:
        links = np.count_nonzero(self.scores)
        size = f"{len(self.species)} species, {links} possible links, resource {self.resource:g}"
        return f"<Web {self.name!r}: {size}>"

    def _repr_html_(self) -> str:
        """A table for notebooks, with a row for each species."""
        traits, rows = by_owner(self.traits), []
        for k, name in enumerate(self.species[:_MOST_SHOWN]):
            diet = _named((ENVIRONMENT, *self.species), self.scores[k + 1], but=0)
            population = "" if np.isnan(self.populations[k]) else f"{self.populations[k]:.4g}"
            own = traits.get(name, {}).get("traits", {})
            rows.append((name, population, _in_brief(diet, largest_first=True), _in_brief(own)))
        rest = f"... and {len(self.species) - len(rows)} more" * (len(rows) < len(self.species))
        header = ("species", "population", "eats, with scores", "traits" if traits else "")
        return html_table(repr(self)[1:-1], [header, *rows], rest)

    def replace(self, **changes: Any) -> Web:
        """Change some of the web's values, as in `web.replace(resource=1e4)`.

        Args:
            **changes: new values for arguments of `Web`.

        Returns:
            A new web.
        """
        arguments = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        for key in changes.keys() - arguments.keys():
            raise ModelError(f"a web has no '{key}'.{suggestion(key, arguments)}")
        if "species" in changes:
            names = changes["species"] = checked_names(changes["species"])
            # New names on the old scores are a renaming. Otherwise a trait stays with its name.
            old = names if "scores" in changes else self.species
            kept = dict(zip((ENVIRONMENT, *old), (ENVIRONMENT, *names), strict=False))
            arguments["traits"] = renamed(self.traits, kept)
        return Web(**(arguments | changes))

    def subweb(self, species: Iterable[str]) -> Web:
        """Keep only some of the species.

        Args:
            species: their names, in the order that they are to have.

        Returns:
            A new web of these species alone, with their present populations.
        """
        names = checked_names(species)
        index = {name: k for k, name in enumerate(self.species)}
        for name in names:
            if name not in index:
                raise ModelError(f"the web has no species '{name}'.{suggestion(name, index)}")
        kept = np.array([index[name] for name in names], dtype=int)
        nodes = np.append(0, kept + 1)
        return self.replace(
            species=names,
            scores=self.scores[np.ix_(nodes, nodes)],
            competition=self.competition[np.ix_(kept, kept)],
            populations=self.populations[kept],
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the web as TOML, which `webworld.load` reads back exactly.

        Args:
            path: the file, whose name ends in `.toml`.
        """
        if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() != ".toml":
            raise ModelError(f"{path}: a web is saved as TOML. End the name in .toml.")
        with atomic_path(path) as temporary:
            temporary.write_bytes("".join(_toml_writer.lines(self._tables())).encode())

    def _tables(self) -> dict[tuple[str, ...], dict[str, Any]]:
        pairs = Counter(self.competition[np.triu_indices(len(self.species), 1)].tolist())
        usual = max(sorted(pairs), key=pairs.__getitem__, default=DEFAULTS["competition"])
        top = {"format": FORMAT, "name": self.name, "resource": self.resource}
        tables: dict[tuple[str, ...], dict[str, Any]] = {
            (): top | ({"notes": self.notes} if self.notes else {}),
            ("parameters",): {key: getattr(self, key) for key in DEFAULTS} | {"competition": usual},
        }
        traits = by_owner(self.traits)
        if None in traits:
            tables["traits",] = traits[None]["traits"]
        for k, (name, population) in enumerate(_named(self.species, self.populations).items()):
            entry = tables["species", name] = {"population": population} if population >= 0 else {}
            entry["eats"] = _named((ENVIRONMENT, *self.species), self.scores[k + 1], but=0)
            if rivals := _named(self.species, self.competition[k, :k], but=usual):
                entry["competes"] = rivals
            entry |= sorted(traits.get(name, {}).items(), reverse=True)
        return tables if self.species else tables | {("species",): {}}


def _in_brief(values: dict[str, float], largest_first: bool = False) -> str:
    names = sorted(values, key=values.__getitem__, reverse=True) if largest_first else list(values)
    rest = f" and {len(names) - 5} more" if len(names) > 5 else ""
    return ", ".join(f"{name} {values[name]:.3g}" for name in names[:5]) + rest


def _named(names: Sequence[str], values: np.ndarray, but: float | None = None) -> dict[str, Any]:
    return {names[k]: value for k, value in enumerate(values.tolist()) if value != but}


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def checked_web(web: Any) -> Web:
    if not isinstance(web, Web):
        raise ModelError(f"{web!r} is not a Web. Get one from webworld.load.")
    return web


def checked_names(species: Iterable[str]) -> tuple[str, ...]:
    if not _is_list(species):
        raise ModelError(f"species must be a list of names, not {species!r}.")
    names = tuple(species)
    if len(names) > MOST_SPECIES:
        raise ModelError(f"the web has {len(names)} species, and the limit is {MOST_SPECIES}.")
    for name in names:
        if not isinstance(name, str) or not name.strip():
            raise ModelError(f"a species needs a name, not {name!r}.")
        if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
            raise ModelError(f"the name {name!r} holds a control character. Remove it.")
        if name == ENVIRONMENT:
            raise ModelError(f"'{ENVIRONMENT}' names the resource. Call the species otherwise.")
    for name, count in Counter(names).items():
        if count > 1:
            raise ModelError(f"there are {count} species called '{name}'. Rename or merge them.")
    return tuple(map(str, names))


def checked_array(what: str, values: Any, names: Sequence[str], dimensions: int) -> np.ndarray:
    """With an entry for each name along each axis. pandas' labels count, if they are the names."""
    shape = (len(names),) * dimensions
    for axis, labels in enumerate(getattr(values, "axes", ())):
        if len(labels) == len(names) and set(labels) == set(names):
            values = values.reindex(list(names), axis=axis)
    try:
        array = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError):
        raise ModelError(f"{what} must be an array of numbers, of shape {shape}.") from None
    if array.shape != shape:
        raise ModelError(f"{what} must have the shape {shape}, not {array.shape}.")
    return array


def _check_all(quantity: str, values: np.ndarray) -> None:
    for extreme in (values.min(), values.max()) if values.size else ():
        checked(quantity, extreme)


def _checked_scores(values: ArrayLike, names: Sequence[str]) -> np.ndarray:
    scores = checked_array("scores (the environment first)", values, (ENVIRONMENT, *names), 2)
    noise = abs(scores) < ROUNDING * scores[np.isfinite(scores)].max(initial=0)
    scores[noise & ((scores < 0) | (scores.T > 0))] = scores[0, noise[0]] = 0
    _check_all("score", scores)
    if scores[0].any():
        raise ModelError("the environment eats nothing, so row 0 of the scores must be 0.")
    for i, j in np.argwhere((scores > 0) & (scores.T > 0)) - 1:
        fault = "eats itself" if i == j else f"and '{names[j]}' eat each other"
        raise ModelError(f"'{names[i]}' {fault}, which Webworld excludes. Remove one link.")
    return scores


def _checked_competition(values: ArrayLike, names: Sequence[str]) -> np.ndarray:
    diagonal = np.eye(len(names))
    if np.isscalar(values):
        values = np.where(diagonal, 1.0, checked("competition", values))
    alpha = checked_array("competition", values, names, 2)
    _check_all("competition", alpha)
    if (abs(alpha - alpha.T) > ROUNDING).any() or (alpha.diagonal() < 1 - ROUNDING).any():
        raise ModelError("competition must be symmetric, with 1 on its diagonal.")
    return np.clip((alpha + alpha.T) / 2, diagonal, 1)


def _checked_populations(values: ArrayLike | None, names: Sequence[str]) -> np.ndarray:
    values = [math.nan] * len(names) if values is None else values
    populations = checked_array("populations", values, names, 1)
    _check_all("population", populations[~np.isnan(populations)])
    return populations
