"""The public face of a reaction network."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from numbers import Real
from pathlib import Path
from types import MappingProxyType
from typing import Any

from crn import _formats
from crn._errors import ModelError
from crn._formats import text as language
from crn._formats.text.writer import quote
from crn._io.files import atomic_path, checked_path
from crn._lowering.constants import starting_values
from crn._lowering.tabulation import Tabulation
from crn._model.declarations import Declaration, Kind, Model, RateRule, member_name
from crn._model.explicit import explicit_rules, refuse_computed
from crn._model.members import Members, declarations
from crn._model.scaling import scaled
from crn._model.validate import validate
from crn._reaction import Reaction, Reactions, formula_text, name_text, plain_name
from crn._solvers.plan import Planner


class Network:
    """An immutable reaction network. `crn.parse` and `crn.load` also make one.

    A value is a number, text in the `.crn` language, or a sympy expression.

    Args:
        species: the initial amount of each species, by name.
        parameters: the value of each parameter, by name.
        observables: the formula of each observable, by name.
        reactions: each is a `crn.Reaction`, or a line such as `"A -> B, k = 1"`.
        events: lines such as `"lockdown: when I > 200 then beta = beta / 2"`.
    """

    _model: Model
    # Of a reduced network: the full model, and the species that it has lost.
    _origin: tuple[Model, list[str]] | None = None

    def __init__(
        self,
        species: Mapping[Any, Any] | None = None,
        parameters: Mapping[Any, Any] | None = None,
        observables: Mapping[Any, Any] | None = None,
        reactions: Iterable[Reaction | str] = (),
        events: Iterable[str] = (),
    ) -> None:
        pieces = [
            *_declarations("species", "species", species),
            *_declarations("parameters", "parameter", parameters),
            *_declarations("observables", "observable", observables),
            *_lines("reactions", reactions),
            *((where, _event(line)) for where, line in _lines("events", events)),
        ]
        self._adopt(language.parse_pieces(pieces))

    def _adopt(self, model: Model) -> None:
        validate(model)
        self._model = model

    @classmethod
    def _from_model(cls, model: Model) -> Network:
        network = cls.__new__(cls)
        network._adopt(model)
        return network

    def __getstate__(self) -> dict[str, Any]:
        return {"_model": self._model, "_origin": self._origin}

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise AttributeError("a Network is immutable. Use extend, or values= in crn.simulate.")
        super().__setattr__(name, value)

    @property
    def name(self) -> str:
        """The model's title, or "" if it has none."""
        return self._model.name

    @cached_property
    def species(self) -> tuple[str, ...]:
        """The names of the species, with each member of a family on its own."""
        return self._names("species")

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters."""
        return self._names("parameter")

    @cached_property
    def observables(self) -> tuple[str, ...]:
        """The names of the observables."""
        return self._names("observable")

    @cached_property
    def values(self) -> Mapping[str, float]:
        """Every parameter, compartment and initial amount by name, read-only."""
        return MappingProxyType(starting_values(self._model))

    @cached_property
    def declarations(self) -> tuple[Declaration, ...]:
        """The sets, quantities, reactions and events as they are declared, a family as one."""
        return tuple(declarations(self._model))

    @cached_property
    def reactions(self) -> Reactions:
        """Each `Reaction` by position or name, with families, pools and branches written out."""
        return Reactions(self._explicit)

    @cached_property
    def _explicit(self) -> Model:
        return explicit_rules(self._model)

    @cached_property
    def _planner(self) -> Planner:
        return Planner(self._model)

    def extend(self, text: str, data: language.Data = None, source: str = "") -> Network:
        """Add statements to the network. One whose name exists replaces the old one.

        Args:
            text: statements in the `.crn` language.
            data: as in `crn.parse`. It may also change the sets and values that exist.
            source: as in `crn.parse`.

        Returns:
            A new network.
        """
        if not isinstance(text, str):
            raise ModelError("extend takes statements in the .crn language, as text.")
        return Network._from_model(language.parse(text, data, source, self._model))

    def without(self, *names: str) -> Network:
        """Remove reactions or events. A reversible reaction loses both directions.

        Args:
            *names: their names, or members such as "hop[3]". A quantity may be named too, if
                nothing uses it.

        Returns:
            A new network.
        """
        whole = {each.name for each in self._model.parts if not isinstance(each, RateRule)}
        pieces = [("without", f"without {_reference(each, whole)}") for each in _listed(*names)]
        return Network._from_model(language.parse_pieces(pieces, self._model))

    def scaled(self, size: float | None = None) -> Network:
        """Turn amounts, such as moles, into counts of individuals.

        It checks the result against this network, and warns where the two part, or where it sees
        that runs may stay away from the ODE at any size.

        Args:
            size: how many individuals make one unit of amount. By default it is the number of
                molecules in the declared unit.

        Returns:
            A new network. Its starting amounts are rounded, and otherwise its ODE is this one's
            times `size`. Parameters keep their values.
        """
        is_number = isinstance(size, Real) and not isinstance(size, bool)
        if size is not None and not (is_number and 0 < size < 1e300):
            raise ModelError(f"size must be a finite number above 0, not {size!r}.")
        model, doubts = scaled(self._model, size and float(size), starting_values, Tabulation)
        return _doubted(Network._from_model(model), doubts)

    def explicit(self) -> Network:
        """Write out every family, pool and branch, as in `reactions`.

        Returns:
            A network with the same quantities, distribution and ODE.
        """
        return self if self._explicit is self._model else Network._from_model(self._explicit)

    def eliminate(self, *species: str) -> Network:
        """Put short-lived species at quasi-steady state.

        Each becomes an observable. A species that is held in one, as an enzyme is in its complex,
        keeps its name and stands for the total. It warns where the result parts from the full
        equations, and raises a `ModelError` where there is no closed form.

        Args:
            *species: the names of the species, or of their families.

        Returns:
            A new network without them.
        """
        from crn._model.reduction import eliminate

        def reduced(model: Model, names: list[str]) -> tuple[Network, list[str]]:
            smaller, doubts = eliminate(model, names, starting_values, Tabulation)
            network = Network._from_model(smaller)
            network._origin = model, names
            return network, doubts

        names = _listed(*species)
        # Going back to the full model makes eliminating in turn the same as eliminating together.
        if self._origin and names and set(names).isdisjoint(self._origin[1]):
            with suppress(ModelError):  # one more step alone may still have a closed form
                return _doubted(*reduced(self._origin[0], self._origin[1] + names))
        return _doubted(*reduced(self._model, names))

    def odes(self) -> dict[str, Any]:
        """Derive the differential equations.

        A computed quantity is a plain symbol, and so it warns if one follows the amounts.

        Returns:
            By name, a sympy rate of change for each species and anything else with a rate rule.
        """
        return self.reactions._symbolic.odes()

    def jacobian(self) -> Any:
        """Differentiate `odes()`.

        A computed quantity is an unknown function of the amounts that it depends on.

        Returns:
            A sympy Matrix. Rows and columns are in the order of `odes()`, which starts as
            `species`.
        """
        return self.reactions._symbolic.jacobian()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the network to a file. A failure leaves any old file whole.

        Args:
            path: its extension chooses `.crn`, SBML (`.xml`, `.sbml`) or a Python module (`.py`).
        """
        if _path(path).suffix.lower() == ".py":
            text = self._python()
            with atomic_path(path) as temporary:
                temporary.write_text(text, encoding="utf-8", newline="\n")
            return
        refuse_computed(self._model)
        _formats.write(self._model, _path(path))

    def _python(self) -> str:
        from crn._inspect.python_module import python_module

        return python_module(self._model)

    def describe(
        self,
        *,
        expand: bool = False,
        odes: bool = False,
        latex: bool = False,
        only: Iterable[str] | None = None,
        numbers: bool = False,
        width: int | None = None,
    ) -> str:
        """The network as text for people: by default, as it is declared.

        Args:
            expand: list each explicit reaction with its laws, or with `odes` each member.
            odes: give the differential equations, one for each family.
            latex: write LaTeX, which needs the package amsmath.
            only: just these reactions, or what involves these species. A member's name, or a
                label, picks out members.
            numbers: put in the values of the parameters.
            width: the length of a line of text. By default it is the terminal's.

        Returns:
            The text, ready to print.
        """
        from crn._inspect.describe import describe

        names = None if only is None else _listed(only)
        return describe(self._model, expand, odes, latex, names, numbers, width)

    def code(self) -> str:
        """Show the code that is generated to simulate this network.

        Returns:
            The LLVM code as text, with the model's names in comments.
        """
        from crn._solvers.listing import listing

        return listing(self._model)

    def __str__(self) -> str:
        return language.dumps(self._model, abridged=True).rstrip("\n")

    def __repr__(self) -> str:
        model = self._model
        species = sum(quantity.kind == "species" for quantity in model.quantities)
        title = f" {model.name!r}" if model.name else ""
        size = f"{species:,} species and {len(model.rules):,} reactions"
        return f"<Network{title}: declares {size}{', or families of them' if model.sets else ''}>"

    def _repr_latex_(self) -> str:
        from crn._inspect.describe import for_notebook

        return for_notebook(self._model)

    def _names(self, kind: Kind) -> tuple[str, ...]:
        members = Members(self._model.sets)
        names: list[str] = []
        for quantity in self._model.quantities:
            if quantity.kind == kind and quantity.domain:
                names += [member_name(quantity.name, row) for row in members.of(quantity)]
            elif quantity.kind == kind:
                names.append(quantity.name)
        return tuple(names)


def parse(text: str, data: language.Data = None, source: str = "") -> Network:
    """Read a network in the `.crn` language.

    Args:
        text: the model.
        data: gives or overrides sets, values and `crn.Function`s by name. Or it is a function,
            which is asked with a `crn.Declaration` for each thing that the text leaves open, and
            answers None if it has nothing.
        source: a file name for the text. Messages quote it, and `extends` looks beside it.

    Returns:
        The network.
    """
    if not isinstance(text, str):
        raise ModelError("crn.parse takes the text of a model. For a file, use crn.load.")
    return Network._from_model(language.parse(text, data, source))


def load(path: str | os.PathLike[str], data: language.Data = None) -> Network:
    """Read a network from a file.

    Args:
        path: a `.crn`, SBML (`.xml`, `.sbml`), Antimony (`.ant`) or BioNetGen (`.net`) file.
        data: as in `crn.parse`.

    Returns:
        The network.
    """
    return Network._from_model(_formats.read(_path(path), data))


def _doubted(network: Network, doubts: list[str]) -> Network:
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=3)
    return network


def _reference(name: str, whole: set[str]) -> str:
    family, _, labels = name.removesuffix("]").partition("[")
    if name in whole or not labels:
        return quote(name)
    subscripts = (
        x if x.lstrip("-").isdecimal() else quote(x) for x in map(str.strip, labels.split(","))
    )
    return f"{quote(family)}[{','.join(subscripts)}]"


def _listed(*names: Any) -> list[str]:
    """Names, each given alone or in a list."""
    groups = ([n] if isinstance(n, str) or not isinstance(n, Iterable) else n for n in names)
    return [plain_name(each) for group in groups for each in group]


def _path(path: Any) -> Path:
    if "\n" in checked_path(path):
        raise ModelError("expected the path of a file. For the text of a model, use crn.parse.")
    return Path(path)


def _declarations(argument: str, kind: Kind, values: Any) -> Iterator[tuple[str, str]]:
    if not (values is None or isinstance(values, Mapping)):
        raise ModelError(f"{argument} must map names to values. For a model's text, use crn.parse.")
    for key, value in (values or {}).items():
        name = plain_name(key)
        yield f"{argument}[{name!r}]", f"{kind} {name_text(name)} = {formula_text(value)}"


def _lines(argument: str, lines: Any) -> Iterator[tuple[str, str]]:
    if isinstance(lines, str) or not isinstance(lines, Iterable):
        raise ModelError(f"{argument} must be a list.")
    for at, line in enumerate(lines):
        if not isinstance(line, str | Reaction):
            raise ModelError(f"{argument}[{at}] is {line!r:.40}. Give a line of text.")
        yield f"{argument}[{at}]", str(line)


def _event(line: str) -> str:
    return line if line.split()[:1] == ["event"] else f"event {line}"
