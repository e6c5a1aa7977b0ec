"""What a user is told at the edges of a scheme."""

import pytest

import crn
import webworld
from webworld import _populations
from webworld._ess import solver

CHAIN = webworld.Web(
    ["alga", "snail"],
    [[0, 0, 0], [8, 0, 0], [0, 8, 0]],
    1e4,
    populations=[500, 30],
    traits={"handling": {("snail", "alga"): 0.1}},
)


@pytest.mark.parametrize("use", [webworld.ess, webworld.network])
def test_a_species_too_rare_for_the_ess_is_named(use):
    assert _populations.NEGLIGIBLE == solver.NEGLIGIBLE
    with pytest.warns(UserWarning, match="just its best link.*: snail"):
        use(CHAIN.replace(resource=1e15, populations=[1e14, 10]))


def test_one_line_that_extends_is_text():
    assert (
        webworld.network(CHAIN, scheme='extends "Ib"').values
        == webworld.network(CHAIN, "Ib").values
    )


def test_a_link_trait_that_plants_lack():
    text = 'extends "IIb"\nparameter handling[i,j] for (i,j) in links'
    with pytest.raises(crn.ModelError, match="in links, j in consumers"):
        webworld.network(CHAIN, scheme=text)
    net = webworld.network(CHAIN, scheme=text + ", j in consumers")
    assert net.values["handling[snail,alga]"] == 0.1
