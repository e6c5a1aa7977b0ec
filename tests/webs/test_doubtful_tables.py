"""Matrices with marks, sums and numbering, and the option that settles each refusal."""

import re

import numpy as np
import pandas as pd
import pytest

import crn
import webworld
from webworld._cli import main

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*field web")

TITLE, HEAD = '"Smith, J. (1970) A pond.",,,\n', "Pond,snail,perch,pike\n"
BODY = "alga,1,1,0\nsnail,0,1,1\nperch,0,0,1\n"
POND = {"snail": {"alga"}, "perch": {"alga", "snail"}, "pike": {"snail", "perch"}}


def diets(web):
    eaten = {
        i: {web.species[j] for j in np.flatnonzero(row)}
        for i, row in zip(web.species, web.scores[1:, 1:], strict=True)
    }
    return {name: prey for name, prey in eaten.items() if prey}


@pytest.mark.parametrize(
    "text",
    [
        *(
            TITLE + HEAD + BODY.replace("1", link).replace("0", none)
            for link, none in [("+", "-"), ("+", "0"), ("x", ""), ("yes", "no"), ("1", ".")]
        ),
        ",alga,snail,perch,pike\nalga,-,+,+,-\nsnail,-,-,+,+\nperch,-,-,-,+\npike,-,-,-,-\n",
        *(HEAD + BODY + f"{name},1,2,2\n" for name in ["Total prey", "", "No. of prey", "All"]),
        "Pond,snail,perch,pike,\nalga,1,1,0,2\nsnail,0,1,1,2\nperch,0,0,1,1\n",
        ",Num. of hosts sampled,snail,perch,pike\nalga,7,1,1,0\nsnail,9,0,1,1\nperch,8,0,0,1\n",
        TITLE + ",1,2,3\n" + HEAD + BODY,
        TITLE + HEAD + ",1,2,3\n" + BODY,
        "Pond;snail;perch;pike\nalga;1;0,25;0\nsnail;0;0,75;0,5\nperch;0;0;0,5\nAll;1;1;1\n",
        "Prey,Predators,,\n" + HEAD + BODY,
        "Smith, J. (1970), A pond, p. 3\n" + HEAD + BODY,
        HEAD + BODY + "\nSource: Smith\n",
        HEAD.replace("Pond", "Top predator removal site") + BODY,
        ",Prey \\ predator,1,2,3\n1,pike,0,0,0\n2,perch,.5,0,0\n3,snail,.5,.9,0\n4,alga,0,.1,1\n"
        "5,Import,0,0,0\n,Sum,1,1,1\n",
    ],
)
def test_layouts_that_need_no_option(text, load):
    assert diets(load(text)) == POND


def test_columns_are_headed_by_the_numbers_in_the_labels_of_rows(load):
    web = load("Diet,2,3\n1 alga,1,0\n2 snail,0,1\n3 perch,0,0\n")
    assert diets(web) == {"2 snail": {"1 alga"}, "3 perch": {"2 snail"}}


def test_a_trace_has_the_least_weight(load):
    web = load("Diet,snail\nalga,0.8\nweed,0.1\nmoss,+\n")
    assert web.scores[-1, 1:4] == pytest.approx([8, 1, 1])


def test_a_species_is_not_dropped_for_its_name_or_for_its_numbers_alone(load):
    assert "Total plankton" in load(HEAD + BODY + "Total plankton,3,0,1\n").species
    assert "weed" in load(HEAD + BODY + "weed,1,2,2\n").species


@pytest.mark.parametrize(("gain", "loss"), [("+", "-"), ("1", "-1"), ("0.3", "-2.5")])
def test_the_side_that_gains_settles_a_matrix_of_effects(gain, loss, load):
    # The plants a and b compete, and c eats both.
    text = ",a,b,c,d\na,L,L,L,0\nb,L,L,L,0\nc,G,G,0,L\nd,0,0,G,0\n"
    text = text.replace("G", gain).replace("L", loss)
    with pytest.raises(crn.ModelError, match=r"matrix of effects.*--consumers rows"):
        load(text)
    assert diets(load(text, consumers="rows")) == {"c": {"a", "b"}, "d": {"c"}}


@pytest.mark.parametrize(
    ("text", "cause", "changes"),
    [
        (HEAD + BODY + "Total,1,1,1\n", ":5: 'Total' looks like a sum", {}),
        (HEAD + BODY + ",1,0,0\n", ":5: a label is missing", {"snail": {"alga", "row 4"}}),
        (
            "Pond,snail,perch,pike,\nalga,1,1,0,0\nsnail,0,1,1,1\nperch,0,0,1,0\n",
            ":1: a label is missing",
            {"column 4": {"snail"}},
        ),
        ("Pond,pike,snail,perch\nalga,0,1,1\nsnail,1,0,1\nperch,1,0,0\n", "same position", {}),
        (HEAD + BODY.replace("1", "1*", 1), ":2: '1*' in the column 'snail'", {}),
        (HEAD + BODY.replace("0", "#DIV/0!", 1), "is not a number", {}),
        (HEAD + BODY.replace("0", "-9", 1), ":2: '-9' must be 0 or more", {}),
        (HEAD + BODY.replace(",0\n", "\n"), ":2: this row has fewer entries", {}),
        (HEAD + BODY.replace(",0\n", ",0,5\n"), ":2: this row has more entries", {}),
        (
            "prey,predator\nNA,pike\n"
            + "".join(f"{j},{i}\n" for i in POND for j in sorted(POND[i])),
            ":2: a link needs a consumer and a resource",
            {},
        ),
    ],
)
def test_the_option_that_a_refusal_names_settles_it(text, cause, changes, load):
    with pytest.raises(crn.ModelError, match=re.escape(cause) + ".*--lenient"):
        load(text)
    web = load(text, lenient=True)
    assert diets(web) == POND | changes
    assert any(note.startswith("Chose to") for note in web.notes)


def test_lenient_from_the_command_line(tmp_path):
    (tmp_path / "web.csv").write_text(HEAD + BODY + "Total,1,1,1\n")
    command = ["convert", str(tmp_path / "web.csv"), str(tmp_path / "web.toml")]
    assert main(command) == 2
    assert main([*command, "--lenient"]) == 0
    assert diets(webworld.load(tmp_path / "web.toml")) == POND


def test_what_pandas_makes_of_a_list_of_meals():
    meals = pd.DataFrame([(j, i) for i in POND for j in POND[i]], columns=["prey", "predator"])
    assert diets(webworld.load(pd.crosstab(meals.prey, meals.predator, margins=True))) == POND
    assert diets(webworld.load(meals.value_counts().to_frame("weight"))) == POND


def test_a_list_of_nothing_but_incomplete_rows(load):
    with pytest.raises(crn.ModelError, match="no species eats"):
        load("?,c\n", lenient=True, columns=(1, 2))
