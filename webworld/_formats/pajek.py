"""Pajek networks (.net) and projects (.paj), as Ulanowicz's flow networks are published.

networkx reads neither the partitions and vectors of a project nor its comments.
"""

import re
from pathlib import Path
from typing import Any, NamedTuple

from crn import ModelError
from crn.files import read_text
from webworld._formats.graphs import read_graph
from webworld._formats.survey import Survey
from webworld._formats.table import Options
from webworld._web import MOST_SPECIES

# In the partition "ECO types", 1 is living, 2 is not, and 3 to 5 are input, output and respiration.
_NON_LIVING = 2


class _Line(NamedTuple):
    number: int
    part: tuple[str, str]  # "network", "partition" or "vector", and its title
    section: str
    words: list[str]


def read_pajek(path: Path, options: Options) -> Survey:
    import networkx

    network, lists = _Network(networkx.MultiDiGraph()), dict[tuple[str, str], list[float]]()
    for line in _lines(path):
        try:
            if line.part[0] == "network":
                network.add(line)
            else:
                lists.setdefault(line.part, []).extend(map(float, line.words))
        except (ModelError, ValueError, IndexError) as error:
            reason = error if isinstance(error, ModelError) else "a number is wrong or missing."
            raise ModelError(f"{path}:{line.number}: {reason}") from None
    graph, types = network.graph, list[float]()
    for (kind, title), values in lists.items():
        name = title.partition("/")[0].strip()
        if kind != "vector" and name.casefold() != "eco types":
            continue
        if len(values) != len(graph):
            raise ModelError(
                f"{path}: the {kind} '{name}' has {len(values)} values for {len(graph)} vertices."
            )
        if kind == "vector":
            for node, value in enumerate(values, 1):
                graph.nodes[node]["biomass" if name == "bio-masses" else name] = value
        else:
            types = values
    survey = read_graph(graph, str(path), options)
    dead = [name for name, code in zip(survey.nodes, types, strict=False) if code == _NON_LIVING]
    survey.links = [link for link in survey.links if link.consumer not in dead]
    survey.note("Dropped the flows into non-living matter", dead)
    return survey


def _lines(path: Path) -> list[_Line]:
    lines, part, section, networks = [], ("network", ""), "", 0
    for number, text in enumerate(read_text(path).split("\n"), 1):
        words = [a or b for a, b in re.findall(r'["“]([^"”]*)["”]|([^\s\u200b\ufeff]+)', text)]
        if not words or words[0].startswith("%"):
            continue
        keyword = words[0].casefold()
        if keyword in ("*network", "*partition", "*vector", "*permutation", "*cluster"):
            part, section = (keyword[1:], " ".join(words[1:])), ""
        elif keyword.startswith("*"):
            section = keyword
            networks += section == "*vertices" and part[0] == "network"
            if networks > 1:
                raise ModelError(f"{path}:{number}: this is a second network. Keep one.")
            if section == "*vertices" and part[0] == "network":
                lines.append(_Line(number, part, "count", words[1:]))
        else:
            lines.append(_Line(number, part, section, words))
    return lines


class _Network:
    def __init__(self, graph: Any) -> None:
        self.graph = graph
        self.row = 0  # of a matrix
        # After "*vertices 5 2", the rows of a matrix are 1 and 2, and its columns are 3 to 5.
        self.first_column = 1

    def vertex(self, word: str | int) -> int:
        if int(word) not in self.graph:
            raise ModelError(f"there is no vertex {word}. Check the number after *vertices.")
        return int(word)

    def add(self, line: _Line) -> None:
        graph, vertex = self.graph, self.vertex
        match line.section, line.words:
            case "count", words:
                if int(words[0]) > 10 * MOST_SPECIES:
                    raise ModelError(f"a web has at most {MOST_SPECIES} species.")
                graph.add_nodes_from(range(1, int(words[0]) + 1))
                if words[1:] and words[1].isdecimal():
                    self.first_column += int(words[1])
            case "*vertices", [node, *rest]:
                graph.nodes[vertex(node)]["label"] = rest[0] if rest else node
            case "*arcs", words:
                # Options for drawing, which start with a letter, may follow in place of a weight.
                weight = {"weight": words[2]} if words[2:] and not words[2][:1].isalpha() else {}
                graph.add_edge(vertex(words[0]), vertex(words[1]), **weight)
            case "*arcslist", [node, *targets]:
                graph.add_edges_from([(vertex(node), vertex(target)) for target in targets])
            case "*matrix", words:
                self.row += 1
                columns = range(self.first_column, len(graph) + 1)
                if len(words) != len(columns):
                    raise ModelError(f"a row of this matrix needs {len(columns)} entries.")
                for column, word in zip(columns, words, strict=True):
                    if float(word):
                        graph.add_edge(vertex(self.row), column, weight=float(word))
            case "*edges" | "*edgeslist", _:
                raise ModelError(
                    "*edges do not say who eats whom. Write *arcs, from prey to predator."
                )
            case _:
                raise ModelError("this is not a Pajek network, which has *vertices and then *arcs.")
