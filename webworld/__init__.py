"""Powell and Boland's stochastic Webworld model, compiled by `crn`."""

from webworld._ess import ess
from webworld._formats import load
from webworld._network import network
from webworld._schemes import scheme
from webworld._web import Web

__all__ = ["Web", "ess", "load", "network", "scheme"]
