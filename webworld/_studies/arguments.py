"""Checks of the arguments that studies share."""

import numbers
import secrets
from typing import Any

from crn import ModelError
from webworld._web import Web, checked_web


def whole(name: str, value: Any, least: int, most: int = 10**9) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise ModelError(f"{name} must be a whole number, not {value!r}.")
    if not least <= int(value) <= most:
        raise ModelError(f"{name} must be from {least:,} to {most:,}, not {value}.")
    return int(value)


def positive(name: str, value: Any, or_zero: bool = False) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and value < 1e300 and (value > 0 or (or_zero and value == 0))):
        bound = "of 0 or more" if or_zero else "above 0"
        raise ModelError(f"{name} must be a number {bound}, not {value!r}.")
    return float(value)


def checked_seed(seed: Any) -> int:
    """The seed, or a fresh one."""
    return secrets.randbits(32) if seed is None else whole("seed", seed, 0, 2**63 - 1)


def checked_workers(workers: Any) -> int | None:
    return None if workers is None else whole("workers", workers, 1, 4096)


def inhabited(web: Web) -> Web:
    if not checked_web(web).species:
        raise ModelError("the web has no species.")
    return web


def refuse_for_parent(**arguments: Any) -> None:
    """An argument that the parent model would ignore is more likely a forgotten variant."""
    for name, value in arguments.items():
        if value is not None:
            raise ModelError(
                f"{name} has no meaning in the parent model. Leave it out, or choose a stochastic"
                " variant such as IIb."
            )
