"""The solver's own machine code. One copy serves every network."""

from collections.abc import Callable
from functools import cache

from crn._jit import jit
from crn._jit.ir import Module
from crn._solvers.ode import (
    bdf,
    dormancy,
    gmres,
    lanes,
    poles,
    positivity,
    pruning,
    restarts,
    rhs_code,
    root_finding,
    sparse_lu,
    stepping,
)
from crn._system import interpreter


def kernel() -> jit.Library:
    parts = (rhs_code, dormancy, pruning, poles, positivity, sparse_lu, gmres, bdf, restarts)
    return _compiled(
        jit.host(),
        interpreter.define_values,
        interpreter.define_services,
        *(part.define for part in parts),
        stepping.define,
    )


def root_kernel() -> jit.Library:
    """Only networks with root functions wait for this one."""
    return _compiled(jit.host(), root_finding.define)


def lane_kernel() -> jit.Library:
    return _compiled(jit.host(), lanes.define)


@cache
def _compiled(target: jit.Target, *parts: Callable[[Module], None]) -> jit.Library:
    module = Module()
    for define in parts:
        define(module)
    return jit.load(str(module))
