"""Readers of food webs. Each field format gives a `Survey`, which one rule turns into a `Web`."""

import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crn import ModelError
from crn.files import read_tables, suggestion
from webworld._formats import edges, graphs, survey, toml
from webworld._formats.cheddar import read_cheddar
from webworld._formats.margins import is_labelled_matrix
from webworld._formats.matrix import read_matrix
from webworld._formats.pajek import read_pajek
from webworld._formats.table import Options, Table, frame_table
from webworld._web import SCORE, Web, checked

if TYPE_CHECKING:
    import networkx
    import pandas

_BUNDLED = Path(__file__).parents[1] / "webs"
_TABLES = (".csv", ".tsv", ".txt", ".xlsx")
_GRAPHS = {
    **dict.fromkeys((".graphml", ".gml"), graphs.read_graph_file),
    **dict.fromkeys((".paj", ".net"), read_pajek),
}


def load(
    web: "str | os.PathLike[str] | networkx.DiGraph | pandas.DataFrame",
    *,
    score: float | None = None,
    resource: float | None = None,
    consumers: str | None = None,
    columns: Sequence[str | int] | None = None,
    lenient: bool = False,
    sheet: str | None = None,
    weights: str | int | None = None,
) -> Web:
    """Read a food web from a bundled name, a TOML file, or a field web.

    A field web says who eats whom and has no scores. It is a list of links or a matrix (CSV, xlsx
    or a DataFrame), a graph (GraphML, GML, Pajek, or networkx with edges from prey to predator), or
    a cheddar folder. All the arguments after the first are for field webs.

    Args:
        web: the name, path, graph or DataFrame.
        score: the total of each consumer's scores, which its prey share as they share its diet;
            by default 10.
        resource: the resource R; by default 100,000.
        consumers: whether the "columns" of a matrix eat, as is usual, or its "rows".
        columns: the headings, or the numbers from 1, of a list's consumer and resource columns. In
            a graph whose edges point to the prey, they are ("source", "target").
        lenient: read a doubtful table, such as one with a missing label, in the way that its
            refusal offers, and report each such choice.
        sheet: the title of the workbook's sheet that holds the web.
        weights: the heading, or the number from 1, of the column that holds the strengths of a
            list's links, or the attribute of a graph's edges that does. "none" gives equal shares.

    Returns:
        The web. What was dropped or assumed is reported in a warning, and kept in its `notes`.
    """
    source = (
        web
        if _is_a(web, "networkx", "Graph") or _is_a(web, "pandas", "DataFrame")
        else _locate(web)
    )
    if isinstance(source, Path) and source.suffix.lower() == ".toml" and not source.is_dir():
        if any(x is not None for x in (score, resource, consumers, columns, sheet, weights)):
            raise ModelError(
                f"{web}: score, resource, consumers, columns, sheet and weights apply to field webs"
                " only. Edit the TOML file, or scale the web with omega."
            )
        return toml.read(source)
    score = checked("score", SCORE if score is None else score)
    resource = checked("resource", survey.RESOURCE if resource is None else resource)
    _check_layout(consumers, columns)
    found = _read_survey(source, consumers, sheet, Options(columns, weights, lenient))
    where = source if isinstance(source, Path) else type(source).__name__
    try:
        result = survey.to_web(found, score, resource)
    except ModelError as error:
        raise ModelError(f"{where}: {error}") from None
    title = f"{where}: read {len(result.species)} species from a field web."
    warnings.warn("\n  ".join([title, *result.notes]), stacklevel=2)
    return result


def _is_a(value: Any, package: str, kind: str) -> bool:
    """Without importing the package: nobody holds one of its objects unless it is loaded."""
    return isinstance(value, getattr(sys.modules.get(package), kind, ()))


def _locate(web: Any) -> Path:
    if not isinstance(web, str | os.PathLike):
        raise ModelError(
            "a web is loaded from a name or a path, a networkx graph or a DataFrame, not from"
            f" {repr(web)[:60]}."
        )
    bundled = {path.stem: path for path in sorted(_BUNDLED.glob("*.toml"))}
    if isinstance(web, str) and web in bundled:
        return bundled[web]
    path, suffixes = Path(web), (".toml", *_TABLES, *_GRAPHS)
    if not os.path.exists(web) and not path.suffix:
        hint = suggestion(str(web), bundled) or f" The bundled webs are {', '.join(bundled)}."
        raise ModelError(f"{web}: there is no such web, file or folder.{hint}")
    if not os.path.isdir(path) and path.suffix.lower() not in suffixes:
        raise ModelError(
            f"{web}: a food web is a folder, or a file ending in {', '.join(suffixes)}."
        )
    return path


def _check_layout(consumers: Any, columns: Any) -> None:
    if consumers not in (None, "rows", "columns"):
        raise ModelError(f"consumers must be 'rows' or 'columns', not {consumers!r}.")
    if columns is not None and not (isinstance(columns, list | tuple) and len(columns) == 2):
        raise ModelError(
            "columns must be two headings, the consumer's and the resource's, as in"
            f" --columns eater,food or columns=('eater', 'food'), not {columns!r}."
        )


def _read_survey(
    source: Any, consumers: str | None, sheet: str | None, options: Options
) -> survey.Survey:
    is_file = isinstance(source, Path) and not source.is_dir()
    if is_file and source.suffix.lower() in _TABLES:
        tables = {name: Table(each, options) for name, each in read_tables(source, sheet).items()}
        title = _sheet_of_the_web(tables)
        found = _read_table(tables.pop(title), consumers)
        found.note(f"Read the sheet '{title}', and not the others", list(tables))
        return found
    if sheet is not None:
        raise ModelError("sheet applies to a workbook (.xlsx) only.")
    if _is_a(source, "pandas", "DataFrame"):
        return _read_table(frame_table(source, options), consumers)
    if is_file:
        found = _GRAPHS[source.suffix.lower()](source, options)
    elif isinstance(source, Path):
        found = read_cheddar(source, options)
    else:
        found = graphs.read_graph(source, "graph", options, may_turn=False)
    _refuse_consumers(str(source), consumers)
    return found


def _read_table(table: Table, consumers: str | None) -> survey.Survey:
    if table.cells.comment and not edges.is_headed_list(table):
        headed = table.with_comment_as_header()
        table = headed if edges.is_headed_list(headed) else table
    # Saying which side eats also says that a table without headings is a matrix.
    if layout := edges.find_layout(table, pairs=consumers is None):
        _refuse_consumers(table.source, consumers)
        return edges.read_edges(table, layout)
    if table.options.weights is not None:
        raise table.error("weights applies to a list of links. A matrix's weights are its entries.")
    return read_matrix(table, consumers)


def _sheet_of_the_web(tables: dict[str, Table]) -> str:
    """The only sheet with two columns, or else the only one that is laid out as a web."""
    titles = [name for name in tables if any(len(row.cells) > 1 for row in tables[name].rows)]
    if len(titles) < 2:
        return [*titles, *tables][0]
    webs = [x for x in titles if edges.is_headed_list(tables[x]) or is_labelled_matrix(tables[x])]
    if len(webs) != 1:
        sheets = ", ".join(f"'{title}'" for title in tables)
        problem = f"which of the sheets {sheets} holds the web? Name it with --sheet (sheet=)."
        raise tables[titles[0]].error(problem)
    return webs[0]


def _refuse_consumers(source: str, consumers: str | None) -> None:
    if consumers:
        raise ModelError(
            f"{source}: consumers applies to a matrix, and this is a list of links. To turn them"
            " round, give --columns CONSUMER,RESOURCE (columns=)."
        )
