"""Read a `.net` file.

BioNetGen writes the factor for a symmetric reaction into its rate (`0.5*k`), and then fires
`A + A` at `rate*A*(A-1)`. That is our own convention, so rates carry over unchanged.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import cast

from crn._errors import located, suggestion
from crn._formats.bionetgen import formulas
from crn._formats.bionetgen.laws import Law, named_law
from crn._formats.bionetgen.mratio import MRATIO, with_ratios
from crn._formats.bionetgen.tables import Tables
from crn._formats.pasted import Speller
from crn._io.files import read_text
from crn._model.declarations import Clause, Domain, IndexSet, Kind, Model, Quantity, Rule, Side
from crn._model.expr import Expr, name, total

Line = tuple[str, str]  # its place and its text

_BLOCKS = ("parameters", "species", "functions", "reactions", "groups")
# These repeat the rules that the network came from. BioNetGen's own simulator skips them too.
_COMMENTARY = (
    *("molecule types", "compartments", "observables", "reaction rules"),
    *("reactions_text", "energy patterns"),
)
_DIRECTIVE = re.compile(r"(substanceUnits|setOption|version)\s*\(.*\)\s*;?|(begin|end)\s+model")
_DEFINITION = re.compile(r"(?:[0-9]+\s+)?([^\W\d]\w*)(?:\(\s*\)\s*=?|\s*=|\s)\s*(.+)")
_NAMED_LAW = re.compile(r"(?:(\S+)\*)?(Ele|Sat|MM|Hill)((?:\s+[\w.][\w.+-]*)+)")
_SPELL = Speller({})


def read(path: str | Path) -> Model:
    return parse(read_text(path), str(path))


def parse(text: str, source: str) -> Model:
    blocks = _blocks(text, source)
    if not blocks["species"]:
        raise located(source, "no species were found. Is this a BioNetGen .net file?")
    model = _Reader(blocks, Path(source).parent).model(Path(source).stem)
    try:
        return with_ratios(model) if MRATIO in text else model
    except RecursionError:
        raise located(source, "mratio depends on too long a chain of parameters.") from None


def _lines(text: str, source: str) -> Iterator[Line]:
    pending = ""
    for number, line in enumerate([*text.split("\n"), ""], 1):
        line = _SPELL(line.partition("#")[0]).strip()
        if line.endswith("\\"):
            pending += line[:-1]
        elif line or pending:
            yield f"{source}:{number}", (pending + line).strip()
            pending = ""


def _blocks(text: str, source: str) -> dict[str, list[Line]]:
    blocks: dict[str, list[Line]] = {title: [] for title in (*_BLOCKS, *_COMMENTARY)}
    lines = _lines(text, source)
    for where, line in lines:
        if not line or _DIRECTIVE.fullmatch(line):
            continue
        keyword, _, title = " ".join(line.lower().split()).partition(" ")
        if keyword != "begin":
            raise located(where, f"expected 'begin' and a block's name, but found '{line[:40]}'.")
        if title not in blocks:
            hint = suggestion(title, blocks)
            if title == "seed species":
                hint = " This looks like BNGL: make a .net file with generate_network()."
            raise located(where, f"unknown block '{title}'.{hint}")
        blocks[title].extend(_block(lines, title, where))
    return blocks


def _block(lines: Iterator[Line], title: str, start: str) -> Iterator[Line]:
    closing = ["end", *title.split()]
    for line in lines:
        if line[1][:1] in "eE" and line[1].lower().split() == closing:
            return
        yield line
    raise located(start, f"'begin {title}' has no 'end {title}'. Is the file cut short?")


def _definition(line: Line) -> tuple[str, str, str]:
    where, text = line
    match = _DEFINITION.fullmatch(text)
    if not match:
        raise located(where, "expected a number, a name and a formula, as in '1 k 0.5'.")
    return match[1], match[2], where


def _group(line: Line) -> tuple[str, str, str]:
    where, text = line
    fields = text.split(None, 2)
    if len(fields) < 2 or not fields[0].isdecimal():
        raise located(where, "expected a number, a name and species, as in '1 Total 1,2*3'.")
    return fields[1], "".join(fields[2:]), where


def _distinct(definitions: list[tuple[str, str, str]]) -> set[str]:
    labels = set()
    for label, _, where in definitions:
        if label in labels:
            raise located(where, f"'{label}' is declared twice.")
        labels.add(label)
    return labels


def _by_bare_label(groups: list[Quantity]) -> tuple[Quantity, dict[str, IndexSet]]:
    """Groups with a parameter's name, which means them in results and it everywhere else."""

    def over(rows: str) -> Domain:
        return Domain((Clause(("_group",), rows),))

    sets = {f"only_{group.name}": IndexSet(1, ((group.name,),)) for group in groups}
    sums = (
        Expr("sum", (cast(Expr, group.value),), over(rows))
        for group, rows in zip(groups, sets, strict=True)
    )
    family = Quantity("", "observable", total(sums), ("_group",), over("groups"))
    return family, sets | {"groups": IndexSet(1, tuple((group.name,) for group in groups))}


class _Reader:
    """Large networks repeat a few laws and sides many times, so each text is read once."""

    def __init__(self, blocks: dict[str, list[Line]], folder: Path) -> None:
        self.blocks = blocks
        self.parameters = [_definition(line) for line in blocks["parameters"]]
        self.functions = [_definition(line) for line in blocks["functions"]]
        self.groups = [_group(line) for line in blocks["groups"]]
        self.known = _distinct([*self.parameters, *self.functions])
        self.taken = _distinct(self.groups) & self.known
        self.known |= _distinct(self.groups)
        self.tables = Tables(folder, self.known)
        self.functions = [
            (label, self.tables.extracted(text, label, where), where)
            for label, text, where in self.functions
        ]
        self.species: dict[str, Expr] = {}
        self.formulas: dict[str, Expr] = {}
        self.sides: dict[str, Side] = {"0": ()}
        self.terms: dict[str, Expr] = {}

    def model(self, title: str) -> Model:
        quantities = [
            *(self.declare_species(*line) for line in self.blocks["species"]),
            *self.defined(self.parameters, "parameter"),
            *self.defined(self.functions, "let"),
        ]
        groups = [
            Quantity(label, "observable", self.weighted_sum(members, where), where=where)
            for label, members, where in self.groups
        ]
        quantities += [group for group in groups if group.name not in self.taken]
        sets: dict[str, IndexSet] = {}
        if self.taken:
            family, sets = _by_bare_label([group for group in groups if group.name in self.taken])
            quantities.append(family)
        rules = [self.reaction(where, text) for where, text in self.blocks["reactions"]]
        return Model(
            tuple(quantities), tuple(rules), sets=sets, name=title, tables=self.tables.by_name
        )

    def defined(self, definitions: list[tuple[str, str, str]], kind: Kind) -> Iterator[Quantity]:
        for label, text, where in definitions:
            yield Quantity(label, kind, self.formula(text, where), where=where)

    def formula(self, text: str, where: str) -> Expr:
        if text not in self.formulas:
            self.formulas[text] = formulas.parse(text, self.known, self.tables.by_name, where)
        return self.formulas[text]

    def declare_species(self, where: str, text: str) -> Quantity:
        fields = text.split(None, 2)
        if len(fields) < 3 or not fields[0].isdecimal():
            raise located(where, "expected a number, a species and its amount, as in '1 A() 10'.")
        index, pattern, amount = fields
        if index in self.species or index == "0":
            raise located(where, f"the species number {index} is already taken.")
        label = pattern.replace("$", "")
        if label in self.known:
            label += "()"
        self.species[index] = name(label)
        start = self.formula(amount, where)
        return Quantity(label, "species", start, fixed="$" in pattern, where=where)

    def numbered(self, index: str, where: str) -> Expr:
        if index not in self.species:
            raise located(where, f"there is no species with the number '{index}'.")
        return self.species[index]

    def weighted_sum(self, members: str, where: str) -> Expr:
        terms = [term.strip() for term in members.split(",")] if members else []
        for term in terms:
            if term not in self.terms:
                weight, star, index = term.rpartition("*")
                species = self.numbered(index.strip(), where)
                self.terms[term] = self.formula(weight, where) * species if star else species
        return total(self.terms[term] for term in terms)

    def side(self, text: str, where: str) -> Side:
        side = self.sides.get(text)
        if side is None:
            indices = text.split(",")
            if len(set(indices)) == len(indices):
                side = tuple([(self.numbered(index, where), 1.0) for index in indices])
            else:
                counts = Counter(indices).items()
                side = tuple((self.numbered(index, where), float(n)) for index, n in counts)
            self.sides[text] = side
        return side

    def reaction(self, where: str, text: str) -> Rule:
        fields = text.split(None, 3)
        if len(fields) == 4 and fields[3] not in self.formulas:
            fields = ",".join(map(str.strip, text.split(","))).split(None, 3)
        if len(fields) < 4 or not fields[0].isdecimal():
            raise located(
                where, "expected a number, reactants, products and a rate, as in '1 1,2 3 k'."
            )
        index, left, right, rate = fields
        reactants, products = self.side(left, where), self.side(right, where)
        known = self.formulas.get(rate)
        law, mass_action = (known, True) if known else self.law(rate, left, where)
        return Rule(f"R{index}", reactants, products, law, mass_action, where=where)

    def law(self, text: str, left: str, where: str) -> Law:
        match = _NAMED_LAW.fullmatch(text)
        if not match:
            return self.formula(text, where), True
        factor, kind, constants = match.groups()
        reactants = [self.species[index] for index in left.split(",") if index != "0"]
        values = [self.formula(constant, where) for constant in constants.split()]
        law, mass_action = named_law(kind, values, reactants, where)
        return (self.formula(factor, where) * law if factor else law), mass_action
