"""What `Network.describe` shows, and what a notebook shows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain, islice

from crn import _limits
from crn._errors import ModelError
from crn._formats.text import dumps
from crn._inspect import latex, plain
from crn._model import laws
from crn._model.grounding import Grounder
from crn._model.scheme import Scheme

_NOTEBOOK_ROWS = 40
_NOTEBOOK_ROW_LENGTH = 4000


def describe(scheme: Scheme, expand: bool, odes: bool, typeset: bool) -> str:
    """With `expand` or `odes`, the scheme's rules must be explicit."""
    if (expand or odes) and sum(rule.law.size for rule in scheme.rules) > _limits.LISTED_SIZE:
        raise ModelError(
            f"the explicit laws have more than {_limits.LISTED_SIZE:,} parts, too many to list. "
            "Show the network as it is declared, or take single laws from net.reactions."
        )
    return (_as_latex if typeset else _as_text)(scheme, expand, odes)


def _as_text(scheme: Scheme, expand: bool, odes: bool) -> str:
    if not (expand or odes):
        return dumps(scheme, abridged=True).rstrip("\n")
    sections = [plain.reactions(scheme)] if expand else []
    if odes:
        sections.append(plain.odes(scheme))
    if definitions := [f"  {line}" for line in plain.definitions(scheme)]:
        sections.append(iter(["where", *definitions]))
    return "\n\n".join(map("\n".join, sections))


def _as_latex(scheme: Scheme, expand: bool, odes: bool) -> str:
    blocks: list[Iterable[str]] = []
    grounder = Grounder(scheme)
    if expand:
        blocks += [map(latex.explicit_rule, scheme.rules), _beside_reactions(scheme)]
    if odes:
        terms = laws.ode_terms(scheme, grounder)
        blocks.append(latex.derivative(each, laws.net_rate(terms[each])) for each in terms)
    if blocks:
        used = chain.from_iterable(map(grounder.references, laws.definitions_used(scheme)))
        blocks.append(latex.definition(each, grounder.value(each)) for each in used)
    else:
        blocks = _declared(scheme)
    return "\n".join(_environment("align*", rows) for rows in map(list, blocks) if rows)


def for_notebook(scheme: Scheme) -> str:
    shown = []
    for block in _declared(scheme):
        rows = [
            row if len(row) < _NOTEBOOK_ROW_LENGTH else r"& \text{(too long to show)}"
            for row in islice(block, _NOTEBOOK_ROWS + 1)
        ]
        if len(rows) > _NOTEBOOK_ROWS:
            rows[-1] = r"& \vdots \quad \text{describe() lists the rest}"
        if rows:
            shown.append(_environment("aligned", rows))
    return f"$${_environment('gathered', shown)}$$"


def _declared(scheme: Scheme) -> list[Iterable[str]]:
    defined = (each for each in scheme.quantities if each.kind in ("observable", "let", "computed"))
    return [
        map(latex.declared_rule, scheme.rules),
        _beside_reactions(scheme),
        map(latex.declared_definition, defined),
    ]


def _beside_reactions(scheme: Scheme) -> Iterator[str]:
    for rule in scheme.rate_rules:
        yield latex.derivative(rule.target, rule.rate)
    yield from map(latex.event, scheme.events)


def _environment(kind: str, rows: list[str]) -> str:
    body = " \\\\\n".join(rows)
    return f"\\begin{{{kind}}}\n{body}\n\\end{{{kind}}}"
