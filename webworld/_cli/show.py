"""`webworld show`."""

import crn
from crn import cli
from webworld import _schemes
from webworld._cli.arguments import (
    PREPARING,
    Consumers,
    Mu,
    Omega,
    Resource,
    Scheme,
    Score,
    Variant,
    WebSource,
)
from webworld._formats import load
from webworld._network import DEFAULT_MU, network


@cli.show_command
def show(
    web: WebSource,
    variant: Variant = _schemes.DEFAULT_VARIANT,
    mu: Mu = DEFAULT_MU,
    omega: Omega = 1,
    scheme: Scheme = None,
    score: Score = None,
    resource: Resource = None,
    consumers: Consumers = None,
) -> crn.Network:
    """Print a food web's reactions and their rate laws."""
    loaded = load(web, score=score, resource=resource, consumers=consumers)
    with cli.progress(None, PREPARING):
        return network(loaded, variant, mu, omega, scheme)
