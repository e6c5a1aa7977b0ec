"""Writes the code that says how large each variable's error in a step may be.

By default it is `rtol` times the variable's size, however small that gets, since a population may
come back from any depth and no unit of amount is special. Two cases need an absolute floor:

- A variable that *emerges* from 0 like a high power of time has no relative accuracy at first.
  Until it has, it is measured against the others that emerged in its *component*: those linked to
  it by reactions, which share its unit.
  So is a tiny one that a user's function starts to feed.
- A derivative may be mere rounding error, as in 1 - exp(-X) for a tiny X. Where steps are
  suspiciously short that *noise* is worked out, and no more accuracy is asked than it leaves.
"""

from crn._jit.values import Array, Value
from crn._solvers.ode.solver_code import SolverCode, Variables

LEAST_FLOOR = 1e-290
# The floor of an emerging variable, as shares of its component's size and of any other's.
_OF_COMPONENT, _OF_ANY = 1e-12, 1e-52
_OF_ITSELF = 1e-6  # once it no longer rises steeply
_STEEP = 10  # a power of time
# Its birth can be timed to this share of the clock, at best.
_OF_CLOCK = 1e-13
_BRIEF = 1e-10  # a step, as a share of the clock
_NOISE_MARGIN, _NOISE_ROUNDS = 8 * 2.0**-52, 3


def slack(code: SolverCode, each: Variables) -> Value:
    """An amount that is further below 0 than this is negative in earnest."""
    return 1000 * each[code.floors] + 1e-9 * each[code.peaks]


def start_emerging(code: SolverCode) -> None:
    """At a restart, for the variables that are 0."""
    found = code.flag()
    with code.variables() as each:
        is_zero = (each[code.terms] == 0) & (each[code.born] >= 0)  # the padding is never born
        each[code.emerging] = emerging = is_zero.choose(1, each[code.emerging])
        each[code.born] = is_zero.choose(1, each[code.born])
        each[code.noise] = each[code.allowance] = 0
        found.value |= emerging != 0
    code.is_emerging.value = (code.anywhere(found) & (code.follows_units.value != 0)).to_int()


def ease_emergence(code: SolverCode) -> None:
    """Where no step succeeds, as under X / (X + Y) while both are born, every variable of a
    component comes to count towards its size."""
    with code.variables() as each:
        each[code.born] = (each[code.born] < 0).choose(each[code.born], 1)


def _is_groping(code: SolverCode) -> Value:
    """Whether steps are closing in on a corner of a user's function, which no root can mark."""
    return (code.pauses != 0) & (code.step.value < _BRIEF * code.clock.value)


def emerge_again(code: SolverCode) -> None:
    """After a failed step. An amount that leaps from next to nothing is as good as 0."""
    with code.builder.when(_is_groping(code), likely=False):
        with code.variables() as each:
            leaps = abs(each[code.trial] - each[code.terms]) > abs(each[code.terms])
            each[code.emerging] = leaps.choose(1, each[code.emerging])
        code.is_emerging.value = code.follows_units.value


def allow_for_emergence(code: SolverCode, new: Array, derivative: Array | None = None) -> None:
    """Sets `allowance` for a step from the first of `terms` to `new`. An explicit method gives its
    `derivative` there, since one that points back to 0 may be a sign of instability."""
    builder, scales, components = code.builder, code.scales, code.components
    largest = builder.variable(builder.constant(0, scales.element))
    with code.one_by_one() as n:
        scales[components[n]] = 0
    with code.one_by_one() as n:
        size = abs(code.cell(new, n)) * code.cell(code.born, n)
        scales[components[n]] = scales[components[n]].greatest(size)
        largest.value = largest.value.greatest(size)
    delay = _OF_CLOCK * code.clock.value / code.step.value
    with code.variables() as each:
        floor = _OF_COMPONENT * code.gather(scales, components, each) + _OF_ANY * largest.value
        change, size = abs(each[new] - each[code.terms]), abs(each[new])
        is_settled = _is_gentle(code, change, size) & (change < size / 2)
        if derivative is not None:
            turns_back = (each[derivative] < 0) ^ (each[new] < 0)
            is_settled |= turns_back & (size < 100 * abs(each[code.terms]))
        floor += delay * change
        floor = is_settled.choose(floor.least(_OF_ITSELF * size), floor)
        each[code.allowance] = (each[code.emerging] != 0).choose(floor, 0)


def noise_floor(code: SolverCode, each: Variables) -> Value:
    """In a stiff variable, noise does not add up for longer than its `lag`."""
    return each[code.noise] * each[code.lag].least(code.step.value)


def weigh(code: SolverCode, each: Variables, new: Value) -> Value:
    """Sets and gives the reciprocal of the tolerance."""
    each[code.floors] = floor = code.atol.value + each[code.allowance] + noise_floor(code, each)
    size = abs(each[code.terms]).greatest(abs(new))
    each[code.weights] = weight = 1 / (code.rtol.value * size + floor)
    return weight


def has_emerged(code: SolverCode, each: Variables, new: Value, error: Value) -> Value:
    """One that still rises steeply will outgrow its errors, and would only shorten the steps."""
    is_gentle = _is_gentle(code, abs(each[code.terms, 1]), abs(new))
    return is_gentle & (abs(error) < 0.1 * code.rtol.value * abs(new))


def _is_gentle(code: SolverCode, change: Value, size: Value) -> Value:
    return code.clock.value * change < _STEEP * code.step.value * size


def end_emerging(code: SolverCode, error: Array, share: Value) -> None:
    """After a step, whose error is a share of `error`."""
    with code.builder.when((code.is_emerging.value != 0) & ~_is_groping(code)):
        found = code.flag()
        with code.variables() as each:
            emerged = has_emerged(code, each, each[code.terms], share * each[error])
            each[code.emerging] = emerging = emerged.choose(0, each[code.emerging])
            each[code.allowance] = 0
            found.value |= emerging != 0
        code.is_emerging.value = code.anywhere(found).to_int()


def measure_noise(code: SolverCode) -> None:
    """Noise that is of no account now is left out, lest it outlast a variable's fall. That of one
    variable passes on to others for a few rounds, and so cannot build up in a loop."""
    builder = code.builder
    code.is_noisy.value = 1
    with builder.range(0, _NOISE_ROUNDS) as turn, builder.when(code.is_noisy.value != 0):
        code.run_part("_rounding", (turn > 0).choose(1 / _NOISE_MARGIN, 0))
        found = code.flag()
        with code.variables() as each:
            each[code.noise] = _NOISE_MARGIN * code.gather(code.errors, code.derivatives, each)
            tolerance = code.rtol.value * abs(each[code.terms]) + code.atol.value
            counts = noise_floor(code, each) > 0.01 * tolerance
            each[code.noise] = counts.choose(each[code.noise], 0)
            found.value |= counts
        code.is_noisy.value = code.anywhere(found).to_int()
