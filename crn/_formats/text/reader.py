"""From text to a `Model`: on its own, on top of the file that it extends, or on another model."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from crn import _formats
from crn._errors import ModelError, located
from crn._formats.text.draft import Data, Draft
from crn._formats.text.grammar import FORMAT
from crn._formats.text.tokens import Statement, numbered_lines, statements
from crn._io.files import read_text
from crn._model.declarations import Declaration, Model

_VERSION = re.compile(r"\s*format\s+([0-9]{1,15})")
_LONGEST_CHAIN = 32


def parse(text: str, data: Data = None, source: str = "", base: Model | None = None) -> Model:
    if not (data is None or callable(data) or isinstance(data, Mapping)):
        raise ModelError("data must be a dictionary from names to sets, values and functions.")
    found = _statements(text, source)
    if not (found or base):
        raise located(source, "the model is empty. Declare species and reactions.")
    draft = Draft(base) if base else _extended(found, data, source, ())
    draft.add(found)
    return draft.model(data, source)


def parse_pieces(pieces: Iterable[tuple[str, str]], base: Model | None = None) -> Model:
    """Read separate pieces of text, each given after the name that messages use for it."""
    draft = Draft(base)
    lines = ([(where, line) for _, line in numbered_lines(text, "")] for where, text in pieces)
    draft.add([s for piece in lines for s in statements(piece)])
    return draft.model(None, "")


def _statements(text: str, source: str) -> list[Statement]:
    lines = list(numbered_lines(text, source))
    # The version comes first, since the rest of a newer file may not even be tokens.
    for where, line in lines:
        if (stated := _VERSION.match(line)) and int(stated[1]) > FORMAT:
            raise located(
                where, f"this is format {stated[1]}, and crn reads up to {FORMAT}. Upgrade crn."
            )
    return list(statements(lines))


def _extended(found: list[Statement], data: Data, source: str, chain: tuple[str, ...]) -> Draft:
    """Take a leading `extends` out of the statements, and give a draft of what it names."""
    s = next((s for s in found if s.tokens[0] != "format"), None)
    if s is None or s.tokens[0] != "extends" or s.is_reaction or "'" in s.tokens:
        return Draft(None)
    found.remove(s)
    s.at = 1
    name = s.name("the name of a file, in double quotes")
    s.finish("Put the name of the file in double quotes.")
    text = data(Declaration(name, "model", 0, None, s.where)) if callable(data) else None
    if text is None:
        path = Path(source).parent / name
        try:
            if path.suffix.lower() != ".crn":
                return Draft(_formats.read(path))
            name, text = str(path), read_text(path)
        except ModelError as error:
            raise s.error(f"cannot extend {error}") from None
    if name in chain or len(chain) > _LONGEST_CHAIN:
        raise s.error(f"'{name}' extends itself, which never ends.")
    theirs = _statements(text, name)
    draft = _extended(theirs, data, name, (*chain, name))
    draft.add(theirs)
    return draft
