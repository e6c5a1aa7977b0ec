"""The grammar of statements."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

from crn._errors import suggestion
from crn._formats.text.context import KINDS, FileContext, integer
from crn._formats.text.events import parse_event, parse_rate_rule
from crn._formats.text.expressions import Expressions
from crn._formats.text.reactions import Reactions
from crn._formats.text.tables import TableStatement, parse_table
from crn._formats.text.tokens import Statement, is_name
from crn._model.checks import UNBOUND, too_deep
from crn._model.declarations import STORED, Kind, Label, Part, Quantity
from crn._model.expr import Expr, name
from crn._model.members import Row

FORMAT = 1
FROM_DATA = Expr("data")


class SetStatement(NamedTuple):
    name: str
    arity: int
    rows: tuple[Row, ...] | None
    where: str


class Text(NamedTuple):
    kind: str
    text: str


class Without(NamedTuple):
    target: Expr
    where: str


Parsed = Part | SetStatement | TableStatement | Text | Without


class Grammar:
    def __init__(self, context: FileContext, reaction_names: Iterator[str]) -> None:
        self.context = context
        self.reaction_names = reaction_names
        self.handlers: dict[str, Callable[[Statement], Sequence[Parsed]]] = {
            **dict.fromkeys((*KINDS, "fixed"), self._quantities),
            **dict.fromkeys(("model", "note", "ode_only"), self._text),
            "molecules_per_unit": self._unit,
            "set": self._sets,
            "event": lambda s: [parse_event(s, context)],
            "table": lambda s: parse_table(Expressions(s, context)),
            "function": self._function,
            "format": self._format,
            "without": self._without,
            "extends": self._extends,
        }

    def read(self, s: Statement) -> Sequence[Parsed]:
        try:
            return self._statement(s)
        except RecursionError:
            raise too_deep(s.where) from None

    def _statement(self, s: Statement) -> Sequence[Parsed]:
        s.at = 0
        first = s.peek()
        if s.is_reaction:
            if first in self.handlers and is_name(s.peek(1)) and len(s.places) > 1:
                raise s.error("this statement runs on into a reaction. Is its end missing?")
            return Reactions(s, self.context).rules(next(self.reaction_names))
        if first in self.handlers and s.peek(1) != "'":
            s.at = 1
            return self.handlers[first](s)
        if "'" in s.tokens:
            return [parse_rate_rule(s, self.context)]
        hint = suggestion(first, self.handlers) if is_name(s.peek(1)) else ""
        if not hint and s.peek(1) == "=":
            hint = f" Write 'parameter {first} = ...' or 'species {first} = ...'."
        hint = hint or " A reaction needs an arrow, as in 'A + B -> C, k = 1'."
        raise s.expected("a declaration or a reaction", hint.strip())

    def _function(self, s: Statement) -> list[Parsed]:
        self.context.function(s.name())
        return []

    def _extends(self, s: Statement) -> list[Parsed]:
        raise s.error("'extends' can only be the first statement of a whole model.")

    def _without(self, s: Statement) -> list[Without]:
        parser = Expressions(s, self.context)
        targets = parser.separated(lambda: parser.reference("the name of a reaction or event"))
        s.finish()
        bound = [self.context.binder.expr(target, UNBOUND, s.where) for target in targets]
        subscripts = [at for target in bound for at in target.args]
        if not all(at.op == "label" or (at.op == "num" and at.value % 1 == 0) for at in subscripts):
            raise s.error("name a whole family, or one member by its labels.")
        return [Without(target, s.where) for target in bound]

    def _format(self, s: Statement) -> list[Parsed]:
        version = integer(s)
        if not 1 <= version <= FORMAT:
            raise s.error(f"there is no format {version}. Write 'format {FORMAT}'.")
        s.finish()
        return []

    def _text(self, s: Statement) -> list[Text]:
        text = Text(s.tokens[0], s.name("text in double quotes"))
        s.finish("Put the whole text in double quotes.")
        return [text]

    def _unit(self, s: Statement) -> list[Text]:
        number = Expressions(s, self.context).expression()
        s.finish()
        if number.op != "num" or not 0 < number.value < math.inf:
            raise s.error("molecules_per_unit takes a number above 0, such as 6.022e23.")
        return [Text(s.tokens[0], repr(number.value))]

    def _sets(self, s: Statement) -> list[SetStatement]:
        sets = Expressions(s, self.context).separated(lambda: self._set(s))
        s.finish()
        return sets

    def _set(self, s: Statement) -> SetStatement:
        set_name, arity, rows = s.name("the set's name"), None, None
        if s.accept("("):
            arity = integer(s)
            s.expect(")")
        if s.accept("="):
            parser = Expressions(s, self.context)
            rows = (
                tuple(parser.listed(lambda: _row(parser)))
                if s.peek() == "{"
                else self.context.range(s).rows
            )
        if arity is None:
            arity = len(rows[0]) if rows else 1
        return SetStatement(set_name, arity, rows, s.where)

    def _quantities(self, s: Statement) -> list[Quantity]:
        fixed = s.tokens[0] == "fixed"
        if fixed:
            s.expect("species")
        kind = cast(Kind, s.tokens[s.at - 1])
        parser = Expressions(s, self.context)
        items = parser.separated(lambda: self._quantity(parser, kind, fixed))
        domain, bound = self.context.binder.domain(parser.domain(), UNBOUND, s.where)
        s.finish(parser.missing_operator())
        if domain and not any(item.indices for item in items):
            raise s.error("this 'for' has nothing to cover. Add subscripts, as in X[i].")
        for at, item in enumerate(items):
            value = item.value
            if isinstance(value, Expr) and value.args:
                scope = bound if item.indices else UNBOUND
                item = replace(item, value=self.context.binder.expr(value, scope, s.where))
            items[at] = replace(item, domain=domain) if item.indices else item
        return items

    def _quantity(self, parser: Expressions, kind: Kind, fixed: bool) -> Quantity:
        s = parser.s
        concentration = kind == "species" and s.accept("[")
        text = "" if kind == "observable" and s.peek() == "[" else s.name("a name")
        indices: tuple[str, ...] = ()
        if s.accept("["):
            indices = tuple(parser.separated(parser.index))
            s.expect("]")
        if concentration:
            s.expect("]")
        title = s.title()
        compartment = s.name("a compartment") if s.accept("in") else None
        value: Expr | tuple[float, ...] = FROM_DATA
        if kind not in STORED or s.peek() not in (",", "for", ""):
            s.expect("=", "Put a name in double quotes if it has spaces or signs.")
            value = self._value(parser, kind)
        if concentration:
            if compartment is None or not isinstance(value, Expr):
                raise s.error(
                    f"a starting concentration reads 'species [{text}] in cell = 2'. "
                    "Lists and data give amounts."
                )
            value = value if value is FROM_DATA else value * name(compartment)
            self.context.concentrations.add(text)
        return Quantity(text, kind, value, indices, None, compartment, fixed, s.where, title)

    def _value(self, parser: Expressions, kind: Kind) -> Expr | tuple[float, ...]:
        s = parser.s
        if kind != "computed":
            return (
                tuple(parser.listed(lambda: _number(parser)))
                if s.peek() == "{"
                else parser.expression()
            )
        function = s.name("the name of a function in data")
        return Expr("call", tuple(parser.arguments()), function)


def _row(parser: Expressions) -> Row:
    s = parser.s

    def label() -> Label:
        return s.name() if is_name(s.peek()) else integer(s)

    if not s.accept("("):
        return (label(),)
    row = tuple(parser.separated(label))
    s.expect(")")
    return row


def _number(parser: Expressions) -> float:
    node = parser.expression()
    if node.op != "num":
        raise parser.s.error("a list in { } holds plain numbers. Use one formula for the rest.")
    return float(node.value)
