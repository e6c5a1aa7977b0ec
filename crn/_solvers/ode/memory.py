"""Makes the solver's records for a network."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from crn._jit import jit
from crn._jit.frontend import library
from crn._jit.records import IndexList, private_zeros
from crn._solvers.ode import records, stepping
from crn._solvers.ode.conserved_sums import may_shrink
from crn._solvers.ode.control import pruning
from crn._solvers.ode.equations import Equations
from crn._solvers.ode.linear.eigenvalues import Spectrum
from crn._solvers.ode.linear.gmres import Krylov
from crn._solvers.ode.linear.sparse_lu import Factors
from crn._solvers.ode.records import Bdf, Dormancy, Jacobian, Roots, Solver
from crn._solvers.ode.roots.search import first_change
from crn._solvers.ode.steppers import lanes
from crn._solvers.ode.variables import WIDTH, Variables
from crn._system import interpreter
from crn._system.system import System
from crn._system.tape import Program


def kernel() -> jit.Library:
    """One copy of the solver's code serves every network."""
    return library(stepping.advance, stepping.take_turn, *interpreter.FUNCTIONS)


def _lengths(equations: Equations, system: System) -> dict[str, int]:
    return {
        "padded": equations.padded,
        "cells": equations.tape.size,
        "state": system.state_size,
        "inputs": len(equations.fields["flow"].inputs),
        "denominators": len(equations.fields["denominators"]),
        "events": len(system.laws.lowered.events),
        "roots": len(equations.roots.cells),
    }


def solver(equations: Equations, system: System, searcher: System | None, **given: Any) -> Solver:
    """`given` has the fields of any of the records that the equations do not determine."""
    lengths = _lengths(equations, system)
    fields = equations.fields | given | {"system": system, "cells": system.values}
    fields |= _pruning_fields(equations, system, lengths) if equations.sleeps else {}
    fields["errors"] = np.zeros(max(lengths["cells"], len(given["observer"].outputs)))
    tolerance = records.Tolerance.picked_from(fields, lengths)
    tolerance.born[equations.size :] = -1
    return Solver(
        lengths,
        **{name: given[name] for name in ("job", "run", "observer", "for_events", "state")},
        variables=Variables(
            size=equations.size,
            chunks=IndexList.with_room(equations.padded),
            is_awake=np.full(equations.padded, not equations.sleeps),
        ),
        rhs=records.RightHandSide.picked_from(fields, lengths),
        step=records.Step(lengths),
        tolerance=tolerance,
        poles=records.Poles.picked_from(fields, lengths),
        conservation=records.Conservation(lengths),
        growing=records.GrowingModes(),
        firings=records.Firings(lengths),
        switching=records.Switching.picked_from(fields),
        roots=_roots(equations, searcher, lengths) if searcher else None,
        dormancy=fields.get("dormancy"),
    )


def _roots(equations: Equations, searcher: System, lengths: dict[str, int]) -> Roots:
    """Only networks with root functions wait for the code that searches them."""
    assert equations.root_fields
    searcher.low[:] = searcher.high[:] = math.nan  # which users' functions keep
    search = library(first_change).address("first_change")
    return Roots(lengths, **equations.root_fields, system=searcher, first_change=search)


def _pruning_fields(
    equations: Equations, system: System, lengths: dict[str, int]
) -> dict[str, Any]:
    """Return programs that may be pruned, and the means to. The system gets room for its sums."""
    fields, outputs = equations.fields, np.concatenate(equations.outputs)
    dormancy = Dormancy(
        lengths | {"outputs": outputs.max(initial=0) + WIDTH},
        **{name: fields[name] for name in ("flow", "partials", "edges")},
        outputs=outputs,
        blocks=np.concatenate([each[::WIDTH] for each in equations.outputs]),
        any_zero=pruning.ANY_ZERO,
        all_zero=pruning.ALL_ZERO,
        first_operand=len(system.operands),
        first_weight=equations.first_weight,
    )
    system.operands = np.tile(system.operands, 2)
    programs = {name: _copy(fields[name]) for name in ("flow", "partials")}
    return programs | {"edges": np.zeros_like(fields["edges"]), "dormancy": dormancy}


def _copy(program: Program) -> Program:
    return Program(**{name: getattr(program, name).copy() for name in Program.fields})


def implicit_method(equations: Equations) -> Bdf:
    fields, chain = equations.newton_fields, equations.chain
    lengths = {"padded": equations.padded, "entries": len(fields["columns"])}
    entries = np.zeros(chain.entry_count)
    entries[: equations.size] = 1
    kept = np.zeros_like(chain.products) if equations.sleeps else chain.products
    own = {"entries": entries, "kept": kept, "kept_count": 0 if equations.sleeps else len(kept)}
    return Bdf(
        lengths,
        jacobian=Jacobian.picked_from(fields | own),
        factors=Factors.picked_from(
            fields | {"rows": IndexList.with_room(equations.size)}, lengths
        ),
        krylov=None if chain.complete and equations.pattern.complete else Krylov(lengths),
        feeds_back=fields["feeds_back"],
        spectrum=Spectrum(lengths),
        scatter=np.sin(1 + np.arange(2 * equations.padded) ** 2).reshape(2, -1),
    )


def add_conserved_sums(equations: Equations, own: records.Conservation) -> None:
    laws = equations.conserved_sums
    own.sums = records.ConservedSums(laws=laws, combined=laws.copy(), largest=np.zeros(len(laws)))
    own.may_drift, own.may_shrink = len(laws) > 0, may_shrink(laws)


def in_lanes(equations: Equations, ode: Solver, system: System) -> lanes.Lanes:
    """The system is a new one, which gets cells for every lane."""
    lengths, inputs = (
        _lengths(equations, system),
        [ode.rhs.flow.inputs, ode.observer.program.inputs],
    )
    system.values = cells = private_zeros(jit.host().lanes * lengths["cells"])
    fields = equations.fields | {"system": system, "cells": cells}
    fields |= {name: getattr(ode.tolerance, name) for name in ("rtol", "atol", "follows_units")}
    # Some runs may be emerging when others are not.
    fields |= {"is_emerging": ode.tolerance.follows_units, "stiff_limit": ode.switching.stiff_limit}
    return lanes.WholeLanes(
        lengths,
        **{name: getattr(ode, name) for name in ("job", "run", "observer", "state")},
        **dict.fromkeys(("roots", "dormancy", "for_events", "firings")),
        variables=lanes.LaneVariables(size=equations.size, chunks=None, is_awake=()),
        rhs=lanes.LaneRightHandSide.picked_from(fields, lengths),
        step=lanes.LaneStep(lengths),
        tolerance=lanes.LaneTolerance.picked_from(fields, lengths),
        poles=lanes.LanePoles.picked_from(fields, lengths),
        growing=lanes.LaneGrowingModes(),
        conservation=lanes.LaneConservation(lengths),
        switching=lanes.LaneSwitching.picked_from(fields),
        solver=ode,
        take_turn=kernel().address("take_turn"),
        shared=np.union1d(np.arange(system.state_size), np.concatenate(inputs)),
    )
