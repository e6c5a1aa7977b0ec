"""Antimony, which the antimony package translates to SBML for us."""

from __future__ import annotations

import os
import re
import tempfile
import threading
from pathlib import Path
from typing import Any

from crn import _limits
from crn._errors import ModelError, located
from crn._files import read_text
from crn._formats.sbml.composition import local_file, self_contained
from crn._formats.sbml.reader import parse
from crn._model.scheme import Scheme

_LIBRARY_IN_USE = threading.Lock()  # it keeps the model in global state
# Comments and quoted text come first, so that nothing inside them is touched.
_PIECE = re.compile(
    r'(?P<inert>/\*.*?\*/|```.*?```|(?://|#)[^\n]*|"[^"\n]*")'
    r'|\bimport\s*"(?P<file>[^"\n]*)"|(?P<stray>\bimport\b)'
    r"|(?P<bracket>[()])|(?P<foreign>[^\x00-\x7f])",
    re.DOTALL,
)
_PASTED = {
    **dict.fromkeys("→⟶⇌⇄↔", "->"),  # which in Antimony is reversible
    **dict.fromkeys("⇒⟹", "=>"),
    **dict.fromkeys("−–", "-"),
    **dict.fromkeys("×·⋅", "*"),
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "’": "'",
    "′": "'",
    "∅": "",
    **dict.fromkeys("\u200b\ufeff\xad", ""),
}


def read(path: str | Path) -> Scheme:
    source = str(path)
    try:
        import antimony
    except ImportError:
        raise located(
            source, "reading Antimony needs a package: pip install 'crn-webworld[all]'."
        ) from None
    with tempfile.TemporaryDirectory() as folder:
        copies = _Copies(Path(folder))
        main = copies.add(source, ())
        with _LIBRARY_IN_USE:
            sbml = _translate(antimony, main, copies)
    return parse(sbml, source, lines=False)


def _translate(antimony: Any, main: str, copies: _Copies) -> str:
    loaded = antimony.loadAntimonyFile(main)
    if loaded < 0:
        raise copies.explain(antimony.getLastError() or "", main)
    sbml = antimony.getSBMLString(antimony.getMainModuleName())
    failure = antimony.getLastError()
    antimony.clearPreviousLoads()
    if not sbml:
        raise copies.explain(failure or "", main)
    return str(sbml)


class _Copies:
    """The library would open imports itself, unchecked. So we read them, and give it copies."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.originals: dict[str, str] = {}

    def add(self, source: str, within: tuple[str, ...]) -> str:
        if os.path.realpath(source) in within:
            raise located(source, "this file imports itself.")
        if len(self.originals) >= _limits.IMPORTED_FILES:
            raise located(source, f"the model draws on over {_limits.IMPORTED_FILES} files.")
        copy = self.folder / f"{len(self.originals)}.txt"
        self.originals[copy.as_posix()] = source
        text = read_text(source)
        if within and text.lstrip().startswith("<"):
            text = self_contained(text, source)
        else:
            text = self.cleaned(text, source, (*within, os.path.realpath(source)))
        copy.write_text(text + "\n", encoding="utf-8")
        return copy.as_posix()

    def cleaned(self, text: str, source: str, within: tuple[str, ...]) -> str:
        depth = 0

        def refuse(match: re.Match[str], message: str) -> ModelError:
            line = text.count("\n", 0, match.start()) + 1
            return located(f"{source}:{line}", message)

        def clean(match: re.Match[str]) -> str:
            nonlocal depth
            piece = match[0]
            if match["file"] is not None:
                return f'import "{self.add(local_file(match["file"], source), within)}"'
            if match["stray"]:
                raise refuse(match, 'write an import on one line, as import "file".')
            if match["bracket"]:
                depth += 1 if piece == "(" else -1
                if depth > _limits.NESTING:
                    raise refuse(match, f"brackets are nested over {_limits.NESTING} deep.")
            if not match["foreign"]:
                return piece
            if piece not in _PASTED and not piece.isspace():
                raise refuse(match, f"Antimony does not allow '{piece}'. Spell it in ASCII.")
            return _PASTED.get(piece, " ")

        return _PIECE.sub(clean, text)

    def explain(self, message: str, main: str) -> ModelError:
        message, where = " ".join(message.split()), self.originals[main]
        if place := re.match(r"Error in file '(.*?)', line (\d+): *", message):
            where = f"{self.originals.get(place[1], where)}:{place[2]}"
            message = message[place.end() :]
        for copy, original in self.originals.items():
            message = message.replace(copy, original)
        return located(where, message or "this is not an Antimony model.")
