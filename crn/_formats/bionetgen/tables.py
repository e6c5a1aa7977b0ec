"""Table functions: `tfun('file', x, method=>"step")`, `tfun([xs], [ys], x)`, `TFUN(x, 'file')`."""

from __future__ import annotations

import re
from collections.abc import Collection
from pathlib import Path

from crn._errors import ModelError, located
from crn._formats.text.tables import TableStatement, table
from crn._io.files import read_text
from crn._model.declarations import Table

_INDEX = r"(?P<index>\w+)(?:\(\))?"
_FILE = r"""['"](?P<file>[^'"]*)['"]"""
_LISTS = r"\[(?P<xs>[^\]]*)\] , \[(?P<ys>[^\]]*)\]"
_METHOD = r"""method => ['"](?P<method>linear|step)['"]"""
_CALL, _OLD_CALL = (
    re.compile(pattern.replace(" ", r"\s*"))
    for pattern in (
        rf"\b(?i:tfun) \( (?:{_FILE}|{_LISTS}) (?:, {_INDEX} )?(?:, {_METHOD} )?\)",
        rf"\bTFUN \( {_INDEX} , {_FILE} \)",
    )
)


class Tables:
    def __init__(self, folder: Path, known: Collection[str]) -> None:
        self.folder = folder
        self.known = known
        self.by_name: dict[str, Table] = {}

    def extracted(self, text: str, function: str, where: str) -> str:
        """The formula, with each table function replaced by a call of a named table."""

        def named(call: re.Match[str]) -> str:
            parts, label = call.groupdict(), f"{function}_table"
            while label in self.known or label in self.by_name:
                label += "_"
            stepwise = call.re is _OLD_CALL or parts["method"] == "step"
            statement = TableStatement(label, None, stepwise, where)
            found = table(statement, self._points(parts, where))
            if call.re is _OLD_CALL:  # NFsim gives 0 before the first point
                found = Table((found.xs[0] - 1 - abs(found.xs[0]), *found.xs), (0, *found.ys), True)
            self.by_name[label] = found
            index = parts["index"] or "time"
            is_clock = index not in self.known and index.lower() in ("t", "time")
            return f"{label}({'time' if is_clock else index})"

        return _CALL.sub(named, _OLD_CALL.sub(named, text))

    def _points(self, parts: dict[str, str], where: str) -> list[list[str]]:
        if parts["file"] is None:
            xs, ys = parts["xs"].split(","), parts["ys"].split(",")
            if len(xs) != len(ys):
                raise located(where, f"tfun has {len(xs)} points, but {len(ys)} values.")
            return [[x, y] for x, y in zip(xs, ys, strict=True)]
        try:
            lines = read_text(self.folder / parts["file"]).split("\n")
        except ModelError as error:
            raise located(where, f"table functions need their data: {error}") from None
        return [row for line in lines if (row := line.partition("#")[0].split())]
