"""Evolution under stochastic dynamics, which the paper leaves undone, beside the parent model's.

One seed gives both the same features and environment. A single mutant usually dies by chance,
however fit it is, so the stochastic web grows more slowly. The default only shows the start. For a
longer history, give the speciations: `python stochastic_evolution.py 3000`.
"""

import sys

from matplotlib import pyplot

import webworld

speciations = int(sys.argv[1]) if sys.argv[1:] else 60

figure, ax = pyplot.subplots(layout="constrained")
for variant, options in {"parent": {}, "IIb": {"interval": 2}}.items():
    grown = webworld.evolve(speciations, 1e4, variant=variant, seed=1, **options)
    ax.plot(grown.history, label=variant)
    print(variant, webworld.structure(grown.web))
ax.set(xlabel="speciations", ylabel="species", ylim=(0, None))
ax.legend()
figure.savefig("stochastic_evolution.png")
