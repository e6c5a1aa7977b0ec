"""Flatten a model that is composed of submodels (the `comp` package).

libsbml would open external models itself, unchecked. So we read them, and give it copies.
"""

from __future__ import annotations

import os
import re
import tempfile
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import libsbml

from crn import _limits
from crn._errors import located
from crn._files import read_text
from crn._formats.sbml.document import describe, first_fault, open_document


def is_composed(document: Any) -> bool:
    model = document.getModel()
    plugin = None if model is None else model.getPlugin("comp")
    return plugin is not None and plugin.getNumSubmodels() > 0


def flatten(document: Any, source: str) -> None:
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", False)
    options.addOption("abortIfUnflattenable", "none")
    with tempfile.TemporaryDirectory() as folder:
        library = _Library(Path(folder))
        library.add(document, source)
        library.count_submodels(source, document.getModel().getId(), ())
        document.getErrorLog().clearLog()
        status = document.convert(options)
    fault = first_fault(document)
    if status != libsbml.LIBSBML_OPERATION_SUCCESS or fault is not None:
        reason = describe(fault) if fault is not None else "check its ports and replacements."
        raise located(source, f"the composed model cannot be flattened: {reason}")


def self_contained(text: str, source: str) -> str:
    """The same SBML, checked, and with no reference to another file left in it."""
    document = open_document(text, source)
    if is_composed(document):
        flatten(document, source)
    elif plugin := document.getPlugin("comp"):
        plugin.getListOfExternalModelDefinitions().clear()
    return str(libsbml.writeSBMLToString(document))


def local_file(reference: str, source: str) -> str:
    """The file that `source` refers to. Anything on another machine is refused."""
    path = re.sub(r"\Afile:(//(?=/))?", "", reference)
    if re.match(r"[A-Za-z][\w+.-]+:|[/\\]{2}", path):
        raise located(
            source,
            f"'{reference}' is not a local file, and reading a model fetches nothing. "
            "Save a copy beside the model and give its file name.",
        )
    for spelling in (path, unquote(path)):
        found = os.path.join(os.path.dirname(source), spelling)
        if os.path.isfile(found):
            return found
    raise located(source, f"the model needs the file '{reference}', which is not there.")


class _Library:
    """Every document that a composed model draws on, by its real path."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.documents: dict[str, Any] = {}
        self.copies: dict[str, str] = {}
        self.originals: dict[str, str] = {}
        self.counts: dict[tuple[str, str], int] = {}

    def add(self, document: Any, source: str) -> None:
        key = os.path.realpath(source)
        if len(self.documents) >= _limits.IMPORTED_FILES:
            raise located(source, f"the model draws on over {_limits.IMPORTED_FILES} files.")
        copy = str(self.folder / f"{len(self.documents)}.xml")
        self.documents[key], self.copies[key], self.originals[copy] = document, copy, source
        plugin = document.getPlugin("comp")
        for external in plugin.getListOfExternalModelDefinitions() if plugin else ():
            path = local_file(external.getSource(), source)
            if os.path.realpath(path) not in self.documents:
                self.add(open_document(read_text(path), path), path)
            external.setSource(self.copies[os.path.realpath(path)])
        libsbml.writeSBMLToFile(document, copy)

    def count_submodels(self, source: str, model_id: str, within: tuple[Any, ...]) -> int:
        """Refuse a model that contains itself, or that would multiply beyond the limit."""
        key = (os.path.realpath(source), model_id)
        if key in within or len(within) > _limits.NESTING:
            raise located(source, f"the model '{model_id}' contains itself, or nests too deeply.")
        if key not in self.counts:
            parts = self.parts(source, model_id)
            self.counts[key] = sum(1 + self.count_submodels(*p, (*within, key)) for p in parts)
        if self.counts[key] > _limits.SUBMODELS:
            raise located(source, f"the model has over {_limits.SUBMODELS} submodels.")
        return self.counts[key]

    def parts(self, source: str, model_id: str) -> list[tuple[str, str]]:
        document = self.documents[os.path.realpath(source)]
        plugin, model = document.getPlugin("comp"), document.getModel()
        if model_id and (model is None or model.getId() != model_id):
            if plugin and (external := plugin.getExternalModelDefinition(model_id)):
                return [(self.originals[external.getSource()], external.getModelRef())]
            model = plugin.getModelDefinition(model_id) if plugin else None
        if model is None:
            raise located(source, f"there is no model '{model_id}' to use as a submodel.")
        submodels = model.getPlugin("comp").getListOfSubmodels() if plugin else ()
        return [(source, submodel.getModelRef()) for submodel in submodels]
