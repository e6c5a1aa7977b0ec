"""The role of each column of a list of links: strength, presence, kind of link, or trait."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence

from webworld._formats.survey import Link, trait_name
from webworld._formats.table import Row, Table, folded, is_missing, is_number
from webworld._populations import listed

# Headings that begin so say whose column it is, as GATEWAy's con.taxonomy and res.mass.mean(g) do.
OWNERS = (("consumer", "predator", "con", "pred"), ("resource", "prey", "res"))
# In order of preference. Shares are taken within each diet, so the unit does not matter.
STRENGTHS = (
    *("score", "dietfraction", "dietproportion", "diet", "fraction", "proportion"),
    *("biomassflow", "flow", "weight", "strength"),
)
# What programs call the entries when they turn a matrix into a list
ENTRIES = ("value", "values", "freq", "frequency", "count", "n")
_PRESENCE = re.compile(
    r"(is|has)?(link(ed)?|edge|presen(ce|t)|interact(ion|s)|eats|eaten|observed|exists|adjacency)"
)
_SHARE = re.compile(r"proportion|fraction|percent|pct|share|freq|count(?![ry])|strength|%")
_AMOUNT = re.compile(r"weight|flow|flux|diet|biomass|amount|volume|intake|consum|prob|^wt?$")
_COUNTER = re.compile(r"(unnamed|level)\d+|(link|edge|row)?(id|index)|x|key")

_KIND_HEADING = re.compile(r"(interaction|relation(ship)?)(type|kind)?(name)?")
_EATS = re.compile(r"eats?|(preys?|feeds?|grazes)(up)?on|consumes|predates|parasiti[sz]es|grazes")
_IS_EATEN = re.compile(r"(is)?((eaten|consumed|grazed|(preyed|fed)(up)?on)by|(prey|food)(of|for))")
_FEEDING = re.compile(
    r"\w+vor(y|e|ous)|preda\w+|parasit\w+|trophic(link)?|feeding|grazing|consum\w+|cannibal\w*"
    r"|scaveng\w+"
)
_NOT_FEEDING = re.compile(
    r"(compet|mutualis|facilitat|pollinat|commensal|amensal|symbio|interfer|(seed)?dispers|neutral)"
    r"(es?|i?tion|ion|i?tive|ive|i?sm|m|tic|sis|ence|al)?(with)?|non(trophic|feeding)\w*|none"
    r"|habitat(provision|modification)?|no(link|interaction)"
)
_ANSWERS = {
    **dict.fromkeys(("yes", "y", "t", "x", "present"), 1),
    **dict.fromkeys(("no", "n", "f", "absent"), 0),
}
_ASK = "Name the column of strengths with --weights (weights=), or give --weights none."


def owner_and_trait(heading: str) -> tuple[int | None, str]:
    """Whose trait a column holds (0 for the consumer's, 1 for the resource's), and its name."""
    first, _, rest = trait_name(heading).partition("_")
    side = next((side for side in (0, 1) if rest and first.casefold() in OWNERS[side]), None)
    return side, heading if side is None else rest


class Roles:
    """`rows` are those that record feeding, and `free` are the columns left to be traits."""

    def __init__(self, table: Table, header: Row | None, rows: list[Row], ends: tuple[int, int]):
        self.table, self.header, self.rows, self.ends = table, header, rows, ends
        headings = header.cells if header else []
        self.free = {k: heading for k, heading in enumerate(headings) if heading and k not in ends}
        self.verbs: dict[int, bool] = {}  # by line, whether the link's source eats its target
        # A melted matrix has a row for every pair, so that a blank there is no link.
        pairs = {self._pair(row) for row in rows}
        eaters, eaten = ({pair[side] for pair in pairs} for side in (0, 1))
        is_full = len(pairs) == len(eaters) * len(eaten) and min(len(eaters), len(eaten)) > 1
        self.is_melted = is_full and bool(eaters & eaten or {*map(folded, headings)} & {*ENTRIES})
        self.weight = self._chosen_strength()
        self.free.pop(-1 if self.weight is None else self.weight, None)
        for column in list(self.free):
            if self._read_presence(column) or self._read_kinds(column):
                del self.free[column]
        if self.weight is None and table.options.weights is None:
            self.weight = self._other_strength()
        if self.weight is not None and self.is_melted:
            self._keep([not is_missing(row.cell(self.weight)) for row in self.rows], "blank")

    def strength(self, row: Row) -> float | None:
        if self.weight is None:
            return None
        answer = _ANSWERS.get(row.cell(self.weight).casefold())
        return self.table.number(row, self.weight) if answer is None else answer

    def _pair(self, row: Row) -> tuple[str, str]:
        return row.cell(self.ends[0]), row.cell(self.ends[1])

    def _keep(self, kept: Sequence[object], why: str) -> None:
        rows = list(zip(self.rows, kept, strict=True))
        left_out = [" / ".join(self._pair(row)) for row, keep in rows if not keep]
        self.table.remarks[f"Left out rows that record no feeding, as {why}"] += left_out
        self.rows = [row for row, keep in rows if keep]

    def _chosen_strength(self) -> int | None:
        """The column that the user names, or else one whose heading leaves no doubt."""
        wanted, width = (
            self.table.options.weights,
            max((len(row.cells) for row in self.rows), default=0),
        )
        columns = {folded(heading): k for k, heading in reversed(self.free.items())}
        if wanted is None:
            if self.header and self.header.cells[:2] != ["0", "1"]:
                return next((columns[name] for name in STRENGTHS if name in columns), None)
            return 2 if 2 not in self.ends and width == 3 else None
        columns = {str(k + 1): k for k in range(width) if k not in self.ends} | columns
        name = folded(str(wanted))
        if name not in columns and name != "none":
            others = f" The other columns are {listed([*self.free.values()])}." if self.free else ""
            raise self.table.error(f"weights: there is no column '{wanted}'.{others}", self.header)
        return columns.get(name)

    def _values(self, column: int) -> list[float | None]:
        """The numbers of a column, with 1 and 0 for yes and no. All are None if it has text."""
        cells = [row.cell(column).casefold() for row in self.rows]
        if all(cell in _ANSWERS or is_missing(cell) for cell in cells):
            return [_ANSWERS.get(cell) for cell in cells]
        return self.table.numbers(self.rows, column)

    def _read_presence(self, column: int) -> bool:
        """Leave out the rows with a 0 in a column of links. True if it holds only 0 and 1."""
        heading, values = self.free[column], self._values(column)
        name = folded(heading)
        is_unused_strength = name in STRENGTHS and self.weight is None
        if not (name in ENTRIES or is_unused_strength or _PRESENCE.fullmatch(name)):
            return False
        if {*values} - {None} not in ({0}, {1}, {0, 1}):
            self._keep([value != 0 for value in values], f"'{heading}' says")
            return False
        if None in values and not self.is_melted:
            problem = f"'{heading}' does not say whether this row is a link. Write 1 or 0."
            self.table.doubt(problem, self.rows[values.index(None)], "leave out such rows")
        self._keep(values, f"'{heading}' says")
        return True

    def _read_kinds(self, column: int) -> bool:
        """Keep the rows of feeding, if this column holds kinds of link such as `competition`."""
        heading, cells = self.free[column], [row.cell(column) for row in self.rows]
        words = {x: folded(x) for x in cells if not is_missing(x)}
        verbs = {x: True for x in words if _EATS.fullmatch(words[x])}
        verbs |= {x: False for x in words if _IS_EATEN.fullmatch(words[x])}
        others = {x for x in cells if _NOT_FEEDING.fullmatch(folded(x))}
        feeding = {x for x in words if _FEEDING.fullmatch(words[x])}
        is_headed = _KIND_HEADING.fullmatch(folded(heading)) and not all(map(is_number, words))
        is_typed = feeding and re.fullmatch(r"(link|edge)?(type|kind)", folded(heading))
        if not (is_headed or is_typed or verbs or others & words.keys()):
            return False
        if owner_and_trait(heading)[0] is not None:
            return False
        for cell in sorted(words.keys() - {*verbs, *others, *feeding}):
            problem = (
                f"'{cell[:40]}' in the column '{heading}' may or may not be feeding. Write"
                " 'predation' if it is, and 'non-trophic' if not."
            )
            self.table.doubt(problem, self.rows[cells.index(cell)], "take it for feeding", cell)
        self._keep([cell not in others for cell in cells], f"'{heading}' says")
        self.verbs |= {r.line: verbs[r.cell(column)] for r in self.rows if r.cell(column) in verbs}
        return True

    def _other_strength(self) -> int | None:
        """The one column of a matrix's entries. Any other that may hold strengths is in doubt."""
        doubtful = [column for column in self.free if self._may_be_strength(column)]
        if len(doubtful) == 1 and folded(self.free[doubtful[0]]) in ENTRIES:
            del self.free[doubtful[0]]
            return doubtful[0]
        if doubtful and self.header:
            names = listed([f"'{self.free[column]}'" for column in doubtful])
            problem = f"the strengths of the links may be in {names}. {_ASK}"
            self.table.doubt(problem, self.header, "take such columns for traits", names)
        return None

    def _may_be_strength(self, column: int) -> bool:
        heading, values = self.free[column].casefold(), self._values(column)
        known = [value for value in values if value is not None]
        if folded(heading) in ENTRIES:
            return any(is_number(row.cell(column)) for row in self.rows)
        if not known or min(known) < 0 or _COUNTER.fullmatch(folded(heading)):
            return False
        if _SHARE.search(heading):
            return True
        if owner_and_trait(heading)[0] is not None:
            return False
        if _AMOUNT.search(heading) or _PRESENCE.fullmatch(folded(heading)) or 0 in known:
            return True
        links = [Link(*self._pair(row), x) for row, x in zip(self.rows, values, strict=True)]
        return _sum_as_diets(links, 0) or _sum_as_diets(links, 1)


def _sum_as_diets(links: list[Link], side: int) -> bool:
    sums: dict[object, float] = defaultdict(float)
    for link in links:
        sums[link[side]] += link.weight or 0
    return len(sums) < len(links) and any(
        all(math.isclose(total, whole, rel_tol=0.02) for total in sums.values())
        for whole in (1, 100)
    )
