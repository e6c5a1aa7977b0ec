"""The declarations of a network, as plain data. Readers make them and the compiler reads them.

`where` is a declaration's place in its file, such as `sir.crn:3`, for messages. A `title` is
what people call it, such as SBML's `name`.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

from crn._model.expr import Expr
from crn._model.function import Function

Label = str | int
Kind = Literal["species", "parameter", "compartment", "observable", "let", "computed"]
# These hold a value of their own. The other kinds are defined at every moment by a formula.
STORED: tuple[Kind, ...] = ("species", "parameter", "compartment")


class IndexSet(NamedTuple):
    """Distinct tuples of labels, in order, each of length `arity`."""

    arity: int
    rows: tuple[tuple[Label, ...], ...]


class Clause(NamedTuple):
    """`(i, j) in links`. An index that is already bound selects rows, as in a join."""

    indices: tuple[str, ...]
    set: str


class Domain(NamedTuple):
    """`for (i, j) in links, k in nodes if i != k`. Earlier clauses vary more slowly."""

    clauses: tuple[Clause, ...]
    condition: Expr | None = None  # of indices, labels and numbers alone

    @property
    def indices(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(index for clause in self.clauses for index in clause.indices))


@dataclass(frozen=True, slots=True)
class Quantity:
    """A named number, or with a domain a family of them.

    For a stored kind, `value` is the value at the start: it may use any quantity's starting
    value. A family may have a tuple instead, with one number for each member. A species always
    means its amount. An `observable` is recorded by default, and a `let` only on request.

    For `computed`, `value` is `Expr("call", inputs, the function's name)`.

    Members are called `bound[A,B]`. Those of the observable family named "" are called by
    their bare label, and in results they hide any other quantity of that name.
    """

    name: str
    kind: Kind
    value: Expr | tuple[float, ...]
    indices: tuple[str, ...] = ()  # every index that the domain binds, in subscript order
    domain: Domain | None = None
    compartment: str | None = None  # gives `[name]` its meaning, on any kind
    fixed: bool = False  # reactions leave this species unchanged, and do not wait for it
    where: str = field(default="", compare=False)
    title: str = ""


class Option(NamedTuple):
    """`species by weight for ...` in a branch."""

    species: Expr
    weight: Expr
    domain: Domain | None = None


class Branch(NamedTuple):
    """`pick(...)`: one more product, drawn by weight on firing.

    Where every weight is 0 the product is `otherwise`: a species, or `ZERO` for none. If that
    is None, the run stops with an error.
    """

    options: tuple[Option, ...]
    otherwise: Expr | None = None


Side = tuple[tuple[Expr, float], ...]  # a name or item, and its stoichiometry; may repeat


class Delivery(NamedTuple):
    """A product whose count is worked out at the firing, or which arrives after the delay."""

    species: Expr
    count: Expr  # type: ignore[assignment]
    delayed: bool


@dataclass(frozen=True, slots=True)
class Rule:
    """One reaction, or with a domain a family of them.

    With `mass_action`, `law` is the coefficient, and the pool's total counts as one more
    reactant. Otherwise it is the whole rate, shared among the pool's members by their counts.
    """

    name: str
    reactants: Side
    products: Side
    law: Expr
    mass_action: bool
    pool: tuple[Expr, ...] = ()  # `any(...)`: one more reactant; names, and items with wildcards
    branch: Branch | None = None
    domain: Domain | None = None
    where: str = field(default="", compare=False)
    title: str = ""
    deliveries: tuple[Delivery, ...] = ()
    delay: Expr | None = None


@dataclass(frozen=True, slots=True)
class RateRule:
    """`target' = rate`, for a stored scalar or one member. It adds to what reactions do."""

    target: Expr
    rate: Expr
    where: str = field(default="", compare=False)


class Assignment(NamedTuple):
    target: Expr  # a stored scalar, or one member
    value: Expr
    # If so, the amount becomes `value` times the compartment's size on execution.
    concentration: bool = False


@dataclass(frozen=True, slots=True)
class Event:
    """Assignments made when `trigger` turns true, under SBML's rules."""

    name: str
    trigger: Expr
    assignments: tuple[Assignment, ...]
    delay: Expr | None = None
    priority: Expr | None = None
    persistent: bool = True  # if not, it is cancelled when the trigger turns false
    fires_at_start: bool = True  # when the trigger is already true
    values_at_trigger: bool = True  # if not, values are computed on execution
    where: str = field(default="", compare=False)
    title: str = ""
    domain: Domain | None = None
    # `every period from first`, in place of a trigger.
    period: Expr | None = None
    first: Expr | None = None
    rounds: bool = False  # if so, a stochastic run rounds the amounts that it assigns
    stops: bool = False  # it ends the run: this is `until`


@dataclass(frozen=True)
class Table:
    """A function through points with rising x. Beyond its ends it keeps the last value."""

    xs: tuple[float, ...]
    ys: tuple[float, ...]
    stepwise: bool  # each y holds until the next x. Otherwise the points are joined by lines.


Part = Quantity | Rule | Event | RateRule


class Declaration(NamedTuple):
    """Something that a model declares, or leaves open for `data` to give.

    Attributes:
        name: as it is written.
        kind: the word that declares it, such as "set", "species" or "event"; or "reaction";
            "function" for a `crn.Function`; or "model" for what `extends` names.
        arity: the number of a family's subscripts, a set's columns or a function's inputs.
        members: the labels of each member, for a family of quantities.
        where: its file and line.
    """

    name: str
    kind: str
    arity: int
    members: tuple[tuple[Label, ...], ...] | None
    where: str


@dataclass(frozen=True, eq=False)
class Model:
    """A whole network. Reactions and events have names apart from those of quantities."""

    quantities: tuple[Quantity, ...]
    rules: tuple[Rule, ...]
    events: tuple[Event, ...] = ()
    rate_rules: tuple[RateRule, ...] = ()
    sets: Mapping[str, IndexSet] = field(default_factory=dict)
    functions: Mapping[str, Function] = field(default_factory=dict)
    # Why the model has no stochastic meaning, if so. Stochastic methods refuse with these.
    ode_only: tuple[str, ...] = ()
    name: str = ""
    notes: str = ""  # free text that saved files carry along
    molecules_per_unit: float = 0.0  # of amount, where that is declared
    tables: Mapping[str, Table] = field(default_factory=dict)
    tallies: tuple[str, ...] = ()  # names such as `fired(r)` that formulas may use
    redeclared: tuple[str, ...] = ()  # a quantity's name, for each time that an edit replaced it
    # What the text reader needs to extend this model. A copy with changes goes without it.
    source: tuple[Any, Any] = field(default=((), ()), init=False)

    @property
    def parts(self) -> tuple[Part, ...]:
        return (*self.quantities, *self.rules, *self.events, *self.rate_rules)

    @cached_property
    def by_name(self) -> dict[str, Quantity]:
        return {quantity.name: quantity for quantity in self.quantities}

    @property
    def assigned(self) -> set[str]:
        """The quantities that an event or a rate rule changes."""
        targets = [each.target for event in self.events for each in event.assignments]
        return {target.value for target in (*targets, *(rule.target for rule in self.rate_rules))}


def is_tally(name: str) -> bool:
    return name.endswith(")") and name.startswith(("fired(", "rate("))


def split_tally(name: str) -> tuple[str, str]:
    """`fired(hop)` as `fired` and `hop`."""
    function, _, reaction = name[:-1].partition("(")
    return function, reaction


def member_name(family: str, labels: Iterable[Label]) -> str:
    subscripts = ",".join(map(str, labels))
    if is_tally(family):
        return f"{family[:-1]}[{subscripts}])"
    return f"{family}[{subscripts}]" if family else subscripts
