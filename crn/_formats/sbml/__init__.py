"""SBML: levels 1 to 3 are read through libsbml, and level 3 version 2 is written."""

from __future__ import annotations

from pathlib import Path

from crn._io.files import UNICODE_LINE_ENDS, atomic_path, read_text
from crn._model.declarations import Model


def read(path: str | Path) -> Model:
    from crn._formats.sbml.reader import parse  # loads libsbml, which writing does not need

    return parse(read_text(path), str(path))


def write(model: Model, path: str | Path) -> None:
    from crn._formats.sbml.writer import dumps

    text = dumps(model).translate({ord(end): f"&#{ord(end)};" for end in UNICODE_LINE_ENDS})
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8")
