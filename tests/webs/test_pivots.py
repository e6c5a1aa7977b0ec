"""Matrices that pandas makes from a list of links."""

import pandas as pd
import pytest

import webworld
from crn import ModelError

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*field web")

SQUARE = [("alga", "perch", 1.0), ("alga", "snail", 5.0), ("snail", "perch", 3.0)]
LONGER = [*SQUARE, ("moss", "snail", 2.0), ("perch", "pike", 4.0), ("weed", "snail", 1.0)]
SIDES = [("prey", "predator"), ("predator", "prey")]
FORMS = ["frame", "csv", "xlsx"]


def links(rows=SQUARE):
    return pd.DataFrame(rows, columns=["prey", "predator", "flow"])


def saved(frame, form, folder):
    if form == "frame":
        return frame
    path = folder / f"pond.{form}"
    (frame.to_csv if form == "csv" else frame.to_excel)(path)
    return path


def scores(source, **options):
    web = webworld.load(source, **options)
    names = ["", *web.species]
    pairs = zip(*web.scores.nonzero(), strict=True)
    return {(names[i], names[j]): round(web.scores[i, j], 9) for i, j in pairs}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("rows", [SQUARE, LONGER])
@pytest.mark.parametrize(("index", "columns"), SIDES)
def test_a_pivot_is_the_web_of_its_list(index, columns, rows, form, tmp_path):
    frame, sides = links(rows), {"index": index, "columns": columns}
    for pivot in (
        frame.pivot(**sides),
        frame.pivot(**sides).T,
        frame.pivot(**sides, values="flow"),
        frame.pivot_table(**sides, aggfunc=["sum"], fill_value=0),
    ):
        assert scores(saved(pivot, form, tmp_path)) == scores(frame)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("index", "columns"), SIDES)
def test_a_pivot_of_several_values_is_refused(index, columns, form, tmp_path):
    frame = links().assign(n=2)
    for pivot in (
        frame.pivot(index=index, columns=columns),
        frame.assign(season=["wet", "dry", "dry"]).pivot(
            index=index, columns=[columns, "season"], values="flow"
        ),
    ):
        with pytest.raises(ModelError, match="several levels"):
            webworld.load(saved(pivot, form, tmp_path))


@pytest.mark.parametrize("form", FORMS)
def test_a_pivot_with_a_role_for_its_columns_alone(form, tmp_path):
    pivot = links(LONGER).pivot(index="predator", columns="prey").rename_axis(index="species")
    source, options = saved(pivot, form, tmp_path), {}
    if form != "frame":
        with pytest.raises(ModelError, match="--consumers"):
            webworld.load(source)
        options = {"consumers": "rows"}
    assert scores(source, **options) == scores(links(LONGER))
