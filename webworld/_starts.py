"""Turns omega and species' starting numbers into parameters, so that a command can vary them."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np

import crn
from webworld._inputs import Inputs
from webworld._network import names
from webworld._schemes import bundled


def settable(net: crn.Network, inputs: Inputs, wanted: Iterable[str]) -> crn.Network:
    """The network with a parameter for each wanted name that is "omega" or a species'.

    A parameter or species that the scheme itself declares keeps its name.
    """
    web, asked = inputs.web, inputs.asked
    free = set(wanted) - names(net, "parameter", "species", "compartment")
    chosen = [name for name in web.species if name in free]
    if not chosen and "omega" not in free:
        return net
    if not asked.keys() & {"start", "N0"}:
        raise crn.ModelError(
            f"cannot set '{chosen[0] if chosen else 'omega'}': the scheme does not start from the"
            " web's populations. Set its own species."
        )
    omega = "omega" if "omega" in free - set(chosen) else "_omega"
    lines = [f"parameter {omega} = {inputs.omega!r}, _others[i] for i in consumers"]
    data: dict[str, Any] = {"_others": np.where(np.isin(web.species, chosen), 0, web.populations)}
    total = f"{omega} * _others[i]"
    for k, name in enumerate(chosen):
        lines.append(f"parameter {json.dumps(name)} = 0, _is{k}[i] for i in consumers")
        data[f"_is{k}"] = [name == other for other in web.species]
        total += f" + _is{k}[i] * {json.dumps(name)}"
    lines.append(f"parameter _total[i] = floor({total} + 0.5) for i in consumers")
    formulas = {"R": f"R = {omega} * {web.resource!r}", "R0": f"R0 = {omega} * {web.resource!r}"}
    formulas["N0"] = f"N0[i] = {total} for i in consumers"
    if "start" in asked and asked["start"].arity == 2:
        lines.append(bundled("split"))
        totals = inputs.efforts.sum(axis=1, keepdims=True).clip(0.5)  # the environment's is 0
        shares = (inputs.efforts / totals).flat[inputs.places]
        used = [link for link, share in zip(inputs.links, shares, strict=True) if share]
        data |= {"_used": used, "_share": shares, "_order": inputs.places}
    else:
        formulas["start"] = "start[i] = _total[i] for i in consumers"
    lines += [f"parameter {formula}" for name, formula in formulas.items() if name in asked]
    return net.extend("\n".join(lines), data)
