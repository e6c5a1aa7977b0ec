"""Whether a model's amounts are counts of molecules, as a stochastic run needs."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import libsbml

_AVOGADRO = 6.02214076e23
_MOLECULES_IN = {"item": 1.0, "dimensionless": 1.0, "mole": _AVOGADRO, "avogadro": _AVOGADRO}


def not_counts(model: Any, species: Iterable[Any]) -> list[str]:
    """One reason for each declared unit of these species, or of reactions, that is no count."""
    default = model.getSubstanceUnits() or "substance"
    users: dict[str, str] = {}
    for item in species:
        users.setdefault(item.getSubstanceUnits() or default, f"species '{item.getId()}' is")
    if users and model.isSetExtentUnits():
        users.setdefault(model.getExtentUnits(), "reaction rates are")
    return [
        f"{user} in units of {_spelled(model, unit)}, not in molecules "
        "(convert the amounts and rates to counts, and declare the units as 'item')"
        for unit, user in users.items()
        if not _is_count(model, unit)
    ]


def _is_count(model: Any, unit: str) -> bool:
    definition = model.getUnitDefinition(unit)
    if definition is None:
        # Levels 1 and 2 default to moles, but files meant as counts often declare nothing.
        return unit in ("substance", "item", "dimensionless")
    exponent = 0.0
    for part in definition.getListOfUnits():
        size = _MOLECULES_IN.get(libsbml.UnitKind_toString(part.getKind()), 0.0)
        size *= part.getMultiplier()
        if not size > 0:
            return False
        exponent += (math.log10(size) + part.getScale()) * part.getExponentAsDouble()
    return abs(exponent) < 1e-6


def _spelled(model: Any, unit: str) -> str:
    definition = model.getUnitDefinition(unit)
    if definition is None:
        return f"'{unit}'"
    return f"'{unit}' = {libsbml.UnitDefinition.printUnits(definition, True)}"
