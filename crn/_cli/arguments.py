"""What several commands take from the command line."""

import functools
import inspect
import os
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Any

import typer

from crn._errors import ModelError, located
from crn._network import Network

Loader = Callable[..., Network]

ModelPath = Annotated[
    str, typer.Argument(metavar="MODEL", help="A .crn, SBML, Antimony or BioNetGen .net file.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Change a parameter or an initial amount. Repeatable."
    ),
]


def joined(loader: Loader, action: Callable[..., Any]) -> Callable[..., Any]:
    """A command with the arguments of both, which calls `action(load, **its options)`.

    `load()` gives the network, so the action can check its own options first. Where both
    have an argument of one name it is the loader's, so that a new option breaks no client.
    """
    own = inspect.signature(loader, eval_str=True).parameters
    _, *offered = inspect.signature(action).parameters.values()
    shared = [parameter for parameter in offered if parameter.name not in own]

    def command(**arguments: Any) -> Any:
        load = functools.partial(loader, **{name: arguments.pop(name) for name in own})
        return action(load, **arguments)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own.values(), *shared)]
    vars(command)["__signature__"] = inspect.Signature(parameters)
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    command.__doc__ = loader.__doc__
    return command


def parse_settings(settings: Sequence[str] | None, flag: str = "--set") -> dict[str, float]:
    """Read the values of a repeated option such as `--set beta=2e-4`.

    Args:
        settings: texts of the form NAME=VALUE, or None.
        flag: the option's name, for error messages.

    Returns:
        The numbers by name.
    """
    values: dict[str, float] = {}
    for setting in settings or ():
        name, _, number = (part.strip() for part in setting.rpartition("="))
        if not name:
            raise ModelError(f"{flag} {setting}: write NAME=VALUE, as in {flag} beta=2e-4.")
        if re.search(r"=[-+.\deE]+[,; ]", name):
            raise ModelError(f"{flag} {setting}: give each NAME=VALUE its own {flag}.")
        if name in values:
            raise ModelError(f"{flag} gives '{name}' twice. Keep one.")
        values[name] = parse_number(number, f"{flag} {setting}")
    return values


def parse_number(text: str, option: str) -> float:
    try:
        return float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise ModelError(f"{option}: '{text}' is not a number such as 0.5 or 2e-4.") from None


def refuse_to_overwrite(output: str, inputs: Iterable[object]) -> None:
    """Raise a `ModelError` if a command's output is also one of its inputs.

    Args:
        output: the path that is to be written.
        inputs: the command's inputs. Those that are not paths of files are ignored.
    """
    if not os.path.isfile(output):
        return
    for given in inputs:
        is_file = isinstance(given, str | os.PathLike) and os.path.isfile(given)
        if is_file and os.path.samefile(str(given), output):
            raise located(
                output, "this file is also the input. Choose another name for the output."
            )
