"""An epidemic from a single case often dies out at once, which its ODE never does."""

from pathlib import Path

import crn

net = crn.load(Path(__file__).with_suffix(".crn"))
crn.simulate(net, t_end=100, runs=200, seed=1).save("sir.png")

one_case = {"S": 999, "I": 1}
result = crn.simulate(net, t_end=300, points=2, runs=2000, seed=1, values=one_case)
fizzled = (result["R"][:, -1] < 100).mean()
print(f"{fizzled:.0%} of outbreaks from one case die out; a branching process predicts 33%.")
