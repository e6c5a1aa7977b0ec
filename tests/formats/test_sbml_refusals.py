"""Bad or unsupported SBML gets one message that names the cause."""

import os
import re
import sys
import tempfile

import pytest
from pytest import approx
from support import sbml
from support.sbml import (
    assign,
    document,
    event,
    function,
    initial,
    load,
    load_text,
    model,
    parameter,
    rate,
    reaction,
    species,
    tag,
)

import crn

BASE = species("X", 1), parameter("p", 1)
DOUBLING = [function(f"f{i + 1}", f"lambda(x, f{i}(x) + f{i}(x))") for i in range(40)]
DEEP = "<apply><minus/>" * 2000 + "<ci>p</ci>" + "</apply>" * 2000


@pytest.mark.parametrize(
    ("elements", "message"),
    [
        ([tag("algebraicRule", sbml.math("X - p"))], "algebraic rules"),
        ([rate("p", "delay(X, 1)")], r"delay\(\)"),
        ([function("f", "lambda(x, delay(x, 1))"), event("f(X) > 1", p="2")], r"delay\(\)"),
        ([reaction("X ->", "P * X")], "'P' is not declared. Did you mean 'p'"),
        ([reaction("Y ->", "1")], "'Y' is not a species"),
        ([species("Y", 1, compartment="cel")], "Did you mean 'cell'"),
        ([parameter("X", 2)], "'X' is used twice"),
        ([parameter("k"), reaction("X ->", "k * X")], "'k' has no value"),
        ([reaction("X ->", "X"), rate("X", "1")], "both this reaction and a rule change 'X'"),
        ([assign("p", "1"), initial("p", "2")], "'p' is already defined"),
        ([assign("p", "1"), event("time > 1", p="2")], "'p' is already defined"),
        ([rate("p", "1"), rate("p", "2")], "second formula"),
        ([reaction("X ->", "X"), rate("J", "1")], "'J' is already defined"),
        ([assign("p", "p + 1"), reaction("X <->", "p")], "in terms of itself"),
        ([rate("p", "rateOf(p)")], "depends on itself"),
        ([rate("p", "g(1)")], "'g' is not defined"),
        ([function("f", "lambda(x, f(x))"), rate("p", "f(1)")], "calls itself"),
        ([function("f", "lambda(x, x)"), rate("p", "f(1, 2)")], "takes 1 argument"),
        ([function("f0", "lambda(x, x)"), *DOUBLING, rate("p", "f40(1)")], "expands to over"),
        ([rate("p", "<apply><divide/><cn>1</cn></apply>")], "divide"),
        ([rate("p", "<apply><lt/><cn>1</cn></apply>")], "lt"),
        ([rate("p", "<cn>1,5</cn>")], "'1,5' is not a number"),
        ([rate("p", DEEP)], "nested over"),
        ([parameter("k", "one")], "not valid SBML"),
        ([species("Y", initialAmont=1)], "initialAmont"),
        ([species("Y", 1, initialConcentration=2)], "both an initial amount and"),
        (
            [
                *(species("Y", initialConcentration=1), rate("Y", "1")),
                *(assign("cell", "p"), event("time > 1", p="2")),
            ],
            "through an assignment rule",
        ),
    ],
)
def test_faults_are_named_with_their_line(tmp_path, elements, message):
    with pytest.raises(crn.ModelError, match=rf"model\.xml:\d+: .*{message}"):
        load(tmp_path, *BASE, *elements)


def level_3_1(text):
    return text.replace("version2/core", "version1/core").replace('version="2"', 'version="1"')


FBC = '<fbc:listOfObjectives fbc:activeObjective="o"/></model>'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (level_3_1(document(model(*BASE, reaction("X ->", "X", fast=True)))), "fast reaction"),
        (document(model(*BASE), "qual"), "package qual"),
        (document(model().replace("</model>", FBC), "fbc").replace("true", "false"), "package fbc"),
        (document(""), "no <model>"),
        (document(model(*BASE))[:-30], "not well-formed XML"),
        ("", "not well-formed XML"),
        ("<html><body/></html>", "not SBML"),
        (document(model()).replace('level="3"', 'level="4"'), "not valid SBML"),
    ],
    ids=range(8),
)
def test_whole_documents(tmp_path, text, message):
    with pytest.raises(crn.ModelError, match=message):
        load_text(tmp_path, text)


def test_entities_are_never_expanded(tmp_path):
    (tmp_path / "other.txt").write_text("private")
    doctype = f'<!DOCTYPE sbml [<!ENTITY x SYSTEM "{(tmp_path / "other.txt").as_uri()}">]>'
    text = document(model(*BASE, id="&x;")).replace("\n", doctype, 1)
    with pytest.raises(crn.ModelError, match="DOCTYPE"):
        load_text(tmp_path, text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-1"])
def test_encodings_and_leading_space(tmp_path, encoding):
    text = document(model(*BASE)).replace('id="m"', 'id="m" name="Schlögl"')
    declared = text.replace("UTF-8", encoding.removesuffix("-sig"))
    (tmp_path / "a b.XML").write_text("\n " + declared, encoding=encoding, newline="\r\n")
    assert crn.load(tmp_path / "a b.XML")._model.name == "Schlögl"


def submodel(key, reference):
    return tag("comp:submodel", **{"comp:id": key, "comp:modelRef": reference})


def importing(source):
    external = tag("comp:externalModelDefinition", **{"comp:id": "part", "comp:source": source})
    body = model(submodel("a", "part")) + tag("comp:listOfExternalModelDefinitions", external)
    return document(body, "comp")


def test_external_models_are_found_beside_the_file_that_names_them(tmp_path):
    (tmp_path / "my parts").mkdir()
    leaf = document(model(species("X", 2), reaction("-> X", "3")))
    (tmp_path / "my parts/leaf.xml").write_text(leaf, encoding="utf-16")
    (tmp_path / "my parts/middle.xml").write_text(importing("file:leaf.xml"))
    net = load_text(tmp_path, importing("my%20parts/middle.xml"))
    assert sbml.solve(net, "a__a__X") == approx([5])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("urn:example:model", "not a local file"),
        ("absent.xml", "'absent.xml', which is not there"),
        ("model.xml", "contains itself"),
    ],
)
def test_external_models_that_cannot_be_used(tmp_path, source, message):
    with pytest.raises(crn.ModelError, match=re.escape(message)):
        load_text(tmp_path, importing(source))


def test_a_url_is_never_fetched(tmp_path, listener):
    with pytest.raises(crn.ModelError, match="not a local file"):
        load_text(tmp_path, importing(listener))


def test_submodels_cannot_multiply_without_bound(tmp_path):
    def level(i):
        parts = [submodel(key, f"m{i - 1}") for key in "ab" if i]
        return model(*parts, name="comp:modelDefinition", id=f"m{i}")

    definitions = tag("comp:listOfModelDefinitions", "".join(map(level, range(30))))
    with pytest.raises(crn.ModelError, match="submodels"):
        load_text(tmp_path, document(model(submodel("a", "m29")) + definitions, "comp"))


LAYOUT = "http://www.sbml.org/sbml/level3/version1/layout/version1"


@pytest.mark.parametrize("required", ["false", "true"])
@pytest.mark.parametrize(
    "extra",
    [
        '<pic:listOfLayouts><pic:layout pic:id="1 2"><pic:odd/></pic:layout></pic:listOfLayouts>',
        f'<listOfLayouts xmlns="{LAYOUT}"><listOfGlobalRenderInformation/><x/></listOfLayouts>',
        "<annotation><!-- </annotation> --><annotation/><annotation>x</annotation></annotation>",
        '<notes a=">">broken&nbsp;<br>XHTML<![CDATA[</notes>]]></notes>',
    ],
    ids=range(4),
)
def test_diagrams_and_notes_are_no_part_of_the_model(tmp_path, extra, required):
    text = document(model(species("X", 2), reaction("-> X", "3")))
    text = text.replace("<sbml ", f'<sbml xmlns:pic="{LAYOUT}" pic:required="{required}" ')
    net = load_text(tmp_path, text.replace("</model>", f"{extra}</model>"))
    assert sbml.solve(net, "X") == approx([5])


def test_lines_are_counted_through_notes(tmp_path):
    text = document(model(species("X", 2), reaction("-> X", "absent")))
    text = text.replace("<listOfSpecies", "<notes>\n\n\n</notes><listOfSpecies")
    line = text[: text.index("<reaction")].count("\n") + 1
    with pytest.raises(crn.ModelError, match=f"xml:{line}: 'absent'"):
        load_text(tmp_path, text)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_temporary_folder_that_the_libraries_cannot_spell(tmp_path, monkeypatch):
    """Bytes that are no UTF-8 do here what any accent does on Windows."""
    pytest.importorskip("antimony")
    folder = tmp_path / os.fsdecode(b"J\xfcrgen")
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    (folder / "leaf.xml").write_text(document(model(species("X", 2), reaction("-> X", "3"))))
    assert sbml.solve(load_text(folder, importing("leaf.xml")), "a__X") == approx([5])
    net = load_text(folder, 'import "leaf.xml"\na: m()', "main.ant")
    assert sbml.solve(net, "a_X") == approx([5])


@pytest.mark.parametrize(
    ("root", "message"),
    [
        ('xmlns="http://www.sbml.org/sbml/level2/version4" level="2"', 'no level="2" with version'),
        ('level="2" version="4"', 'needs xmlns="http://www.sbml.org/sbml/level2/version4"'),
    ],
)
def test_a_wrong_edition_does_not_reach_libsbml(tmp_path, root, message):
    """It would end the whole process at the <stoichiometryMath>."""
    reference = tag("speciesReference", tag("stoichiometryMath", sbml.math("2")), species="X")
    reactions = tag("listOfReactions", tag("reaction", tag("listOfProducts", reference), id="J"))
    with pytest.raises(crn.ModelError, match=message):
        load_text(tmp_path, f"<sbml {root}>{tag('model', reactions)}</sbml>")


@pytest.mark.parametrize("kind", ["replacedElement", "replacedBy"])
def test_only_a_submodel_stands_for_a_submodel(tmp_path, kind):
    link = tag(f"comp:{kind}", **{"comp:submodelRef": "a", "comp:idRef": "b"})
    link = link if kind == "replacedBy" else tag("comp:listOfReplacedElements", link)
    main = model(tag("parameter", link, id="p", value=1, constant=True), submodel("a", "middle"))
    parts = [
        model(submodel("b", "leaf"), name="comp:modelDefinition", id="middle"),
        model(*BASE, name="comp:modelDefinition", id="leaf"),
    ]
    text = document(main + tag("comp:listOfModelDefinitions", "".join(parts)), "comp")
    with pytest.raises(crn.ModelError, match="of 'p' and 'b', only one is a submodel"):
        load_text(tmp_path, text)


@pytest.mark.filterwarnings("ignore:.*no kinetic law")
def test_a_rescaled_submodel_may_leave_out_any_formula(tmp_path):
    timing = tag("trigger", initialValue=True, persistent=True) + tag("priority") + tag("delay")
    change = tag("listOfEventAssignments", tag("eventAssignment", variable="p"))
    part = model(
        *BASE,
        parameter("q", 1),
        tag("initialAssignment", symbol="p"),
        tag("assignmentRule", variable="q"),
        tag("rateRule", variable="p"),
        tag("constraint"),
        tag("event", timing + change, useValuesFromTriggerTime=True),
        tag("reaction", tag("kineticLaw"), id="idle", reversible=False),
        reaction("-> X", "3"),
        name="comp:modelDefinition",
        id="part",
    )
    factors = 'comp:timeConversionFactor="slow" comp:extentConversionFactor="large" comp:id'
    rescaled = submodel("a", "part").replace("comp:id", factors)
    main = model(parameter("slow", 2), parameter("large", 10), rescaled)
    net = load_text(tmp_path, document(main + tag("comp:listOfModelDefinitions", part), "comp"))
    assert sbml.solve(net, "a__X") == approx([1 + 3 * 10 / 2])
