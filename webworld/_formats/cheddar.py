"""A community as the R package cheddar saves it: a folder of three tables."""

from pathlib import Path

from crn import ModelError
from webworld._formats.edges import find_layout, read_edges
from webworld._formats.survey import Survey
from webworld._formats.table import Options, Row, Table, folded, read_table


def read_cheddar(folder: Path, options: Options) -> Survey:
    try:
        files = {path.name.casefold(): path for path in folder.iterdir()}
    except OSError as error:
        raise ModelError(f"{folder}: cannot read this folder: {error.strerror}.") from None
    for needed in ("trophic.links.csv", "nodes.csv"):
        if needed not in files:
            raise ModelError(f"{folder}: a cheddar folder needs a file called {needed}.")
    nodes, links = (read_table(files[name], options) for name in ("nodes.csv", "trophic.links.csv"))
    header, rows = _nodes(nodes)
    if (layout := find_layout(links)) is None:
        raise links.error("no row has the headings 'consumer' and 'resource'.")
    survey = read_edges(links, layout, rows)
    survey.name = folder.resolve().name
    if (kind := header.find(["category"])) is not None:
        survey.producers = {name for name in rows if folded(rows[name].cell(kind)) == "producer"}
    ignored = []
    for k, heading in enumerate(header.cells):
        if k in (header.find(["node"]), kind) or not heading:
            continue
        if not survey.add_trait(heading, list(rows), nodes.numbers(list(rows.values()), k)):
            ignored.append(heading)
    survey.note("Ignored columns of nodes.csv", ignored)
    if "properties.csv" in files:
        _read_properties(read_table(files["properties.csv"], options), survey)
    return survey


def _nodes(table: Table) -> tuple[Row, dict[str, Row]]:
    """The header, and the row of each node."""
    header = next((row for row in table.rows[:20] if row.find(["node"]) is not None), None)
    if header is None:
        raise table.error("no row has the heading 'node'.")
    column, rows = header.find(["node"]) or 0, dict[str, Row]()
    for row in table.body(header):
        name = row.cell(column)
        if not name or name in rows:
            fault = f"'{name}' is listed twice" if name else "this node has no name"
            raise table.error(f"{fault}. Remove or rename it.", row)
        rows[name] = row
    return header, rows


def _read_properties(table: Table, survey: Survey) -> None:
    for header, row in zip(table.rows, table.rows[1:], strict=False):
        if (title := header.find(["title"])) is not None:
            survey.name = row.cell(title) or survey.name
            for k, heading in enumerate(header.cells):
                if k != title:
                    survey.add_trait(heading, [None], table.numbers([row], k))
            return
