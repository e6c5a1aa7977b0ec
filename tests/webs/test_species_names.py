"""Which labels of a field web name the same species."""

import pytest
from support.field_webs import diets, notes

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*(field web|Windows-1252)")


def matrix(row, column, others=""):
    return f',"{column}",trout\nalgae,1,0\n"{row}",0,1\n{others}'


@pytest.mark.parametrize(
    ("row", "column"),
    [
        ("mayfly", "mayfly (N=7)"),
        ("Baetis (Sc/CG)", "Baetis sp. (n=10"),
        ("Naonella", "Naonella forsythii (N=1)"),
        ("Ampithoe", "Amphithoe"),
        ("Pycnocentria spp.", "Pycnocentria"),
    ],
)
def test_no_animal_is_split_in_two(row, column, load):
    lists = f'consumer,resource\n"{column}",algae\ntrout,"{row}"\n'
    for text in (matrix(row, column, "detritus,0,0\n"), lists):
        web = load(text)
        assert set(diets(web)) == {(row, "algae"), ("trout", row)}
        assert f"{row} = {column}" in notes(web)


@pytest.mark.parametrize(
    ("row", "column"),
    [
        ("microzooplankton", "macrozooplankton"),
        ("mesofauna", "meiofauna"),
        ("Chironomidae", "Chironominae"),
        ("Cricotopus I", "Cricotopus II (N=3)"),
        ("species 10001", "species 10002"),
        ("Daphnia pulex", "Daphnia pulicaria"),
        ("perch (J)", "perch (A)"),
        ("Elmis", "Elmis adult (N=2)"),
        ("reindeer dung", "reindeer"),
    ],
)
def test_no_two_species_are_joined(row, column, load):
    assert {row, column} < set(load(matrix(row, column, "detritus,0,0\n")).species)


def test_a_name_typed_in_several_ways_is_one_species(load):
    web = load("consumer,resource\nsnail,Alga sp.\nSnail,weed\nfish,snail\nfish,alga_sp\nA,a\n")
    assert sorted(web.species) == ["A", "Alga sp.", "a", "fish", "snail", "weed"]


def test_a_doubtful_pair_is_named(load):
    web = load(matrix("Calanus", "Calanus glacialis", "detritus,0,0\n"))
    assert "spell them alike (1): Calanus / Calanus glacialis" in notes(web)


def test_repeated_labels(load):
    web = load(",tuna,tuna,shark\nsquid,1,0,0\nkrill,0,1,0\ntuna,0,1,0\ntuna,0,0,1\nkrill,0,0,1\n")
    assert set(diets(web)) == {
        ("tuna (1)", "squid"),
        *(("tuna (2)", "krill"), ("tuna (2)", "tuna (1)")),
        *(("shark", "tuna (2)"), ("shark", "krill")),
    }


def test_a_blank_label_between_two_matches(load):
    web = load(",a,,c\nleaf,1,1,0\na,0,0,1\nb,0,0,1\nc,0,0,0\n")
    assert set(diets(web)) == {("a", "leaf"), ("b", "leaf"), ("c", "a"), ("c", "b")}
