"""Bursts make mRNA counts far noisier than a Poisson distribution, whose Fano factor is 1."""

from pathlib import Path

import crn

net = crn.load(Path(__file__).with_suffix(".crn"))
cell = crn.simulate(net, t_end=600, points=601, seed=1, record=["mRNA", "protein"])
cell.save("gene_expression.png")

counts = crn.simulate(net, t_end=200, points=2, runs=5000, seed=1)["mRNA"][:, -1]
# The Fano factor is 1 + k_m k_off / ((k_on + k_off) (k_on + k_off + d_m)).
print(f"Mean {counts.mean():.2f}, Fano factor {counts.var() / counts.mean():.1f}.")
print("Theory gives 5 and 11.7.")
