"""The parts of the `crn` command that other packages' commands reuse."""

from crn._cli.analyze import analyze_command
from crn._cli.arguments import parse_settings, refuse_to_overwrite
from crn._cli.program import run
from crn._cli.show import show_command
from crn._cli.simulate import simulate_command
from crn._cli.sweep import sweep_command
from crn._machine import usable_cores
from crn._progress import progress
from crn._run.connection import connected
from crn._run.parallel import parallel

__all__ = [
    "analyze_command",
    "connected",
    "parallel",
    "parse_settings",
    "progress",
    "refuse_to_overwrite",
    "run",
    "show_command",
    "simulate_command",
    "sweep_command",
    "usable_cores",
]
