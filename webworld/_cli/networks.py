"""`webworld simulate`, `sweep`, `analyze` and `show`: the commands of crn, on a web's network."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import crn
from crn import cli
from webworld._cli.arguments import PREPARING, Mu, Omega, Scheme, Variant, takes_web
from webworld._cli.changes import changeable, read_changes
from webworld._inputs import Inputs
from webworld._network import DEFAULT_MU
from webworld._schemes import DEFAULT_VARIANT, chosen
from webworld._web import Web

Command = Callable[..., None]


def _on_a_web(with_options: Callable[..., Command], purpose: str, **how: bool) -> Command:
    def command(options: Mapping[str, Any]) -> Command:
        def load(
            web: Web,
            variant: Variant = DEFAULT_VARIANT,
            mu: Mu = DEFAULT_MU,
            omega: Omega = 1,
            scheme: Scheme = None,
        ) -> crn.Network:
            changes = read_changes(options.get("settings"), options.get("vary"))
            with cli.progress(None, PREPARING):
                net, species = changeable(chosen(variant, scheme), Inputs(web, mu, omega), changes)
            for name in species:
                _check_starting_number(name, options)
            return net

        load.__doc__ = purpose
        return with_options(takes_web(load), **how)

    @functools.wraps(command({}))
    def run(**arguments: Any) -> None:
        command(arguments)(**arguments)

    return run


def _check_starting_number(species: str, options: Mapping[str, Any]) -> None:
    """Refuse the options under which the species would not start at the number given for it."""
    if options.get("size"):
        raise crn.ModelError(f"Cannot set '{species}' with --size. Scale the web with --omega.")
    start = options.get("start")
    # --set, but not --vary, comes before the search for a steady state.
    leads_to_rest = start == "steady" and species in cli.parse_settings(options["settings"])
    if start and not leads_to_rest:
        raise crn.ModelError(
            f"Cannot set '{species}' with --start, which gives the starting numbers itself."
            " Leave it out, or set single states, as in --set hungry[H2,P1]=0."
        )


simulate = _on_a_web(
    cli.simulate_command,
    "Simulate a food web, and print a summary or write each species' total.",
    observables_only=True,
)
sweep = _on_a_web(
    cli.sweep_command,
    "Simulate a food web over a grid of parameters, starting numbers or omega.",
    observables_only=True,
)
analyze = _on_a_web(
    cli.analyze_command, "Print a food web's steady state, its stability and the noise about it."
)
show = _on_a_web(cli.show_command, "Print a food web's reactions and their rate laws.")
