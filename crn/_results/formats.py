"""The kinds of file that a result can become, and the packages that each needs."""

import os
from importlib.util import find_spec
from pathlib import Path

from crn._errors import ModelError, located
from crn._io.files import PathLike, checked_path, is_stream

DATA = (".csv", ".nc")
PICTURES = (".png", ".pdf", ".svg")
NETCDF_PACKAGES = ("h5netcdf", "h5py")


def checked_extension(path: PathLike, allowed: tuple[str, ...]) -> str:
    """The extension in lower case, once it is known to be allowed and its packages present."""
    extension = Path(checked_path(path)).suffix.lower()
    if not extension and is_stream(path):
        return allowed[0]
    if extension not in allowed:
        choices = " or ".join(filter(None, [", ".join(allowed[:-1]), allowed[-1]]))
        raise located(os.fspath(path), f"the name must end in {choices}.")
    if extension == ".nc":
        require("NetCDF", *NETCDF_PACKAGES)
    return extension


def require(purpose: str, *packages: str) -> None:
    missing = [package for package in packages if find_spec(package) is None]
    if missing:
        raise ModelError(
            f"{purpose} needs {' and '.join(missing)}. Run `pip install {' '.join(missing)}`,"
            " or install crn-webworld with its extra [all]."
        )
