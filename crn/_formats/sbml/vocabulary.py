"""What the reader and the writer must agree on."""

from collections.abc import Container
from typing import Any

# Annotations in this namespace say what SBML cannot, so that a network survives a round trip.
NAMESPACE = "urn:crn:sbml"
FORMAT = 1
# With these, COPASI and libsbml say that a function is a draw or a rate. Its body is a stand-in.
DISTRIBUTION_NOTE = "http://sbml.org/annotations/distribution"
SYMBOL_NOTE = "http://sbml.org/annotations/symbols"


def unused(wanted: str, taken: Container[str]) -> str:
    """`wanted`, with a number after it if it is taken."""
    candidate, number = wanted, 1
    while candidate in taken:
        number += 1
        candidate = f"{wanted}_{number}"
    return candidate


def annotation(element: Any, namespace: str = NAMESPACE) -> list[dict[str, str]]:
    """The attributes of an annotation on an element, and then those of its children."""
    if not element.isSetAnnotation():
        return []
    for node in _children(element.getAnnotation()):
        if node.getURI() == namespace:
            return [
                {
                    part.getAttrName(i): part.getAttrValue(i)
                    for i in range(part.getAttributesLength())
                }
                for part in (node, *_children(node))
            ]
    return []


def _children(node: Any) -> list[Any]:
    return [node.getChild(i) for i in range(node.getNumChildren())]
