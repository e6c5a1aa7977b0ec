"""`webworld simulate`."""

import functools

import crn
from crn import cli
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
from webworld._schemes import DEFAULT_VARIANT


@functools.partial(cli.simulate_command, observables_only=True)
def simulate(
    web: WebSource,
    variant: Variant = DEFAULT_VARIANT,
    mu: Mu = DEFAULT_MU,
    omega: Omega = 1,
    scheme: Scheme = None,
    score: Score = None,
    resource: Resource = None,
    consumers: Consumers = None,
) -> crn.Network:
    """Simulate a food web, and print a summary or write each species' total."""
    loaded = load(web, score=score, resource=resource, consumers=consumers)
    with cli.progress(None, PREPARING):
        return network(loaded, variant, mu, omega, scheme)
