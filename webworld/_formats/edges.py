"""Edge lists, and the cheddar folders that hold one."""

from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

from crn import ModelError
from crn.files import suggestion
from webworld._formats.survey import Link, Survey
from webworld._formats.table import Row, Table, folded, is_missing
from webworld._web import ENVIRONMENT

CONSUMER = ("consumer", "consumers", "predator", "predators", "consumername", "predatorname")
RESOURCE = ("resource", "resources", "prey", "food", "resourcename", "preyname")
# In order of preference. Shares are taken within each diet, so the unit does not matter.
_WEIGHT = (
    *("score", "dietfraction", "dietproportion", "diet", "fraction", "proportion"),
    *("biomassflow", "flow", "weight", "strength"),
)


def find_header(table: Table) -> Row | None:
    """The row that names a consumer and a resource column, below any title."""
    for row in table.rows[:20]:
        if _column(row, CONSUMER) is not None and _column(row, RESOURCE) is not None:
            return row
    return None


def _column(header: Row, names: Collection[str]) -> int | None:
    labels = [folded(cell) for cell in header.cells]
    return next((labels.index(name) for name in names if name in labels), None)


def read_edges(table: Table, nodes: Collection[str] | None = None) -> Survey:
    header = find_header(table)
    if header is None:
        raise table.error("no row has the headings 'consumer' and 'resource'.")
    eater, eaten, weight = (_column(header, names) for names in (CONSUMER, RESOURCE, _WEIGHT))
    assert eater is not None and eaten is not None
    survey = Survey(Path(table.source).stem, [], [])
    if weight is not None:
        survey.weights = f"the column '{header.cells[weight]}'"
        survey.has_scores = folded(header.cells[weight]) == "score"
    others = [cell for k, cell in enumerate(header.cells) if k not in (eater, eaten, weight)]
    survey.note("Ignored columns", [cell for cell in others if cell])
    for row in _body(table, header):
        consumer, resource = (_name(table, row, column, nodes) for column in (eater, eaten))
        if consumer == ENVIRONMENT:
            raise table.error("the environment eats nothing. Are the columns swapped?", row)
        value = None if weight is None else table.number(row, weight)
        if value is None and survey.has_scores:
            raise table.error("this link has no score. Give it one.", row)
        survey.links.append(Link(consumer, resource, value))
    named = (name for link in survey.links for name in (link.resource, link.consumer))
    survey.nodes = list(dict.fromkeys(named) if nodes is None else nodes)
    survey.note("Kept apart names that differ only in case or punctuation", _alike(survey.nodes))
    return survey


def _body(table: Table, header: Row) -> list[Row]:
    """The rows below a header, without any repeats of it."""
    rows = [row for row in table.rows if row.line > header.line and row.cells != header.cells]
    for row in rows:
        if len(row.cells) > len(header.cells):
            raise table.error(
                f"this row has {len(row.cells)} cells and the header {len(header.cells)}. Put"
                f" quotes round a name or a number that holds {table.delimiter!r}.",
                row,
            )
    return rows


def _name(table: Table, row: Row, column: int, nodes: Collection[str] | None) -> str:
    name = row.cell(column)
    if name.casefold() == ENVIRONMENT:
        return ENVIRONMENT
    if is_missing(name):
        raise table.error("a link needs a consumer and a resource. Fill or remove this row.", row)
    if nodes is not None and name not in nodes:
        raise table.error(f"'{name}' is not in nodes.csv.{suggestion(name, nodes)}", row)
    return name


def _alike(names: list[str]) -> list[str]:
    groups = defaultdict(list)
    for name in names:
        groups[folded(name)].append(name)
    return [" / ".join(group) for group in groups.values() if len(group) > 1]


def read_cheddar(folder: Path) -> Survey:
    """A community as the R package cheddar saves it."""
    try:
        files = {path.name.casefold(): path for path in folder.iterdir()}
    except OSError as error:
        raise ModelError(f"{folder}: cannot read this folder: {error.strerror}.") from None
    for needed in ("trophic.links.csv", "nodes.csv"):
        if needed not in files:
            raise ModelError(f"{folder}: a cheddar folder needs a file called {needed}.")
    categories = _categories(Table(files["nodes.csv"]))
    survey = read_edges(Table(files["trophic.links.csv"]), categories)
    survey.producers = frozenset(name for name, kind in categories.items() if kind == "producer")
    title = _title(Table(files["properties.csv"])) if "properties.csv" in files else ""
    survey.name = title or folder.resolve().name
    return survey


def _categories(table: Table) -> dict[str, str]:
    header = next((row for row in table.rows[:20] if _column(row, ["node"]) is not None), None)
    if header is None:
        raise table.error("no row has the heading 'node'.")
    node, category = _column(header, ["node"]) or 0, _column(header, ["category"])
    categories = {}
    for row in _body(table, header):
        name = row.cell(node)
        if not name or name in categories:
            fault = f"'{name}' is listed twice" if name else "this node has no name"
            raise table.error(f"{fault}. Remove or rename it.", row)
        categories[name] = "" if category is None else folded(row.cell(category))
    return categories


def _title(table: Table) -> str:
    for header, row in zip(table.rows, table.rows[1:], strict=False):
        if (column := _column(header, ["title"])) is not None:
            return row.cell(column)
    return ""
