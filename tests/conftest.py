import os
import signal
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ["COLUMNS"] = "80"  # listings wrap to the terminal
# A background job inherits an ignored Ctrl-C, and the tests that press it would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


class Shared:
    """The folder of other people's data: `CRN_SHARED`, or `shared` beside the checkout."""

    def __truediv__(self, part):
        folder = Path(os.environ.get("CRN_SHARED", Path(__file__).parents[2] / "shared"), part)
        if not folder.is_dir():
            pytest.skip(f"third-party test data is absent: set CRN_SHARED to a folder with {part}/")
        return folder


@pytest.fixture
def shared():
    """`shared / "models"` is that part of the data. A test skips if the part is missing."""
    return Shared()
