"""How the bundled `island-b` was assembled: a small island with a carnivore.

Mature islands gain a carnivore only at about twenty species, too many to draw or to simulate at
large scale. So the immigrants are limited to one such carnivore, its four main herbivores, and
the plants that they eat.
"""

import webworld


def diet(graph, name):
    """Prey, in falling order of effort."""
    return sorted(graph.pred[name], key=lambda prey: -graph[prey][name]["effort"])


def on_level(graph, level):
    """Names, in rising order of population."""
    names = [name for name in graph if graph.nodes[name]["level"] == level]
    return sorted(names, key=lambda name: graph.nodes[name]["population"])


mainland = webworld.load("mainland")
mature = webworld.island(mainland, 1e4, variant="parent", runs=10, seed=1)
graph = next(webworld.graph(census.web) for census in mature if census.structure.levels == 3)
carnivore = on_level(graph, 3)[-1]
herbivores = [prey for prey in diet(graph, carnivore) if prey in on_level(graph, 2)][:4]
plants = [name for name in on_level(graph, 1) if set(graph.succ[name]) & set(herbivores)]
pool = mainland.subweb([*plants, *herbivores, carnivore])

for resource in range(1000, 20_000, 1000):
    web = webworld.island(pool, resource, variant="parent", seed=1)[0].web
    if {carnivore, *herbivores} <= set(web.species):
        break

graph = webworld.graph(web)
names = {
    name: f"{letter}{number}"
    for level, letter in enumerate("PHC", 1)
    for number, name in enumerate(on_level(graph, level), 1)
}
origin = ", ".join(f"{new} is {old}" for old, new in names.items())
notes = ["Assembled from the mainland by examples/island_b.py.", f"There, {origin}."]
island_b = web.subweb(names).replace(species=names.values(), name="Island B", notes=notes)
island_b.save("island-b.toml")
print(island_b, webworld.structure(island_b), sep="\n")
webworld.draw(island_b).figure.savefig("island_b.png")
