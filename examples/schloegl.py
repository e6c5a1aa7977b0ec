"""Identical runs of a bistable switch settle in two different states."""

from pathlib import Path

import matplotlib.pyplot as plt

import crn

net = crn.load(Path(__file__).with_suffix(".crn"))
result = crn.simulate(net, t_end=10, points=201, runs=500, seed=1)
final = result["X"][:, -1]
print(f"{(final > 250).mean():.0%} of the runs end in the high state.")

figure, (paths, spread) = plt.subplots(1, 2, sharey=True, width_ratios=[3, 1], layout="constrained")
paths.plot(result.time, result["X"][:30].T, linewidth=0.7)
paths.set(xlabel="time", ylabel="X")
spread.hist(final, bins=40, orientation="horizontal")
spread.set(xlabel="runs at the end")
figure.savefig("schloegl.png")
