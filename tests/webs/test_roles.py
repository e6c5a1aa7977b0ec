"""Each column, margin and sheet gets its role, or a refusal that names the option for it."""

import io

import networkx as nx
import openpyxl
import pandas as pd
import pytest
from support.field_webs import ARCS, POND, diets, pond

import crn
import webworld
from webworld._cli import main

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*field web")

EQUAL = {("snail", "alga"): 5, ("snail", "weed"): 5, ("fish", "snail"): 10}
MATRIX = nx.to_pandas_adjacency(pond())


def rows(pattern):
    return "".join(pattern.format(prey=a, eater=b, weight=w) + "\n" for a, b, w in ARCS)


def melted(matrix, heading):
    wide = matrix.rename_axis("prey").reset_index()
    return wide.melt("prey", var_name="predator", value_name=heading)


@pytest.mark.parametrize("heading", ["link", "value", "Freq", "presence", "interaction", "weight"])
@pytest.mark.parametrize(
    ("yes", "no"), [(1, 0), (1.0, 0.0), ("TRUE", "FALSE"), ("yes", "no"), (1, None)]
)
def test_a_melted_matrix_of_presences(heading, yes, no, load):
    frame = melted(MATRIX.map(lambda x: yes if x else no), heading)
    assert diets(load(frame.to_csv())) == diets(webworld.load(frame)) == EQUAL


@pytest.mark.parametrize("heading", ["value", "Freq", "n", "weight"])
def test_a_melted_matrix_of_weights(heading):
    for matrix in (MATRIX, MATRIX.where(MATRIX > 0)):
        assert diets(webworld.load(melted(matrix, heading))) == POND


@pytest.mark.parametrize(
    "text",
    [
        "source,interaction,target,weight\n" + rows("{eater},eats,{prey},{weight}"),
        "from,verb,to,weight\n" + rows("{prey},is eaten by,{eater},{weight}"),
        "source,target,relation,flow\nsnail,alga,preysOn,3\nweed,snail,eatenBy,1\nfish,snail,eats,1",
        "prey,predator,type,flow\nalga,weed,competition,\n"
        + rows("{prey},{eater},trophic,{weight}"),
        "prey,predator,link,flow\nfish,alga,0,9\n" + rows("{prey},{eater},1,{weight}"),
        "source,target,Type,Weight\n" + rows("{prey},{eater},Directed,{weight}"),
        "prey,predator,flow,notes\n" + rows("{prey},{eater},{weight},Habitat edge"),
        "# predator,prey,weight\n" + rows("{eater},{prey},{weight}"),
        '"prey" "predator" "Freq"\n' + rows('"{weight}" "{prey}" "{eater}" {weight}'),
        "#,prey,predator,value\n" + rows("{weight},{prey},{eater},{weight}"),
    ],
)
def test_lists_that_need_no_option(text, load):
    assert diets(load(text)) == POND


def test_a_heading_that_names_a_species_holds_no_strengths(load):
    text = "Diet,Consumer,Weight\n" + rows("{prey},{eater},{weight}")
    assert diets(load(text, columns=("Consumer", "Diet"))) == POND


@pytest.mark.parametrize("heading", ["interaction strength", "flux (g/m2)", "% of diet", "biomass"])
def test_weights_settle_a_doubtful_column(heading, load):
    text = f"prey,predator,{heading}\n" + rows("{prey},{eater},{weight}")
    with pytest.raises(crn.ModelError, match=r":1: .*--weights"):
        load(text)
    assert diets(load(text, weights=heading)) == diets(load(text, weights=3)) == POND
    web = load(text, weights="none")
    assert diets(web) == EQUAL and len(web.traits) == 1


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("prey,predator,seen\na,b,1\nb,a,0\nb,c,1\n", {}, "'seen'.*--weights"),
        ("prey,predator,p\na,c,0.3\nb,c,0.7\n", {}, "'p'.*--weights"),
        ("prey,predator,value,n\na,c,3,4\nb,c,7,5\n", {}, "'value', 'n'.*--weights"),
        ("prey,predator,link\na,b,1\nb,c,NA\n", {}, ":3: 'link' does not say"),
        ("prey,predator,interaction\na,b,predation\nb,c,shades\n", {}, ":3: 'shades'"),
        ("from,to,type\na,b,eats\nb,c,eaten by\nc,d,predation\n", {}, ":4: .*who eats"),
        ("prey,predator,Freq\na,b,1\n", {"weights": "Frq"}, "no column 'Frq'.*Freq"),
        (",a,b\na,0,1\nb,0,0\n", {"weights": "b"}, "applies to a list"),
        ("prey,predator\na,b\n", {"sheet": "links"}, "only a workbook"),
        ("species,mass\na,1\nb,20\n", {}, "only the traits mass"),
    ],
)
def test_refusals(text, options, message, load):
    with pytest.raises(crn.ModelError, match=message):
        load(text, **options)


@pytest.mark.parametrize("side", ["column", "row"])
@pytest.mark.parametrize("place", [0, 4])
@pytest.mark.parametrize(
    ("label", "values", "trait"),
    [
        ("IsAlive", [1, 1, 0, 1], "IsAlive"),
        ("Biomass (g)", [90, 8, 70, 0.5], "Biomass_g"),
        ("TrophicLevel", [1, 2, 1, 3], "TrophicLevel"),
        ("group", ["plant", "animal", "plant", "animal"], None),
        ("habitat", ["open water", "shore", "shore", "open water"], None),
    ],
)
def test_traits_in_the_margins_of_a_matrix(side, place, label, values, trait, load):
    frame = (MATRIX if side == "column" else MATRIX.T).astype(object)
    frame.insert(place, label, values)
    frame = frame if side == "column" else frame.T
    for web in (load(frame.to_csv()), webworld.load(frame)):
        assert diets(web) == POND
        assert web.traits == ({trait: dict(zip(MATRIX, values, strict=True))} if trait else {})


@pytest.mark.parametrize("matrix", [MATRIX.clip(0, 1), MATRIX / 4])
def test_a_line_unlike_the_others_is_in_doubt(matrix, load):
    for frame in (matrix.assign(Lifespan=[1, 2, 1, 9]), matrix.T.assign(Lifespan=[1, 2, 1, 9]).T):
        with pytest.raises(crn.ModelError, match=r"'Lifespan' may be a trait.*--lenient"):
            load(frame.to_csv())
        assert "Lifespan" in load(frame.to_csv(), lenient=True).species


def test_a_spare_column_of_a_square_matrix_is_in_doubt(load):
    with pytest.raises(crn.ModelError, match="'Native' may be a trait"):
        load(MATRIX.assign(Native=[1, 0, 0, 1]).to_csv())


def test_text_beside_a_matrix_of_two_kinds_of_species(load):
    web = load(",bee,fly,group\nrose,1,0,shrub\nlily,0,1,herb\n")
    assert diets(web) == {("bee", "rose"): 10, ("fly", "lily"): 10}


def test_the_labels_need_not_come_first(load):
    frame = MATRIX.assign(species=MATRIX.index, group="any")[["fish", "group", "species", "snail"]]
    assert diets(load(frame.to_csv(index=False))) == POND


def test_equal_shares_make_no_links_of_zeros():
    for heading in ("Freq", "weight"):
        assert diets(webworld.load(melted(MATRIX, heading), weights="none")) == EQUAL


def test_exponents_in_gml(load):
    graph = nx.relabel_nodes(pond(), {"fish": "fish 1e5"})
    text = "\n".join(nx.generate_gml(graph)).replace("weight 3", "weight 3e-05")
    web = load(text.replace("weight 1", "weight 1E-5 size Inf"), "web.gml")
    assert diets(web)["snail", "alga"] == pytest.approx(7.5)
    assert not web.traits and "fish 1e5" in web.species


@pytest.mark.parametrize("domain", ["edge", "all"])
def test_defaults_in_graphml(domain, load):
    graph = pond()
    del graph.edges["weed", "snail"]["weight"]
    graph.graph |= {"edge_default": {"weight": 1}, "node_default": {"mass": 2}}
    graph.nodes["fish"]["mass"] = 16
    nx.write_graphml(graph, file := io.BytesIO())
    web = load(file.getvalue().decode().replace('for="edge"', f'for="{domain}"'), "web.graphml")
    assert diets(web) == POND
    assert web.traits == {"mass": {"alga": 2, "weed": 2, "snail": 2, "fish": 16}}


def test_the_attributes_of_edges_have_roles():
    graph = nx.DiGraph((b, a, {"interaction": "eats", "carbon": w}) for a, b, w in ARCS)
    graph.add_edge("alga", "weed", interaction="competes with")
    assert diets(webworld.load(graph, weights="carbon")) == POND


@pytest.mark.parametrize("first", [{"species": ["alga", "fish"], "mass": [1, 9]}, {"By": ["me"]}])
def test_the_sheet_of_the_web(first, tmp_path):
    path, out = tmp_path / "web.xlsx", tmp_path / "web.toml"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame(first).to_excel(book, sheet_name="about", index=False)
        MATRIX.to_excel(book, sheet_name="May")
    assert diets(webworld.load(path)) == POND
    with pd.ExcelWriter(path, mode="a") as book:
        melted(MATRIX, "carbon").to_excel(book, sheet_name="June")
    with pytest.raises(crn.ModelError, match=r"'about', 'May', 'June'.*--sheet"):
        webworld.load(path)
    with pytest.raises(crn.ModelError, match=r"no sheet 'July'.*'June'"):
        webworld.load(path, sheet="July")
    assert main(["convert", str(path), str(out), "--sheet", "June", "--weights", "carbon"]) == 0
    assert diets(webworld.load(out)) == POND


def test_merged_cells(tmp_path):
    book = openpyxl.Workbook()
    for row in [["A pond"], ("prey", "predator", "flow"), *ARCS]:
        book.active.append(row)
    book.active.merge_cells("A1:C1")
    book.active.merge_cells("B3:B4")
    book.save(tmp_path / "web.xlsx")
    assert diets(webworld.load(tmp_path / "web.xlsx")) == POND
