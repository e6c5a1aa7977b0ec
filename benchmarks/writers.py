"""A model in the format that each simulator reads best."""

import ast
import re
from collections import Counter

from benchmarks.models import parse_formula

_MATHML = {ast.Add: "plus", ast.Sub: "minus", ast.Mult: "times", ast.Div: "divide"}
_MATHML[ast.Pow] = "power"


def law(reaction, ode=False):
    if isinstance(reaction.rate, str):
        return reaction.rate
    factors = [
        name if ode or taken == 0 else f"({name} - {taken})"
        for name, count in Counter(reaction.reactants).items()
        for taken in range(count)
    ]
    return " * ".join([repr(reaction.rate), *factors])


def modifiers(reaction, model):
    """The species that a law reads and the reaction does not consume."""
    names = re.findall(r"\b[A-Za-z]\w*", reaction.rate) if isinstance(reaction.rate, str) else []
    return sorted({name for name in names if name in model.species} - set(reaction.reactants))


def crn_text(model):
    lines = [f"species {name} = {amount}" for name, amount in model.species.items()]
    for reaction in model.reactions:
        left, right = (" + ".join(side) or "0" for side in (reaction.reactants, reaction.products))
        kind = "rate" if isinstance(reaction.rate, str) else "k"
        lines.append(f"{left} -> {right}, {kind} = {reaction.rate}")
    return "\n".join(lines) + "\n"


def net_text(model):
    """BioNetGen's format, for a mass-action model."""
    index = {name: str(i) for i, name in enumerate(model.species, 1)}
    rates = {rate: f"k{i}" for i, rate in enumerate({r.rate: None for r in model.reactions})}

    def side(names):
        return ",".join(index[name] for name in names) or "0"

    blocks = {
        "parameters": [f"{name} {rate!r}" for rate, name in rates.items()],
        "species": [f"{name}() {amount}" for name, amount in model.species.items()],
        "reactions": [
            f"{side(r.reactants)} {side(r.products)} {rates[r.rate]}" for r in model.reactions
        ],
    }
    return "".join(
        f"begin {title}\n"
        + "".join(f"{i} {line}\n" for i, line in enumerate(lines, 1))
        + f"end {title}\n"
        for title, lines in blocks.items()
    )


def _mathml(node):
    if isinstance(node, ast.BinOp):
        operands = _mathml(node.left) + _mathml(node.right)
        return f"<apply><{_MATHML[type(node.op)]}/>{operands}</apply>"
    return f"<ci>{node.id}</ci>" if isinstance(node, ast.Name) else f"<cn>{node.value!r}</cn>"


def _listed(title, items):
    return f"<listOf{title}>{''.join(items)}</listOf{title}>" if items else ""


def _sbml_reaction(number, reaction, model, ode):
    def side(names):
        return [
            f'<speciesReference species="{name}" stoichiometry="{count}" constant="true"/>'
            for name, count in Counter(names).items()
        ]

    read = [f'<modifierSpeciesReference species="{name}"/>' for name in modifiers(reaction, model)]
    return (
        f'<reaction id="J{number}" reversible="false" fast="false">'
        + _listed("Reactants", side(reaction.reactants))
        + _listed("Products", side(reaction.products))
        + _listed("Modifiers", read)
        + '<kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML">'
        + _mathml(parse_formula(law(reaction, ode)))
        + "</math></kineticLaw></reaction>\n"
    )


def sbml_text(model, ode):
    species = [
        f'<species id="{name}" compartment="cell" initialAmount="{amount}" constant="false"'
        ' hasOnlySubstanceUnits="true" boundaryCondition="false"/>\n'
        for name, amount in model.species.items()
    ]
    reactions = [_sbml_reaction(i, each, model, ode) for i, each in enumerate(model.reactions)]
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1">'
        '<model id="model" substanceUnits="item" extentUnits="item" timeUnits="second"'
        ' volumeUnits="litre">'
        + _listed(
            "Compartments",
            ['<compartment id="cell" size="1" spatialDimensions="3" constant="true"/>'],
        )
        + _listed("Species", species)
        + _listed("Reactions", reactions)
        + "</model></sbml>\n"
    )
