"""The `.crn` text format, which `docs/language.md` describes."""

from pathlib import Path

from crn._formats.text.draft import Data
from crn._formats.text.reader import parse, parse_pieces
from crn._formats.text.writer import dumps, format_expr, refuse_hidden_functions
from crn._io.files import atomic_path, read_text
from crn._model.declarations import Model

__all__ = ["Data", "dumps", "format_expr", "parse", "parse_pieces", "read", "write"]


def read(path: Path, data: Data = None) -> Model:
    return parse(read_text(path), data, str(path))


def write(model: Model, path: Path) -> None:
    refuse_hidden_functions(model)
    text = dumps(model)
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")
