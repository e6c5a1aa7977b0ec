"""Events and a time-dependent rate, both simulated exactly. A parameter can be recorded too."""

from pathlib import Path

import crn

net = crn.load(Path(__file__).with_suffix(".crn"))
result = crn.simulate(net, t_end=730, points=731, seed=1, record=["S", "I", "R", "contact"])
locked = result["contact"][0] < 1
print(f"{locked.sum()} days in lockdown; at most {result['I'].max():.0f} cases on any day.")

ax = result.plot(["S", "I", "R"])
ax.fill_between(result.time, 0, 1, where=locked, color="0.9", transform=ax.get_xaxis_transform())
ax.set_title("Lockdowns are shaded")
ax.figure.savefig("lockdown.png")
