"""Running a set of commands: messages, warnings and exit statuses."""

import functools
import inspect
import io
import os
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any

import typer

from crn._errors import Error, ModelError
from crn._version import VERSION

Command = Callable[..., None]

_FAILED = 1
_BAD_INPUT = 2
_INTERRUPTED = 130


def run(
    name: str, help: str, commands: Mapping[str, Command], argv: Sequence[str] | None = None
) -> int:
    """Run a program with subcommands. Errors and warnings become messages on standard error.

    Args:
        name: the program's name.
        help: what `--help` says of it.
        commands: a typer function for each subcommand, by name.
        argv: the words after the program's name; by default those of the command line.

    Returns:
        The exit status: 0 for success, 2 for a `crn.ModelError` or a misused option, 1 for any
        other `crn.Error`, and 130 for Ctrl-C.
    """

    def print_version(wanted: bool) -> None:
        if wanted:
            print(name, VERSION)
            raise typer.Exit

    option = typer.Option("--version", callback=print_version, help="Print the version.")

    def program(version: Annotated[bool, option] = False) -> None:
        pass

    app = typer.Typer(
        callback=program,
        help=help,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for word, command in commands.items():
        # By default the list of commands would cut each summary short.
        summary = (inspect.getdoc(command) or "").partition("\n\n")[0]
        app.command(word, short_help=summary)(_guarded(command))
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Redirected output is a file like any other that we write, whatever the locale.
        encoding = None if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        typer.main.get_command(app).main(argv, prog_name=name)
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0


def tell(message: str) -> None:
    print(message, file=sys.stderr)


def _guarded(command: Command) -> Command:
    @functools.wraps(command)
    def guarded(**arguments: Any) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            # What one library says to another is of no use to our users.
            warnings.simplefilter("ignore", DeprecationWarning)
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
            raise typer.Exit(_status(functools.partial(command, **arguments)))

    return guarded


def _status(job: Callable[[], None]) -> int:
    try:
        job()
        sys.stdout.flush()
    except Error as error:
        tell(f"error: {error}")
        return _BAD_INPUT if isinstance(error, ModelError) else _FAILED
    except KeyboardInterrupt as interrupt:
        tell(f"Interrupted. {interrupt}".rstrip())
        return _INTERRUPTED
    except MemoryError:
        tell("error: out of memory. Use a smaller model, or fewer runs, points or recorded names.")
        return _FAILED
    except BrokenPipeError:
        # A reader such as `head` has seen all that it wants.
        _drop_unwritable_output()
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        tell(f"error: {place}{error.strerror or error}.")
        _drop_unwritable_output()
        return _FAILED
    return 0


def _drop_unwritable_output() -> None:
    """Otherwise Python would try it again on leaving, and complain."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
