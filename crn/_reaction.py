"""One reaction, as users build it and as a network lists it."""

from __future__ import annotations

import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

from crn._errors import ModelError, suggestion
from crn._formats.text import parse_pieces
from crn._formats.text.tokens import reads_back
from crn._formats.text.writer import (
    format_delayed,
    format_deliveries,
    format_expr,
    format_law,
    format_number,
    format_term,
    quote,
)
from crn._model import laws
from crn._model.declarations import Model, Rule, Side
from crn._model.grounding import full_name

if TYPE_CHECKING:
    from crn._model.symbolic import Symbolic

Counts = Mapping[str, float] | Sequence[str] | str


class Reaction:
    """A reaction with either a mass-action coefficient `k` or a whole law `rate`.

    Each is a number, text in the `.crn` language, or a sympy expression. `rate_law` and `ode_rate`
    exist on the reactions of a network, which knows what the names in a law mean.

    Args:
        reactants: what it uses up, as `{"A": 2, "B": 1}`, `["A", "A", "B"]` or one name.
        products: what it makes, in the same forms.
        k: the coefficient of mass action.
        rate: the whole rate law, in place of `k`.
        name: what to call it.
    """

    __slots__ = ("_law", "_listed", "_name", "_products", "_reactants")

    def __init__(
        self,
        reactants: Counts,
        products: Counts,
        *,
        k: Any = None,
        rate: Any = None,
        name: str = "",
    ) -> None:
        if (k is None) == (rate is None):
            raise ModelError("a Reaction takes either k= for mass action or rate= for a whole law.")
        if not isinstance(name, str):
            raise ModelError(f"a reaction's name must be text, not {name!r}.")
        self._name = name
        self._reactants = _counts(reactants)
        self._products = _counts(products)
        self._law = f"k = {formula_text(k)}" if rate is None else f"rate = {formula_text(rate)}"
        self._listed: tuple[Rule, Reactions] | None = None

    @property
    def name(self) -> str:
        """The reaction's name."""
        return self._name

    @property
    def reactants(self) -> dict[str, float]:
        """How many of each species it uses up."""
        return dict(self._reactants)

    @property
    def products(self) -> dict[str, Any]:
        """How many of each species it makes, delayed ones too. A burst has its formula, as text."""
        counts: dict[str, Any] = dict(self._products)
        for species, count, _ in self._listed[0].deliveries if self._listed else ():
            more = count.value if count.op == "num" else format_expr(count)
            before = counts.get(title := full_name(species), 0)
            is_text = isinstance(before, str) or isinstance(more, str)
            counts[title] = (f"{before} + {more}" if before else more) if is_text else before + more
        return counts

    @property
    def rate_law(self) -> Any:
        """The stochastic propensity, in species, parameters and computed quantities."""
        rule, owner = self._in_network()
        return owner._symbolic.convert(laws.propensity(rule))

    @property
    def ode_rate(self) -> Any:
        """The rate in the ODE, where mass action takes powers of the reactants."""
        rule, owner = self._in_network()
        return owner._symbolic.convert(laws.ode_rate(rule))

    def _in_network(self) -> tuple[Rule, Reactions]:
        if self._listed is None:
            raise ModelError("put this reaction in a crn.Network, and ask net.reactions for laws.")
        return self._listed

    def __str__(self) -> str:
        """The reaction as a line of the `.crn` language."""
        law, bursts = self._law, []
        if self._listed:
            rule = self._listed[0]
            law, bursts = format_law(rule) + format_delayed(rule), format_deliveries(rule, False)
        reactants, products = (
            " + ".join([*(format_term(name_text(x), n) for x, n in side.items()), *more]) or "0"
            for side, more in ((self._reactants, []), (self._products, bursts))
        )
        title = f"{name_text(self._name)}: " if self._name else ""
        return f"{title}{reactants} -> {products}, {law}"

    def __repr__(self) -> str:
        return f"<Reaction {self}>"

    def _repr_latex_(self) -> str:
        from crn._inspect.pages import reaction_for_notebook

        if self._listed:
            return reaction_for_notebook(self._listed[1]._model, self._listed[0])
        alone = parse_pieces([("reaction", str(self))])
        return reaction_for_notebook(alone, replace(alone.rules[0], name=self._name))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Reaction) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))


class Reactions(Sequence[Reaction]):
    """A network's explicit reactions, by position or by name. Each is made when asked for."""

    def __init__(self, explicit: Model) -> None:
        self._model = explicit

    @cached_property
    def _symbolic(self) -> Symbolic:
        from crn._model.symbolic import Symbolic

        return Symbolic(self._model)

    @cached_property
    def _by_name(self) -> dict[str, Rule]:
        return {rule.name: rule for rule in self._model.rules}

    def __len__(self) -> int:
        return len(self._model.rules)

    def __iter__(self) -> Iterator[Reaction]:
        return map(self._reaction, self._model.rules)

    @overload
    def __getitem__(self, key: int | str) -> Reaction: ...
    @overload
    def __getitem__(self, key: slice) -> list[Reaction]: ...
    def __getitem__(self, key: int | str | slice) -> Reaction | list[Reaction]:
        if isinstance(key, slice):
            return list(map(self._reaction, self._model.rules[key]))
        if not isinstance(key, str):
            return self._reaction(self._model.rules[key])
        if key not in self._by_name:
            raise ModelError(f"no reaction is called '{key}'.{suggestion(key, self._by_name)}")
        return self._reaction(self._by_name[key])

    def __repr__(self) -> str:
        shown = [repr(reaction) for reaction in self[:20]]
        if len(self) > len(shown):
            shown.append(f"... {len(self):,} in all")
        return "[" + ",\n ".join(shown) + "]"

    def _repr_latex_(self) -> str:
        from crn._inspect.describe import for_notebook

        return for_notebook(self._model)

    def _reaction(self, rule: Rule) -> Reaction:
        reaction = Reaction(_named(rule.reactants), _named(rule.products), k=0, name=rule.name)
        reaction._listed = rule, self
        return reaction


def _named(side: Side) -> dict[str, float]:
    return {full_name(species): count for species, count in laws.merged(side).items()}


def _counts(side: Counts) -> dict[str, float]:
    pairs: list[tuple[Any, Any]]
    if isinstance(side, Mapping):
        pairs = list(side.items())
    else:
        pairs = [(each, 1) for each in (side if isinstance(side, list | tuple) else [side])]
    counts: dict[str, float] = {}
    for species, count in pairs:
        if not isinstance(count, numbers.Real):
            raise ModelError(f"the count of {species} must be a number, not {count!r}.")
        key = plain_name(species)
        total = counts.get(key, 0) + float(count)
        counts[key] = int(total) if total.is_integer() else total
    return counts


def plain_name(name: Any) -> str:
    text = name.name if getattr(name, "is_Symbol", False) else name
    if not isinstance(text, str):
        raise ModelError(f"a name must be text or a sympy symbol, not {name!r}.")
    return text


def name_text(name: str) -> str:
    """Unquoted where possible, so that a declared `time` or `pi` is the user's in every law."""
    return name if reads_back(name) else quote(name)


def formula_text(value: Any) -> str:
    if isinstance(value, str):
        # Brackets make the text one formula, whatever commas or comments it holds.
        return f"({value}\n)" if "#" in value else f"({value})"
    if hasattr(value, "free_symbols"):
        from crn._model.to_sympy import from_sympy

        return format_expr(from_sympy(value))
    if not isinstance(value, numbers.Real):
        raise ModelError(f"expected a number, text or a sympy expression, not {value!r}.")
    return format_number(float(value))
