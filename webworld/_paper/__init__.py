"""Powell and Boland's whole study: its simulations, figures, tables and claims."""

import os
from pathlib import Path
from typing import Any

from crn import ModelError
from crn.files import check_writable
from webworld._paper.data import gather
from webworld._paper.plan import FULL, QUICK
from webworld._studies.arguments import checked_seed, checked_workers


def paper(
    folder: str | os.PathLike[str],
    *,
    quick: bool = False,
    seed: int = 1,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> dict[str, str]:
    """Repeat Powell and Boland's study, and write its figures, tables and `report.html`.

    Args:
        folder: where to write. Simulations are kept in `folder/data`, so a second call resumes or
            only redraws.
        quick: run a much smaller study.
        seed: repeats a study.
        workers: how many threads; by default one for each core.
        client: a dask.distributed client or a scheduler's address, to run on in place of threads.
        progress: whether to show progress bars; by default on a terminal.

    Returns:
        The verdict on each of the paper's claims, by its statement.
    """
    from webworld._paper.output import write

    folder, seed = Path(folder), checked_seed(seed)
    workers = checked_workers(workers)
    try:
        (folder / "data").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ModelError(f"{folder}: cannot make this folder: {error.strerror}.") from None
    check_writable(folder / "report.html")
    options = {"workers": workers, "client": client, "progress": progress}
    data = gather(
        QUICK if quick else FULL, folder / "data", seed, options, say=progress is not False
    )
    return {claim.statement: claim.verdict for claim in write(data, folder)}
