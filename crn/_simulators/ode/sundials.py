"""Finds and loads the SUNDIALS libraries that come with scikit-sundae.

Its Python classes call Python at every step, so only its C libraries are used, through ctypes.
"""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Iterator
from ctypes import byref, c_double, c_int, c_int64, c_long, c_void_p
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

_MAJOR_VERSION = 7
# The result and the parameters. An index is passed in 64 bits, which suits a build with 32 too.
_TYPES = {"p": c_void_p, "i": c_int, "l": c_long, "n": c_int64, "d": c_double, "-": None}
_FUNCTIONS = {
    "SUNDIALSGetVersionNumber": "i ppppi",
    "SUNContext_Create": "i ip",
    "SUNContext_ClearErrHandlers": "i p",
    "SUNContext_Free": "i p",
    "N_VMake_Serial": "p npp",
    "N_VConst": "- dp",
    "N_VDestroy": "- p",
    "N_VGetArrayPointer": "p p",
    "SUNBandMatrix": "p nnnp",
    "SUNMatDestroy": "- p",
    "SUNLinSol_Band": "p ppp",
    "SUNLinSol_SPGMR": "p piip",
    "SUNLinSolNewEmpty": "p p",
    "SUNLinSolGetType_Band": "i p",
    "SUNLinSolSolve_Band": "i ppppd",
    "SUNLinSolFree": "i p",
    "SUNLinSolFreeEmpty": "- p",
    "CVodeCreate": "p ip",
    "CVodeInit": "i ppdp",
    "CVodeReInit": "i pdp",
    "CVodeSVtolerances": "i pdp",
    "CVodeSetUserData": "i pp",
    "CVodeSetLinearSolver": "i ppp",
    "CVodeSetLinSysFn": "i pp",
    "CVodeSetPreconditioner": "i ppp",
    "CVodeSetJacEvalFrequency": "i pl",
    "CVodeSetStopTime": "i pd",
    "CVodeSetMaxHnilWarns": "i pi",
    "CVodeSetMaxErrTestFails": "i pi",
    "CVodeSetMaxConvFails": "i pi",
    "CVode": "i pdppi",
    "CVodeGetLastOrder": "i pp",
    "CVodeGetDky": "i pdip",
    "CVodeFree": "- p",
}


class Sundials:
    """Has each of `_FUNCTIONS` as an attribute."""

    def __init__(self, paths: list[Path]) -> None:
        libraries = [ctypes.CDLL(str(path)) for path in paths]
        for name, signature in _FUNCTIONS.items():
            function = next(
                (getattr(each, name) for each in libraries if hasattr(each, name)), None
            )
            if function is None:
                raise OSError(f"SUNDIALS lacks {name}")
            function.restype = _TYPES[signature[0]]
            function.argtypes = [_TYPES[kind] for kind in signature[2:]]
            setattr(self, name, function)
        major, other, label = c_int(), c_int(), ctypes.create_string_buffer(64)
        self.SUNDIALSGetVersionNumber(byref(major), byref(other), byref(other), label, len(label))
        if major.value != _MAJOR_VERSION:
            raise OSError(f"SUNDIALS {major.value} is not supported")
        self._inspect()

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(name)

    def address(self, name: str) -> int:
        return ctypes.cast(getattr(self, name), c_void_p).value or 0

    def new_context(self) -> c_void_p:
        context = c_void_p()
        self.SUNContext_Create(0, byref(context))
        self.SUNContext_ClearErrHandlers(context)
        return context

    def new_direct_solver(self, context: c_void_p, content: int, solve: int) -> int:
        """A linear solver of our own. `solve` finds `content` in the solver's first word."""
        solver = self.SUNLinSolNewEmpty(context)
        operations = _words(_words(solver)[self._operations_at])
        _words(solver)[0] = content
        operations[0] = self.address("SUNLinSolGetType_Band")
        operations[self._solve_at] = solve
        return solver

    def _inspect(self) -> None:
        """Check the precision, and find where this release keeps a linear solver's operations.

        Their places have moved between minor releases, so they are read off a specimen.
        """
        context, number = self.new_context(), np.zeros(2)
        vector = self.N_VMake_Serial(1, number.ctypes.data, context)
        self.N_VConst(0.1, vector)
        matrix = self.SUNBandMatrix(1, 0, 0, context)
        empty, band = self.SUNLinSolNewEmpty(context), self.SUNLinSol_Band(vector, matrix, context)
        self._operations_at = next(n for n in range(1, 4) if _words(empty)[n])
        operations = _words(_words(band)[self._operations_at])
        solve = self.address("SUNLinSolSolve_Band")
        self._solve_at = next((n for n in range(16) if operations[n] == solve), 0)
        known = self._solve_at and operations[0] == self.address("SUNLinSolGetType_Band")
        self.SUNLinSolFreeEmpty(empty)
        self.SUNLinSolFree(band)
        self.SUNMatDestroy(matrix)
        self.N_VDestroy(vector)
        self.SUNContext_Free(byref(context))
        if not known or number.tolist() != [0.1, 0]:
            raise OSError("this build of SUNDIALS is not supported")


def _words(address: int) -> Any:
    return ctypes.cast(address, ctypes.POINTER(c_void_p))


def _folders() -> Iterator[Path]:
    """Where wheels for Linux and Windows, wheels for macOS, and conda put the libraries."""
    package = find_spec("sksundae")
    if package is not None and package.origin:
        home = Path(package.origin).parent
        yield from (home.parent / "scikit_sundae.libs", home / ".dylibs")
        yield from (Path(sys.prefix, "lib"), Path(sys.prefix, "Library", "bin"))


@cache
def load() -> Sundials | None:
    for folder in _folders():
        parts = [sorted(folder.glob(f"*sundials_{part}[-.]*")) for part in ("core", "cvode")]
        shared = [[path for path in paths if path.suffix != ".a"] for paths in parts]
        if all(shared):
            try:
                return Sundials([paths[0] for paths in shared])
            except OSError:
                continue
    return None
