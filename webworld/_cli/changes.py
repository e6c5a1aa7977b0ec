"""What `--set` and `--vary` change in a food web's network."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import crn
from crn import cli
from webworld._inputs import Inputs
from webworld._network import closed, names
from webworld._schemes import Scheme
from webworld._starts import settable
from webworld._web import checked

Changes = Mapping[str, Sequence[float]]

# A scheme's name for a number that the web gives it, and the web's own name.
_QUANTITIES = {"mu": "mu", "lambda": "efficiency", "d": "death", "R": "resource", "R0": "resource"}


def read_changes(settings: Sequence[str] | None, vary: Sequence[str] | None = None) -> Changes:
    """The numbers given for each name. Of a range, these are its two ends."""
    changes = {name: [value] for name, value in cli.parse_settings(settings).items()}
    for option in vary or ():
        name, _, text = option.rpartition("=")
        numbers = text.split(":")[:2] if ":" in text else text.split(",")
        with suppress(ValueError):  # the sweep says what is wrong with the text
            changes[name.strip()] = [float(x.replace("\N{MINUS SIGN}", "-")) for x in numbers]
    return changes


def changeable(scheme: Scheme, inputs: Inputs, changes: Changes) -> tuple[crn.Network, list[str]]:
    """The network that takes these changes, and the species whose starting numbers they give.

    A number that a web could not have is refused, since it would make some rate negative.
    """
    net = closed(scheme, inputs)
    declared = names(net, "parameter", "species", "compartment")
    species = [name for name in inputs.web.species if name in changes and name not in declared]
    given = {name for name, wanted in inputs.asked.items() if not wanted.arity}
    quantities = {name: _QUANTITIES[name] for name in given & _QUANTITIES.keys()}
    quantities |= {} if "omega" in declared else {"omega": "omega"}
    quantities |= dict.fromkeys(species, "population")
    for name in filter(quantities.__contains__, changes):
        for value in changes[name]:
            try:
                checked(quantities[name], value)
            except crn.ModelError as error:
                raise crn.ModelError(f"Cannot set '{name}': {error}") from None
    return settable(net, inputs, changes), species
