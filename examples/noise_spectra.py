"""Does demographic noise make a system cycle? Predicted and simulated power spectra.

McKane and Newman's predators resonate. Island A's populations do not.
"""

from pathlib import Path

import numpy as np
from matplotlib import pyplot
from scipy.signal import periodogram

import crn
import webworld


def compare(ax, net, names, duration, runs, edges):
    noise = crn.linear_noise(net)
    rest = {name: round(noise.mean[name]) for name in net.species}
    result = crn.simulate(net, duration, points=4001, runs=runs, seed=1, values=rest, record=names)
    smooth = np.geomspace(edges[0], edges[-1], 300)
    for name in names:
        cycles, density = periodogram(result[name], 4000 / duration, window="hann")
        # scipy's density is one-sided and in cycles. Ours is two-sided and in radians.
        omega, power = 2 * np.pi * cycles, density.mean(axis=0) / 2
        # Averaging neighbouring frequencies tames the scatter of a short run.
        count, *sums = (np.histogram(omega, edges, weights=w)[0] for w in (None, omega, power))
        middle, mean = (total[count > 0] / count[count > 0] for total in sums)
        (line,) = ax.loglog(smooth, noise.spectrum(name, smooth), label=name)
        ax.loglog(middle, mean, "o", color=line.get_color(), markersize=4)
    ax.set_xlabel("angular frequency ω")
    ax.legend(frameon=False)


figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
cycling = crn.load(Path(__file__).with_name("predator_prey.crn"))
compare(left, cycling, ["predator", "prey"], 2000, 20, np.geomspace(0.03, 0.5, 25))
island = webworld.network(webworld.load("island-a"), omega=100)
compare(right, island, ["P1", "H2"], 120, 1, np.array([0.05, 0.25, 0.5, 1, 2, 3, 5, 7, 10]))

left.set_xticks([0.03, 0.1, 0.3], ["0.03", "0.1", "0.3"])
left.set_xticks([], minor=True)
left.set(title="McKane and Newman's predators and prey", ylabel="power S(ω)")
right.set_title("Island A, variant IIb, Ω = 100")
figure.suptitle("The linear noise approximation (lines) and exact simulation (dots)")
figure.savefig("noise_spectra.png")
