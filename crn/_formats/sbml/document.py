"""From text to a libsbml document that is safe and sound to translate."""

from __future__ import annotations

import re
from typing import Any
from xml.parsers import expat

import libsbml

from crn import _limits
from crn._errors import ModelError, located
from crn._formats.pasted import INVISIBLE, SPACES
from crn._formats.sbml.extras import without_extras

_DECLARATION = re.compile(r"\A(\s*)<\?xml\s[^>]*\?>")
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")
_VERSIONS = {"1": ("1", "2"), "2": ("1", "2", "3", "4", "5"), "3": ("1", "2")}  # by level
_NUMBER = r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?|inf|infinity|nan)"
_WHOLE = r"[+-]?[0-9]+"
_NUMBER_TYPES = {
    "real": _NUMBER,
    "integer": _WHOLE + r"(?:\.0*)?",
    "rational": rf"{_WHOLE}\s+{_WHOLE}",
    "e-notation": rf"{_NUMBER}\s+{_WHOLE}",
}
_PLAIN = str.maketrans(SPACES + "\N{MINUS SIGN}", " " * len(SPACES) + "-", INVISIBLE)
_VALUE_OR_PASTED = re.compile(r"""=\s*("[^"<]*"|'[^'<]*')|=[“”]([^“”"<]*)[“”]|[^\x00-\x7f]+""")
_NUMERIC = ("value", "size", "volume", "initialAmount", "initialConcentration", "stoichiometry")
# Faults in metadata and empty lists are common in published models and change no number.
_HARMLESS = {
    *(10307, 10308, 10309),
    *range(10401, 10405),
    *range(10801, 10806),
    *(20203, 20409, 21103, 21123),
}


def open_document(text: str, source: str, *, lines: bool = True) -> Any:
    """With `lines`, messages give line numbers, which suits all but generated text."""
    text = without_extras(text)
    if not text.isascii():
        text = _VALUE_OR_PASTED.sub(_plain, text)
    # The text is already decoded, and reaches libsbml as UTF-8 whatever it once declared.
    text = '<?xml version="1.0" encoding="UTF-8"?>' + _DECLARATION.sub(r"\1", text)
    _Screen(source, lines).check(text)
    document = libsbml.readSBMLFromString(text)
    fault = first_fault(document)
    if fault is not None:
        where = f"{source}:{fault.getLine()}" if lines else source
        raise located(where, f"this is not valid SBML: {describe(fault)}")
    return document


def _plain(match: re.Match[str]) -> str:
    """Mend what was pasted into markup and numbers. Names in quotes keep their characters."""
    if match[0].isascii():
        return match[0]
    if match.lastindex is None:
        return match[0].translate(_PLAIN)
    value = match[1] or f'"{match[2]}"'
    plain = value.translate(_PLAIN)
    is_number = re.fullmatch(_NUMBER, plain[1:-1].strip(), re.IGNORECASE)
    before = match[0].removesuffix(value) if match[1] else "="
    return before + (plain if is_number else value)


def first_fault(document: Any) -> Any:
    faults = map(document.getError, range(document.getNumErrors()))
    serious = (fault for fault in faults if fault.getSeverity() >= libsbml.LIBSBML_SEV_ERROR)
    return next((fault for fault in serious if fault.getErrorId() not in _HARMLESS), None)


def describe(fault: Any) -> str:
    """libsbml quotes the rule and then says what broke it. The last part is the useful one."""
    parts = [part.strip() for part in fault.getMessage().split("\n")]
    parts = [part for part in parts if part and not part.startswith("Reference:")]
    return parts[-1] if parts else str(fault.getShortMessage())


class _Screen:
    """A first pass over the XML, for what libsbml would crash on or quietly misread."""

    def __init__(self, source: str, lines: bool) -> None:
        self.source = source
        self.lines = lines
        self.children = [0]  # of each open element
        self.metadata_depth = 0
        self.number: list[str] | None = None
        self.number_type = ""
        self.parser = expat.ParserCreate(namespace_separator=" ")
        self.parser.StartDoctypeDeclHandler = self.doctype
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end

    def check(self, text: str) -> None:
        try:
            self.parser.Parse(text, True)
        except expat.ExpatError as error:
            raise self.fault(
                f"this is not well-formed XML: {expat.ErrorString(error.code)}."
            ) from None

    def fault(self, message: str) -> ModelError:
        line = f":{self.parser.CurrentLineNumber}" if self.lines else ""
        return located(self.source + line, message)

    def doctype(self, *_: object) -> None:
        raise self.fault("a DOCTYPE can pull in other files, and SBML needs none. Remove it.")

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        namespace, _, element = tag.rpartition(" ")
        self.children[-1] += 1
        self.children.append(0)
        if len(self.children) > _limits.XML_NESTING:
            raise self.fault(f"elements are nested over {_limits.XML_NESTING} deep.")
        if self.metadata_depth or element in ("annotation", "notes"):
            self.metadata_depth += 1
        elif len(self.children) == 2:
            self.root(element, attributes)
            self.check_edition(namespace, attributes)
        elif "/fbc/" in namespace:
            raise self.fault("the SBML package fbc (flux balance) is not supported.")
        elif element == "cn":
            self.start_number(attributes)
        elif element == "sep" and self.number is not None:
            self.number.append(" ")
        else:
            self.refuse_commas(attributes)

    def refuse_commas(self, attributes: dict[str, str]) -> None:
        for key, value in attributes.items():
            if "," in value and key in _NUMERIC:
                raise self.fault(f'{key}="{value[:40]}" has a comma. Write numbers as in 1234.5.')

    def root(self, element: str, attributes: dict[str, str]) -> None:
        if element != "sbml":
            raise self.fault(f"this is not SBML: the document is a <{element}>, not an <sbml>.")
        for attribute, value in attributes.items():
            namespace, _, key = attribute.rpartition(" ")
            package = _PACKAGE.fullmatch(namespace)
            required = key == "required" and value.strip() in ("true", "1")
            if required and not (package and package[1] in ("comp", "distrib")):
                label = package[1] if package else namespace
                raise self.fault(
                    f"the model requires the SBML package {label}, which is not supported."
                )

    def check_edition(self, namespace: str, attributes: dict[str, str]) -> None:
        level, version = (
            attributes.get(key, attributes.get(f"{namespace} {key}", "")).strip().lstrip("+0")
            for key in ("level", "version")
        )
        if version not in _VERSIONS.get(level, ()):
            edition = f'level="{level[:20]}" with version="{version[:20]}"'
            raise self.fault(f"this is not valid SBML: there is no {edition}.")
        wanted = libsbml.SBMLNamespaces.getSBMLNamespaceURI(int(level), int(version))
        if namespace != wanted:
            raise self.fault(f'SBML level {level} version {version} needs xmlns="{wanted}".')

    def start_number(self, attributes: dict[str, str]) -> None:
        if attributes.get("base", "10").strip() != "10":
            raise self.fault("numbers must be written in base 10.")
        self.number = []
        self.number_type = attributes.get("type", "real").strip()
        self.parser.CharacterDataHandler = self.number.append

    def end(self, tag: str) -> None:
        operands = self.children.pop() - 1
        if self.metadata_depth:
            self.metadata_depth -= 1
        elif tag.endswith(" apply") and operands > _limits.XML_OPERANDS:
            raise self.fault(f"an operator has over {_limits.XML_OPERANDS} operands.")
        elif self.number is not None and tag.rpartition(" ")[2] == "cn":
            digits = "".join(self.number).strip()
            self.number = self.parser.CharacterDataHandler = None
            pattern = _NUMBER_TYPES.get(self.number_type, _NUMBER)
            if not re.fullmatch(pattern, digits, re.IGNORECASE):
                raise self.fault(
                    f"'{digits[:40]}' is not a number of type {self.number_type}. "
                    "Use plain digits, signs and a decimal point."
                )
