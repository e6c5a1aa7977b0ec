"""Demographic noise sustains cycles that the ODE damps away."""

from pathlib import Path

import crn

net = crn.load(Path(__file__).with_suffix(".crn"))
animals = ["predator", "prey"]
ax = crn.simulate(net, t_end=800, points=801, seed=1, record=animals).plot()
ode = crn.simulate(net, t_end=800, points=801, method="ode")
for name in animals:
    ax.plot(ode.time, ode[name][0], "k--", linewidth=1)
ax.set_title("One run, and the ODE (dashed)")
ax.figure.savefig("predator_prey.png")
