"""Flatten a model that is composed of submodels (the `comp` package).

libsbml would open external models itself, unchecked. So we read them, and move their
models into the document.
"""

from __future__ import annotations

import os
import re
from typing import Any
from urllib.parse import unquote

import libsbml

from crn import _limits
from crn._errors import located
from crn._formats.sbml.document import describe, first_fault, open_document
from crn._io.files import read_text


def is_composed(document: Any) -> bool:
    model = document.getModel()
    plugin = None if model is None else model.getPlugin("comp")
    return plugin is not None and plugin.getNumSubmodels() > 0


def flatten(document: Any, source: str) -> None:
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", False)
    options.addOption("abortIfUnflattenable", "none")
    library = _Library()
    library.add(document, source)
    library.count_submodels(source, document.getModel().getId(), ())
    library.gather(document, source)
    _check_replacements(document, source)
    document.getErrorLog().clearLog()
    status = document.convert(options)
    fault = first_fault(document)
    if status != libsbml.LIBSBML_OPERATION_SUCCESS or fault is not None:
        reason = describe(fault) if fault is not None else "check its ports and replacements."
        raise located(source, f"the composed model cannot be flattened: {reason}")


def _check_replacements(document: Any, source: str) -> None:
    """If a species or the like replaces a submodel, libsbml frees it and goes on using it."""
    for model in (document.getModel(), *document.getPlugin("comp").getListOfModelDefinitions()):
        for link in model.getListOfAllElements() if _submodels(model) else ():
            if not isinstance(link, libsbml.Replacing):
                continue
            owner, target = link.getParentSBMLObject(), link.getReferencedElement()
            if isinstance(owner, libsbml.ListOf):
                owner = owner.getParentSBMLObject()
            if target and sum(x.getElementName() == "submodel" for x in (owner, target)) == 1:
                raise located(
                    source,
                    f"of '{owner.getId()}' and '{target.getId()}', only one is a submodel, so "
                    "neither can replace the other. Name a part of it, with an sBaseRef.",
                )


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

    def __init__(self) -> None:
        self.documents: dict[str, Any] = {}
        self.counts: dict[tuple[str, str], int] = {}
        self.externals: dict[tuple[str, str], tuple[str, str]] = {}  # where each id leads

    def add(self, document: Any, source: str) -> None:
        if len(self.documents) >= _limits.IMPORTED_FILES:
            raise located(source, f"the model draws on over {_limits.IMPORTED_FILES} files.")
        self.documents[os.path.realpath(source)] = document
        plugin = document.getPlugin("comp")
        for external in plugin.getListOfExternalModelDefinitions() if plugin else ():
            path = local_file(external.getSource(), source)
            if os.path.realpath(path) not in self.documents:
                self.add(open_document(read_text(path), path), path)
            self.externals[os.path.realpath(source), external.getId()] = (
                path,
                external.getModelRef(),
            )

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
        if external := self.externals.get((os.path.realpath(source), model_id)):
            return [external]
        return [(source, part.getModelRef()) for part in _submodels(self.model(source, model_id))]

    def model(self, source: str, model_id: str) -> Any:
        document = self.documents[os.path.realpath(source)]
        plugin, model = document.getPlugin("comp"), document.getModel()
        if model_id and (model is None or model.getId() != model_id):
            model = plugin.getModelDefinition(model_id) if plugin else None
        if model is None:
            raise located(source, f"there is no model '{model_id}' to use as a submodel.")
        return model

    def gather(self, main: Any, source: str) -> None:
        """Make every model in use a definition of the main document, under an id of its own."""
        plugin = main.getPlugin("comp")
        ids: dict[tuple[str, str], str] = {}
        definitions = []

        def rename_parts(model: Any, source: str) -> None:
            for part in _submodels(model):
                part.setModelRef(copied(source, part.getModelRef()))

        def copied(source: str, model_id: str) -> str:
            key = (os.path.realpath(source), model_id)
            if key in self.externals:
                return copied(*self.externals[key])
            if key not in ids:
                ids[key] = f"{main.getModel().getId()}__part_{len(ids)}"
                _match(self.documents[key[0]], main, source)
                definitions.append(copy := libsbml.ModelDefinition(self.model(source, model_id)))
                copy.setId(ids[key])
                _drop_empty_laws(copy)
                rename_parts(copy, source)
            return ids[key]

        rename_parts(main.getModel(), source)
        plugin.getListOfExternalModelDefinitions().clear()
        plugin.getListOfModelDefinitions().clear()
        for definition in definitions:
            plugin.getListOfModelDefinitions().append(definition)


def _submodels(model: Any) -> list[Any]:
    plugin = model.getPlugin("comp")
    return list(plugin.getListOfSubmodels()) if plugin else []


def _drop_empty_laws(model: Any) -> None:
    """libsbml crashes as it applies a conversion factor to a law that has no formula."""
    for reaction in model.getListOfReactions():
        if reaction.isSetKineticLaw() and not reaction.getKineticLaw().isSetMath():
            reaction.unsetKineticLaw()


def _match(document: Any, main: Any, source: str) -> None:
    """libsbml composes only models of one level and version, with the same packages."""
    level, version = main.getLevel(), main.getVersion()
    if (document.getLevel(), document.getVersion()) != (level, version):
        raise located(
            source,
            f"save this file as SBML level {level} version {version}, like the model that uses it.",
        )
    if not document.getPlugin("comp"):
        document.enablePackage(main.getPlugin("comp").getURI(), "comp", True)
