"""A travelling front. A family's name gives all its members, along a third axis."""

from pathlib import Path

import matplotlib.pyplot as plt

import crn

net = crn.load(Path(__file__).with_suffix(".crn"))
result = crn.simulate(net, t_end=25, seed=1)

figure, ax = plt.subplots(layout="constrained")
image = ax.pcolormesh(range(1, 41), result.time, result["X"][0])
ax.set(xlabel="cell", ylabel="time")
figure.colorbar(image, label="individuals")
figure.savefig("invasion.png")
