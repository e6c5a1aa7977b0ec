"""A libsbml model, with what every part of the reader asks of it."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from typing import Any

from crn._errors import located
from crn._formats.sbml.mathml_reader import MathReader
from crn._formats.sbml.vocabulary import FORMAT, annotation
from crn._model.expr import Expr


class Source:
    def __init__(self, model: Any, path: str, lines: bool, respell: Callable[[str], str]) -> None:
        self.model = model
        self.path = path
        self.lines = lines
        self.respell = respell
        self.mathml = MathReader(model)
        self.assumptions: dict[str, list[str]] = {}
        notes = annotation(model)
        self.is_ours = bool(notes)
        self.ode_only = [note["reason"] for note in notes if "reason" in note]
        version = notes[0].get("format", "") if notes else str(FORMAT)
        if version != str(FORMAT):
            raise located(
                path,
                f"this file was saved in export format {version}, and this release reads "
                f"format {FORMAT}. Upgrade crn-webworld.",
            )

    def where(self, element: Any) -> str:
        line = element.getLine() if self.lines else 0
        return f"{self.path}:{line}" if line else self.path

    def math(self, element: Any, scope: Mapping[str, Expr] | None = None) -> Expr | None:
        """The element's formula, over ids. Level 3 version 2 lets any formula be left out."""
        if element is None or element.getMath() is None:
            if element is not None and self.model.getLevel() == 1:
                raise located(self.where(element), f"cannot read '{element.getFormula()}'.")
            return None
        return self.mathml.read(element.getMath(), self.where(element), scope or {})

    def note(self, element: Any) -> dict[str, str]:
        """What our writer said about this element."""
        notes = annotation(element) if self.is_ours else []
        return notes[0] if notes else {}

    def label(self, element: Any) -> str:
        """Its name in the network: the id, unless our writer had to change that."""
        return self.note(element).get("name", self.respell(element.getId()))

    def title(self, element: Any) -> str:
        """What people call it, if that is more than its id."""
        title = str(element.getName())
        return "" if title in (element.getId(), self.note(element).get("name")) else title

    def assume(self, assumption: str, about: str) -> None:
        subjects = self.assumptions.setdefault(assumption, [])
        if about not in subjects:
            subjects.append(about)

    def warn_of_assumptions(self) -> None:
        for assumption, subjects in self.assumptions.items():
            listed = ", ".join(subjects[:5]) + (", ..." if len(subjects) > 5 else "")
            warnings.warn(f"{self.path}: {assumption}: {self.respell(listed)}.", stacklevel=2)
