"""Readers and writers of food webs."""

import os
from pathlib import Path

from crn import ModelError
from crn.files import suggestion
from webworld._formats import toml
from webworld._web import Web

BUNDLED = Path(__file__).parents[1] / "webs"


def load(web: str | os.PathLike[str]) -> Web:
    """A food web from a bundled name or a TOML file."""
    bundled = {path.stem: path for path in sorted(BUNDLED.glob("*.toml"))}
    if web in bundled:
        return toml.read(bundled[str(web)])
    if not os.path.exists(web):
        raise ModelError(f"{web}: there is no such web.{suggestion(str(web), bundled)}")
    return toml.read(web)
