"""A model under construction. Each added text replaces what it names, and keeps the rest."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from crn._errors import located, suggestion
from crn._formats.text import data as from_data
from crn._formats.text.context import FileContext
from crn._formats.text.grammar import FROM_DATA, Grammar, Parsed, SetStatement, Text, Without
from crn._formats.text.reactions import given_name
from crn._formats.text.tables import TableStatement, table
from crn._formats.text.tokens import Statement
from crn._model import editing
from crn._model.declarations import (
    STORED,
    Declaration,
    Event,
    IndexSet,
    Model,
    Part,
    Quantity,
    Rule,
    Table,
    member_name,
)
from crn._model.editing import Key, key_of
from crn._model.expr import Expr
from crn._model.function import Function
from crn._model.members import Members, all_labels
from crn._model.validate import refuse_repeats, validate_family, validate_sets

Data = Mapping[str, Any] | Callable[[Declaration], Any] | None


class Draft:
    def __init__(self, base: Model | None) -> None:
        self._base = base = base or Model((), ())
        self._parts: dict[Key, Part] = {key_of(part): part for part in base.parts}
        self._sets = dict(base.sets)
        self._tables = {
            name: TableStatement(name, None, each.stepwise, "")
            for name, each in base.tables.items()
        }
        self._tallies = dict.fromkeys(base.tallies)
        self._open_sets: dict[str, SetStatement] = {}
        self._set_places: dict[str, str] = {}
        self._labelled: dict[str, dict[Any, float]] = {}
        self._concentrations: set[str] = set()
        self._declared: set[str] = set()
        self._compared: list[tuple[str, str]] = []
        self._name, self._ode_only = base.name, list(base.ode_only)
        self._unit = base.molecules_per_unit
        self._notes = [base.notes] if base.notes else []
        # A `function` is expanded where it is used. Those statements are kept, in case it changes.
        self._macros, self._callers = map(dict, base.source)

    @property
    def _quantities(self) -> list[Quantity]:
        return [part for part in self._parts.values() if isinstance(part, Quantity)]

    def add(self, found: list[Statement]) -> None:
        declarations = [s for s in found if not s.is_reaction]
        context = FileContext(declarations, self._quantities, self._macros)
        context.tables.update(self._tables)
        taken = {name for kind, name in self._parts if kind is Rule}
        grammar = Grammar(context, _free_names("r", taken | set(map(given_name, found))))
        if not context.own_functions.isdisjoint(self._macros):
            self._expand_again(Grammar(context, _free_names("r", set())))
        self._macros = context.function_names()
        parsed = [(s, n, each) for s in found for n, each in enumerate(grammar.read(s))]
        items = self._with_event_names([each for _, _, each in parsed])
        refuse_repeats([item for item in items if isinstance(item, Part)])
        self._add_sets([item for item in items if isinstance(item, SetStatement)], context.ranges)
        tables = [item for item in items if isinstance(item, TableStatement)]
        for at, each in enumerate(tables):
            if each.name in (*self._macros, *(other.name for other in tables[:at])):
                raise located(each.where, f"'{each.name}' is declared twice. Rename one.")
            self._tables[each.name] = each
        self._tallies |= context.tallies
        self._add_texts([item for item in items if isinstance(item, Text)])
        gone = [item for item in items if isinstance(item, Without)]
        for target, where in gone:
            editing.remove(self._parts, target, self._sets, where)
        for item in items if taken else ():
            old = self._parts.get(key_of(item)) if isinstance(item, Rule) else None
            for back in editing.reverse_of(self._parts, old):
                if not any(isinstance(new, Rule) and new.name == back.name for new in items):
                    del self._parts[key_of(back)]
        self._warn_of_near_misses([item for item in items if isinstance(item, Rule | Event)])
        for (s, n, _), item in zip(parsed, items, strict=True):
            if isinstance(item, Part):
                self._put(item, s, n)
        editing.refuse_if_used(
            self._parts, [item for item in gone if item.target.value not in taken]
        )
        self._concentrations = context.concentrations
        self._compared += context.binder.compared

    def model(self, data: Data, source: str) -> Model:
        given = {} if data is None or callable(data) else data
        ask = data if callable(data) else lambda wanted: None
        for name, arity, _, where in self._open_sets.values():
            rows = (
                given[name] if name in given else ask(Declaration(name, "set", arity, None, where))
            )
            if rows is None:
                raise located(
                    where,
                    f"the set '{name}' has no rows. Write 'set {name} = {{a, b}}', "
                    f"or pass data={{'{name}': ...}}.",
                )
            self._sets[name] = _checked(name, from_data.index_set(name, rows, arity, where), where)
        for name in (given.keys() & self._sets.keys()) - self._open_sets.keys():
            where, arity = self._set_places.get(name, source), self._sets[name].arity
            if name in self._base.sets:
                old = (q for q in self._quantities if q is self._base.by_name.get(q.name))
                self._label_values(name, old)
            rows = from_data.index_set(name, given[name], arity, where)
            self._sets[name] = _checked(name, rows, where)
        functions = dict(self._functions(given, ask))
        stored = [quantity for quantity in self._quantities if quantity.kind in STORED]
        _check_keys(
            given, {*(each.name for each in stored), *self._sets, *functions, *self._tables}, source
        )
        self._check_compared_labels()
        members = Members(self._sets)
        for quantity in stored:
            if quantity.name in given or quantity.value is FROM_DATA:
                value = self._value(quantity, given, ask, members)
                self._parts[key_of(quantity)] = replace(quantity, value=value)
                self._callers.pop(key_of(quantity), None)
                self._declared.add(quantity.name)
        model = replace(
            editing.assembled(self._base, self._parts.values()),
            sets=self._sets,
            functions=functions,
            tables={name: self._table(each, given, ask) for name, each in self._tables.items()},
            tallies=tuple(self._tallies),
            name=self._name,
            notes="\n".join(self._notes),
            ode_only=tuple(self._ode_only),
            molecules_per_unit=self._unit,
            redeclared=(
                *self._base.redeclared,
                *sorted(self._declared & self._base.by_name.keys()),
            ),
        )
        object.__setattr__(model, "source", (self._macros, self._callers))
        return model

    def _warn_of_near_misses(self, added: list[Rule | Event]) -> None:
        """`Death:` beside an older `death:` would double the deaths."""
        kept = self._parts.keys() - map(key_of, added)
        older = {(kind, name.casefold()): name for kind, name in kept if isinstance(name, str)}
        for part in added if older else ():
            twin = older.get((type(part), part.name.casefold()))
            if twin and key_of(part) not in self._parts:
                message = f"'{part.name}' is added beside '{twin}'. To replace it, spell it so."
                warnings.warn(str(located(part.where, message)), stacklevel=2)

    def _put(self, part: Part, s: Statement, position: int) -> None:
        key = key_of(part)
        self._parts[key] = part
        if isinstance(part, Quantity):
            self._labelled.pop(part.name, None)
            self._declared.add(part.name)
        if self._macros and not self._macros.keys().isdisjoint(s.tokens):
            self._callers[key] = s, position
        else:
            self._callers.pop(key, None)

    def _expand_again(self, grammar: Grammar) -> None:
        for key, (s, position) in self._callers.items():
            if old := self._parts.get(key):
                kept = {
                    name: getattr(old, name) for name in ("name", "domain") if hasattr(old, name)
                }
                self._parts[key] = replace(grammar.read(s.copy())[position], **kept)

    def _with_event_names(self, items: list[Parsed]) -> list[Parsed]:
        events = [item for item in (*self._parts.values(), *items) if isinstance(item, Event)]
        names = _free_names("event", {event.name for event in events})
        return [
            replace(item, name=next(names)) if isinstance(item, Event) and not item.name else item
            for item in items
        ]

    def _add_texts(self, texts: list[Text]) -> None:
        self._name = " ".join(text for kind, text in texts if kind == "model") or self._name
        self._notes += [text for kind, text in texts if kind == "note"]
        self._ode_only += [text for kind, text in texts if kind == "ode_only"]
        units = [float(text) for kind, text in texts if kind == "molecules_per_unit"]
        self._unit = units[-1] if units else self._unit

    def _add_sets(self, declared: list[SetStatement], ranges: Mapping[str, IndexSet]) -> None:
        seen = set()
        for each in declared:
            name, arity, rows, where = each
            if name in seen:
                raise located(where, f"the set '{name}' is declared twice. Rename one.")
            seen.add(name)
            self._label_values(name, self._quantities)
            self._set_places[name] = where
            self._open_sets.pop(name, None)
            if rows is None:
                self._open_sets[name] = each
                self._sets.pop(name, None)
            else:
                self._sets[name] = _checked(name, IndexSet(arity, rows), where)
        for name, numbers in ranges.items():
            if self._sets.setdefault(name, numbers) != numbers:
                where = self._set_places.get(name, "")
                raise located(where, f"the set '{name}' hides that range. Rename it.")

    def _label_values(self, changing: str, quantities: Iterable[Quantity]) -> None:
        """Before a set changes, tie each listed value over it to its member's labels."""
        for part in quantities:
            if isinstance(part.value, tuple) and part.domain:
                over = {clause.set for clause in part.domain.clauses}
                if changing in over and over <= self._sets.keys():
                    rows = Members(self._sets).of(part)
                    self._labelled[part.name] = dict(zip(rows, part.value, strict=False))
                    self._parts[key_of(part)] = replace(part, value=FROM_DATA)

    def _functions(
        self, given: Mapping[str, Any], ask: Callable[..., Any]
    ) -> Iterator[tuple[str, Function]]:
        for quantity in self._quantities:
            if quantity.kind == "computed" and isinstance(call := quantity.value, Expr):
                name, where = call.value, quantity.where
                function = given.get(name, self._base.functions.get(name))
                function = function or ask(
                    Declaration(name, "function", len(call.args), None, where)
                )
                if not isinstance(function, Function):
                    raise located(
                        where,
                        f"'{name}' must come from Python: "
                        f"pass data={{'{name}': crn.Function(...)}} to crn.parse or crn.load.",
                    )
                yield name, function

    def _table(
        self, declared: TableStatement, given: Mapping[str, Any], ask: Callable[..., Any]
    ) -> Table:
        name, points, _, where = declared
        if not where and name not in given:
            return self._base.tables[name]
        if (points := given.get(name, points)) is None:
            points = ask(Declaration(name, "table", 1, None, where))
        if points is None:
            raise located(
                where, f"the table '{name}' has no points. Add '= {{(0, 1), ...}}', or pass data."
            )
        return table(declared, points)

    def _value(
        self,
        quantity: Quantity,
        given: Mapping[str, Any],
        ask: Callable[..., Any],
        members: Members,
    ) -> Expr | tuple[float, ...]:
        name, kind, where = quantity.name, quantity.kind, quantity.where
        validate_family(quantity, self._sets)
        if name in self._concentrations:
            raise located(
                where,
                f"a starting concentration reads 'species [{name}] in cell = 2'. "
                "Data gives amounts.",
            )
        if name in given:
            return from_data.value(quantity, given[name], members)
        rows = tuple(members.of(quantity)) if quantity.domain else None
        old = self._labelled.get(name, {})
        lacking = [row for row in rows or () if row not in old]
        if old and not lacking:
            return tuple(old[row] for row in rows or ())
        answer = ask(Declaration(name, kind, len(quantity.indices), rows, where))
        if answer is None:
            what = member_name(name, lacking[0]) if old else name
            raise located(
                where,
                f"the {kind} '{what}' has no value. Add '= ...', or pass data={{'{name}': ...}}.",
            )
        return from_data.value(quantity, answer, members)

    def _check_compared_labels(self) -> None:
        labels = all_labels(self._sets.values()) if self._compared else set()
        for label, where in self._compared:
            if label not in labels:
                raise located(
                    where,
                    f"'{label}' is no index, and no label in any set. A condition after 'for' may "
                    "use only indices, labels and numbers."
                    + suggestion(label, sorted(map(str, labels))),
                )


def _checked(name: str, rows: IndexSet, where: str) -> IndexSet:
    validate_sets({name: rows}, where)
    return rows


def _check_keys(given: Mapping[str, Any], known: set[str], source: str) -> None:
    for key in given:
        if key not in known:
            raise located(
                source,
                f"data has the key {key!r}, but the model declares no such set, species, "
                f"parameter, compartment, table or function.{suggestion(str(key), sorted(known))}",
            )


def _free_names(prefix: str, taken: set[Any]) -> Iterator[str]:
    names = (f"{prefix}{number}" for number in itertools.count(1))
    return (free for free in names if free not in taken and f"{free}_reverse" not in taken)
