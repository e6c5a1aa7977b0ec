"""The public face of a reaction network."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from crn import _formats
from crn._model.scheme import Scheme
from crn._model.validate import validate


class Network:
    _scheme: Scheme

    @classmethod
    def _from_scheme(cls, scheme: Scheme) -> Network:
        validate(scheme)
        network = cls.__new__(cls)
        network._scheme = scheme
        return network


def parse(text: str, data: Mapping[str, Any] | None = None, source: str = "") -> Network:
    from crn._formats import text as language

    return Network._from_scheme(language.parse(text, data, source))


def load(path: str | os.PathLike[str], data: Mapping[str, Any] | None = None) -> Network:
    return Network._from_scheme(_formats.read(Path(path), data))
