"""The table of outcomes by feature."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import get_args

from crn._conformance.cases import SUITES
from crn._conformance.judge import Outcome, Verdict
from crn._io.table_output import table_lines

_OUTCOMES = get_args(Outcome)
_UNSUPPORTED = ("AlgebraicRule", "CSymbolDelay", "FastReaction", "fbc")


def report(verdicts: Sequence[Verdict]) -> str:
    by_suite = {suite: [v for v in verdicts if v.case.suite == suite] for suite in SUITES}
    return "\n\n".join("\n".join(_lines(*item)) for item in by_suite.items() if item[1])


def is_in_scope(verdict: Verdict) -> bool:
    """Whether the case has none of the features that are refused by design."""
    return not any(feature.startswith(_UNSUPPORTED) for feature in verdict.case.features())


def _lines(suite: str, verdicts: Sequence[Verdict]) -> Iterator[str]:
    tally: dict[str, Counter[str]] = defaultdict(Counter)
    for verdict in verdicts:
        for feature in set(verdict.case.features()):
            tally[feature][verdict.outcome] += 1
    rows = {feature: tally[feature] for feature in sorted(tally, key=str.casefold)}
    rows["All cases"] = Counter(verdict.outcome for verdict in verdicts)
    rows["Without unsupported features"] = Counter(v.outcome for v in verdicts if is_in_scope(v))
    counted = ([feature, *(counts[o] for o in _OUTCOMES)] for feature, counts in rows.items())
    yield from table_lines([[f"{suite.capitalize()} cases", *_OUTCOMES], *counted])
    for verdict in verdicts:
        if verdict.outcome == "wrong" or (verdict.outcome == "refused" and is_in_scope(verdict)):
            yield f"{verdict.outcome} {verdict.case.model.name}: {_without_path(verdict)}"


def _without_path(verdict: Verdict) -> str:
    return re.sub(rf"\A{re.escape(str(verdict.case.model))}(:\d+)?: ", "", verdict.detail)
