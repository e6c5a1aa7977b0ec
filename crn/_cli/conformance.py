"""`crn conformance`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from crn._errors import Error
from crn._progress import progress


def conformance(
    path: Annotated[str, Argument(metavar="PATH", help="A checkout of the SBML Test Suite.")],
    suite: Annotated[str | None, Option(help="semantic or stochastic. Default: both.")] = None,
    level: Annotated[str | None, Option(help="Such as l2v4. Default: each case's newest.")] = None,
    cases: Annotated[str | None, Option(help="Such as 1,5,20-30. Default: all.")] = None,
    method: Annotated[str, Option(help="The method for stochastic cases with reactions.")] = "auto",
    runs: Annotated[int, Option(min=2, help="Runs of each stochastic case.")] = 10_000,
    seed: Annotated[int, Option(min=0, help="The random seed.")] = 1,
) -> None:
    """Run the SBML Test Suite, and count passed, refused and wrong cases by feature."""
    from crn._conformance.cases import find_cases
    from crn._conformance.judge import check_method, judge
    from crn._conformance.report import report

    chosen = find_cases(Path(path), suite, level and level.lower(), cases)
    check_method(method)
    verdicts = []
    with progress(len(chosen), "Running cases") as advance:
        for case in chosen:
            verdicts.append(judge(case, method, runs, seed))
            advance(len(verdicts))
    print(report(verdicts))
    if wrong := sum(verdict.outcome == "wrong" for verdict in verdicts):
        raise Error(f"{wrong} of {len(verdicts)} cases gave a wrong answer.")
