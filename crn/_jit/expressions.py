"""The half of the front end that evaluates expressions. What is constant is worked out at once."""

from __future__ import annotations

import ast
import builtins
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from inspect import getattr_static
from types import MethodType
from typing import Any

from crn._jit.arrays import Array
from crn._jit.intrinsics import WRITERS, as_float, promoted, truth, where
from crn._jit.ir import Builder
from crn._jit.joins import Join, Variables
from crn._jit.sequences import Series
from crn._jit.values import BOOL, FLOAT, INT, Value, type_of
from crn._jit.views import View

_ARITHMETIC: dict[Any, str] = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv"}
_SHIFTS = {ast.LShift: "lshift", ast.RShift: "rshift"}
_BITWISE = {ast.BitAnd: "and_", ast.BitOr: "or_", ast.BitXor: "xor"}
_ORDER = {ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"}
_OF_CONSTANTS = {ast.Pow: "pow", ast.FloorDiv: "floordiv", ast.Mod: "mod"}
_EQUALITY = {ast.Eq: "eq", ast.NotEq: "ne"}
_OPERATORS = _ARITHMETIC | _SHIFTS | _BITWISE | _ORDER | _OF_CONSTANTS | _EQUALITY


class Expressions(ABC):
    """The variables of one call of a function. Each method is named for a kind of syntax."""

    def __init__(self, builder: Builder, variables: Variables, outside: dict[str, Any]) -> None:
        self.builder, self.variables = builder, variables
        self._outside = outside  # the module's names
        self.local_names: set[str] = set()

    @abstractmethod
    def call(self, function: Any, *arguments: Any, **keywords: Any) -> Any: ...

    @abstractmethod
    def assign(self, target: ast.expr, value: Any) -> None: ...

    def evaluate(self, node: ast.AST) -> Any:
        method = getattr(self, f"_{type(node).__name__}", None)
        if method is None:
            raise TypeError(f"a kernel cannot use `{ast.unparse(node).splitlines()[0]}`")
        return method(node)

    def condition(self, node: ast.expr) -> Any:
        if isinstance(node, ast.BoolOp):
            return self._connected(node.op, [partial(self.condition, n) for n in node.values])
        return truth(self.evaluate(node))

    def series(self, items: Any) -> Series:
        if isinstance(items, View):
            items = self.call(self.attribute(items, "__iter__"))
        return Series.of(items)

    def attribute(self, owner: Any, name: str) -> Any:
        of_class = owner.record if isinstance(owner, View) else type(owner)
        member = getattr_static(of_class, name, None)
        if isinstance(member, property):
            return self.call(member.fget, owner)
        if isinstance(owner, View) and name not in owner.record.fields and member is not None:
            return MethodType(member, owner) if callable(member) else member
        if isinstance(owner, Value) or (isinstance(owner, Array) and name not in ("shape", "view")):
            raise TypeError(f"a kernel cannot use '{name}' of a number or an array")
        return owner.__getattr__(name) if isinstance(owner, View) else getattr(owner, name)

    def item(self, owner: Any, key: Any) -> Any:
        if isinstance(owner, View):
            return self.call(self.attribute(owner, "__getitem__"), key)
        if isinstance(owner, Value) and owner.type.lanes > 1:
            return owner.lane(key)
        if isinstance(owner, Series):
            raise TypeError("a generator cannot be indexed")
        if isinstance(owner, tuple | list) and isinstance(key, Value):
            found = owner[0]
            for position, number in enumerate(owner[1:], 1):
                found = WRITERS[where](self.builder, key == position, number, found)
            return found
        return owner[key]

    def operate(self, op: ast.AST, left: Any, right: Any) -> Any:
        kind = type(op)
        if kind in (ast.Is, ast.IsNot) and right is None:
            exists = truth(left) if isinstance(left, View) else left is not None
            return exists if kind is ast.IsNot else self._negated(exists)
        is_constant = not (isinstance(left, Value) or isinstance(right, Value))
        if kind not in _OPERATORS or (kind in _OF_CONSTANTS and not is_constant):
            raise TypeError(f"a kernel cannot use the operator {kind.__name__} here")
        if type(left) is type(right) is int and kind not in _OF_CONSTANTS:
            # Python's integers neither wrap round nor shift zeros in.
            is_constant = abs(getattr(operator, _OPERATORS[kind])(left, right)) < 2**63
            is_constant &= kind is not ast.RShift or left >= 0
        if not is_constant:
            left, right = promoted(self.builder, left, right)
            if kind is ast.Div:
                left, right = as_float(self.builder, left), as_float(self.builder, right)
            elif left.type.element == BOOL.element and kind in _ARITHMETIC | _SHIFTS | _ORDER:
                left, right = left.to_int(), right.to_int()
            elif left.type.element == FLOAT.element and kind in _SHIFTS | _BITWISE:
                raise TypeError(f"the operator {kind.__name__} needs integers")
        elif isinstance(left, Array | View) or isinstance(right, Array | View):
            raise TypeError("operators take numbers and vectors, but no arrays or records")
        return getattr(operator, _OPERATORS[kind])(left, right)

    def fork(self, condition: Value, then: Callable[[], Any], otherwise: Callable[[], Any]) -> None:
        """Write a branch. Each side ends by jumping somewhere."""
        if condition.type != BOOL:
            raise TypeError("a vector is neither true nor false: use mask() or where()")
        yes, no, before = self.builder.label(), self.builder.label(), self.variables
        self.builder.branch(condition, yes, no, condition.expected)
        for label, write in ((yes, then), (no, otherwise)):
            self.builder.begin(label)
            self.variables = dict(before)
            write()

    def _choice(self, condition: Any, then: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
        """Only the side that is taken is evaluated, unless the condition is a vector."""
        if not isinstance(condition, Value):
            return then() if condition else otherwise()
        if condition.type.lanes > 1:
            return WRITERS[where](self.builder, condition, then(), otherwise())
        end = Join(self.builder)

        def take(side: Callable[[], Any]) -> None:
            result = side()
            end.jump(self.variables | {"the result": result})

        self.fork(condition, partial(take, then), partial(take, otherwise))
        self.variables = end.place() or {}
        if "the result" not in self.variables:
            raise TypeError("the two sides of this choice have different types")
        return self.variables.pop("the result")

    def _connected(self, op: ast.boolop, sides: list[Callable[[], Any]]) -> Any:
        first = sides[0]()
        if type_of(first).element != BOOL.element:
            raise TypeError("outside a test, `and` and `or` take only truths")
        if not sides[1:]:
            return first
        rest = partial(self._connected, op, sides[1:])
        if isinstance(op, ast.And):
            return self._choice(first, rest, lambda: False)
        return self._choice(first, lambda: True, rest)

    def _negated(self, condition: Any) -> Any:
        if not isinstance(condition, Value):
            return not condition
        opposite = ~condition
        opposite.expected = None if condition.expected is None else not condition.expected
        return opposite

    def _all(self, nodes: list[ast.expr]) -> list[Any]:
        values: list[Any] = []
        for node in nodes:
            if isinstance(node, ast.Starred):
                values += self.series(self.evaluate(node.value)).unrolled()
            else:
                values.append(self.evaluate(node))
        return values

    def _within(self, target: ast.expr, body: ast.expr, value: Any) -> Any:
        """The body of a comprehension, whose variables are its own."""
        names = {n.id for n in ast.walk(target) if isinstance(n, ast.Name)}
        hidden = {name: self.variables[name] for name in names if name in self.variables}
        self.assign(target, value)
        result = self.evaluate(body)
        self.variables = {n: x for n, x in self.variables.items() if n not in names} | hidden
        return result

    def _Constant(self, node: ast.Constant) -> Any:
        return node.value

    def _Name(self, node: ast.Name) -> Any:
        if node.id in self.variables:
            return self.variables[node.id]
        if node.id in self.local_names:
            raise TypeError(f"'{node.id}' does not have one type on every path to here")
        return self._outside[node.id] if node.id in self._outside else getattr(builtins, node.id)

    def _NamedExpr(self, node: ast.NamedExpr) -> Any:
        self.assign(node.target, value := self.evaluate(node.value))
        return value

    def _Attribute(self, node: ast.Attribute) -> Any:
        return self.attribute(self.evaluate(node.value), node.attr)

    def _Subscript(self, node: ast.Subscript) -> Any:
        return self.item(self.evaluate(node.value), self.evaluate(node.slice))

    def _Slice(self, node: ast.Slice) -> slice:
        return slice(
            *(part and self.evaluate(part) for part in (node.lower, node.upper, node.step))
        )

    def _Tuple(self, node: ast.Tuple) -> tuple[Any, ...]:
        return tuple(self._all(node.elts))

    def _List(self, node: ast.List) -> list[Any]:
        return self._all(node.elts)

    def _ListComp(self, node: ast.ListComp) -> list[Any]:
        return list(self._GeneratorExp(node).unrolled())

    def _GeneratorExp(self, node: ast.GeneratorExp | ast.ListComp) -> Series:
        clause, *others = node.generators
        if others or clause.ifs:
            raise TypeError("a comprehension may have only one `for`, and no `if`")
        items = self.series(self.evaluate(clause.iter))
        element = partial(self._within, clause.target, node.elt)
        return items._replace(item=lambda position: element(items.item(position)))

    def _BinOp(self, node: ast.BinOp) -> Any:
        return self.operate(node.op, self.evaluate(node.left), self.evaluate(node.right))

    def _UnaryOp(self, node: ast.UnaryOp) -> Any:
        if isinstance(node.op, ast.Not):
            return self._negated(self.condition(node.operand))
        operand = self.evaluate(node.operand)
        element = type_of(operand).element
        if isinstance(node.op, ast.Invert) and element == INT.element:
            return ~operand
        if not isinstance(node.op, ast.USub):
            raise TypeError("a kernel has no unary +, and its ~ takes only integers")
        return -operand if element == FLOAT.element else self.operate(ast.Sub(), 0, operand)

    def _BoolOp(self, node: ast.BoolOp) -> Any:
        return self._connected(node.op, [partial(self.evaluate, side) for side in node.values])

    def _Compare(self, node: ast.Compare) -> Any:
        sides = [self.evaluate(node.left)]

        def compare(op: ast.cmpop, right: ast.expr) -> Any:
            sides.append(self.evaluate(right))
            return self.operate(op, *sides[-2:])

        pairs = zip(node.ops, node.comparators, strict=True)
        return self._connected(ast.And(), [partial(compare, *pair) for pair in pairs])

    def _IfExp(self, node: ast.IfExp) -> Any:
        sides = (partial(self.evaluate, side) for side in (node.body, node.orelse))
        return self._choice(self.condition(node.test), *sides)

    def _Call(self, node: ast.Call) -> Any:
        function, arguments = self.evaluate(node.func), self._all(node.args)
        keywords = {str(each.arg): self.evaluate(each.value) for each in node.keywords}
        return self.call(function, *arguments, **keywords)
