"""The cases in a checkout of the SBML Test Suite."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

from crn._errors import ModelError, located, suggestion
from crn._io.files import read_text

SUITES = ("semantic", "stochastic")
LEVELS = ("l1v2", "l2v1", "l2v2", "l2v3", "l2v4", "l2v5", "l3v1", "l3v2")


@dataclass(frozen=True)
class Case:
    suite: str
    model: Path

    @property
    def number(self) -> str:
        return self.model.parent.name

    def file(self, ending: str) -> Path:
        return self.model.with_name(f"{self.number}-{ending}")

    def settings(self) -> dict[str, list[str]]:
        return _fields(self.file("settings.txt"))

    def features(self) -> list[str]:
        fields = _fields(self.file("model.m"))
        return [*fields.get("componentTags", ()), *fields.get("testTags", ())]


def find_cases(
    path: Path, suite: str | None = None, level: str | None = None, numbers: str | None = None
) -> list[Case]:
    """Each case at `level` if it has one, or else by default at its newest level."""
    for option, value, known in (("suite", suite, SUITES), ("level", level, LEVELS)):
        if value not in (None, *known):
            hint = suggestion(str(value), known)
            raise ModelError(f"there is no {option} '{value}'. Use {', '.join(known)}.{hint}")
    wanted = _ranges(numbers) if numbers else [range(100_000)]
    folders = _case_folders(path)
    if not folders:
        raise located(str(path), "expected the SBML Test Suite, with cases/semantic/00001 in it.")
    cases = [
        Case(folder.parent.name, models[-1])
        for folder in folders
        if suite in (None, folder.parent.name)
        and any(int(folder.name) in span for span in wanted)
        and (models := sorted(folder.glob(f"{folder.name}-sbml-{level or 'l?v?'}.xml")))
    ]
    if not cases:
        raise located(str(path), "no case matches this choice of suite, level and numbers.")
    return cases


def _case_folders(path: Path) -> list[Path]:
    """`path` may be the checkout, its `cases` folder, or one suite."""
    roots = [folder / suite for folder in (path / "cases", path) for suite in SUITES]
    return [
        folder
        for root in (*roots, path.resolve())
        if root.name in SUITES
        for folder in sorted(root.glob("[0-9]" * 5))
    ]


def _ranges(numbers: str) -> list[range]:
    matches = [re.fullmatch(r"\s*(\d{1,5})(?:-(\d{1,5}))?\s*", part) for part in numbers.split(",")]
    if not all(matches):
        raise ModelError(f"cannot read the case numbers '{numbers}'. Write them as 1,5,20-30.")
    return [range(int(match[1]), int(match[2] or match[1]) + 1) for match in matches if match]


def _fields(path: Path) -> dict[str, list[str]]:
    """Lines such as `variables: S1, S2`."""
    lines = re.findall(r"^[ \t]*(\w+):(.*)$", read_text(path), re.MULTILINE)
    return {key: [x.strip() for x in items.split(",") if x.strip()] for key, items in lines}
