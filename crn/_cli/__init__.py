"""The `crn` command. To add a subcommand, write its file and list it here."""

from collections.abc import Sequence

from crn._cli.analyze import analyze
from crn._cli.conformance import conformance
from crn._cli.convert import convert
from crn._cli.program import Command, run
from crn._cli.show import show
from crn._cli.simulate import simulate
from crn._cli.sweep import sweep

COMMANDS: dict[str, Command] = {
    "simulate": simulate,
    "sweep": sweep,
    "show": show,
    "analyze": analyze,
    "convert": convert,
    "conformance": conformance,
}


def main(argv: Sequence[str] | None = None) -> int:
    return run("crn", "Simulate, inspect and convert chemical reaction networks.", COMMANDS, argv)
