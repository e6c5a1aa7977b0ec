"""Analyses as text, each under a heading."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence

from crn._analysis.master.master_equation import MasterEquation
from crn._analysis.steady.fixed_point import eigenvalue_text
from crn._analysis.steady.linear_noise import LinearNoise
from crn._analysis.steady.steady_state import SteadyState
from crn._analysis.structure.stoichiometry import sum_text
from crn._analysis.structure.structure import Structure
from crn._io.table_output import printable, table_lines
from crn._results.text_table import ROWS, left_out, table

STRUCTURE = "Structure"
STEADY_STATE = "Steady state"
NOISE = "Linear noise approximation"
_TERMS = 12


def structure_text(structure: Structure) -> str:
    facts = {
        "species": len(structure.species),
        "reactions": len(structure.reactions),
        "rank": structure.rank,
        "complexes": len(structure.complexes),
        "linkage classes": len(structure.linkage_classes),
        "deficiency": structure.deficiency,
        "weakly reversible": "yes" if structure.weakly_reversible else "no",
        "conservation laws": len(structure.conservation_laws),
    }
    lines = table_lines(facts.items(), left=2)
    laws = [f"  {_law_text(law)}" for law in structure.conservation_laws]
    return _section(STRUCTURE, lines + laws[:ROWS] + left_out(len(laws)))


def steady_state_text(state: SteadyState, by: Sequence[str]) -> str:
    columns = {"value": state} | {f"d/d {name}": state.sensitivity(name) for name in by}
    leading = [eigenvalue_text(value) for value in state.eigenvalues if value.imag >= 0]
    listed = ", ".join(leading[:6]) + (", ..." if len(leading) > 6 else "")
    lines = [f"{state.stability}; eigenvalues: {listed or 'none'}", *_table(columns)]
    sized = {name: value for name, value in state.concentrations.items() if value != state[name]}
    for title, column in (("concentration", sized), ("flux", state.fluxes)):
        lines += ["", *_table({title: column})] if column else []
    return _section(STEADY_STATE, lines)


def noise_text(noise: LinearNoise) -> str:
    return _section(NOISE, _moments(noise.mean, noise.variance))


def master_equation_text(solution: MasterEquation) -> str:
    headline = (
        f"at time {solution.time[-1]:g}, from {solution.probabilities.shape[1]:,} states, with an "
        f"error in probability of at most {solution.error_bound[-1]:.2g}"
    )
    mean, variance = (
        {name: float(course[-1]) for name, course in moment.items()}
        for moment in (solution.mean, solution.variance)
    )
    return _section("Master equation", [headline, *_moments(mean, variance)])


def refusal_text(heading: str, error: Exception) -> str:
    return _section(heading, textwrap.wrap(str(error), 96, break_on_hyphens=False))


def _section(heading: str, lines: list[str]) -> str:
    return "\n".join([f"\n{heading}", *(f"  {printable(line)}".rstrip() for line in lines)])


def _law_text(law: dict[str, int]) -> str:
    more = f" + ... ({len(law):,} species)" if len(law) > _TERMS else ""
    return sum_text(dict(list(law.items())[:_TERMS])) + more


def _moments(mean: Mapping[str, float], variance: Mapping[str, float]) -> list[str]:
    deviation = {name: math.sqrt(value) for name, value in variance.items()}
    return _table({"mean": mean, "variance": variance, "sd": deviation})


def _table(columns: Mapping[str, Mapping[str, float]]) -> list[str]:
    first = next(iter(columns.values()))
    names = list(first)
    if len(names) > ROWS:  # most will be left out, so show totals before members, and 0 last
        names.sort(key=lambda name: (not any(c[name] for c in columns.values()), "[" in name))
    return table(names, [(title, [c[name] for name in names]) for title, c in columns.items()])
