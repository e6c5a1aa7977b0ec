"""From a `Model` to text that reads back as the same model."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import Decimal

from crn._errors import located
from crn._formats.text.events import EVENT_FORMULAS, EVENT_SWITCHES
from crn._formats.text.expressions import BUILT_IN_FUNCTIONS, BUILT_IN_WORDS
from crn._formats.text.grammar import FORMAT
from crn._formats.text.tokens import reads_back
from crn._model.checks import UNBOUND, Bound, under
from crn._model.declarations import (
    Branch,
    Domain,
    Event,
    IndexSet,
    Label,
    Model,
    Quantity,
    Rule,
    Side,
    Table,
    is_tally,
    split_tally,
)
from crn._model.editing import nodes_of
from crn._model.expr import Expr
from crn._model.operators import ATOM, COMPARE, NOT, OPERATORS, OR, POWER, SIGN

_INFIX = {op: (o.text, o.level) for op, o in OPERATORS.items() if o.level < ATOM and o.arity != 1}
_KEYWORDS = BUILT_IN_WORDS | {
    *("for", "in", "if", "and", "or", "by", "else", "when", "then", "with"),
}
_WIDTH = 96
_SHOWN_ITEMS = 8


def dumps(model: Model, *, abridged: bool = False) -> str:
    """The model as `.crn` text. Abridged text is for people: it cuts long lists short."""
    sections = [
        _header(model, abridged),
        [format_set(name, rows, abridged) for name, rows in model.sets.items()],
        [format_table(name, table, abridged) for name, table in model.tables.items()],
        [format_quantity(quantity, abridged) for quantity in model.quantities],
        map(_rule, model.rules) if abridged else _statements(model.rules),
        [f"{format_expr(rule.target)}' = {format_expr(rule.rate)}" for rule in model.rate_rules],
        map(format_event, model.events),
    ]
    return "\n\n".join(filter(None, map("\n".join, sections))) + "\n"


def refuse_hidden_functions(model: Model) -> None:
    """A table that a later text added may have the name of a function that older formulas call."""
    hidden = model.tables.keys() & BUILT_IN_FUNCTIONS
    for part in model.parts if hidden else ():
        for node in nodes_of(part):
            called = node.value if node.op in ("draw", "over") else node.op
            if node.op in ("name", "item") and is_tally(node.value):
                called = split_tally(node.value)[0]
            if called in hidden:
                raise located(part.where, f"the table '{called}' hides a function. Rename it.")


def _header(model: Model, abridged: bool) -> Iterator[str]:
    if not abridged:
        yield f"format {FORMAT}"
    if model.name:
        yield f"model {quote(model.name)}"
    if model.notes:
        yield from (f"note {quote(line)}" for line in model.notes.split("\n"))
    if model.molecules_per_unit:
        yield f"molecules_per_unit {format_number(model.molecules_per_unit)}"
    yield from (f"ode_only {quote(reason)}" for reason in model.ode_only)


def quote(text: str) -> str:
    quoted = json.dumps(text, ensure_ascii=False)
    if quoted.isprintable():
        return quoted
    return "".join(char if char.isprintable() else json.dumps(char)[1:-1] for char in quoted)


def format_name(name: str) -> str:
    return name if name not in _KEYWORDS and reads_back(name) else quote(name)


def _title(part: Quantity | Rule | Event) -> str:
    return f" {quote(part.title)}" if part.title else ""


def format_number(value: float) -> str:
    return "pi" if value == math.pi else repr(float(value)).removesuffix(".0")


def format_expr(node: Expr, bound: Bound = UNBOUND, weakest: int = OR) -> str:
    """An expression under the given indices, in brackets if it binds less than `weakest`."""
    text, level = _written(node, bound)
    return text if level >= weakest else f"({text})"


def _written(node: Expr, bound: Bound) -> tuple[str, int]:
    """The text of a node, and how tightly it binds."""
    op, args = node.op, node.args

    def operand(arg: Expr, weakest: int) -> str:
        return format_expr(arg, bound, weakest)

    if op == "num":
        text = format_number(node.value)
        return text, SIGN if text[0] == "-" else ATOM
    if op == "pow":
        return f"{operand(args[0], ATOM)}^{operand(args[1], SIGN)}", POWER
    if op in _INFIX:
        sign, level = _INFIX[op]
        # Brackets keep (a + b) + c apart from a + b + c, so the tree reads back as it was.
        merges = level == COMPARE or (args[0].op == op and op not in ("sub", "div"))
        parts = [operand(args[0], level + merges), *[operand(arg, level + 1) for arg in args[1:]]]
        return f" {sign} ".join(parts), level
    if op == "neg":
        weakest = ATOM + 1 if args[0].op == "num" else POWER
        return f"-{operand(args[0], weakest)}", SIGN
    if op == "not":
        return f"not {operand(args[0], NOT)}", NOT
    return _atom(node, bound), ATOM


def _atom(node: Expr, bound: Bound) -> str:
    match node.op:
        case "name" | "item" if is_tally(node.value):
            function, reaction = split_tally(node.value)
            return f"{function}({_reference(Expr(node.op, node.args, reaction), bound)})"
        case "name" if node.value in bound:
            return str(node.value)  # quotes would turn an index into a label
        case "name" | "item":
            return _reference(node, bound)
        case "over":
            return node.value + _atom(node.args[0], bound).removeprefix("sum")
        case "label":
            return quote(node.value) if isinstance(node.value, str) else str(node.value)
        case "time":
            return "time"
        case "wild":
            return "*"
    function = format_name(node.value) if node.op in ("call", "draw", "table") else node.op
    domain = node.value if node.op == "sum" else None
    args = [format_expr(arg, under(domain, bound)) for arg in node.args]
    return f"{function}({', '.join(args)}{format_domain(domain)})"


def _reference(node: Expr, bound: Bound) -> str:
    subscripts = [
        _label(at.value) if at.op == "label" and at.value not in bound else format_expr(at, bound)
        for at in node.args
    ]
    return format_name(node.value) + (f"[{','.join(subscripts)}]" if subscripts else "")


def format_domain(domain: Domain | None) -> str:
    if domain is None:
        return ""
    clauses = (f"{_tuple(indices)} in {format_name(rows)}" for indices, rows in domain.clauses)
    condition = ""
    if domain.condition:
        indices = frozenset(node.value for node in domain.condition.walk() if node.op == "name")
        condition = f" if {format_expr(domain.condition, indices)}"
    return f" for {', '.join(clauses)}{condition}"


def _tuple(parts: tuple[str, ...]) -> str:
    return parts[0] if len(parts) == 1 else f"({','.join(parts)})"


def _label(label: Label) -> str:
    return format_name(label) if isinstance(label, str) else str(label)


def _list(items: Iterator[str], count: int, abridged: bool) -> str:
    if abridged and count > _SHOWN_ITEMS:
        first = ", ".join(next(items) for _ in range(_SHOWN_ITEMS // 2))
        return f"{{{first}, ... {count:,} in all}}"
    lines = [""]
    for item in items:
        if lines[-1] and len(lines[-1]) + len(item) >= _WIDTH:
            lines.append("")
        lines[-1] += f"{item}, "
    if len(lines) == 1:
        return f"{{{lines[0][:-2]}}}"
    return "{\n" + "".join(f"    {line[:-1]}\n" for line in lines) + "}"


def format_set(name: str, index_set: IndexSet, abridged: bool) -> str:
    arity, rows = index_set
    head = f"set {format_name(name)}{f'({arity})' if arity > 1 else ''}"
    if len(rows) > 2 and isinstance(first := rows[0][0], int):
        last = first + len(rows) - 1
        if rows == tuple(zip(range(first, last + 1))):
            return f"{head} = {first}..{last}"
    items = (_tuple(tuple(map(_label, row))) for row in rows)
    return f"{head} = {_list(items, len(rows), abridged)}"


def format_table(name: str, table: Table, abridged: bool) -> str:
    points = (
        f"({format_number(x)}, {format_number(y)})" for x, y in zip(table.xs, table.ys, strict=True)
    )
    steps = " with steps" if table.stepwise else ""
    return f"table {format_name(name)} = {_list(points, len(table.xs), abridged)}{steps}"


def format_quantity(quantity: Quantity, abridged: bool) -> str:
    head = format_name(quantity.name) if quantity.name else ""
    if quantity.indices:
        head += f"[{','.join(quantity.indices)}]"
    head += _title(quantity)
    if quantity.compartment is not None:
        head += f" in {format_name(quantity.compartment)}"
    if isinstance(quantity.value, Expr):
        value = format_expr(quantity.value, frozenset(quantity.indices))
    else:
        value = _list(map(format_number, quantity.value), len(quantity.value), abridged)
    kind = f"fixed {quantity.kind}" if quantity.fixed else quantity.kind
    return f"{kind} {head} = {value}{format_domain(quantity.domain)}"


def format_term(species: str, count: float) -> str:
    if count == 1:
        return species
    # An exponent could be mistaken for the start of a name.
    digits = format(Decimal(repr(float(count))), "f").removesuffix(".0")
    return f"({digits}) {species}" if digits[0] == "-" else f"{digits} {species}"


def _side(side: Side, bound: Bound, more: Iterable[str]) -> str:
    terms = [format_term(_reference(species, bound), count) for species, count in side]
    return " + ".join([*terms, *more]) or "0"


def _branch(branch: Branch, outer: Bound) -> str:
    options = []
    for species, weight, domain in branch.options:
        bound = under(domain, outer)
        options.append(
            f"{format_expr(species, bound)} by {format_expr(weight, bound)}{format_domain(domain)}"
        )
    otherwise = f" else {format_expr(branch.otherwise, outer)}" if branch.otherwise else ""
    return f"pick({', '.join(options)}{otherwise})"


def _statements(rules: tuple[Rule, ...]) -> Iterator[str]:
    """Two directions that one statement declared stay one, so that they are edited together."""
    pending = list(reversed(rules))
    while pending:
        rule = pending.pop()
        yield _rule(rule, pending.pop() if pending and _is_reverse(pending[-1], rule) else None)


def _is_reverse(back: Rule, rule: Rule) -> bool:
    if (back.name, back.where) != (f"{rule.name}_reverse", rule.where):
        return False
    sides = rule.products, rule.reactants
    mirrored = Rule(back.name, *sides, back.law, back.mass_action, domain=rule.domain)
    return back == replace(mirrored, title=rule.title) and not (
        rule.pool or rule.branch or rule.deliveries
    )


def _rule(rule: Rule, back: Rule | None = None) -> str:
    change = format_change(rule, "<->" if back else "->")
    laws = ", ".join(format_law(each) for each in (rule, back) if each)
    rest = format_delayed(rule) + format_domain(rule.domain)
    return f"{format_name(rule.name)}{_title(rule)}: {change}, {laws}{rest}"


def format_change(rule: Rule, arrow: str = "->") -> str:
    bound = under(rule.domain, UNBOUND)
    pool = [format_expr(Expr("any", rule.pool), bound)] if rule.pool else []
    branch = [_branch(rule.branch, bound)] if rule.branch else []
    products = _side(rule.products, bound, branch + format_deliveries(rule, False))
    return f"{_side(rule.reactants, bound, pool)} {arrow} {products}"


def format_deliveries(rule: Rule, delayed: bool) -> list[str]:
    bound, terms = under(rule.domain, UNBOUND), []
    for species, count, _ in (each for each in rule.deliveries if each.delayed == delayed):
        product, amount = format_expr(species, bound), format_expr(count, bound)
        if delayed and count.op == "num":
            terms.append(format_term(product, count.value))
        else:
            bracketed = f"(+{amount})" if amount[0] == "-" else f"({amount})"
            terms.append(f"{amount if count.op == 'draw' else bracketed} {product}")
    return terms


def format_delayed(rule: Rule) -> str:
    if rule.delay is None:
        return ""
    delay = format_expr(rule.delay, under(rule.domain, UNBOUND))
    return f" then {' + '.join(format_deliveries(rule, True))} after {delay}"


def format_law(rule: Rule) -> str:
    law = format_expr(rule.law, under(rule.domain, UNBOUND))
    return f"{'k' if rule.mass_action else 'rate'} = {law}"


def format_event(event: Event) -> str:
    def written(node: Expr) -> str:
        return format_expr(node, under(event.domain, UNBOUND))

    subscripts = f"[{','.join(event.domain.indices)}]" if event.domain else ""
    cause = f"when {written(event.trigger)}"
    if event.period and event.first:
        cause = f"every {written(event.period)} from {written(event.first)}"
    text = f"event {format_name(event.name)}{subscripts}{_title(event)}: {cause}"
    assignments = [
        f"{f'[{written(target)}]' if concentration else written(target)} = {written(value)}"
        for target, value, concentration in event.assignments
    ]
    usual = Event("", event.trigger, ())
    options = [
        f"{key} = {written(node)}" for key in EVENT_FORMULAS if (node := getattr(event, key))
    ]
    for key in EVENT_SWITCHES:
        if getattr(event, key) != getattr(usual, key):
            options.append(f"{key} = {str(getattr(event, key)).lower()}")
    for word, parts in (("then", assignments), ("with", options)):
        if parts:
            text += f" {word} {', '.join(parts)}"
    return text + format_domain(event.domain)
