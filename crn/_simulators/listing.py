"""The generated code of a network, for people to read."""

from crn._compiler.law_code import bound_source, value_source
from crn._model.scheme import Scheme
from crn._simulators.exact.unrolled import Unrolled
from crn._simulators.plan import Planner


def listing(scheme: Scheme) -> str:
    """The LLVM text that depends on this network, before optimisation, for the default method."""
    planner = Planner(scheme)
    plan = planner.plan("ode" if scheme.ode_only or scheme.rate_rules else "auto")
    shapes = plan.laws.shapes
    legend = "\n".join(f";   {number}: {shape!r}" for number, shape in enumerate(shapes))
    sections = [
        f"; Method: {plan.method_name}. Laws are compiled by shape, with numbered blanks that "
        f"tables fill in:\n{legend}",
        f"; ---- The value of each shape\n{value_source(shapes)}",
    ]
    if plan.method_name == "direct" and isinstance(plan.method, Unrolled):
        sections.append(f"; ---- The direct method, unrolled for one run\n{plan.method.source()}")
    else:
        bounds = bound_source(shapes, plan.laws.lowered.timed_shapes)
        sections.append(f"; ---- Bounds on each shape\n{bounds}")
    return "\n\n".join(sections)
