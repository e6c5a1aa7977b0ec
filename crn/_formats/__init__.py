"""Readers and writers, between files and a `Model`."""

from __future__ import annotations

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from crn._errors import located
from crn._model.declarations import Model

# Each module has `read(path)`, and those in `_WRITERS` have `write(model, path)`.
_READERS = {
    ".crn": "text",
    ".xml": "sbml",
    ".sbml": "sbml",
    ".ant": "antimony",
    ".net": "bionetgen",
}
_WRITERS = {".crn": "text", ".xml": "sbml", ".sbml": "sbml"}


def read(path: Path, data: Any = None) -> Model:
    module = _module(path, _READERS, "read")
    has_data = bool(data) if isinstance(data, Mapping) else data is not None
    if has_data and path.suffix.lower() != ".crn":
        raise located(str(path), "only .crn files take data. Pass values= to crn.simulate.")
    model: Model = module.read(path, data) if has_data else module.read(path)
    return model


def write(model: Model, path: Path) -> None:
    _module(path, _WRITERS, "write").write(model, path)


def _module(path: Path, modules: Mapping[str, str], verb: str) -> ModuleType:
    extension = path.suffix.lower()
    if extension not in modules:
        found = f"the extension {extension}" if extension else "no extension"
        known = [*modules, ".py"] if verb == "write" else modules  # `Network.save` writes that
        raise located(
            str(path), f"cannot {verb} a model with {found}. Use one of {', '.join(known)}."
        )
    return import_module(f"{__name__}.{modules[extension]}")
