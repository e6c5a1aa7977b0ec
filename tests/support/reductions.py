"""Networks that the tests of `eliminate` share."""

import crn
import webworld

ENZYME = """
    species E = 2, S = 300, C = 0, P = 0
    parameter k1 = 1, km1 = 100, k2 = 5
    bind: E + S <-> C, k = k1, km1
    convert: C -> E + P, k = k2
"""


OUTBREAK = "species S = 10, I = 0"


def parse(text):
    return crn.parse(text.replace(";", "\n"))


def island(variant="IIa", **options):
    return webworld.network(webworld.load("island-a"), variant, **options)
