"""Every public name, argument and flag is a promise, listed in public_api.txt.

To add one on purpose, run this file: `python tests/test_public_api.py`. No line may be removed.
"""

import inspect
import re
from pathlib import Path

import typer

import crn
import crn._cli
import crn.cli
import webworld
import webworld._cli

LISTING = Path(__file__).with_name("public_api.txt")
# Objects of other classes come from functions, so their constructors are no promise.
CONSTRUCTED = (crn.Network, crn.Reaction, crn.Function, crn.files.Table, webworld.Web)


def signature(function):
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return str(inspect.Signature(parameters))


def members(cls):
    """Methods, fields, and the attributes that its methods assign."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith(("crn", "webworld"))]
    assigned = re.findall(r"self\.(\w+)(?::.*)? = ", "".join(map(inspect.getsource, ours)))
    return sorted({*dir(cls), *getattr(cls, "__annotations__", ()), *assigned})


def python_names():
    for module in (crn, crn.cli, crn.files, webworld):
        for name in module.__all__:
            thing, title = getattr(module, name), f"{module.__name__}.{name}"
            has_signature = inspect.isfunction(thing) or thing in CONSTRUCTED
            yield title + (signature(thing) if has_signature else "")
            if inspect.isclass(thing) and not issubclass(thing, Exception):
                for member in members(thing):
                    value = getattr(thing, member, None)
                    if not member.startswith("_"):
                        arguments = signature(value) if inspect.isfunction(value) else ""
                        yield f"{title}.{member}{arguments}"


def commands():
    for program, table in (("crn", crn._cli.COMMANDS), ("webworld", webworld._cli.COMMANDS)):
        for name, function in table.items():
            app = typer.Typer(add_completion=False)
            app.command()(function)
            for parameter in typer.main.get_command(app).params:
                yield f"{program} {name} {' '.join([*parameter.opts, *parameter.secondary_opts])}"


def test_the_public_interface_is_as_listed():
    assert [*python_names(), *commands()] == LISTING.read_text().splitlines()


def test_nothing_else_looks_public():
    for package, modules in ((crn, {"cli", "files"}), (webworld, {"schemes", "webs"})):
        paths = Path(package.__file__).parent.iterdir()
        found = {p.stem for p in paths if p.name[0] not in "_." and p.name != "py.typed"}
        assert found == modules


if __name__ == "__main__":
    LISTING.write_text("".join(f"{line}\n" for line in [*python_names(), *commands()]))
