"""Lists of links, one to a row."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

from crn import ModelError
from crn.files import suggestion
from webworld._formats import labels
from webworld._formats.direction import against, orient
from webworld._formats.roles import ENTRIES, OWNERS, STRENGTHS, Roles, owner_and_trait
from webworld._formats.survey import Link, Survey
from webworld._formats.table import Row, Table, folded, is_missing, is_number
from webworld._populations import listed
from webworld._web import ENVIRONMENT

CONSUMER = ("consumer", "consumers", "predator", "predators")
RESOURCE = ("resource", "resources", "prey", "food")
_NAMING = ("", "name", "taxonomy", "taxon", "species", "id", "nodeid")
_CONSUMER_HEADINGS, _RESOURCE_HEADINGS = (
    (*plain, *(role + ending for ending in _NAMING for role in roles))
    for plain, roles in zip((CONSUMER, RESOURCE), OWNERS, strict=True)
)

Columns = Sequence[str | int]


class Layout(NamedTuple):
    header: Row | None
    consumer: int
    resource: int
    assumed: bool = False  # nothing says which of the two eats


def find_layout(table: Table, *, pairs: bool = True) -> Layout | None:
    """Where a table has its links, or None if it is no list. With `pairs`, it needs no header."""
    if table.options.columns is not None:
        return _chosen_layout(table, table.options.columns)
    for consumer, resource, assumed in (
        (_CONSUMER_HEADINGS, _RESOURCE_HEADINGS, False),
        (["target"], ["source"], True),
        (["to"], ["from"], True),
    ):
        for row in table.rows[:20]:
            eater, eaten = row.find(consumer), row.find(resource)
            if eater is None or eaten is None:
                continue
            if not _is_matrix(table, row, {row.cells[eater], row.cells[eaten]}):
                return Layout(row, eater, eaten, assumed)
    rows = _below_title(table)
    if not (pairs and _are_pairs(rows)):
        return None
    if table.labelled and rows[0].cells[:2] == ["0", "1"]:  # a DataFrame without headings
        return Layout(rows[0], 1, 0, assumed=True)
    if table.labelled or _may_be_header(rows):
        first, second = rows[0].cells[:2] if rows[0].cells[0] else rows[0].cells[-2:]
        raise table.error(
            f"'{first}' and '{second}' look like headings, but do not say which eats. Give"
            f" --columns {second},{first} (columns=) with the consumer first, or --columns 2,1"
            " if they are species.",
            rows[0],
        )
    return Layout(None, 1, 0, assumed=True)


def is_headed_list(table: Table) -> bool:
    try:
        layout = find_layout(table, pairs=False)
    except ModelError:  # the columns that the user named are not here
        return False
    return layout is not None and layout.header is not None


def _is_matrix(table: Table, header: Row, headings: set[str]) -> bool:
    """Whether `headings` such as "prey" and "predators" lie in the margins of a matrix."""
    top, *rows = table.rows[table.rows.index(header) :]
    values = (is_number(cell) or not cell for row in rows[1:] for cell in row.cells[1:])
    if len(rows) < 2 or not all(values):
        return False
    firsts = {row.cells[0] for row in rows if row.cells[0] and not is_number(row.cells[0])}
    firsts = {first for first in firsts - headings if folded(first) not in STRENGTHS}
    return bool(firsts & {*top.cells[1:], *(rows[0].cells[1:] if rows[0].cells[2:] else ())})


def _below_title(table: Table) -> list[Row]:
    return table.rows[next((k for k, row in enumerate(table.rows) if len(row.cells) > 1), 0) :]


def _are_pairs(rows: list[Row]) -> bool:
    """Whether these are two names to a row, perhaps with a weight, and no matrix."""
    width = max(len(row.cells) for row in rows)
    if not 2 <= width <= 3 or not all(
        is_number(r.cell(2)) or is_missing(r.cell(2)) for r in rows[1:]
    ):
        return False
    names = [row.cell(k) for row in rows[1:] or rows for k in (0, 1)]
    if all(name.isdecimal() for name in names):
        return len(rows) > width + 1 and len(set(names)) > 2
    seconds = names[1::2]
    return sum(is_number(name) or is_missing(name) for name in seconds) * 2 < len(seconds)


def _may_be_header(rows: list[Row]) -> bool:
    """Whether the first row has a word above weights, or two names that never come again."""
    first, *rest = rows
    if not (is_number(first.cell(2)) or is_missing(first.cell(2))):
        return True
    others = {name for row in rest for name in row.cells[:2]}
    return bool(rest) and not any(name in others or is_number(name) for name in first.cells[:2])


def _chosen_layout(table: Table, columns: Columns) -> Layout:
    wanted = [folded(str(column)) for column in columns]
    numbers = [int(name) - 1 for name in wanted if name.isdecimal() and len(name) < 9]
    # Numbers are headings only in a DataFrame. In a file they may be species.
    for row in table.rows[: 1 if table.labelled else 0 if len(numbers) == 2 else 20]:
        eater, eaten = (row.find([name]) for name in wanted)
        if eater is not None and eaten is not None and eater != eaten:
            return Layout(row, eater, eaten)
    rows = _below_title(table)
    headings = [cell for cell in rows[0].cells if cell]
    if len(set(numbers)) == 2 and all(0 <= k < len(rows[0].cells) for k in numbers):
        known = (*_CONSUMER_HEADINGS, *_RESOURCE_HEADINGS, *STRENGTHS, *ENTRIES, "source", "from")
        known += ("link", "presence", "interaction", "type")
        if isinstance(weights := table.options.weights, str) and not weights.isdecimal():
            known += (folded(weights),)
        has_header = table.labelled or rows[0].find(known) is not None
        if not table.labelled:
            reading = f"Took the first row for {'headings' if has_header else 'a link'}"
            table.remarks[reading].append(" / ".join(rows[0].cells[k] for k in numbers))
        return Layout(rows[0] if has_header else None, numbers[0], numbers[1])
    missing = [str(column) for column in columns if rows[0].find([folded(str(column))]) is None]
    hint = suggestion(missing[0], headings) if missing else ""
    raise table.error(
        f"there are no two columns '{columns[0]}' and '{columns[1]}'."
        f"{hint or ' The first row has ' + ', '.join(headings[:12]) + '.'}",
        rows[0],
    )


def read_edges(
    table: Table, layout: Layout, nodes: Collection[str] | None = None, *, may_turn: bool = True
) -> Survey:
    """The links of a table. `nodes` are all the species, where the data list them.

    With `may_turn`, the species' names can overrule a direction that is only assumed.
    """
    header, eater, eaten, assumed = layout
    rows = table.body(header) if header else _below_title(table)
    for row in rows:
        if is_missing(row.cell(eater)) or is_missing(row.cell(eaten)):
            table.doubt("a link needs a consumer and a resource.", row, "leave out such rows")
    rows = [row for row in rows if not (is_missing(row.cell(eater)) or is_missing(row.cell(eaten)))]
    survey = Survey(table.name, [], [])
    if header:
        _check_one_web(table, header, rows)
    roles = Roles(table, header, rows, (eater, eaten))
    weight, rows = roles.weight, roles.rows
    verbs = _verbs(table, roles) if assumed else {}
    if weight is not None:
        survey.weights = (
            f"the column '{header.cells[weight]}'" if header else f"column {weight + 1}"
        )
        survey.has_scores = header is not None and folded(header.cells[weight]) == "score"
    for row in rows:
        consumer, resource = (_name(table, row, column, nodes) for column in (eater, eaten))
        if verbs.get(row.line):
            consumer, resource = resource, consumer
        if consumer == ENVIRONMENT:
            raise table.error("the environment eats nothing. Are the columns swapped?", row)
        value = roles.strength(row)
        if value is None and survey.has_scores:
            raise table.error("this link has no score. Give it one.", row)
        survey.links.append(Link(consumer, resource, value))
    if nodes is None:
        _join_spellings(survey)
    _read_traits(table, roles, survey)
    if verbs:
        survey.notes.insert(0, "The verb of each link says which species eats.")
    elif assumed and not may_turn:
        doubt = " Their names suggest the reverse: try graph.reverse()." if against(survey) else ""
        survey.notes.insert(0, f"Edges point from prey to predator.{doubt}")
    elif assumed:
        first, second = (header.cells[k] if header else str(k + 1) for k in (eater, eaten))
        orient(survey, _reading(first, second), _reading(second, first))
    named = (name for link in survey.links for name in (link.resource, link.consumer))
    survey.nodes = list(dict.fromkeys(named) if nodes is None else nodes)
    survey.note("Kept apart names that differ only in case or punctuation", _alike(survey.nodes))
    survey.note_all(table.remarks)
    return survey


def _verbs(table: Table, roles: Roles) -> dict[int, bool]:
    """For each row, whether its source eats. One without a verb goes as all the others do."""
    ways = set(roles.verbs.values())
    if len(ways) == 1:
        return dict.fromkeys((row.line for row in roles.rows), *ways)
    for row in roles.rows:
        if ways and row.line not in roles.verbs:
            raise table.error("this link does not say who eats. Write 'eats' or 'eaten by'.", row)
    return roles.verbs


def _reading(consumer: str, resource: str) -> tuple[str, str]:
    what = "column " if consumer.isdecimal() else "the "
    return (
        f"{what}{consumer} eats {what}{resource}",
        f"--columns {consumer},{resource} (columns=('{consumer}', '{resource}'))",
    )


def _check_one_web(table: Table, header: Row, rows: list[Row]) -> None:
    column = header.find(["foodwebname"])
    if column is not None and len(webs := {row.cell(column) for row in rows}) > 1:
        problem = f"'{header.cells[column]}' names {len(webs)} food webs. Keep the rows of one."
        table.doubt(problem, header, "merge the webs", listed(sorted(webs)))


def _name(table: Table, row: Row, column: int, nodes: Collection[str] | None) -> str:
    name = row.cell(column)
    if name.casefold() == ENVIRONMENT:
        return ENVIRONMENT
    if nodes is not None and name not in nodes:
        raise table.error(f"'{name}' is not in nodes.csv.{suggestion(name, nodes)}", row)
    return name


def _join_spellings(survey: Survey) -> None:
    counts = Counter(name for link in survey.links for name in (link.resource, link.consumer))
    usual: dict[str, str] = {}
    names = {name: usual.setdefault(labels.plain(name), name) for name, _ in counts.most_common()}
    links = {(names[link.consumer], names[link.resource]) for link in survey.links}
    consumers, prey = (sorted({link[side] for link in links}) for side in (0, 1))
    same, doubts = labels.same_species(prey, consumers, links, ordered=False)
    names = {name: same.get(first, first) for name, first in names.items()}
    survey.links = [Link(names[eater], names[food], weight) for eater, food, weight in survey.links]
    survey.note_spellings(names, doubts)


def _alike(names: list[str]) -> list[str]:
    groups = defaultdict(list)
    for name in names:
        groups[folded(name)].append(name)
    return [" / ".join(group) for group in groups.values() if len(group) > 1]


def _read_traits(table: Table, roles: Roles, survey: Survey) -> None:
    """Other columns of numbers are traits: of the link, unless the heading names a species."""
    ignored = []
    for column, heading in roles.free.items():
        side, name = owner_and_trait(heading)
        owners = [link[:2] if side is None else link[side] for link in survey.links]
        if not survey.add_trait(name, owners, table.numbers(roles.rows, column)):
            ignored.append(heading)
    survey.note("Ignored columns", ignored)
