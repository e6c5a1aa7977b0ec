"""A small pond, and what a loaded web says of itself."""

import networkx as nx
import numpy as np

ARCS = [("alga", "snail", 3), ("weed", "snail", 1), ("snail", "fish", 2)]
POND = {("snail", "alga"): 7.5, ("snail", "weed"): 2.5, ("fish", "snail"): 10}


def diets(web):
    pairs = np.argwhere(web.scores[1:, 1:])
    return {(web.species[i], web.species[j]): web.scores[i + 1, j + 1] for i, j in pairs}


def notes(web):
    return "\n".join(web.notes)


def pond():
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(ARCS)
    return graph
