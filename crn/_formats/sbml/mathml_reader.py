"""From libsbml's syntax trees to expressions over SBML ids, with function calls expanded."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import combinations, pairwise
from typing import Any

import libsbml

from crn import _limits
from crn._errors import located, suggestion
from crn._formats.sbml.distrib import named_by, read_draw
from crn._formats.sbml.tables import Tables
from crn._formats.sbml.vocabulary import DISTRIBUTION_NOTE, SYMBOL_NOTE, annotation
from crn._model.draws import has_draw
from crn._model.expr import ONE, TIME, ZERO, Expr, call, name, num, product, total
from crn._model.operators import OPERATORS, TRUTHS, UNARY_FUNCTIONS

RATE_OF = "rateOf"  # an operator that lasts only until ids are given their meaning
_ARGUMENT = "argument"
_MARK = Expr("mark")
_SHORT_CHAIN = 8

_CONSTANTS = {
    libsbml.AST_NAME_TIME: TIME,
    libsbml.AST_NAME_AVOGADRO: num(6.02214179e23),  # the value that SBML fixes
    libsbml.AST_CONSTANT_E: num(math.e),
    libsbml.AST_CONSTANT_PI: num(math.pi),
    libsbml.AST_CONSTANT_TRUE: ONE,
    libsbml.AST_CONSTANT_FALSE: ZERO,
}
_SIGNS = {
    libsbml.AST_PLUS: "plus",
    libsbml.AST_MINUS: "minus",
    libsbml.AST_TIMES: "times",
    libsbml.AST_DIVIDE: "divide",
    libsbml.AST_POWER: "power",
    libsbml.AST_FUNCTION_RATE_OF: RATE_OF,
}
_OPERATORS = _SIGNS | {
    getattr(libsbml, constant): constant.split("_", 2)[2].lower()
    for constant in dir(libsbml)
    if constant.startswith(("AST_FUNCTION_", "AST_LOGICAL_", "AST_RELATIONAL_"))
    and constant != "AST_FUNCTION_RATE_OF"
}
_DISTRIBUTIONS = {
    getattr(libsbml, constant): constant.rpartition("_")[2].lower()
    for constant in dir(libsbml)
    if constant.startswith("AST_DISTRIB_FUNCTION_")
}
_OURS = {each.mathml: op for op, each in OPERATORS.items()}
_RECIPROCALS = {
    "sec": "cos",
    "csc": "sin",
    "cot": "tan",
    "sech": "cosh",
    "csch": "sinh",
    "coth": "tanh",
}


class MathReader:
    def __init__(self, model: Any) -> None:
        self.model = model
        self.definitions = {item.getId(): item for item in model.getListOfFunctionDefinitions()}
        self.bodies: dict[str, Expr | None] = {}  # None while a body is being read
        self.draws = False
        self.tables = Tables()

    def read(self, node: Any, where: str, scope: Mapping[str, Expr]) -> Expr:
        """`scope` holds the ids that mean something else here: local parameters or arguments."""
        kind = node.getType()
        if kind == libsbml.AST_NAME or (kind in _CONSTANTS and self.is_level_1_id(node, scope)):
            return scope.get(node.getName()) or name(node.getName())
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if node.isNumber():
            return num(_number(node))
        if kind == libsbml.AST_FUNCTION_DELAY:
            raise located(where, "the delay() function is not supported.")
        operands = [self.read(child, where, scope) for child in _operands(node)]
        if kind in _DISTRIBUTIONS:
            self.draws = True
            return read_draw(_DISTRIBUTIONS[kind], operands, where)
        operator = _OPERATORS.get(kind) or node.getName()

        if kind == libsbml.AST_FUNCTION_PIECEWISE and (table := self.tables.find(operands)):
            return table

        def applied(operands: list[Expr]) -> Expr:
            if kind == libsbml.AST_FUNCTION:
                return within_limit(self.expand(operator, operands, where), where)
            if (result := _apply(operator, operands)) is None:
                raise located(
                    where, f"SBML has no operator '{operator}' of {len(operands)} operand(s)."
                )
            return within_limit(result, where)

        for at, operand in enumerate(operands if self.draws else ()):
            if has_draw(operand):
                marked = applied([*operands[:at], _MARK, *operands[at + 1 :]])
                if sum(each == _MARK for each in marked.walk()) > 1:
                    raise located(
                        where,
                        f"'{operator}' would make a draw anew at each use of its operand. "
                        "Assign the draw to a parameter first.",
                    )
        return applied(operands)

    def is_level_1_id(self, node: Any, scope: Mapping[str, Expr]) -> bool:
        """In level 1's text formulas, libsbml takes a species such as Pi for the constant."""
        word = node.getName()
        return self.model.getLevel() == 1 and (word in scope or self.model.getElementBySId(word))

    def expand(self, function: str, arguments: list[Expr], where: str) -> Expr:
        body = self.body(function, where)
        wanted = self.definitions[function].getNumArguments()
        if len(arguments) != wanted:
            raise located(where, f"'{function}' takes {wanted} argument(s), not {len(arguments)}.")
        return _substitute(body, arguments, {})

    def body(self, function: str, where: str) -> Expr:
        if function not in self.bodies:
            definition = self.definitions.get(function)
            if definition is None or definition.getBody() is None:
                hint = suggestion(function, set(self.definitions) - {function})
                raise located(where, f"the function '{function}' is not defined.{hint}")
            scope = {
                definition.getArgument(position).getName(): Expr(_ARGUMENT, (), position)
                for position in range(definition.getNumArguments())
            }
            self.bodies[function] = None
            meant = self.annotated(definition, list(scope.values()), where)
            self.bodies[function] = meant or self.written(definition, scope, where)
        body = self.bodies[function]
        if body is None:
            raise located(where, f"the function '{function}' calls itself.")
        return body

    def annotated(self, definition: Any, arguments: list[Expr], where: str) -> Expr | None:
        """The draw or the rate that a function stands for, if an annotation says so."""
        for note in annotation(definition, DISTRIBUTION_NOTE)[:1]:
            self.draws = True
            return read_draw(named_by(note.get("definition", "")), arguments, where)
        for note in annotation(definition, SYMBOL_NOTE)[:1]:
            if (
                named_by(meaning := note.get("definition", "")) != "derivative"
                or len(arguments) != 1
            ):
                raise located(
                    where, f"'{definition.getId()}' stands for {meaning}, which is not supported."
                )
            return call(RATE_OF, *arguments)
        return None

    def written(self, definition: Any, scope: Mapping[str, Expr], where: str) -> Expr:
        """A function's body. One that our writer made from a table is that table, however short."""
        body = definition.getBody()
        if annotation(definition) and body.getType() == libsbml.AST_FUNCTION_PIECEWISE:
            pieces = [self.read(child, where, scope) for child in _operands(body)]
            if table := self.tables.find(pieces, annotation(definition)[0].get("table", "")):
                return table
        return self.read(body, where, scope)


def within_limit(expr: Expr, where: str) -> Expr:
    if expr.size > _limits.EXPRESSION_SIZE:
        raise located(where, f"a formula expands to over {_limits.EXPRESSION_SIZE:,} terms.")
    return expr


def _substitute(node: Expr, arguments: list[Expr], done: dict[Expr, Expr]) -> Expr:
    """Equal parts are rewritten once, so nested calls cost little however far they expand."""
    if not node.args:
        return arguments[node.value] if node.op == _ARGUMENT else node
    if node not in done:
        done[node] = node.with_args([_substitute(arg, arguments, done) for arg in node.args])
    return done[node]


def _number(node: Any) -> float:
    if node.getType() == libsbml.AST_REAL_E:
        # libsbml multiplies by a power of ten, which rounds twice.
        digits, _, shift = repr(node.getMantissa()).partition("e")
        if math.isfinite(node.getMantissa()):
            return float(f"{digits}e{int(shift or 0) + node.getExponent()}")
    return float(node.getValue())


def _operands(node: Any) -> list[Any]:
    """libsbml nests a long sum or product to the left. Undo that without recursion."""
    kind, rest = node.getType(), []
    if kind in (libsbml.AST_PLUS, libsbml.AST_TIMES):
        while node.getNumChildren() == 2 and node.getChild(0).getType() == kind:
            rest.append(node.getChild(1))
            node = node.getChild(0)
    return [*map(node.getChild, range(node.getNumChildren())), *reversed(rest)]


def _apply(operator: str, operands: list[Expr]) -> Expr | None:
    if operator in _ANY_COUNT:
        return _ANY_COUNT[operator](operands)
    if operator in ("min", "max") and operands:
        return call(operator, *operands) if len(operands) > 1 else operands[0]
    if operator in ("eq", "lt", "gt", "leq", "geq") and len(operands) > 1:
        return _all([call(_OURS[operator], a, b) for a, b in pairwise(operands)])
    if operator == "neq" and 1 < len(operands) <= _limits.NESTING:
        return _all([call("ne", a, b) for a, b in combinations(operands, 2)])
    if len(operands) == 2 and operator in _BINARY:
        return _BINARY[operator](*operands)
    return _unary(operator, operands[0]) if len(operands) == 1 else None


def _unary(operator: str, x: Expr) -> Expr | None:
    if operator == "minus":
        return num(-x.value) if x.op == "num" else -x
    if operator in _RECIPROCALS:
        return ONE / call(_RECIPROCALS[operator], x)
    if operator.removeprefix("arc") in _RECIPROCALS:
        return call("a" + _RECIPROCALS[operator.removeprefix("arc")], ONE / x)
    op = RATE_OF if operator == RATE_OF else _OURS.get(operator, "")
    return call(op, x) if op in (*UNARY_FUNCTIONS, "not", RATE_OF) else None


def _truth(op: str, operands: Sequence[Expr], empty: Expr) -> Expr:
    if len(operands) != 1:
        return call(op, *operands) if operands else empty
    return operands[0] if operands[0].op in TRUTHS else call("ne", operands[0], ZERO)


def _all(operands: Sequence[Expr]) -> Expr:
    return _truth("and", operands, ONE)


def _any(operands: Sequence[Expr]) -> Expr:
    return _truth("or", operands, ZERO)


def _odd(operands: Sequence[Expr]) -> Expr:
    if len(operands) < 2:
        return _any(operands)
    half = len(operands) // 2
    return call("ne", _odd(operands[:half]), _odd(operands[half:]))


def _piecewise(operands: Sequence[Expr]) -> Expr:
    if len(operands) < 2:
        return operands[0] if operands else num(math.nan)
    if len(operands) <= 4 * _SHORT_CHAIN:
        return call("if", operands[1], operands[0], _piecewise(operands[2:]))
    # A table of data may have hundreds of pieces. Halving it keeps the nesting shallow.
    half = len(operands) // 4 * 2
    first, second = operands[:half], operands[half:]
    return call("if", _any(first[1::2]), _piecewise(first[:-1]), _piecewise(second))


def _subtract(a: Expr, b: Expr) -> Expr:
    """A long chain of subtractions becomes one sum, which rounds the same and nests less."""
    if a.op == "add" and a.args[-1].op == "neg":
        return a.with_args((*a.args, -b))
    first, taken = a, [-b]
    while first.op == "sub":
        taken.append(-first.args[1])
        first = first.args[0]
    return total([first, *reversed(taken)]) if len(taken) > _SHORT_CHAIN else a - b


def _root(degree: Expr, x: Expr) -> Expr:
    if degree == num(2):
        return call("sqrt", x)
    root = call("pow", x, ONE / degree)
    if degree.op == "num" and degree.value % 2 == 1:
        return call("if", call("lt", x, ZERO), -call("pow", -x, ONE / degree), root)
    return root


def _quotient(a: Expr, b: Expr) -> Expr:
    return call("if", call("lt", a / b, ZERO), call("ceil", a / b), call("floor", a / b))


def _remainder(a: Expr, b: Expr) -> Expr:
    """It has the sign of the dividend, unlike our `mod`."""
    size = call("abs", b)
    return call("if", call("lt", a, ZERO), -call("mod", -a, size), call("mod", a, size))


_ANY_COUNT: dict[str, Callable[[Sequence[Expr]], Expr]] = {
    "plus": total,
    "times": product,
    "and": _all,
    "or": _any,
    "xor": _odd,
    "piecewise": _piecewise,
}
_BINARY: dict[str, Callable[[Expr, Expr], Expr]] = {
    "minus": _subtract,
    "divide": lambda a, b: a / b,
    "power": lambda a, b: call("pow", a, b),
    "root": _root,
    "log": lambda base, x: (
        call("log10", x) if base == num(10) else call("log", x) / call("log", base)
    ),
    "quotient": _quotient,
    "rem": _remainder,
    "implies": lambda a, b: call("or", call("not", a), b),
}
