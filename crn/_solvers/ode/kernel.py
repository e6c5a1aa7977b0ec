"""The solver's own machine code. One copy serves every network."""

from crn._jit import jit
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
    return interpreter.compiled(
        jit.host(),
        interpreter.define_values,
        interpreter.define_services,
        *(part.define for part in parts),
        stepping.define,
    )


def root_kernel() -> jit.Library:
    """Only networks with root functions wait for this one."""
    return interpreter.compiled(jit.host(), root_finding.define)


def lane_kernel() -> jit.Library:
    return interpreter.compiled(jit.host(), lanes.define)
