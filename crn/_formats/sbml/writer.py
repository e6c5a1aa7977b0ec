"""Write a `Model` as SBML level 3 version 2. Kinetic laws are the ODE rates, in amounts."""

from __future__ import annotations

import math
import re
import sys
import unicodedata
from collections import defaultdict
from typing import cast
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from crn._errors import ModelError, located
from crn._formats.sbml.distrib import PACKAGE
from crn._formats.sbml.kinetics import guarded
from crn._formats.sbml.mathml_writer import MathWriter
from crn._formats.sbml.rewriting import in_sbml_terms
from crn._formats.sbml.vocabulary import FORMAT, NAMESPACE, unused
from crn._model.declarations import STORED, Event, Model, Quantity, Rule, Side
from crn._model.expr import Expr, name, total
from crn._model.laws import ode_rate
from crn._model.operators import POLYNOMIAL

_LISTS = (
    *("listOfFunctionDefinitions", "listOfCompartments", "listOfSpecies", "listOfParameters"),
    *("listOfInitialAssignments", "listOfRules", "listOfReactions", "listOfEvents"),
)
_ALWAYS_DEFINED = ("num", "name", *POLYNOMIAL)
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def dumps(declared: Model) -> str:
    root = _Writer(in_sbml_terms(declared)).document()
    indent(root)
    text = tostring(root, encoding="unicode")
    if found := _NOT_XML.search(text):
        raise ModelError(f"a name holds the character {found[0]!r}, which XML cannot. Rename it.")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'


class _Writer:
    def __init__(self, declared: Model) -> None:
        self.declared = declared
        self.lists = {tag: Element(tag) for tag in _LISTS}
        self.taken = {"time"}  # several tools read this id as the clock
        # Names that are valid ids go first, so that no altered name takes one from them.
        labels = sorted(declared.by_name, key=lambda label: label != _identifier(label))
        self.ids = {label: self.new_id(label) for label in labels}
        self.defined = {q.name for q in declared.quantities if q.kind not in STORED}
        self.mathml = MathWriter(self.ids, self.defined, self.new_id("if_else"))
        self.compartments = {q.compartment for q in declared.quantities if q.compartment}
        self.default_compartment = ""
        self.rates: dict[str, list[Expr]] = defaultdict(list)
        for rule in declared.rate_rules:
            self.rates[rule.target.value].append(rule.rate)
        assignments = [item for event in declared.events for item in event.assignments]
        self.changing = {*self.rates, *(item.target.value for item in assignments)}
        self.reacting = {x.value for r in declared.rules for x, _ in (*r.reactants, *r.products)}
        # An event can give a concentration in a changing compartment only to a species whose
        # id means its concentration.
        self.concentrations = {
            item.target.value
            for item in assignments
            if item.concentration and not self.is_constant(self.size(item.target.value).value)
        }

    def document(self) -> Element:
        for label, table in self.declared.tables.items():
            definition = self.mathml.table_definition(label, table, self.new_id(label))
            _annotate(definition, table=label)
            definition[:] = reversed(definition)  # an annotation comes before the mathematics
            self.lists["listOfFunctionDefinitions"].append(definition)
        for quantity in self.declared.quantities:
            self.add_quantity(quantity)
        for rule in self.declared.rules:
            self.add_rule(rule)
        for label, rates in self.rates.items():
            self.add_rate(self.declared.by_name[label], total(rates))
        for event in self.declared.events:
            self.add_event(event)
        self.lists["listOfFunctionDefinitions"].extend(self.mathml.function_definitions())
        root = Element("sbml", xmlns="http://www.sbml.org/sbml/level3/version2/core")
        root.attrib |= {"level": "3", "version": "2"}
        if self.mathml.needs_distrib:
            root.attrib |= {"xmlns:distrib": PACKAGE, "distrib:required": "true"}
        model = SubElement(root, "model", id=self.new_id("network"))
        if self.declared.name:
            model.set("name", self.declared.name)
        if not self.declared.ode_only:
            model.attrib |= {"substanceUnits": "item", "extentUnits": "item"}
        if self.declared.notes:
            body = SubElement(
                SubElement(model, "notes"), "body", xmlns="http://www.w3.org/1999/xhtml"
            )
            for line in self.declared.notes.split("\n"):
                SubElement(body, "p").text = line
        note = _annotate(model, format=str(FORMAT))
        if self.declared.notes:
            note.set("notes", self.declared.notes)
        if self.declared.molecules_per_unit:
            note.set("moleculesPerUnit", repr(self.declared.molecules_per_unit))
        for reason in self.declared.ode_only:
            SubElement(note, "odeOnly", reason=reason)
        model.extend(items for items in self.lists.values() if len(items))
        return root

    def new_id(self, label: str) -> str:
        key = unused(_identifier(label), self.taken)
        self.taken.add(key)
        return key

    def size(self, label: str) -> Expr:
        return name(cast(str, self.declared.by_name[label].compartment))

    def is_constant(self, label: str) -> bool:
        return label not in self.defined and label not in self.changing

    def is_species(self, label: str) -> bool:
        quantity = self.declared.by_name[label]
        if quantity.kind != "species" and label in self.compartments:
            return False
        return quantity.kind == "species" or quantity.compartment is not None

    def add_math(self, parent: Element, expr: Expr, *, truth: bool = False) -> None:
        if self.concentrations:
            expr = expr.rewrite(self.as_amount)
        parent.append(self.mathml.math(expr, truth=truth))

    def as_amount(self, node: Expr) -> Expr | None:
        is_concentration = node.op == "name" and node.value in self.concentrations
        return node * self.size(node.value) if is_concentration else None

    def add_named(self, tag: str, key: str, label: str, title: str = "", **note: str) -> Element:
        holder = "listOf" + tag.capitalize().removesuffix("s") + "s"
        element = SubElement(self.lists[holder], tag, id=key)
        if title or label != key:
            element.set("name", title or label)
        if label != key:
            note["name"] = label
        if note:
            _annotate(element, **note)
        return element

    def add_quantity(self, quantity: Quantity) -> None:
        label, value = quantity.name, cast(Expr, quantity.value)
        if self.is_species(label):
            tag, attribute = "species", "initialAmount"
        elif quantity.kind == "compartment" or label in self.compartments:
            tag, attribute = "compartment", "size"
        else:
            tag, attribute = "parameter", "value"
        is_evident = quantity.kind == tag or (
            quantity.kind == "observable" and tag != "compartment"
        )
        note = {} if is_evident else {"kind": quantity.kind}
        element = self.add_named(tag, self.ids[label], label, quantity.title, **note)
        element.set("constant", _flag(tag != "species" and self.is_constant(label)))
        if tag == "species":
            self.place_species(element, quantity)
        elif tag == "compartment":
            element.set("spatialDimensions", "3")
        if quantity.kind not in STORED:
            rule = SubElement(self.lists["listOfRules"], "assignmentRule", variable=self.ids[label])
            self.add_math(rule, value)
        elif value.op == "num" and _fits_an_attribute(value.value):
            element.set(attribute, repr(value.value))
        else:
            holder = self.lists["listOfInitialAssignments"]
            start = value / self.size(label) if label in self.concentrations else value
            self.add_math(SubElement(holder, "initialAssignment", symbol=self.ids[label]), start)

    def place_species(self, element: Element, quantity: Quantity) -> None:
        if quantity.compartment and self.is_species(quantity.compartment):
            raise located(quantity.where, "SBML cannot use a species as a compartment.")
        if not quantity.compartment and not self.default_compartment:
            key = self.default_compartment = self.new_id("default")
            added = self.add_named("compartment", key, key, kind="none")
            added.attrib |= {"size": "1", "spatialDimensions": "3", "constant": "true"}
        home = self.ids[quantity.compartment] if quantity.compartment else self.default_compartment
        element.set("compartment", home)
        element.set("hasOnlySubstanceUnits", _flag(quantity.name not in self.concentrations))
        element.set("boundaryCondition", _flag(quantity.fixed or quantity.kind != "species"))

    def add_rule(self, rule: Rule) -> None:
        law = ode_rate(rule)
        if rule.mass_action and self.may_be_undefined(rule.law):
            law = guarded(law, rule.reactants)
        note = {"law": "mass-action"} if rule.mass_action else {}
        reaction = self.add_named("reaction", self.new_id(rule.name), rule.name, rule.title, **note)
        self.fill_reaction(reaction, rule.reactants, rule.products, law)
        reaction.set("reversible", _flag(bool(self.declared.ode_only)))

    def may_be_undefined(self, k: Expr) -> bool:
        """Mass action is 0 without its reactants, even where `k` is 0/0. Plain SBML is not."""
        names = [node.value for node in k.walk() if node.op == "name"]
        if self.defined.intersection(names):
            return True
        return any(node.op not in _ALWAYS_DEFINED for node in k.walk()) and any(
            label in self.reacting or label in self.changing for label in names
        )

    def fill_reaction(self, reaction: Element, reactants: Side, products: Side, law: Expr) -> None:
        for tag, side in (("listOfReactants", reactants), ("listOfProducts", products)):
            references = [
                {"species": self.ids[x.value], "stoichiometry": repr(float(n)), "constant": "true"}
                for x, n in side
            ]
            _add_list(reaction, tag, "speciesReference", references)
        listed = {species.value for species, _ in (*reactants, *products)}
        read = dict.fromkeys(node.value for node in law.walk() if node.op == "name")
        modifiers = [
            {"species": self.ids[x]} for x in read if x not in listed and self.is_species(x)
        ]
        _add_list(reaction, "listOfModifiers", "modifierSpeciesReference", modifiers)
        self.add_math(SubElement(reaction, "kineticLaw"), law)

    def add_rate(self, target: Quantity, rate: Expr) -> None:
        label = target.name
        is_free = target.kind == "species" and not target.fixed
        if is_free and (label in self.reacting or label in self.concentrations):
            # SBML lets either reactions or a rule change a species, never both.
            key = self.new_id(f"{label}_rate")
            reaction = self.add_named("reaction", key, key, law="rate-rule")
            self.fill_reaction(reaction, (), ((name(label), 1.0),), rate)
            reaction.set("reversible", "true")
            return
        if label in self.concentrations:
            rate = self.concentration_rate(target, rate)
        self.add_math(
            SubElement(self.lists["listOfRules"], "rateRule", variable=self.ids[label]), rate
        )

    def concentration_rate(self, target: Quantity, rate: Expr) -> Expr:
        size = self.size(target.name)
        if size.value in self.defined:
            raise _mixed(target)
        return (rate - name(target.name) / size * total(self.rates.get(size.value, ()))) / size

    def add_event(self, event: Event) -> None:
        note = {"rounds": "true"} if event.rounds else {}
        element = self.add_named("event", self.new_id(event.name), event.name, event.title, **note)
        element.set("useValuesFromTriggerTime", _flag(event.values_at_trigger))
        trigger = SubElement(element, "trigger", persistent=_flag(event.persistent))
        trigger.set("initialValue", _flag(not event.fires_at_start))
        self.add_math(trigger, event.trigger, truth=True)
        for tag, formula in (("priority", event.priority), ("delay", event.delay)):
            if formula is not None:
                self.add_math(SubElement(element, tag), formula)
        holder = SubElement(element, "listOfEventAssignments")
        for target, value, is_concentration in event.assignments:
            label = target.value
            if label in self.concentrations and not is_concentration:
                raise _mixed(self.declared.by_name[label])
            if is_concentration and label not in self.concentrations:
                value = value * self.size(label)
            self.add_math(SubElement(holder, "eventAssignment", variable=self.ids[label]), value)


def _fits_an_attribute(value: float) -> bool:
    """libsbml refuses a subnormal number there, but reads it in a formula."""
    return value == 0 or sys.float_info.min <= abs(value) < math.inf


def _mixed(species: Quantity) -> ModelError:
    return located(
        species.where,
        f"SBML cannot set '{species.name}' both as an amount and as a concentration in a "
        "compartment that changes. Use one of the two throughout.",
    )


def _identifier(label: str) -> str:
    plain = "".join(map(_ascii, unicodedata.normalize("NFKD", label)))
    key = re.sub(r"\W+", "_", re.sub(r"\A\W+|\W+\Z", "", plain))
    return key if key and not key[0].isdigit() else f"_{key}"


def _ascii(character: str) -> str:
    if character.isascii():
        return character
    words = unicodedata.name(character, "").split()
    return words[-1].lower() if words[:1] == ["GREEK"] else ""


def _annotate(element: Element, **attributes: str) -> Element:
    return SubElement(SubElement(element, "annotation"), "crn", {"xmlns": NAMESPACE, **attributes})


def _add_list(parent: Element, tag: str, item: str, items: list[dict[str, str]]) -> None:
    if items:
        SubElement(parent, tag).extend(Element(item, attributes) for attributes in items)


def _flag(value: bool) -> str:
    return "true" if value else "false"
