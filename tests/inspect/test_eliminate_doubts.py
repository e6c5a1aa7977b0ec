"""Where `eliminate` refuses, and where it warns."""

import pytest
from support.reductions import ENZYME, OUTBREAK, island, parse

import crn


@pytest.mark.parametrize(
    ("net", "fast", "message"),
    [
        (lambda: island("IIb"), "sated", "no closed form .* 'sated': in 'predation'"),
        (
            lambda: parse("species X = 1; 2 X <-> 3 X, k = 3, 1; 0 <-> X, k = 1, 2"),
            "X",
            "'X'.* degree 3",
        ),
        (
            lambda: parse("species X = 1; 0 -> X, rate = exp(-X); X -> 0, k = 1"),
            "X",
            "no closed form .* 'X'",
        ),
        (lambda: parse(ENZYME), "P", "'P': no reaction takes it away"),
        (lambda: parse(ENZYME), "c", "Did you mean 'C'"),
        (lambda: parse(ENZYME), "k1", "reactions do not change it"),
        (lambda: parse(ENZYME).eliminate("C"), "C", "reactions do not change it"),
        (lambda: parse(ENZYME), [], "name the species"),
        (lambda: parse(f"{ENZYME}; event wash: when time > 1 then C = 0"), "C", "the event 'wash'"),
        (lambda: parse(f"{ENZYME}; observable n = fired(convert)"), "C", r"fired\(convert\)"),
        (lambda: parse(f"{ENZYME}; r: 0 -> poisson(2) C, k = 1"), "C", "a burst or a delay in 'r'"),
        (lambda: island(), "sated[H1,P1]", "Name the whole family"),
    ],
)
def test_refusals(net, fast, message):
    with pytest.raises(crn.ModelError, match=message):
        net().eliminate(fast)


@pytest.mark.parametrize(
    ("text", "fast", "message"),
    [
        ("species A = 9, I = 0, B = 0; A -> I, k = 1; I -> B, k = 2", "I", "'I' is not fast"),
        (
            "species A = 9, X = 0, Y = 0; A -> X, k = 1; X <-> Y, k = 1e4, 1e4; Y -> 0, k = 1",
            "X Y",
            "not fast",
        ),
        (  # it is fast only at first
            "species A = 9, I = 0, B = 0, Y = 1; A -> I, k = 0.01; I + Y -> B + Y, k = 9;"
            "Y -> 0, k = 0.5",
            "I",
            "parts from the full one",
        ),
        (  # the totals would need a cubic
            "species A = 9, B = 9, R = 9, X = 0, Y = 0; A + R <-> X, k = 9, 9;"
            "B + R <-> Y, k = 9, 3",
            "X Y",
            "parts from the full one",
        ),
        (
            "species S = 0, I = 0; 0 -> S, k = 1; S + I -> 2 I + S, k = 3; I -> 0, k = 100",
            "I",
            "'I' is unstable by time",
        ),
        ("species X = 0; 0 -> X, rate = 1 + sin(50 * time); X -> 0, k = 10", "X", "too quickly"),
        ("species X = 0, B = 1; 0 -> X, k = 1; X -> 0, k = 1; B -> 0, k = 2", "X", "'B' turns"),
        (  # a resource that has nearly died out is slow to come back
            "species R = 1, C = 6; R -> 2 R, k = 4; 2 R -> R, k = 4; R + C -> C, k = 2.3;"
            "C -> 0, k = 0.8",
            "R",
            "parts from the full one",
        ),
        (ENZYME.replace("C = 0", "C = 1"), "C", "'C' does not start at 0"),
        (f"{OUTBREAK}; S + I -> 2 I, k = 3; I -> 0, k = 10", "I", "'I' is unstable.* 20\\."),
        (f"{OUTBREAK}; S + I -> 2 I, k = 3; I -> S, k = 10", "I", "'I' is unstable.* 20\\."),
        (f"{OUTBREAK}; S -> I, rate = 3 * S * I; I -> 0, k = 10", "I", "'I' is unstable.* 20\\."),
        (
            f"{OUTBREAK}, E = 0; I -> I + E, k = 3 * S; E -> I, k = 5; I -> 0, k = 10",
            "E I",
            "'I' is unstable.* 20\\.",
        ),
        (
            f"{OUTBREAK}; S -> I, k = 1; I -> 2 I, k = 98; I -> 0, k = 100",
            "I",
            "'I' is not fast.* rate of 2,",
        ),
    ],
)
def test_it_warns_where_the_reduction_is_doubtful(text, fast, message):
    with pytest.warns(UserWarning, match=message):
        parse(text).eliminate(*fast.split())


def test_a_large_family_is_checked_without_a_course():
    text = """species E = 200, S[i] = 1, C[i] = 0 for i in 1..200
        E + S[i] <-> C[i], k = 1, 100 for i in 1..200; C[i] -> E, k = 5 for i in 1..200"""
    parse(text.replace("E = 200", "E = 2")).eliminate("C")
    with pytest.warns(UserWarning, match="is not fast"):
        parse(text).eliminate("C")


def test_it_warns_of_a_web_that_digests_slowly():
    with pytest.warns(UserWarning, match=r"'sated\[.*\]' is not fast"):
        island().extend("parameter b = 2").eliminate("sated")
