"""The exact methods, and which of them `auto` picks. The choice depends on the network alone."""

import numpy as np

from crn._lowering.constants import Varied
from crn._lowering.graph import SUM
from crn._lowering.lowered import Lowered
from crn._lowering.primitives import FLAT
from crn._model.expr import Expr
from crn._solvers.ssa.lockstep_worker import LockstepMethod
from crn._solvers.ssa.outline import can_unroll, moving_slots
from crn._solvers.ssa.records import SURELY_FINITE
from crn._solvers.worker import Method, Outputs
from crn._system.evaluator import Laws

EXACT_METHODS = ("direct", "next-reaction", "rejection")
# Straight-line code costs a little for every channel and species at every firing, and rejection a
# fixed amount. Near here, direct loses as much on one run as it gains on an ensemble in lockstep.
MOST_FOR_DIRECT = 64


def fastest(lowered: Lowered) -> str:
    """Straight-line code is compiled for each network. Families often come with ever new members,
    and a function is called lane by lane, so these get it only if `direct` is named."""
    small = len(lowered.channels.rates) + moving_slots(lowered) <= MOST_FOR_DIRECT
    tabular = lowered.model.sets or lowered.graph.calls
    return "direct" if small and not tabular and can_unroll(lowered) else "rejection"


def built_in(unrolled: bool, lowered: Lowered, constants: np.ndarray, varied: Varied) -> np.ndarray:
    """The tables and the code rest on the weights of sums, and on other constants' signs."""
    nodes = lowered.nodes
    values = varied.read(constants, nodes.constants)
    classes = (values >= 0) + 2.0 * (values < SURELY_FINITE)
    if unrolled:
        return classes
    for number, template in enumerate(lowered.graph.templates):
        if blanks := _special_if_zero(template):
            places = nodes.constant_start[:-1][nodes.template == number, None] + blanks
            classes[places] += 4 * (values[places] == 0)
    is_weight = np.repeat(nodes.template == SUM, np.diff(nodes.constant_start))
    return np.where(is_weight[:, None], values, classes)


def _special_if_zero(template: Expr) -> list[int]:
    """The constants that are an `else`, on which a gate may rest (`dormancy.py`), or that a sum may
    be compared with (`ties.py`)."""
    return [
        arg.value
        for part in template.walk()
        for arg in (part.args[2:] if part.op == "if" else part.args if part.op in FLAT else ())
        if arg.op == "const"
    ]


def exact_method(name: str, laws: Laws, outputs: Outputs) -> Method:
    if name == "direct" and can_unroll(laws.lowered):
        return LockstepMethod(laws, outputs)
    # Imported late: these need scipy, and a small network should not wait for it.
    from crn._solvers.ssa.direct_tree import DirectTree
    from crn._solvers.ssa.next_reaction import NextReaction
    from crn._solvers.ssa.thinning_worker import ThinningMethod

    queue = NextReaction if name == "next-reaction" else DirectTree
    return ThinningMethod(laws, outputs, queue, rejection=name == "rejection")
