"""Compiles kernels, which are ordinary Python functions in the subset that `docs/architecture.md`
describes. Whatever is outside that is a `KernelError`, with its file and line.

A function that a kernel calls is written in place, unless it is marked as `compiled`.
"""

from __future__ import annotations

import ast
import inspect
import linecache
from collections.abc import Callable
from functools import cache, partial
from types import CodeType, FunctionType, MethodType
from typing import Any, cast

from crn._forks import compiling
from crn._jit import jit, sequences
from crn._jit.arrays import Array
from crn._jit.expressions import Expressions
from crn._jit.intrinsics import WRITERS, Function, Writer, as_float
from crn._jit.ir import Builder, Module
from crn._jit.joins import Join, LoopHead
from crn._jit.records import Kind, Record
from crn._jit.sequences import TWINS, Series
from crn._jit.values import INT, VOID, Type, Value, type_of
from crn._jit.views import FunctionPointer, View, machine_type, unwrapped, wrapped

_COMPILED: set[Any] = set()
_DEEPEST = 24
_POSITION, _RESULT = "the position", "the result"  # no variable can have these names


class KernelError(Exception):
    """A kernel uses Python that cannot be compiled."""


def compiled(function: Function) -> Function:
    """Give a function machine code of its own, once for each set of its arguments' types.

    Its result is a number or None, and the arrays that it is given lose their lengths.
    """
    _COMPILED.add(function)
    return function


def library(*functions: Callable[..., Any], record: type[Record] | None = None) -> jit.Library:
    """Compile functions for Python and other libraries to call by name.

    Their annotations give their types. `record` is a subclass of that of their first parameter.
    """
    return _library(functions, cast(Any, record), jit.host())


@cache
def _library(functions: tuple[Any, ...], record: Any, target: jit.Target) -> jit.Library:
    def source() -> str:
        module = Module()
        for function in functions:
            export(module, function, record)
        return str(module)

    names = [f"{function.__module__}.{function.__qualname__}" for function in functions]
    with compiling:
        return jit.load_fixed(f"{names} {record}", source)


def export(module: Module, function: Any, record: type[Record] | None = None) -> None:
    annotations = inspect.get_annotations(function, eval_str=True)
    returns = machine_type(Kind.of(annotations.pop("return")))
    kinds = [Kind.of(annotation) for annotation in annotations.values()]
    kinds[0] = Kind(record) if record else kinds[0]
    with module.function(function.__name__, returns, *map(machine_type, kinds)) as builder:
        result = call(builder, function, *map(wrapped, kinds, builder.parameters))
        builder.give(None if returns == VOID else builder.converted(result, returns))


def call(builder: Builder, function: Any, *arguments: Any, **keywords: Any) -> Any:
    """Write a call of a Python function. Code that uses the builder can call kernels by this."""
    return _Frame(builder, {}, {}).call(function, *arguments, **keywords)


@cache
def _definitions(file: str) -> dict[tuple[str, int], ast.FunctionDef]:
    """The functions and methods of a file, by name and first line."""
    with compiling:  # Python 3.11 can fail if two threads make syntax trees at once
        top = ast.parse("".join(linecache.getlines(file))).body
    members = [n for each in top for n in (each.body if isinstance(each, ast.ClassDef) else [each])]
    functions = [node for node in members if isinstance(node, ast.FunctionDef)]
    return {(f.name, (f.decorator_list[0] if f.decorator_list else f).lineno): f for f in functions}


def _definition(code: CodeType) -> ast.FunctionDef:
    found = _definitions(code.co_filename).get((code.co_name, code.co_firstlineno))
    if found is None:
        raise TypeError(
            f"'{code.co_name}' is not defined at the top of a file, or in a class there"
        )
    return found


@cache
def _assigned(node: ast.AST) -> tuple[str, ...]:
    """The names that some statements assign, without those of comprehensions."""
    if isinstance(node, ast.Name):
        return (node.id,) if isinstance(node.ctx, ast.Store) else ()
    children = [node.iter] if isinstance(node, ast.comprehension) else ast.iter_child_nodes(node)
    return tuple(dict.fromkeys(name for child in children for name in _assigned(child)))


class _Frame(Expressions):
    """The half of the front end that follows statements and calls."""

    _file, _depth = "", 0
    _is_reached = True
    _exit: Join  # where `return` goes
    _loops: tuple[tuple[Join, Join], ...] = ()  # where `continue` and `break` go

    def call(self, function: Any, *arguments: Any, **keywords: Any) -> Any:
        if isinstance(function, FunctionPointer | Writer):
            return function(*arguments)
        if isinstance(function, MethodType) and not isinstance(function.__self__, Array):
            function, arguments = function.__func__, (function.__self__, *arguments)
        if function in WRITERS:
            is_constant = all(isinstance(argument, int | float) for argument in arguments)
            if is_constant and not isinstance(function, FunctionType):
                return function(*arguments)
            if function in (enumerate, reversed, iter):
                arguments = (self.series(arguments[0]), *arguments[1:])
            elif function is zip:
                arguments = tuple(map(self.series, arguments))
            return WRITERS[function](self.builder, *arguments, **keywords)
        if isinstance(function, MethodType) or hasattr(function, "_fields"):  # or a named tuple
            return function(*arguments, **keywords)
        function = TWINS.get(function, function)
        if not isinstance(function, FunctionType):
            raise TypeError(f"a kernel cannot call {getattr(function, '__name__', function)}")
        bound = inspect.signature(function).bind(*arguments, **keywords)
        bound.apply_defaults()
        if function in _COMPILED:
            return self._call_compiled(function, bound.arguments)
        frame = _Frame(self.builder, bound.arguments, function.__globals__)
        return frame.run(function, self._depth + 1)

    def run(self, function: FunctionType, depth: int = 0) -> Any:
        """Write a function's body in place, and return its result."""
        if depth > _DEEPEST:
            raise TypeError(f"calls are nested over {_DEEPEST} deep: a kernel cannot call itself")
        self._depth = depth
        definition = _definition(function.__code__)
        self._file, self._exit = function.__code__.co_filename, Join(self.builder)
        self.local_names = {*self.variables, *_assigned(definition)}
        self._follow(definition.body)
        if self._is_reached:
            self._exit.jump({_RESULT: None})
        final = self._exit.place()
        if final is None or _RESULT not in final:
            place = f"{self._file}:{definition.lineno}"
            raise KernelError(f"{place}: '{definition.name}' must return one type on every path")
        return final[_RESULT]

    def _call_compiled(self, function: FunctionType, given: dict[str, Any]) -> Value | None:
        values, instances = [], self.builder.module.instances
        for name, argument in given.items():
            number = unwrapped(argument)
            if function.__annotations__.get(name) in (float, "float"):
                number = as_float(self.builder, number)
            values.append(self.builder.converted(number, type_of(number)))
        kinds = [
            getattr(x, "record" if isinstance(x, View) else "element", 0) for x in given.values()
        ]
        key = function, *kinds, *(value.type for value in values)
        if key not in instances:
            name = f"_{function.__qualname__.lstrip('_')}.{len(instances)}"
            instances[key] = None
            instances[key] = name, self._define(name, function, given, values)
        if (instance := instances[key]) is None:
            raise TypeError("a compiled function cannot call itself")
        result = self.builder.call(*instance, *values)
        return None if result.type == VOID else result

    def _define(
        self, name: str, function: FunctionType, given: dict[str, Any], values: list[Value]
    ) -> Type:
        builder = Builder(self.builder.module, [value.type for value in values])
        variables: dict[str, Any] = dict(zip(given, builder.parameters, strict=True))
        for parameter, argument in given.items():
            if isinstance(argument, View):
                variables[parameter] = View(argument.record, variables[parameter])
            elif isinstance(argument, Array):
                variables[parameter] = Array(variables[parameter], argument.element)
        result = _Frame(builder, variables, function.__globals__).run(function)
        returns = VOID if result is None else type_of(result)
        builder.write(f"ret {VOID if result is None else builder.converted(result, returns)}")
        builder.module.define(name, returns, builder, "noinline")
        return returns

    def assign(self, target: ast.expr, value: Any) -> None:
        if isinstance(target, ast.Name):
            self.variables[target.id] = value
        elif isinstance(target, ast.Tuple):
            items = list(self.series(value).unrolled())
            for part, item in zip(target.elts, items, strict=True):
                self.assign(part, item)
        else:
            self._store(*self._location(target), value)

    def _location(self, target: ast.expr) -> tuple[Any, Any]:
        """A record and the name of a field, or an array and an index."""
        if isinstance(target, ast.Attribute | ast.Subscript):
            owner = self.evaluate(target.value)
            if isinstance(target, ast.Attribute) and isinstance(owner, View):
                return owner, target.attr
            if isinstance(target, ast.Subscript) and isinstance(owner, Array):
                return owner, self.evaluate(target.slice)
        raise TypeError("a kernel can assign only to names, records' fields and arrays' elements")

    def _store(self, owner: Any, key: Any, value: Any) -> None:
        if isinstance(owner, View):
            setattr(owner, key, value)
        elif isinstance(key[-1] if type(key) is tuple else key, slice):
            write = sequences.copy if isinstance(value, Array) else sequences.fill
            self.call(write, owner[key], value)
        else:
            owner[key] = value

    def _follow(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            if self._is_reached:
                try:
                    self.evaluate(statement)
                except (TypeError, AttributeError, LookupError, ValueError) as error:
                    if self._file == sequences.__file__:
                        raise  # so that the caller's line is blamed
                    raise KernelError(f"{self._file}:{statement.lineno}: {error}") from error

    def _jump(self, to: Join | LoopHead) -> None:
        if self._is_reached:
            to.jump(self.variables)
        self._is_reached = False

    def _go_on_at(self, join: Join) -> None:
        self._jump(join)
        variables = join.place()
        self._is_reached, self.variables = variables is not None, variables or {}

    def _leave_unless(self, condition: Any, end: Join) -> None:
        if isinstance(condition, Value):
            self.fork(self._negated(condition), lambda: end.jump(self.variables), lambda: None)
        elif not condition:
            self._jump(end)

    def _iterate(self, loop: ast.For | ast.While, end: Join) -> None:
        if loop.orelse:
            raise TypeError("a loop cannot have an `else`")
        self._loops += ((bottom := Join(self.builder), end),)
        self._follow(loop.body)
        self._loops = self._loops[:-1]
        self._go_on_at(bottom)

    def _Expr(self, node: ast.Expr) -> None:
        self.evaluate(node.value)

    def _Pass(self, node: ast.stmt) -> None:
        """An assertion is for mypy alone, and is left out as under `python -O`."""

    _Assert = _Pass

    def _Assign(self, node: ast.Assign) -> None:
        value = self.evaluate(node.value)
        for target in node.targets:
            self.assign(target, value)

    def _AnnAssign(self, node: ast.AnnAssign) -> None:
        if node.value:
            self.assign(node.target, self.evaluate(node.value))

    def _AugAssign(self, node: ast.AugAssign) -> None:
        if isinstance(node.target, ast.Name):
            old = self.evaluate(node.target)
            if isinstance(old, list):
                raise TypeError("a kernel cannot change a list")
            self.assign(node.target, self.operate(node.op, old, self.evaluate(node.value)))
            return
        owner, key = self._location(node.target)
        old = self.attribute(owner, key) if isinstance(owner, View) else owner[key]
        self._store(owner, key, self.operate(node.op, old, self.evaluate(node.value)))

    def _Return(self, node: ast.Return) -> None:
        self._exit.jump({_RESULT: node.value and self.evaluate(node.value)})
        self._is_reached = False

    def _Continue(self, node: ast.Continue) -> None:
        self._jump(self._loops[-1][0])

    def _Break(self, node: ast.Break) -> None:
        self._jump(self._loops[-1][1])

    def _If(self, node: ast.If) -> None:
        condition = self.condition(node.test)
        if not isinstance(condition, Value):
            self._follow(node.body if condition else node.orelse)
            return
        end = Join(self.builder)

        def take(statements: list[ast.stmt]) -> None:
            self._is_reached = True
            self._follow(statements)
            self._jump(end)

        self.fork(condition, partial(take, node.body), partial(take, node.orelse))
        self._go_on_at(end)

    def _While(self, node: ast.While) -> None:
        head, end = LoopHead(self.builder, self.variables, _assigned(node)), Join(self.builder)
        self.variables = head.variables
        self._leave_unless(self.condition(node.test), end)
        self._iterate(node, end)
        self._jump(head)
        self._go_on_at(end)

    def _For(self, node: ast.For) -> None:
        items, end = self.series(self.evaluate(node.iter)), Join(self.builder)
        if items.is_unrolled:
            for item in items.unrolled():
                self.assign(node.target, item)
                self._iterate(node, end)
                if not self._is_reached:
                    break
        else:
            self._run_through(items, node, end)
        self._go_on_at(end)

    def _run_through(self, items: Series, node: ast.For, end: Join) -> None:
        counter = f"{_POSITION} {len(self._loops)}"
        self.variables[counter] = self.builder.converted(items.start, INT)
        head = LoopHead(self.builder, self.variables, (counter, *_assigned(node)))
        self.variables, position = head.variables, head.variables[counter]
        self._leave_unless(position < items.stop if items.step > 0 else position > items.stop, end)
        self.assign(node.target, items.item(position))
        self._iterate(node, end)
        if self._is_reached:
            self.variables[counter] = position + items.step
        self._jump(head)
