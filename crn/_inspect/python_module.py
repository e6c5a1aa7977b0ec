"""A network as a Python module that needs only numpy.

Nothing of the model reaches the code as it stands: a name is a string literal, a printable
comment, or an identifier made of its letters and digits.
"""

from __future__ import annotations

import builtins
import keyword
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import count

from crn._errors import located
from crn._formats.text.writer import format_expr
from crn._inspect.listing import refuse_too_long
from crn._inspect.wrapping import packed, wrapped
from crn._io.table_output import printable
from crn._lowering.constants import starting_values
from crn._model import laws
from crn._model.constants import Constants
from crn._model.declarations import STORED, Model, Quantity, Rule
from crn._model.draws import has_draw
from crn._model.explicit import explicit_rules
from crn._model.expr import ZERO, Expr, call, num, total
from crn._model.flows import Flows
from crn._model.grounding import Grounder, full_name
from crn._model.operators import ATOM, COMPARE, NOT, OPERATORS, OR, POLYNOMIAL, POWER, SIGN, TRUTHS
from crn._model.simplify import Simplifier
from crn._model.tallies import with_tallies

_WIDTH = 100
_LONGEST_SUM = 100  # Python's compiler recurses once for each term
_SPECIAL = {"inf": "np.inf", "-inf": "-np.inf", "nan": "np.nan", repr(math.pi): "np.pi"}
_RESERVED = {
    *("t", "x", "p", "a", "dx", "np", "math", "abs", "min", "max", "float", "propensities", "rhs"),
    *("SPECIES", "INITIAL", "PARAMETERS", "REACTIONS", "STOICHIOMETRY", "__debug__"),
    *keyword.kwlist,
}
_HEAD = '''"""A reaction network, written by crn.

`x` is an array in the order of SPECIES, and `p` one in the order of PARAMETERS:

    p = np.array(list(PARAMETERS.values()))
    scipy.integrate.solve_ivp(rhs, (0, 10), INITIAL, args=(p,))

numba.njit accepts `propensities` and `rhs`. Give it error_model="numpy" if they can divide by 0.
"""
'''
_MATRIX = """
# Species by reactions.
STOICHIOMETRY = np.zeros((len(SPECIES), len(REACTIONS)))
for _column, _change in enumerate(REACTIONS.values()):
    STOICHIOMETRY[[SPECIES.index(_name) for _name in _change], _column] = [*_change.values()]"""
_SUPPLIED = '''

def {0}({1}):
    """Yours to supply: write it here, or assign it to this name in the module before any use.

    A family goes in, and comes out, as an array in the order of its members. To use numba on
    the functions below, give it this one first.
    """
    raise NotImplementedError("supply the function {0}, which computes a quantity of the model")'''


def python_module(model: Model) -> str:
    for event in model.events:
        raise located(
            event.where,
            f"a Python module cannot hold the event '{event.name}'. To save the rest, take it "
            "out with net.without(...).",
        )
    for rule in (each for each in model.rules if each.deliveries):
        raise located(
            rule.where,
            f"'{rule.name}' has delayed products or a burst, which the stoichiometry of a Python "
            "module cannot hold. Give it fixed products that arrive at once.",
        )
    for quantity in model.quantities:
        if isinstance(quantity.value, Expr) and has_draw(quantity.value):
            raise located(
                quantity.where,
                f"'{quantity.name}' is drawn anew in each run, but a Python module holds numbers. "
                "Give it one with net.extend(...).",
            )
    return "\n".join(_Module(model).lines()) + "\n"


class _Module:
    def __init__(self, model: Model) -> None:
        self._stochastic = with_tallies(model, stochastic=True)
        self._model = model = with_tallies(model, stochastic=False)
        self._grounder = grounder = Grounder(model)
        refuse_too_long(Flows(model), grounder, model.rules, "A Python module names each of them.")
        explicit = explicit_rules(model)
        self._rules = explicit.rules
        self._state = list(laws.ode_terms(explicit, grounder))
        stored = (m for q in model.quantities if q.kind in STORED for m in grounder.references(q))
        changing = set(self._state)
        self._parameters = [member for member in stored if member not in changing]
        self._simplify = Simplifier(Constants(model))
        self._identifiers: dict[tuple[str, str], str] = {}
        self._taken = set(_RESERVED)
        self._state_names, self._parameter_names = (
            [self._identifier(full_name(each)) for each in group]
            for group in (self._state, self._parameters)
        )

    def lines(self) -> Iterator[str]:
        model, values = self._model, starting_values(self._model)
        functions = [*self._propensities(), *self._rhs()]
        yield _HEAD
        yield from ["import math", ""] * any("math." in line for line in functions)
        yield "import numpy as np\n"
        remarks = [
            model.name,
            *model.notes.split("\n"),
            *(f"ODE only: {r}" for r in model.ode_only),
        ]
        yield from (f"# {printable(remark)}" for remark in remarks if remark)
        titled = [q for q in model.quantities if q.title] + [r for r in model.rules if r.title]
        yield from (f"# {printable(each.name)}: {printable(each.title)}" for each in titled)
        yield from _call("SPECIES = [", (repr(full_name(each)) for each in self._state), "]")
        starts = (_number(values[full_name(each)]) for each in self._state)
        yield from _call("INITIAL = np.array([", starts, "])")
        yield "PARAMETERS = {"
        for member in self._parameters:
            value, title = self._grounder.value(member), full_name(member)
            origin = f"  # from {printable(format_expr(value))}" if value.op != "num" else ""
            yield f"    {title!r}: {_number(values[title])},{origin}"
        yield "}\nREACTIONS = {"
        for rule in self._rules:
            pairs = (f"{full_name(each)!r}: {n:.17g}" for each, n in self._change(rule).items())
            yield from _call(f"    {rule.name!r}: {{", pairs, "},")
        yield "}" + _MATRIX
        for title, table in model.tables.items():
            rows = (
                f"({_number(x)}, {_number(y)})" for x, y in zip(table.xs, table.ys, strict=True)
            )
            yield from _call(
                f"{self._identifier(title, 'table')} = np.array([", rows, "]).T.copy()"
            )
        calls = (q.value for q in model.quantities if q.kind == "computed")
        for each in {c.value: c for c in calls if isinstance(c, Expr)}.values():
            names = [self._identifier(a.value) if a.op == "name" else "" for a in each.args]
            inputs = (n if n and n not in names[:at] else f"_{at}" for at, n in enumerate(names))
            yield _SUPPLIED.format(self._identifier(each.value, "function"), ", ".join(inputs))
        yield from functions

    def _propensities(self) -> Iterator[str]:
        yield "\n\ndef propensities(t, x, p):"
        yield '    """The rate at which each reaction fires, in the order of REACTIONS."""'
        rates = [self._rate(rule, stochastic=True) for rule in self._rules]
        yield from self._preamble(rates, Grounder(self._stochastic))
        yield f"    a = np.empty({len(rates)})"
        for at, (rule, rate) in enumerate(zip(self._rules, rates, strict=True)):
            yield from self._assignment(f"a[{at}]", rate, rule.name)
        yield "    return a"

    def _rhs(self) -> Iterator[str]:
        yield "\n\ndef rhs(t, x, p):"
        yield '    """The rate of change of x in the ODE, where mass action takes powers."""'
        rates = {rule.name: self._rate(rule, stochastic=False) for rule in self._rules}
        terms: dict[Expr, list[Expr]] = {each: [] for each in self._state}
        for rule in self._rules:
            for species, change in self._change(rule).items():
                terms[species].append(num(change) * Expr("reaction", (), rule.name))
        for each in self._model.rate_rules:
            ground = partial(self._grounder.ground, binding={}, where=each.where)
            terms[ground(each.target)].append(ground(each.rate))
        sums = [self._simplify(total(parts)) for parts in terms.values()]
        yield from self._preamble([*rates.values(), *sums], self._grounder)
        for title, rate in rates.items():
            yield from self._assignment(self._identifier(title, "reaction"), rate)
        yield f"    dx = np.empty({len(sums)})"
        for at, (target, rate) in enumerate(zip(terms, sums, strict=True)):
            yield from self._assignment(f"dx[{at}]", rate, full_name(target))
        yield "    return dx"

    def _change(self, rule: Rule) -> dict[Expr, float]:
        changes = laws.changes(rule).items()
        return {each: n for each, n in changes if n and not self._model.by_name[each.value].fixed}

    def _rate(self, rule: Rule, stochastic: bool) -> Expr:
        """With the simulator's guards, where the law does not make them needless."""
        law = laws.propensity(rule) if stochastic else laws.ode_rate(rule)
        plain = rule.mass_action and all(map(self._is_finite, rule.law.walk()))
        tests = []
        for species, order in laws.merged(rule.reactants).items():
            if stochastic and not self._model.by_name[species.value].fixed:
                tests += [call("ge", species, num(order))] * (not plain and order > 0)
            elif stochastic and rule.mass_action:
                tests += [call("gt", species, num(order - 1))] * (order > 1)
            elif rule.mass_action and not plain:
                tests.append(call("ne", species, ZERO))
        return self._simplify(call("if", call("and", *tests), law, ZERO) if tests else law)

    def _is_finite(self, node: Expr) -> bool:
        if node.op in ("name", "item") and self._model.by_name[node.value].kind in STORED:
            return True
        constants = self._simplify.constants
        divides = node.op == "div" and node.args[1] in constants
        return divides or node.op in ("time", *POLYNOMIAL) or node in constants

    def _preamble(self, formulas: list[Expr], grounder: Grounder) -> Iterator[str]:
        """The amounts and parameters by name, and then the definitions that the formulas use."""
        for names, source in ((self._state_names, "x"), (self._parameter_names, "p")):
            yield from _unpacking(names, source) if names else ()
        done: set[Expr] = set()
        for formula in formulas:
            yield from self._definitions(formula, grounder, done)

    def _definitions(self, formula: Expr, grounder: Grounder, done: set[Expr]) -> Iterator[str]:
        for node in formula.walk():
            quantity = self._model.by_name[node.value] if node.op in ("name", "item") else None
            if quantity is None or quantity.kind in STORED or node in done:
                continue
            if quantity.kind == "computed":
                done.update(grounder.references(quantity))
                yield from self._computed(quantity, grounder, done)
                continue
            done.add(node)
            value = self._simplify(grounder.value(node))
            yield from self._definitions(value, grounder, done)
            yield from self._assignment(self._identifier(full_name(node)), value)

    def _computed(self, quantity: Quantity, grounder: Grounder, done: set[Expr]) -> Iterator[str]:
        assert isinstance(quantity.value, Expr)
        inputs = []
        for arg in quantity.value.args:
            family = self._model.by_name[arg.value] if arg.op == "name" else None
            if family is None or family.domain is None:
                value = grounder.ground(arg, {}, quantity.where)
                yield from self._definitions(value, grounder, done)
                inputs.append(self._formula(value))
                continue
            members = grounder.references(family)
            yield from self._definitions(total(members), grounder, done)
            inputs.append(self._identifier(family.name))
            yield from _call(f"    {inputs[-1]} = np.array([", map(self._formula, members), "])")
        result = f"{self._identifier(quantity.value.value, 'function')}({', '.join(inputs)})"
        names = list(map(self._formula, grounder.references(quantity)))
        yield from _unpacking(names, result) if quantity.domain else [f"    {names[0]} = {result}"]

    def _assignment(self, target: str, value: Expr, remark: str = "") -> Iterator[str]:
        text, comment = self._formula(value), f"  # {printable(remark)}" if remark else ""
        line = f"    {target} = {text}"
        if len(line) + len(comment) > _WIDTH and comment:
            yield f"  {comment}"
            comment = ""
        yield from (
            [line + comment] if len(line) <= _WIDTH else wrapped(f"    {target} = ({text})", _WIDTH)
        )

    def _identifier(self, text: str, kind: str = "quantity") -> str:
        if (kind, text) not in self._identifiers:
            # Python itself compares identifiers in this form.
            stem = "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text)))
            if not stem.isidentifier() or stem != unicodedata.normalize("NFKC", stem):
                stem = "_".join(["v", *re.findall("[A-Za-z0-9]+", stem)])
            shadows = kind in ("function", "table") and hasattr(builtins, stem)
            choices = (stem + ["", "_", f"_{n}"][min(n, 2)] for n in count(int(shadows)))
            self._identifiers[kind, text] = next(c for c in choices if c not in self._taken)
            self._taken.add(self._identifiers[kind, text])
        return self._identifiers[kind, text]

    def _formula(self, node: Expr, weakest: int = 0, as_truth: bool = False) -> str:
        text, level = self._written(node)
        if node.op in TRUTHS and not as_truth:
            text, level = f"1.0 if {text} else 0.0", 0
        return text if level >= weakest else f"({text})"

    def _written(self, node: Expr) -> tuple[str, int]:
        op, args = node.op, node.args
        match op:
            case "num":
                return _number(node.value), SIGN if node.value < 0 else ATOM
            case "time":
                return "t", ATOM
            case "name" | "item":
                return self._identifier(full_name(node)), ATOM
            case "reaction":
                return self._identifier(node.value, op), ATOM
            case "table":
                rows, at = self._identifier(node.value, op), self._formula(args[0])
                if self._model.tables[node.value].stepwise:
                    return f"{rows}[1, np.searchsorted({rows}[0, 1:], {at}, side='right')]", ATOM
                return f"np.interp({at}, {rows}[0], {rows}[1])", ATOM
            case "if":
                test, then = self._formula(args[0], OR, True), self._formula(args[1], OR)
                return f"{then} if {test} else {self._formula(args[2])}", 0
            case "pow" if args[1].op == "num" and args[1].value in range(2, _LONGEST_SUM):
                return f"{self._formula(args[0], ATOM)}**{args[1].value:.0f}", POWER
            case "add" if len(args) > _LONGEST_SUM:
                return self._written(total(args[: len(args) // 2]) + total(args[len(args) // 2 :]))
        form, level = OPERATORS[op].python or OPERATORS[op].text, OPERATORS[op].level
        if level == ATOM:
            return form.replace("#*", ", ".join(map(self._formula, args))), ATOM
        first = level + (level in (COMPARE, POWER) or args[0].op == op == "add")
        parts = [
            self._formula(a, level + 1 if at else first, level <= NOT) for at, a in enumerate(args)
        ]
        prefix = "not " if op == "not" else form
        return f" {form} ".join(parts) if args[1:] else prefix + parts[0], level


def _number(value: float) -> str:
    return _SPECIAL.get(repr(value), repr(value))


def _call(opening: str, items: Iterable[str], closing: str) -> Iterator[str]:
    """A list in brackets, on one line or packed into several."""
    items = list(items)
    if len(line := f"{opening}{', '.join(items)}{closing}") <= _WIDTH:
        yield line
        return
    margin = " " * (len(opening) - len(opening.lstrip()))
    yield opening
    yield from (f"{margin}    {row}," for row in packed(items, ", ", _WIDTH - len(margin) - 5))
    yield margin + closing


def _unpacking(names: list[str], source: str) -> Iterator[str]:
    if names[1:] and len(line := f"    {', '.join(names)} = {source}") <= _WIDTH:
        return iter([line])
    return _call("    [", names, f"] = {source}")
