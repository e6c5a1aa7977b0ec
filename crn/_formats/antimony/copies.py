"""Checked copies of an Antimony file and its imports, in the ASCII that the library reads."""

import os
import re
from pathlib import Path

from crn import _limits
from crn._errors import ModelError, located
from crn._formats.pasted import NAME_MARKS, Speller
from crn._formats.sbml.composition import local_file, self_contained
from crn._io.files import read_text

# Comments and quoted text come first, so that nothing inside them is touched.
_INERT = r'(?P<inert>/\*.*?\*/|```.*?```|(?://|#)[^\n]*|"[^"\n]*")'
_INERT_OR_PASTED = re.compile(rf'{_INERT}|[“„](?P<curly>[^“”"\n]*)[”“]|[^\x00-\x7f“„]+', re.DOTALL)
_PIECE = re.compile(
    rf'{_INERT}|\bimport\s*"(?P<file>[^"\n]*)"|(?P<stray>\bimport\b)'
    r"|\b(?:model|module)\b[ \t*]+(?P<model>\w+)|(?P<end>\bend\b)|\b(?P<call>\w+)(?=[ \t]*\()"
    r"|(?P<bracket>[()])|(?P<operator>[-+*/^])|(?P<break>[;\n])|(?P<foreign>[^\x00-\x7f])",
    re.DOTALL,
)
# In Antimony, `->` is reversible.
_SPELL = Speller({"->": "→⟶⇌⇋⇄↔", "=>": "⇒⟹", "": "∅⌀"})
_LETTER = re.compile(rf"[^\W\x00-\x7f]|[{NAME_MARKS}]")
_STAND_IN = re.compile("Uq([0-9a-f]{6})qU")


def respell(text: str) -> str:
    """Restore the letters, such as Greek ones, that reached the library as stand-ins."""
    return _STAND_IN.sub(lambda found: chr(min(int(found[1], 16), 0x10FFFF)), text)


def _in_ascii(match: re.Match[str]) -> str:
    if match["inert"]:
        return match[0]
    if match["curly"] is not None:
        return f'"{match["curly"]}"'
    return _LETTER.sub(lambda letter: f"Uq{ord(letter[0]):06x}qU", _SPELL(match[0]))


class Copies:
    """The library would open imports itself, unchecked. So we read them, and give it copies."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.size = 0
        self._originals: dict[str, str] = {}
        self._submodels: dict[str, int] = {}  # of each model, at every depth

    def add(self, source: str, within: tuple[str, ...]) -> str:
        if os.path.realpath(source) in within:
            raise located(source, "this file imports itself.")
        if len(self._originals) >= _limits.IMPORTED_FILES:
            raise located(source, f"the model draws on over {_limits.IMPORTED_FILES} files.")
        # The library cannot open every path, so it works in the folder, with names in ASCII.
        copy = self.folder / f"copy-{len(self._originals)}.txt"
        self._originals[copy.name] = source
        text = read_text(source)
        if within and text.lstrip().startswith("<"):
            text = self_contained(text, source)
        else:
            text = _INERT_OR_PASTED.sub(_in_ascii, text)
            text = self._checked(text, source, (*within, os.path.realpath(source)))
        self.size += copy.write_text(text + "\n", encoding="utf-8")
        return copy.name

    def _checked(self, text: str, source: str, within: tuple[str, ...]) -> str:
        depth = operators = 0
        model, submodels = "", self._submodels

        def check(piece: re.Match[str]) -> str:
            nonlocal depth, operators, model
            match piece.lastgroup:
                case "file":
                    return f'import "{self.add(local_file(piece["file"], source), within)}"'
                case "model" | "end":
                    model = piece["model"] or ""
                    submodels.setdefault(model, 0)
                case "call" if piece[0] in submodels:
                    submodels[model] = submodels.get(model, 0) + 1 + submodels[piece[0]]
                case "bracket":
                    depth += 1 if piece[0] == "(" else -1
                case "operator":
                    operators += 1
                case "break" if not depth:
                    operators = 0
            if fault := _fault(piece, depth, operators, submodels.get(model, 0)):
                line = text.count("\n", 0, piece.start()) + 1
                raise located(f"{source}:{line}", fault)
            return piece[0]

        return _PIECE.sub(check, text)

    def explain(self, message: str, main: str) -> ModelError:
        message, where = " ".join(respell(message).split()), self._originals[main]
        if place := re.match(r"Error in file '(.*?)', line (\d+): *", message):
            where = f"{self._originals.get(place[1], where)}:{place[2]}"
            message = message[place.end() :]
        for copy, original in self._originals.items():
            message = message.replace(copy, original)
        return located(where, message or "this is not an Antimony model.")


def _fault(match: re.Match[str], depth: int, operators: int, submodels: int) -> str | None:
    if match["stray"]:
        return 'write an import on one line, as import "file".'
    if match["foreign"]:
        return f"Antimony does not allow '{match[0]}'. Spell it in ASCII."
    if depth > _limits.NESTING:
        return f"brackets are nested over {_limits.NESTING} deep."
    if operators > _limits.ANTIMONY_OPERATORS:
        return f"a formula has over {_limits.ANTIMONY_OPERATORS:,} operators. Split it into rules."
    if submodels > _limits.SUBMODELS:
        return f"the model expands to over {_limits.SUBMODELS:,} submodels."
    return None
