"""The generated code of a network, for people to read.

The code itself holds none of the model's names. They are added here, only in comments.
"""

import re
from collections import defaultdict
from collections.abc import Iterator

from crn._formats.text.writer import format_expr
from crn._io.table_output import printable, table_lines
from crn._lowering.graph import GIVEN, SUM, is_slot, numbers_of
from crn._lowering.lowered import Lowered
from crn._model.declarations import Model
from crn._model.expr import Expr, name
from crn._solvers.plan import Planner
from crn._solvers.ssa.lockstep_worker import LockstepMethod
from crn._system.law_code import bound_source, value_source

_SLOTS = 200
_USERS = 4
_GUIDE = """\
The values that change are kept in numbered slots, and slot 0 is the time. A slot is either part
of the state, or computed from other slots by a template: a formula with blanks, in which x is a
slot and c a constant. Code is generated once for each template, and tables fill in the blanks."""
_FUNCTIONS = {
    "evaluate": "Computes slot %p1, in the case for its template.",
    "evaluate_all": "Computes a list of slots.",
    "observe": "Computes the recorded quantities from a state.",
    "bound": "Bounds slot %p1 from the bounds of its operands, in the case for its template.",
    "bound_all": "Bounds a list of slots.",
    "_serve": "Does what is rare: starts a run, records an output, or ends a run.",
    "advance": "The main loop: computes the rates, draws a wait and a reaction, and fires it.",
}


def listing(model: Model) -> str:
    """The LLVM text that depends on this network, before optimisation, for the default method."""
    plan = Planner(model).plan("ode" if model.ode_only or model.rate_rules else "auto")
    lowered, templates = plan.laws.lowered, plan.laws.templates
    names = _slot_names(lowered)
    users = defaultdict(list)
    for slot, title in sorted(names.items()):
        users[int(lowered.nodes.template[slot])].append(title)
    cases = {}
    for number, template in enumerate(templates):
        shown = ", ".join(users[number][:_USERS]) + ", ..." * (len(users[number]) > _USERS)
        cases[number] = f"template {number}: {_formula(number, template)}" + (
            shown and f", for {shown}"
        )
    del cases[GIVEN]
    guide = [f"Method: {plan.method_name}.", *_GUIDE.split("\n"), "", *_slots(lowered, names), ""]
    sections = [
        "\n".join(f"; {printable(line)}".rstrip() for line in [*guide, *cases.values()]),
        f"; ---- The value of each template\n{_annotated(value_source(templates), cases)}",
    ]
    method = plan.method(plan.laws.constants) if plan.method_name == "direct" else None
    if isinstance(method, LockstepMethod):
        unrolled = _annotated(method.source(), {})
        sections.append(f"; ---- The direct method, unrolled for one run\n{unrolled}")
    else:
        bounds = _annotated(bound_source(templates, lowered.timed_templates), cases)
        sections.append(f"; ---- Bounds on each template\n{bounds}")
    return "\n\n".join(section.rstrip() for section in sections)


def _slot_names(lowered: Lowered) -> dict[int, str]:
    names = dict(enumerate(lowered.state_names))
    for place in lowered.places.values():
        if place.stored is not None and is_slot(place.stored):
            slots = numbers_of(place.stored, place.frame.size).tolist()
            for slot, title in zip(slots, place.names, strict=True):
                names.setdefault(slot, title)
    for channel, slot in enumerate(lowered.channels.rates.tolist()):
        names.setdefault(slot, lowered.describe_channel(channel).rpartition("'")[0] + "'")
    return names


def _slots(lowered: Lowered, names: dict[int, str]) -> Iterator[str]:
    nodes, rows = lowered.nodes, [("slot", "holds", "template", "its x, in order")]
    for slot, template in enumerate(nodes.template[:_SLOTS].tolist()):
        operands = nodes.operands[nodes.operand_start[slot] : nodes.operand_start[slot + 1]]
        listed = [names.get(each, f"slot {each}") for each in operands[:_USERS].tolist()]
        inputs = ", ".join(listed) + ", ..." * (len(operands) > _USERS)
        rows.append((str(slot), names.get(slot, ""), str(template or ""), inputs))
    yield from table_lines(rows, left=4)
    if len(nodes.template) > _SLOTS:
        yield f"... and {len(nodes.template) - _SLOTS:,} more"


def _formula(number: int, template: Expr) -> str:
    def blank(node: Expr) -> Expr | None:
        letter = {"const": "c", "slot": "x", "count": "x"}.get(node.op)
        return name(f"{letter}{node.value}") if letter else None

    if template.op == "call":
        return "a Python function"
    return "c0 * x0 + c1 * x1 + ..." if number == SUM else format_expr(template.rewrite(blank))


def _annotated(source: str, cases: dict[int, str]) -> str:
    """With a comment on each function, and on each case of its first switch."""
    lines, labels = [], None
    for line in source.split("\n"):
        if function := re.match(r"define .*?@(\w+)", line):
            lines += [f"; {_FUNCTIONS[function[1]]}"] if function[1] in _FUNCTIONS else []
            labels = None
        elif cases and labels is None and line.lstrip().startswith("switch "):
            labels = {f"{to}:": int(n) for n, to in re.findall(r"i64 (\d+), label %(\w+)", line)}
        elif labels and line in labels:
            line += f"  ; {printable(cases[labels[line]])}"
        lines.append(line)
    return "\n".join(lines)
