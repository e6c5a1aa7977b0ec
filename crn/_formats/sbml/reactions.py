"""Turn SBML reactions into rules, which have one direction and constant stoichiometry."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from crn._errors import located
from crn._formats.sbml.kinetics import Splitter, mass_action_coefficient
from crn._formats.sbml.symbols import Symbol, Symbols
from crn._formats.sbml.units import molecules_per_unit, not_counts
from crn._formats.sbml.vocabulary import unused
from crn._model.declarations import Quantity, RateRule, Rule, Side
from crn._model.discreteness import some_of
from crn._model.expr import ONE, ZERO, Expr, name, num, product, total
from crn._model.scaling import NET_LAW


class _Part(NamedTuple):
    """A species reference: -1 for a reactant or 1 for a product, and its stoichiometry."""

    species: Symbol
    sign: int
    copies: Expr  # over ids
    symbol: Symbol | None  # where the reference has an id


@dataclass
class _Reaction:
    element: Any
    symbol: Symbol
    parts: list[_Part]
    law: Expr = ZERO  # over quantities


class Reactions:
    def __init__(self, symbols: Symbols) -> None:
        self.symbols = symbols
        self.source = symbols.source
        self.ode_only: list[str] = []
        self.unsplit: list[str] = []
        self.rate_rules: list[RateRule] = []
        elements = list(self.source.model.getListOfReactions())
        self.reactions = [self.declare(element) for element in elements]
        # Local parameters get new ids, so they wait until every other id is known.
        for reaction in self.reactions:
            self.read_law(reaction)
        self.involving: dict[str, list[_Reaction]] = defaultdict(list)
        for reaction in self.reactions:
            for key in dict.fromkeys(part.species.id for part in reaction.parts):
                self.involving[key].append(reaction)
        self.conversion = dict(self.conversion_factors())
        self.taken = {reaction.symbol.label for reaction in self.reactions}
        symbols.flux = self.flux

    def declare(self, element: Any) -> _Reaction:
        if element.isSetFast() and element.getFast():
            where = self.source.where(element)
            raise located(where, f"'{element.getId()}' is a fast reaction, which is not supported.")
        symbol = self.symbols.declare(element, "let", None)
        if self.source.is_ours:
            symbol.saved_kind = "none"
        parts = [
            *(self.part(reference, -1, symbol) for reference in element.getListOfReactants()),
            *(self.part(reference, 1, symbol) for reference in element.getListOfProducts()),
        ]
        return _Reaction(element, symbol, parts)

    def part(self, reference: Any, sign: int, reaction: Symbol) -> _Part:
        species = self.symbols.find(reference.getSpecies(), self.source.where(reference), "species")
        copies = reference.getStoichiometry() / (reference.getDenominator() or math.nan)
        formula = self.source.math(reference.getStoichiometryMath()) or num(copies)
        if not reference.isSetId() or reference.getLevel() < 3:
            return _Part(species, sign, formula, None)
        # As a `let`, a constant stoichiometry can be read but not overridden.
        symbol = self.symbols.declare(reference, "let", 1 if math.isnan(copies) else copies)
        return _Part(species, sign, formula, symbol)

    def read_law(self, reaction: _Reaction) -> None:
        law, symbol = reaction.element.getKineticLaw(), reaction.symbol
        scope = {}
        for local in map(law.getParameter, range(law.getNumParameters())) if law else ():
            if local.getId() in scope:
                raise located(self.source.where(local), f"the id '{local.getId()}' is used twice.")
            key = unused(f"{symbol.id}_{local.getId()}", self.symbols.by_id)
            value = local.getValue() if local.isSetValue() else None
            scope[local.getId()] = name(self.symbols.declare(local, "parameter", value, key).id)
        formula = self.source.math(law, scope)
        if formula is None:
            self.source.assume("reactions with no kinetic law never happen", symbol.id)
        elif law.isSetTimeUnits() or law.isSetSubstanceUnits():
            self.source.assume("a kinetic law's own units are not converted", symbol.id)
        symbol.assigned = (formula or ZERO, symbol.where)

    def conversion_factors(self) -> Iterator[tuple[str, Expr]]:
        model = self.source.model
        for species in model.getListOfSpecies():
            if factor := species.getConversionFactor() or model.getConversionFactor():
                yield species.getId(), name(factor)

    def copies(self, part: _Part, reaction: _Reaction) -> Expr:
        symbol = part.symbol
        if symbol and (symbol.assigned or symbol.rate or symbol.initial or symbol.set_by_event):
            return symbol.meaning
        if part.copies.op == "num" and math.isnan(part.copies.value):
            self.source.assume("a missing stoichiometry is taken as 1", reaction.symbol.id)
            return ONE
        return self.symbols.resolve(part.copies, reaction.symbol.where)

    def change(self, species: Symbol, reaction: _Reaction) -> Expr:
        """How fast one reaction changes one species' amount."""
        parts = [part for part in reaction.parts if part.species is species]
        signed = [(part.sign, self.copies(part, reaction)) for part in parts]
        factors = [total(copies if sign > 0 else -copies for sign, copies in signed)]
        if species.id in self.conversion:
            factors.append(self.symbols.resolve(self.conversion[species.id], species.where))
        return product([*factors, reaction.symbol.meaning])

    def flux(self, species: Symbol) -> Expr:
        if species.fixed or species.id not in self.involving:
            return ZERO
        self.ode_only.append(f"it uses rateOf({species.id}), and a count has no rate of change")
        return total(self.change(species, reaction) for reaction in self.involving[species.id])

    def resolve(self) -> None:
        """Give every formula its meaning, which must be done before quantities are made."""
        for reaction in self.reactions:
            assert reaction.symbol.assigned
            reaction.law = self.symbols.resolve(*reaction.symbol.assigned)
            is_irregular = self.irregularity(reaction)
            for part in reaction.parts:
                species = part.species
                if not species.fixed and (species.assigned or species.rate):
                    raise located(
                        reaction.symbol.where,
                        f"both this reaction and a rule change '{species.id}'. "
                        "Mark it as a boundary species, or remove the rule.",
                    )
                if not species.fixed and is_irregular:
                    self.change(species, reaction)
        reacting = [key for key in self.involving if not self.symbols.by_id[key].fixed]
        model = self.source.model
        elements = [model.getSpecies(key) for key in reacting]
        self.ode_only += not_counts(model, elements)
        self.molecules_per_unit = molecules_per_unit(model, elements or [*model.getListOfSpecies()])

    def irregularity(self, reaction: _Reaction) -> str:
        """Why the reaction does not change amounts by constant steps, if so."""
        for part in reaction.parts:
            if part.species.fixed:
                continue
            if self.copies(part, reaction).op != "num":
                return f"a formula sets the stoichiometry of '{part.species.id}'"
            if part.species.id in self.conversion:
                return f"'{part.species.id}' has a conversion factor"
        return ""

    def rules(self, quantities: Mapping[str, Quantity]) -> Iterator[Rule]:
        splitter = Splitter(quantities)
        sizes = {name(q.compartment) for q in quantities.values() if q.compartment}
        for reaction in self.reactions:
            symbol, note = reaction.symbol, self.source.note(reaction.element)
            if reason := self.irregularity(reaction):
                self.ode_only.append(f"{reason} in reaction '{symbol.id}'")
                yield from self.rule_for_each_species(reaction)
            elif note.get("law") == "rate-rule" and len(reaction.parts) == 1:
                self.rate_rules.append(RateRule(reaction.parts[0].species.stored, reaction.law))
            else:
                for label, left, right, law in self.directions(reaction, splitter):
                    k = mass_action_coefficient(law, left, sizes)
                    is_marked = note.get("law") == "mass-action"
                    plain = k if k and (is_marked or self.is_plain(k, left, quantities)) else None
                    change = (left, right, plain or law, plain is not None)
                    yield Rule(label, *change, where=symbol.where, title=symbol.title)
        if self.unsplit:
            self.ode_only.append(
                f"the net law of the reversible reaction {some_of(self.unsplit)} {NET_LAW} into "
                "two directions"
            )

    def is_plain(self, k: Expr, reactants: Side, quantities: Mapping[str, Quantity]) -> bool:
        """With a repeated reactant, mass action would change the stochastic law."""
        if self.source.is_ours or any(copies != 1 for _, copies in reactants):
            return False
        return not any(x.op == "name" and quantities[x.value].kind == "species" for x in k.walk())

    def rule_for_each_species(self, reaction: _Reaction) -> Iterator[Rule]:
        for species in {part.species.id: part.species for part in reaction.parts}.values():
            if not species.fixed:
                label = self.new_name(f"{reaction.symbol.label}_{species.label}")
                law = self.change(species, reaction)
                yield Rule(
                    label, (), ((species.stored, 1.0),), law, False, where=reaction.symbol.where
                )

    def directions(
        self, reaction: _Reaction, splitter: Splitter
    ) -> Iterator[tuple[str, Side, Side, Expr]]:
        label, (left, right) = reaction.symbol.label, self.sides(reaction)
        rates: tuple[Expr, ...] = (reaction.law,)
        if reaction.element.getReversible() and not self.source.ode_only:
            rates = splitter.split(reaction.law, left, right)
        if not rates:
            self.unsplit.append(label)
        yield label, left, right, rates[0] if rates else reaction.law
        if len(rates) == 2:
            yield self.new_name(f"{label}_reverse"), right, left, rates[1]

    def sides(self, reaction: _Reaction) -> tuple[Side, Side]:
        """Reactants and products. A negative stoichiometry moves a species to the other side."""
        sides: dict[bool, dict[Expr, float]] = {False: defaultdict(float), True: defaultdict(float)}
        for part in reaction.parts:
            species, copies = part.species, self.copies(part, reaction)
            is_species = not species.assigned and not species.stores_concentration
            if is_species and copies.op == "num" and copies.value:
                sides[part.sign * copies.value > 0][species.stored] += abs(copies.value)
        return tuple(sides[False].items()), tuple(sides[True].items())

    def new_name(self, wanted: str) -> str:
        label = unused(wanted, self.taken)
        self.taken.add(label)
        return label
