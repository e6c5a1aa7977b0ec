"""Noisy oscillators drift out of phase, so their mean fades while the ODE cycles for ever."""

from pathlib import Path

import matplotlib.pyplot as plt

import crn

net = crn.load(Path(__file__).with_suffix(".crn"))
figure, axes = plt.subplots(3, figsize=(8, 7), sharex=True, layout="constrained")
crn.simulate(net, t_end=80, points=801, method="ode").plot(ax=axes[0]).set_title("The ODE")
crn.simulate(net, t_end=80, points=801, seed=1).plot(ax=axes[1]).set_title("One run")
crn.simulate(net, t_end=80, points=801, seed=1, runs=100).plot(ax=axes[2])
figure.savefig("oscillator.png")
