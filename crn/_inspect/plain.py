"""A listing as plain text."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

from crn._formats.text import writer
from crn._formats.text.writer import format_domain, format_expr, format_name
from crn._inspect.listing import Equation, Explicit, Listing, filter_of
from crn._inspect.wrapping import packed, wrapped
from crn._io.table_output import printable, table_lines
from crn._model.declarations import Clause, Domain, Rule
from crn._model.expr import ZERO, Expr, call, name, total
from crn._model.laws import merged
from crn._model.scope import indices_of


def as_text(listing: Listing, width: int) -> str:
    sections = [
        _reactions(listing.explicit, width),
        (_equation(each, "d {}/dt") for each in listing.odes),
        map(writer.format_event, listing.events),
        _where(listing, width),
    ]
    return "\n\n".join(filter(None, (fitted(section, width) for section in sections)))


def fitted(lines: Iterable[str], width: int) -> str:
    return "\n".join(part for line in lines for part in wrapped(line, width))


def _reactions(reactions: list[Explicit], width: int) -> Iterator[str]:
    """Each with its stochastic law, and its ODE law where that differs. A table, if that fits."""
    rows = [
        (rule.name, _change(rule), format_expr(law), "" if ode == law else format_expr(ode))
        for rule, law, ode in reactions
    ]
    both = any(row[3] for row in rows)
    titles = ("stochastic law", "ODE law, if it differs") if both else ("law", "")
    table = table_lines([("reaction", "change", *titles), *rows], left=4) if rows else []
    if all(len(line) <= width for line in table):
        yield from table
        return
    for title, change, law, ode in rows:
        heading = f"{printable(title)}: {change}"
        yield from [heading] if len(heading) <= width else [f"{printable(title)}:", f"  {change}"]
        yield f"    law: {law}"
        yield from [f"    ODE: {ode}"] if ode else []


def _change(rule: Rule) -> str:
    left, right = (tuple(merged(side).items()) for side in (rule.reactants, rule.products))
    rule = replace(rule, reactants=left, products=right)
    return writer.format_change(rule) + writer.format_delayed(rule)


def _equation(equation: Equation, left: str = "{}") -> str:
    target, value, domain = equation
    words = set(indices_of(domain))
    value = _with_tests(value, domain.clauses if domain else (), words) if domain else value
    bound = frozenset(words)
    head = format_expr(target, bound) if target.value else f"[{','.join(indices_of(domain))}]"
    return f"{left.format(head)} = {format_expr(value, bound)}{format_domain(domain)}"


def _with_tests(node: Expr, outer: tuple[Clause, ...], words: set[str]) -> Expr:
    """With `if(j in outside, R, 0)` for `sum(R for j in outside)` where j is bound.

    The test is added to `words`, so that it is written as it stands, like an index.
    """
    if node.op in ("item", "over"):
        return node
    inner = outer + node.value.clauses if isinstance(node.value, Domain) else outer
    args = [_with_tests(arg, inner, words) for arg in node.args]
    if (test := filter_of(node, outer)) is None:
        return node.with_args(args)
    parts = [format_domain(Domain((each,))).removeprefix(" for ") for each in test.clauses]
    if test.condition:
        parts.append(format_expr(test.condition, frozenset(words).union(indices_of(node.value))))
    words.add(written := " and ".join(parts))
    return call("if", name(written), total(args), ZERO)


def _where(listing: Listing, width: int) -> Iterator[str]:
    numbers = [each for each in listing.definitions if each.value.op == "num" and not each.domain]
    formulas = [each for each in listing.definitions if each.value.op != "num" or each.domain]
    lines = list(map(_equation, formulas))
    lines += [writer.format_quantity(each, abridged=True) for each in listing.quantities]
    lines += packed(map(_equation, numbers), ",  ", width - 2)
    lines += [writer.format_set(each, listing.model.sets[each], True) for each in listing.sets]
    lines += [writer.format_table(t, listing.model.tables[t], True) for t in listing.tables]
    lines += [f"{format_name(title)}: {printable(remark)}" for title, remark in listing.remarks]
    yield from ["where"] if lines else []
    yield from (f"  {line}" for line in lines)
