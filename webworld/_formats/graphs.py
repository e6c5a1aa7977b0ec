"""Directed graphs: networkx objects, and files in GraphML and GML."""

import numbers
import re
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

from crn import ModelError, files
from webworld._formats import labels
from webworld._formats.edges import Layout, find_layout, read_edges
from webworld._formats.survey import Survey
from webworld._formats.table import Options, Table

_NOT_TRAITS = ("id", "label", "name", "source", "target", "x", "y", "z", "directed", "multigraph")
# A string, a number with an exponent and no point, or one that is not finite
_GML_VALUE = re.compile(r'"[^"]*"|(?<!\S)(?:([+-]?\d+)(?=[eE][+-]?\d)|(-?Inf|NaN)\b)')


def read_graph_file(path: Path, options: Options) -> Survey:
    import networkx

    text, is_gml = files.read_text(path), path.suffix.lower() == ".gml"
    try:
        with warnings.catch_warnings(action="ignore"):
            if is_gml:
                # Otherwise a link that is listed twice is an error.
                plain = re.sub(r"(?m)^\s*multigraph\s+\d", "", text)
                plain = re.sub(r"(?m)^(\s*graph\s*\[)", r"\1 multigraph 1 ", plain, count=1)
                graph = networkx.parse_gml(_GML_VALUE.sub(_respelt, plain), label=None)
            else:
                graph = _parse_graphml(text)
    except Exception as error:  # networkx lets every kind through for a damaged file
        kind = "GML" if is_gml else "GraphML"
        raise ModelError(f"{path}: this is not valid {kind}: {str(error)[:200]}.") from None
    return read_graph(graph, str(path), options)


def _respelt(value: re.Match[str]) -> str:
    """networkx reads igraph's 1e-05 as the number 1, and then a key e with the value -5."""
    if value[2]:
        return value[2].upper()
    return f"{value[1]}.0" if value[1] else value[0]


def _parse_graphml(text: str) -> Any:
    """networkx sets the defaults of keys aside, and overlooks those that are for all elements."""
    import networkx

    text = re.sub(r"""(<key\b[^>]*\bfor\s*=\s*["'])all""", r"\1edge", text.lstrip())
    graph = networkx.parse_graphml(text, force_multigraph=True)
    for kind, elements in (("node", graph.nodes(data=True)), ("edge", graph.edges(data=True))):
        defaults = graph.graph.pop(f"{kind}_default", {})
        for *_, data in elements:
            data.update(defaults | data)
    return graph


def read_graph(graph: Any, source: str, options: Options, *, may_turn: bool = True) -> Survey:
    """The graph's edges are read as a list of links, and numbers on its nodes are traits."""
    if not graph.is_directed():
        raise ModelError(
            f"{source}: the graph is undirected, so it does not say who eats whom. Make it"
            " directed, from prey to predator."
        )
    given = [_label(node, data) for node, data in graph.nodes(data=True)]
    repeated = [label for label, count in Counter(given).items() if count > 1]
    names = dict(zip(graph, labels.numbered(given, repeated), strict=True))
    edges = list(graph.edges(data=True))
    keys = _keys([data for *_, data in edges])
    rows = [[names[a], names[b], *(data.get(key) for key in keys)] for a, b, data in edges]
    table = Table(files.Table(source, [["source", "target", *keys], *rows]), options, labelled=True)
    layout = find_layout(table) if options.columns else Layout(table.rows[0], 1, 0, assumed=True)
    if layout is None or {layout.consumer, layout.resource} != {0, 1}:
        raise table.error("the columns of a graph are source and target, the consumer first.")
    survey = read_edges(table, layout, set(names.values()), may_turn=may_turn)
    survey.nodes, survey.name = list(names.values()), str(graph.graph.get("name") or survey.name)
    survey.note("Numbered labels that several nodes share", repeated)
    nodes = [data for _, data in graph.nodes(data=True)]
    for owners, attributes in ((survey.nodes, nodes), ([None], [graph.graph])):
        for key in _keys(attributes):
            survey.add_trait(key, owners, [_number(data.get(key)) for data in attributes])
    return survey


def _label(node: Any, data: dict[str, Any]) -> str:
    # Programs number their nodes, as 3 or n3, and keep the name in an attribute.
    is_id = re.fullmatch(r"[nv]?\d+(\.0)?", str(node))
    name, own = files.Table("", [[data.get("name") or data.get("label"), node]]).rows[1]
    return name if is_id and name else own


def _keys(attributes: list[dict[Any, Any]]) -> list[str]:
    found = dict.fromkeys(key for data in attributes for key in data if isinstance(key, str))
    return [key for key in found if key.casefold() not in _NOT_TRAITS]


def _number(value: Any) -> float | None:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return float(value) if is_number and abs(value) < 1e100 else None
