"""The grammar of expressions and of `for` domains."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from itertools import groupby
from typing import Protocol, TypeVar

from crn._errors import suggestion
from crn._formats.text.scopes import ARGUMENT
from crn._formats.text.tokens import Statement, is_name, is_number, is_quoted, is_word
from crn._model.declarations import Clause, Domain
from crn._model.distributions import DISTRIBUTIONS
from crn._model.expr import TIME, WILD, ZERO, Expr, name, num, total
from crn._model.operators import ADD, ATOM, COMPARE, FUNCTIONS, NOT, OPERATORS, OR, POWER, SIGN

T = TypeVar("T")

CONSTANTS = {"time": TIME, "pi": num(math.pi), "inf": num(math.inf), "nan": num(math.nan)}
BUILT_IN_WORDS = frozenset({*CONSTANTS, "not"})
INFIX = {
    each.text: (op, each.level)
    for op, each in OPERATORS.items()
    if each.level < ATOM and each.arity != 1
} | {"**": ("pow", POWER)}
BUILT_IN_FUNCTIONS = (*FUNCTIONS, *DISTRIBUTIONS, "sum", "count", "fired", "rate")
_ELSEWHERE = {"ln": "log(x)", "pow": "x^y", "ceiling": "ceil(x)", "piecewise": "if(c, a, b)"}
_NOT_INFIX = ("", 0)
_LONG_SUM = 32


class Context(Protocol):
    """What an expression needs to know about the rest of its file."""

    shadowed: frozenset[str]  # built-in words that the model declares for itself
    atoms: dict[str, Expr]  # one node for each distinct name or number
    tables: set[str]
    tallies: dict[str, None]

    def compartment_of(self, quantity: str) -> str | None: ...
    def function_names(self) -> Collection[str]: ...
    def expand(self, s: Statement, function: str, args: list[Expr]) -> Expr: ...
    def range_set(self, s: Statement) -> str: ...


class Expressions:
    """A precedence-climbing parser. Bare names in subscripts stay names until `bind`."""

    def __init__(self, s: Statement, context: Context, local: tuple[str, ...] = ()) -> None:
        self.s = s
        self.context = context
        self.local = local  # the arguments, in a function's body
        self.quotes_are_labels = False

    def expression(self, weakest: int = OR) -> Expr:
        s = self.s
        left = self._operand()
        while (level := INFIX.get(s.tokens[s.at], _NOT_INFIX)[1]) >= weakest:
            if level == POWER:
                s.at += 1
                left = Expr("pow", (left, self.expression(SIGN)))
                continue
            steps = []
            while (found := INFIX.get(s.tokens[s.at], _NOT_INFIX))[1] == level:
                s.at += 1
                steps.append((found[0], self.expression(level + 1)))
            if level == COMPARE and len(steps) > 1:
                raise s.error("comparisons do not chain. Write 'a < b and b < c'.")
            left = _chain(left, steps, level)
        return left

    def separated(self, parse: Callable[[], T]) -> list[T]:
        items = [parse()]
        while self.s.accept(","):
            items.append(parse())
        return items

    def listed(self, parse: Callable[[], T]) -> list[T]:
        s, items = self.s, []
        s.expect("{")
        while not s.accept("}"):
            items.append(parse())
            if s.peek() != "}":
                s.expect(",", "Put a label in double quotes if it has spaces or signs.")
        return items

    def arguments(self) -> list[Expr]:
        self.s.expect("(")
        args = [] if self.s.peek() == ")" else self.separated(self.expression)
        self.close(")")
        return args

    def close(self, bracket: str) -> None:
        self.s.expect(bracket, self.missing_operator())

    def missing_operator(self) -> str:
        token = self.s.peek()
        if token == "if":
            return "A conditional is if(condition, a, b)."
        starts_operand = is_name(token) or is_number(token) or token == "("
        return "Is a '*' or a comma missing?" if starts_operand else ""

    def number(self) -> float:
        token = self.s.peek()
        if not is_number(token):
            raise self.s.expected("a number")
        value = float(token)
        if value == math.inf:
            raise self.s.error(f"{token[:40]} is too large. Numbers end at about 1.8e308.")
        self.s.at += 1
        return value

    def reference(self, what: str = "a name") -> Expr:
        """A quantity, or a member of a family."""
        s = self.s
        token = s.tokens[s.at]
        known = None if self.local else self.context.atoms.get(token)
        if known is not None and known.op == "name" and s.tokens[s.at + 1] != "[":
            s.at += 1
            return known
        text = self._name(what)
        if s.accept("["):
            subscripts = self.separated(self._subscript)
            self.close("]")
            return Expr("item", tuple(subscripts), text)
        return name(text) if self.local else self.context.atoms.setdefault(token, name(text))

    def _name(self, what: str = "a name") -> str:
        text = self.s.name(what)
        return ARGUMENT + text if text in self.local else text

    def domain(self) -> Domain | None:
        s = self.s
        if not s.accept("for"):
            return None
        clauses = [self._clause()]
        while s.peek() == "," and (s.peek(1) == "(" or s.peek(2) == "in"):
            s.at += 1
            clauses.append(self._clause())
        return Domain(tuple(clauses), self._index_expression() if s.accept("if") else None)

    def index(self) -> str:
        if not is_word(self.s.peek()) or self.s.peek() in BUILT_IN_WORDS:
            raise self.s.expected("the name of an index, such as i,")
        return self._name()

    def _clause(self) -> Clause:
        s = self.s
        if s.accept("("):
            indices = self.separated(self.index)
            s.expect(")")
        else:
            indices = [self.index()]
        s.expect("in", "Write 'for i in nodes' or 'for (i, j) in links'.")
        named = is_name(s.peek())
        return Clause(tuple(indices), s.name() if named else self.context.range_set(s))

    def _subscript(self) -> Expr:
        s = self.s
        if s.accept("*"):
            return WILD
        if s.peek() in BUILT_IN_WORDS and s.peek(1) in (",", "]"):
            return name(self._name())
        return self._index_expression()

    def _index_expression(self) -> Expr:
        outer, self.quotes_are_labels = self.quotes_are_labels, True
        node = self.expression()
        self.quotes_are_labels = outer
        return node

    def _operand(self) -> Expr:
        s = self.s
        token = s.tokens[s.at]
        if is_number(token):
            value, atoms = self.number(), self.context.atoms
            return atoms.get(token) or atoms.setdefault(token, num(value))
        if is_name(token):
            return self._named(token)
        if s.accept("("):
            node = self.expression()
            self.close(")")
            return node
        if s.accept("-"):
            bracketed = s.peek() == "("
            node = self.expression(SIGN)
            return num(-node.value) if node.op == "num" and not bracketed else -node
        if s.accept("+"):
            return self.expression(SIGN)
        if s.accept("["):
            return self._concentration()
        raise s.expected("a number, a name or '('")

    def _named(self, token: str) -> Expr:
        s = self.s
        built_in = token in BUILT_IN_WORDS and not (
            token in self.context.shadowed or token in self.local
        )
        if built_in and token == "not":
            s.at += 1
            return Expr("not", (self.expression(NOT),))
        if s.peek(1) == "(":
            return self._call()
        if built_in:
            s.at += 1
            return CONSTANTS[token]
        if self.quotes_are_labels and is_quoted(token):
            return Expr("label", (), s.name())
        return self.reference()

    def _concentration(self) -> Expr:
        amount = self.reference()
        self.s.expect("]", "Square brackets mean a concentration, as in [X]. Group with ( ).")
        if amount.value.startswith(ARGUMENT):
            raise self.s.error("an argument has no compartment. Pass the concentration itself.")
        compartment = self.context.compartment_of(amount.value)
        if compartment is None:
            raise self.s.error(
                f"[{amount.value}] is a concentration, but no '{amount.value}' is declared in a "
                f"compartment. Write 'species {amount.value} in cell = ...', or drop the brackets."
            )
        return amount / name(compartment)

    def _call(self) -> Expr:
        s = self.s
        function = s.name()
        own = self.context.function_names()
        if function in own:
            return self.context.expand(s, function, self.arguments())
        if function in self.context.tables:
            return self._applied("table", function, ("x",))
        if function in DISTRIBUTIONS:
            return self._applied("draw", function, DISTRIBUTIONS[function].parameters)
        if function in ("sum", "min", "max", "count"):
            return self._over_terms(function)
        if function in ("fired", "rate"):
            return self._tally(function)
        args = self.arguments()
        if function in FUNCTIONS:
            return Expr(function, tuple(args))
        hint = (
            suggestion(function, [*BUILT_IN_FUNCTIONS, *own, *self.context.tables])
            or f" To multiply, write {function}*(...)."
        )
        if function in _ELSEWHERE:
            hint = f" Write {_ELSEWHERE[function]}."
        raise s.error(f"unknown function '{function}'.{hint}")

    def _applied(self, op: str, function: str, parameters: tuple[str, ...]) -> Expr:
        args = self.arguments()
        if len(args) not in (len(parameters), len(parameters) + 2 * (op == "draw")):
            signature = f"{function}({', '.join(parameters)})"
            signature += ", with two bounds after these to truncate it" * (op == "draw")
            raise self.s.error(f"write {signature}, or to multiply, {function}*(...).")
        return Expr(op, tuple(args), function)

    def _tally(self, function: str) -> Expr:
        self.s.expect("(")
        reaction = self.reference("the name of a reaction")
        self.close(")")
        title = f"{function}({reaction.value})"
        self.context.tallies[title] = None
        return Expr(reaction.op, reaction.args, title)

    def _over_terms(self, function: str) -> Expr:
        self.s.expect("(")
        terms = self.separated(self.expression)
        domain = self.domain()
        self.close(")")
        many = tuple(term for term in terms if domain or WILD in term.args)
        parts = [term for term in terms if not (domain or WILD in term.args)]
        if function == "count":
            parts = [Expr("ne", (term, ZERO)) for term in parts]
        if many:
            added = Expr("sum", many, domain)
            parts.append(added if function == "sum" else Expr("over", (added,), function))
        return Expr(function, tuple(parts)) if function in FUNCTIONS and parts[1:] else total(parts)


def _chain(left: Expr, steps: list[tuple[str, Expr]], level: int) -> Expr:
    """Apply operators of one precedence from left to right."""
    if level == ADD and len(steps) > _LONG_SUM:
        # Adding a negation rounds as subtracting does, and keeps a long sum shallow.
        return total([left, *(term if op == "add" else -term for op, term in steps)])
    for op, run in groupby(steps, key=lambda step: step[0]):
        operands = [operand for _, operand in run]
        if op in ("add", "mul", "and", "or"):
            left = Expr(op, (left, *operands))
        else:
            for operand in operands:
                left = Expr(op, (left, operand))
    return left
