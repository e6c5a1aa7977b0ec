"""The main loop of the leaping kernel. Its code depends on no network, so it is compiled once.

Each step partitions the routes afresh (`partition.py`). Those that change a rare species fire one
at a time (`jumps.py`), and the rest leap (`response.py`). `hybrid` leaps implicitly, and so can
step over the relaxation of fast species. `tau-leaping` is the same with explicit leaps, and
`langevin` has explicit leaps of normal size and no rare species.

Partitioning follows E. L. Haseltine and J. B. Rawlings, "Approximate simulation of coupled fast and
slow reactions for stochastic chemical kinetics", J. Chem. Phys. 117, 6959 (2002). Implicit leaps,
and rounding firings and not amounts, follow M. Rathinam, L. R. Petzold, Y. Cao and D. T. Gillespie,
"Stiffness in stochastic chemically reacting systems: the implicit tau-leaping method",
J. Chem. Phys. 119, 12784 (2003).
"""

from math import inf

from crn._jit.frontend import compiled
from crn._jit.intrinsics import unlikely
from crn._jit.records import Floats
from crn._limits import EXACT_COUNT
from crn._lowering.lowered import FIRST_SPECIES
from crn._solvers.events.records import Agenda
from crn._solvers.leaping import (
    active_set,
    bridge,
    curvature,
    fallback,
    partition,
    rates,
    rounding,
    step,
    step_size,
)
from crn._solvers.leaping.factoring import DEFERRED, READ
from crn._solvers.leaping.records import Leaping, as_count
from crn._solvers.random import generator
from crn._solvers.run import ARRIVED, IDLE, OVERFLOW, UNDECIDED, UNDER_WAY, WORKING

_MOST_TINY_STEPS = 100_000
# Each stretch of leaps has a random stream of its own, whose purpose counts down from here.
_PURPOSE = -2


def advance(kernel: Leaping) -> None:
    job, run, exact = kernel.job, kernel.run, kernel.fallback
    while job.budget > 0:
        job.budget -= 1
        if run.phase == UNDER_WAY:
            _step(kernel)
        elif run.phase == ARRIVED:
            _start_leaping(kernel)
        elif exact and run.phase == fallback.EXACT:
            fallback.run_exactly(kernel, exact)
        elif exact:
            fallback.hand_back(kernel, exact)
        elif run.take_next():
            run.begin_agenda()
            kernel.fired = 0
        else:
            job.halt(IDLE)


@compiled
def _start_leaping(kernel: Leaping) -> None:
    """Start from a whole state, with nothing remembered."""
    run, batch, history = kernel.run, kernel.job.batch, kernel.history
    generator.start(kernel.stream, batch.key, batch.runs[run.row], _PURPOSE - kernel.firings_made)
    for slot, amount in enumerate(run.state):
        kernel.rounding.whole[slot] = amount
        history.spread[slot] = history.pushed[slot] = kernel.partition.ends_steps_until[slot] = 0
    curvature.forget(kernel)
    kernel.curvature.cost = 0
    active_set.clear(kernel)
    kernel.partition.unknowns.length = kernel.jumps.final_route = 0
    history.span = history.long_span = history.next_length = kernel.steps = kernel.tiny_steps = 0
    kernel.began, kernel.stop = run.now, -inf if kernel.job.agenda else inf
    history.last_length, run.phase = inf, UNDER_WAY
    if kernel.fallback:
        kernel.fallback.credit = fallback.FIRST_CREDIT


@compiled
def _step(kernel: Leaping) -> None:
    agenda, exact, fired = kernel.job.agenda, kernel.fallback, kernel.fired
    kernel.evaluate_all(kernel.evaluator, kernel.catalogue.always, len(kernel.catalogue.always))
    if agenda and unlikely(_is_event_due(kernel, agenda)):
        _process_events(kernel, agenda)
        return
    active_set.refresh(kernel)
    if unlikely((status := rates.linearise(kernel)) != WORKING):
        if not rounding.make_whole(kernel):  # only a state that could really occur counts
            kernel.job.halt(status, kernel.job.culprit)
        return
    step.learn(kernel)
    partition.take_survey(kernel)
    fallback.reckon_cost(kernel)
    if kernel.steps == 0:
        kernel.history.next_length = 2 * kernel.cost / kernel.rates.total
    room = kernel.stop - kernel.run.now
    planned = step_size.choose(kernel, room)
    if kernel.fires_singly and rounding.pay(kernel, kernel.partition.jumping):
        rounding.make_whole(kernel)
        return
    length = step.draw(kernel, planned)
    end = kernel.stop if length >= room else kernel.run.now + length
    if not (_moves_on(kernel, end) and _record_outputs(kernel, length, end)):
        return
    if unlikely(length >= room) and kernel.averages and agenda and end >= agenda.next_event:
        _commit_sample(kernel, length, end)
    else:
        step.commit(kernel, length, end)
    if kernel.jumps.final_route >= 0:
        _fire_final(kernel, kernel.jumps.final_route)
    kernel.steps, kernel.run.fired = kernel.steps + 1, kernel.firings_made
    if _overflows(kernel, kernel.values) or kernel.job.status != WORKING:
        return
    if exact and fallback.is_spent(kernel, exact, kernel.fired - fired):
        rounding.make_whole(kernel)
        fallback.hand_back(kernel, exact)


def _is_event_due(kernel: Leaping, agenda: Agenda) -> bool:
    watched = enumerate(kernel.catalogue.watched)
    has_changed = any(kernel.values[node] != agenda.truth[n] for n, node in watched)
    return has_changed or kernel.run.now >= kernel.stop


def _process_events(kernel: Leaping, agenda: Agenda) -> None:
    # Whole counts do not pass between two numbers, but time and rate rules do.
    rounding.make_whole(kernel)
    kernel.run.process_events(agenda, is_smooth=kernel.jumps.final_route < 0)
    kernel.rounding.whole[: len(kernel.run.state)] = kernel.run.state
    kernel.stop, kernel.history.last_length = agenda.next_due, inf
    curvature.forget(kernel)


def _commit_sample(kernel: Leaping, length: float, end: float) -> None:
    """A step leaves fast species at their means, but an event must see their fluctuations."""
    fired = bridge.draw(kernel, end, length)
    kernel.fired += fired
    for slot in kernel.variables:
        kernel.values[slot] = kernel.rounding.whole[slot] = kernel.bridge.sample[slot]
    for route in kernel.partition.leapt:
        kernel.rounding.owed[route] = 0


def _fire_final(kernel: Leaping, route: int) -> None:
    routes, own, agenda = kernel.routes, kernel.partition, kernel.job.agenda
    if agenda and routes.traits[route] & DEFERRED:
        rounding.make_whole(kernel)
        kernel.run.hand_over(routes.channel[route])
        kernel.stop = agenda.next_due
    for slot, _ in routes.effects(route):
        is_busy = 4 * kernel.history.usage[route] > kernel.survey.traffic[slot]
        own.ends_steps_until[slot] = (
            kernel.steps + 8 if is_busy and not own.shifts_total[route] else 0
        )
    routes.fire(kernel.rounding.whole, route, 1)
    routes.fire(kernel.values, route, 1)
    kernel.fired += 1


@compiled
def _overflows(kernel: Leaping, state: Floats) -> bool:
    for slot in kernel.variables:
        if unlikely(not state[slot] < EXACT_COUNT) and kernel.is_species(slot):
            kernel.run.state[:] = state
            kernel.job.halt(OVERFLOW)
            return True
    return False


def _record_outputs(kernel: Leaping, length: float, end: float) -> bool:
    """Return whether the run goes on."""
    run, times, sample = kernel.run, kernel.job.batch.times, kernel.bridge.sample
    while unlikely(times[run.point] < end):
        run.fired = as_count(kernel.fired + bridge.draw(kernel, times[run.point], length))
        if _overflows(kernel, sample):
            return False
        run.record(sample)
        if run.point == len(times):
            run.state[:] = sample
            run.end()
            return False
    return True


def _moves_on(kernel: Leaping, end: float) -> bool:
    """Halt a run whose clock stands all but still, and watch for counts near 0."""
    now, times = kernel.run.now, kernel.job.batch.times
    kernel.tiny_steps = kernel.tiny_steps + 1 if end - now <= 4 * step_size.tick(now) else 0
    if unlikely(kernel.tiny_steps > _MOST_TINY_STEPS):
        kernel.job.halt(UNDECIDED)
        return False
    if not kernel.has_counts:
        duration = min(end, times[len(times) - 1]) - now
        kernel.covered += duration
        for slot in range(FIRST_SPECIES, kernel.catalogue.species_end):
            is_scarce = kernel.values[slot] < rates.OVERSHOOT and kernel.has_role(slot, READ)
            if is_scarce and kernel.survey.diffusion[slot] > 0:
                kernel.scarce[slot] += duration
    return True
