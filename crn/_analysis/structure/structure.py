"""What follows from a network's reactions alone, whatever their rates."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from crn import _arguments as checked
from crn._analysis.structure import graphs
from crn._analysis.structure.conservation import NullSpace, readable_basis
from crn._analysis.structure.stoichiometry import Stoichiometry, Vector
from crn._errors import located
from crn._model.declarations import Rule, Side
from crn._model.grounding import Grounder
from crn._network import Network

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from networkx import DiGraph
    from scipy.sparse import csr_array


def structure(net: Network) -> Structure:
    """The stoichiometric matrix, conservation laws, deficiency and graphs of `net.reactions`.

    Args:
        net: any network without bursts. A delayed product counts as a product.

    Returns:
        An object that works out each of these when it is first used.
    """
    return Structure(checked.network(net))


class Structure:
    """What `crn.structure` returns. Each part is worked out when it is first used."""

    def __init__(self, net: Network) -> None:
        rules = net._explicit.rules
        self._late = [_late_products(rule) for rule in rules]
        at_once = (
            replace(rule, products=rule.products + late, deliveries=(), delay=None)
            if late
            else rule
            for rule, late in zip(rules, self._late, strict=True)
        )
        self._model = replace(net._explicit, rules=tuple(at_once))
        self._table = Stoichiometry(self._model, hidden=self._model.tallies)

    @property
    def species(self) -> tuple[str, ...]:
        """The species that are not fixed, by name, in the order of the rows of `stoichiometry`."""
        return self._table.species

    @property
    def reactions(self) -> tuple[str, ...]:
        """The reactions' names, in the order of the columns of `stoichiometry`."""
        return self._table.reactions

    @property
    def stoichiometry(self) -> csr_array:
        """The net change of each species in each reaction, as a sparse matrix."""
        return self._table.matrix

    @cached_property
    def rank(self) -> int:
        """The exact rank of `stoichiometry`."""
        return len(self.species) - len(NullSpace(len(self.species), self._table.changes).laws)

    @cached_property
    def conservation_laws(self) -> list[dict[str, int]]:
        """A basis of the weighted sums of species that never change, in whole numbers.

        Each is a dict of weights, such as `{"E": 1, "C": 1}` for E + C.

        A species that an event or a rate rule changes is in none of them. A sum that waits for
        a delayed product is none either.
        """
        space = NullSpace(len(self.species), [*self._table.changes, *self._other_changes()])
        return [
            {self.species[at]: int(weight) for at, weight in law.items()}
            for law in readable_basis(space)
        ]

    @cached_property
    def complexes(self) -> tuple[str, ...]:
        """The distinct sides of the reactions, such as `S + I`."""
        return tuple(self._complex_graph)

    @cached_property
    def linkage_classes(self) -> list[tuple[str, ...]]:
        """The groups of complexes that reactions connect."""
        import networkx as nx

        position = {name: n for n, name in enumerate(self.complexes)}
        groups = nx.weakly_connected_components(self._complex_graph)
        return [tuple(sorted(group, key=position.__getitem__)) for group in groups]

    @cached_property
    def weakly_reversible(self) -> bool:
        """Whether some chain of reactions undoes each reaction."""
        import networkx as nx

        strong = nx.number_strongly_connected_components(self._complex_graph)
        return strong == len(self.linkage_classes)

    @property
    def deficiency(self) -> int:
        """The number of complexes, less the number of linkage classes and the rank."""
        return len(self.complexes) - len(self.linkage_classes) - self.rank

    def graph(self, kind: str = "reactions") -> DiGraph:
        """Make a graph of the network, of one of three kinds.

        - "reactions": from reactants to their reaction, and on to its products. The nodes are
          `("species", name)` and `("reaction", name)`, and each edge has its `count`.
        - "complexes": from one side of a reaction to the other. Each edge lists its `reactions`.
        - "dependencies": from a reaction to every reaction whose rate its firing can change.

        Args:
            kind: "reactions", "complexes" or "dependencies".

        Returns:
            A new networkx graph.
        """
        if graphs.checked_kind(kind) == "complexes":
            return graphs.complex_graph(self._table)
        if kind == "reactions":
            return graphs.reaction_graph(self._table)
        return graphs.dependency_graph(Stoichiometry(self._model), self._model)

    def draw(self, kind: str = "reactions", ax: Axes | None = None) -> Axes:
        """Draw one of the network's graphs.

        Args:
            kind: which one, as in `graph`.
            ax: the matplotlib axes to draw on; by default those of a new figure.

        Returns:
            The axes.
        """
        from crn._analysis.structure.drawing import draw

        return draw(self.graph(kind), kind, ax)

    def __repr__(self) -> str:
        return f"<Structure of {len(self.species):,} species and {len(self.reactions):,} reactions>"

    @cached_property
    def _complex_graph(self) -> DiGraph:
        return graphs.complex_graph(self._table)

    def _other_changes(self) -> list[Vector]:
        model, number_of = self._model, self._table.number_of
        targets = [(rule.target, rule.where) for rule in model.rate_rules]
        targets += [(c.target, event.where) for event in model.events for c in event.assignments]
        grounder = Grounder(model)
        references = [grounder.ground(target, {}, where) for target, where in targets]
        assigned: list[Vector] = [{number_of[each]: 1} for each in references if each in number_of]
        return assigned + [self._table.vector(late) for late in self._late if late]


def _late_products(rule: Rule) -> Side:
    for species, count, _ in rule.deliveries:
        if count.op != "num":
            raise located(
                rule.where,
                f"'{rule.name}' makes a burst of '{species.value}', so the network has no "
                "stoichiometric matrix. Put a number in place of the count to see its structure.",
            )
    return tuple((species, count.value) for species, count, _ in rule.deliveries)
