"""Field webs in the forms that databases and programs give them."""

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from support.field_webs import ARCS, POND, diets, notes, pond

import crn
import webworld
from webworld._cli import main

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*(field web|Windows-1252)")


@pytest.mark.parametrize(
    ("header", "assumed"),
    [
        ("source,target,weight\n", "the target eats the source"),
        ("From,To,Flow\n", "the To eats the From"),
        ("", "column 2 eats column 1"),
        ("res.taxonomy,con.taxonomy,weight\n", None),
    ],
)
def test_lists_say_which_direction_was_assumed(header, assumed, load):
    web = load(header + "".join(f"{a},{b},{weight}\n" for a, b, weight in ARCS))
    assert diets(web) == POND
    assert f"Assumed that {assumed}" in notes(web) if assumed else "Assumed" not in notes(web)


def test_columns_choose_the_consumer_and_the_resource(load, tmp_path):
    text = "eater,site,meal,weight\n" + "".join(f"{b},x,{a},{w}\n" for a, b, w in ARCS)
    assert diets(load(text, columns=("eater", "meal"))) == diets(load(text, columns=(1, 3))) == POND
    out = tmp_path / "out.toml"
    assert main(["convert", str(tmp_path / "web.csv"), str(out), "--columns", "eater,meal"]) == 0
    assert diets(webworld.load(out)) == POND
    assert diets(load("b a\nc b\n", "web.txt", columns=(1, 2))) == {("b", "a"): 10, ("c", "b"): 10}
    with pytest.raises(crn.ModelError, match="Did you mean 'meal'"):
        load(text, columns=("eater", "meals"))


def test_pairs_of_numbers(load):
    assert set(diets(load("1 2\n1 3\n2 4\n3 4\n"))) == {
        ("2", "1"),
        ("3", "1"),
        ("4", "2"),
        ("4", "3"),
    }


def test_the_direction_is_turned_on_evidence_and_an_option_overrules_it(load):
    text = "source,target\nsnail,green algae\nsnail,Detritus\n"
    web = load(text)
    assert ("snail", "Detritus") in diets(web) and "source eats the target, since" in notes(web)
    assert ("Detritus", "snail") in diets(load(text, columns=("target", "source")))
    shares = ",x,y\na,40,60\nb,10,90\nc,75,25\n"
    assert diets(load(shares))["a", "y"] == 6
    assert ("y", "a") in diets(load(shares, consumers="columns"))


def test_extra_columns_are_traits(load):
    web = load(
        "con.taxonomy,res.taxonomy,con.mass.mean(g),res.mass.mean(g),handling time,cite\n"
        "snail,alga,2,-999,0.1,A\nfish,snail,50,4,NA,B\n"
    )
    masses = {"snail": 3, "fish": 50}
    expected = {"mass": masses, "mass_mean_g": masses, "handling_time": {("snail", "alga"): 0.1}}
    assert web.traits == expected
    assert "Ignored columns (1): cite" in notes(web) and "several values" in notes(web)


def test_a_cheddar_folder_has_traits(tmp_path):
    (tmp_path / "nodes.csv").write_text("node,M,N,order\na,1e-9,200,x\nb,0.5,NA,y\nlone,1,1,z\n")
    (tmp_path / "trophic.links.csv").write_text("resource,consumer\na,b\n")
    (tmp_path / "properties.csv").write_text("title,long\nPond,-3.5\n")
    masses = {"a": 1e-9, "b": 0.5}
    assert webworld.load(tmp_path).traits == {
        "M": masses,
        "mass": masses,
        "N": {"a": 200},
        "long": -3.5,
    }


def test_the_codes_of_ecoweb(load):
    web = load("Title,,\nPond,snail,fish\nalga,1,-2\nweed,-1,0\nsnail,0,-1\n")
    assert diets(web) == {("snail", "alga"): 5, ("snail", "weed"): 5, ("fish", "snail"): 10}


def test_the_accounts_of_a_diet_table_are_no_species(load):
    web = load(
        ",,snail,fish\nalga,,0.6,0\nweed,,<0.2,0\nsnail,,0,0.7\nImport,,0.2,0.3\nSum,,1,1.0001\n"
        "(1 - Sum),,0,-1E-4\n"
    )
    assert diets(web) == pytest.approx(POND) and len(web.species) == 4


@pytest.mark.parametrize(
    "frame",
    [
        nx.to_pandas_edgelist(pond()),
        nx.to_pandas_edgelist(pond()).iloc[[2, 0, 1]],
        pd.DataFrame(ARCS),
        pd.DataFrame(ARCS, columns=["prey", "predator", "flow"]).convert_dtypes(),
        pd.DataFrame(ARCS, columns=["prey", "predator", "flow"]).set_index("prey"),
        nx.to_pandas_adjacency(pond()),
        nx.to_pandas_adjacency(pond()).reset_index(),
        nx.to_pandas_adjacency(pond()).reset_index(drop=True),
        nx.to_pandas_adjacency(pond(), nonedge=np.nan)[["fish", "snail"]],
    ],
)
def test_dataframes(frame):
    assert diets(webworld.load(frame)) == POND


def test_dataframes_of_numbered_species():
    chain = {("1", "0"): 10, ("2", "1"): 10}
    assert diets(webworld.load(pd.DataFrame(np.eye(3, k=1)))) == chain
    assert diets(webworld.load(pd.DataFrame({"source": [0, 1], "target": [1, 2]}))) == chain


def test_workbooks(tmp_path):
    path = tmp_path / "web.xlsx"
    nx.to_pandas_adjacency(pond()).to_excel(path, startrow=2, startcol=1)
    assert diets(webworld.load(path)) == POND
    book = openpyxl.Workbook()
    book.active.append(["Author", "Somebody"])
    sheet = book.create_sheet("links")
    for row in [("prey", "predator", "flow"), *ARCS]:
        sheet.append(row)
    book.save(path)
    assert diets(webworld.load(path)) == POND and "sheet 'links'" in notes(webworld.load(path))
    sheet["C2"] = "=1+2"
    book.save(path)
    with pytest.raises(crn.ModelError, match=":2: a formula has no stored value"):
        webworld.load(path)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("w.csv", "one,other\na,b\nb,c\n", "look like headings.*--columns other,one"),
        ("w.csv", ",a,b\na,0,1\nb,-1,0\n", "matrix of effects"),
        ("w.csv", ",a,b\na,0,-0.5\nb,0,0\n", ":2: '-0.5' must be 0 or more"),
        ("w.csv", ",,b\na,1,1\nb,0,0\nc,0,1\n", ":1: a label is missing"),
        ("w.csv", "consumer,resource,foodweb.name\na,b,X\nc,d,Y\n", "2 food webs"),
        ("w.gml", "graph [ node", "not valid GML"),
        ("w.graphml", "<graphml>", "not valid GraphML"),
        ("w.net", "*vertices 2\n*arcs\n1 3\n", ":3: there is no vertex 3"),
        ("w.net", "begin parameters\n", ":1: this is not a Pajek network"),
        ("w.xlsx", "a,b\n", "as an .xlsx workbook"),
    ],
)
def test_refusals_name_their_cause(name, text, message, load):
    with pytest.raises(crn.ModelError, match=message):
        load(text, name)


@pytest.mark.parametrize("source", ["globalweb", "web-of-life", "gateway", "graphs"])
def test_the_databases_load_with_no_option(source, shared):
    paths = sorted((shared / "food-webs" / source).iterdir())
    species = {name.casefold() for path in paths for name in webworld.load(path).species}
    assert len(species) > 100
    assert not species & {"import", "imports", "input", "output", "respiration", "sum"}


@pytest.mark.parametrize(
    ("sample", "link"),
    [
        ("graphs/stmarks.gml", ("zooplankton", "phytoplankton")),
        ("graphs/Chesapeake.paj", ("zooplankton", "phytoplankton")),
        ("globalweb/WEB290.csv", ("Sablefish", "Decapods")),
    ],
)
def test_published_webs_are_the_right_way_up(sample, link, shared):
    assert link in diets(webworld.load(shared / "food-webs" / sample))


@pytest.mark.parametrize(
    ("cell", "other", "value"),
    [("-1,234", "2", None), ("-1.200", "2,5", None), ("-1,234.5", "2", -1234.5)],
)
def test_a_sign_does_not_hide_a_thousands_separator(load, cell, other, value):
    web = load(f"consumer\tresource\th\nb\ta\t{cell}\nc\tb\t{other}\n")
    assert web.traits.get("h", {}).get(("b", "a")) == value
    assert ("Ignored columns (1): h" in notes(web)) == (value is None)


def test_a_comment_does_not_choose_the_delimiter(load):
    rows = "".join(f"{prey} {eater} {weight}\n" for prey, eater, weight in ARCS)
    assert diets(load("% a pond, in May\n" + rows, "web.txt")) == POND


def test_numbered_columns_report_what_the_first_row_was_taken_for(load):
    assert "first row for a link (1): sp1 / sp2" in notes(load("sp1,sp2\nb,a\n", columns=(1, 2)))
    assert "first row for headings (1): b / food" in notes(load("b,food\nc,b\n", columns=(1, 2)))


@pytest.mark.parametrize("index", [None, list("xyz"), pd.Index([7, 8, 9], name="site")])
def test_the_numbers_of_a_frames_columns_do_not_count_its_index(index):
    frame = pd.DataFrame({"a": [3, 3, 4], "b": [1, 2, 3], "weight": [3, 1, 2]}, index=index)
    expected = {("3", "1"): 7.5, ("3", "2"): 2.5, ("4", "3"): 10}
    assert diets(webworld.load(frame, columns=(1, 2))) == expected
    assert diets(webworld.load(frame.set_index("a"), columns=("a", "b"))) == expected
    frame.columns = ["consumer", "resource", "weight"]  # square, and yet no matrix
    assert diets(webworld.load(frame)) == expected


def test_a_cheddar_column_that_is_left_out_is_reported(tmp_path):
    (tmp_path / "nodes.csv").write_text("node,M,N\nalga,1,2\nsnail,about 3,4\n")
    (tmp_path / "trophic.links.csv").write_text("resource,consumer\nalga,snail\n")
    web = webworld.load(tmp_path)
    assert list(web.traits) == ["N"]
    assert "Ignored columns of nodes.csv (1): M." in web.notes


def test_a_sheet_of_spaces_is_an_empty_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([" "])
    sheet = book.create_sheet("links")
    for row in [("prey", "predator", "weight"), *ARCS]:
        sheet.append(row)
    book.save(tmp_path / "web.xlsx")
    assert diets(webworld.load(tmp_path / "web.xlsx")) == POND
