"""From a `client` argument to a dask.distributed client."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from crn._errors import ModelError
from crn._results.formats import require

_SECONDS_TO_CONNECT = 10


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """Connect to a dask cluster for the length of a `with` block.

    Args:
        client: a dask.distributed `Client`, or a scheduler's address.

    Yields:
        The client that was passed, or for an address a new one, which is closed afterwards.
    """
    require("A cluster", "distributed")
    import distributed

    if isinstance(client, distributed.Client):
        if client.status != "running" or client.asynchronous:
            raise ModelError("The dask client is closed or asynchronous. Make a new, blocking one.")
        yield client
        return
    if not isinstance(client, str) or not client.strip():
        raise ModelError(
            "client must be a dask.distributed Client, or a scheduler's address such as "
            f"'tcp://127.0.0.1:8786', not {client!r}."
        )
    try:
        ours = distributed.Client(client, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise ModelError(
            f"No dask scheduler answers at '{client}' ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None
    with ours:
        yield ours
