"""Every public function, method and constructor documents its arguments and its result.

Arguments are listed under "Args:". A function that shares some with another says once that its
"arguments are as for `other`", and lists only its own.
"""

import inspect
import pkgutil
import re

import pytest

import crn
import crn.cli
import webworld

# Objects of other classes come from functions.
CONSTRUCTED = (
    crn.Network,
    crn.Reaction,
    crn.Function,
    crn.files.Table,
    webworld.Web,
    webworld.Measurements,
)


def public_callables():
    for module in (crn, crn.cli, crn.files, webworld):
        for name in module.__all__:
            thing, title = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isfunction(thing) or thing in CONSTRUCTED:
                yield title
            if inspect.isclass(thing):
                for member, method in inspect.getmembers(thing, inspect.isfunction):
                    if member[0] != "_" and method.__module__.startswith(("crn", "webworld")):
                        yield f"{title}.{member}"


def section(thing, heading):
    found = re.search(rf"^(?:{heading}):\n((?:    .*\n?)+)", inspect.getdoc(thing) or "", re.M)
    return found[1] if found else ""


def listed(thing):
    return set(re.findall(r"^    \**(\w+): \S", section(thing, "Args"), re.M))


def shared(title):
    """The arguments that are listed by the function to which this one refers."""
    text = " ".join((inspect.getdoc(pkgutil.resolve_name(title)) or "").split())
    other = re.search(r"arguments are as for `([\w.]+)`", text)
    if not other:
        return set()
    name = other[1] if "." in other[1] else f"{title.rpartition('.')[0]}.{other[1]}"
    return listed(pkgutil.resolve_name(name))


@pytest.mark.parametrize("title", list(public_callables()))
def test_arguments_and_result_are_documented(title):
    thing = pkgutil.resolve_name(title)
    signature = inspect.signature(thing)
    arguments = set(signature.parameters) - {"self"}
    assert not arguments - listed(thing) - shared(title), "these arguments are undocumented"
    assert not listed(thing) - arguments, "these arguments do not exist"
    if inspect.isfunction(thing) and signature.return_annotation not in (None, "None"):
        assert section(thing, "Returns|Yields"), "the result is undocumented"
