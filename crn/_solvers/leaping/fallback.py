"""Leaves runs to an exact kernel for as long as leaps do not pay.

That kernel starts every run, in lockstep lanes if it has them. When a run has made its `quota` of
firings there, it is taken out of its lane to leap. Steps earn `credit`: the firings that they
cover, less what they cost. When that runs out, the run goes back. Quotas double while the tries
keep failing, so that those soon cost next to nothing. Costs are reckoned from the network's size,
in exact firings, and never timed, so a seed still fixes the path.
"""

from crn._jit.frontend import compiled
from crn._solvers.leaping.records import Fallback, Leaping
from crn._solvers.run import ARRIVED, UNDER_WAY, VACANT, WORKING

EXACT = UNDER_WAY + 1  # the phase in which the exact kernel has all the runs
# In the cost of a step.
FIRST_CREDIT, _MOST_CREDIT, _LEAST_BACKOFF, _MOST_BACKOFF = 6, 24, 32, 2048
# In firings of the thinning kernel.
_FIRST_QUOTA, _JUMP_COST = 2048, 2.5


@compiled
def run_exactly(kernel: Leaping, exact: Fallback) -> None:
    """Go on until some run has made its quota, and then take that one over."""
    allowance = first_quota = exact.speedup * _FIRST_QUOTA
    for lane, run in enumerate(exact.runs):
        if run.phase != VACANT:
            if exact.rows[lane] != run.row:
                exact.rows[lane], exact.quota[lane] = run.row, first_quota
                exact.backoff[lane] = _LEAST_BACKOFF
            allowance = min(allowance, exact.quota[lane] - run.fired)
            if allowance <= 0:
                _take_over(kernel, exact, lane, exact.quota[lane] == first_quota)
                return
    exact.job.budget, exact.job.status = allowance, WORKING
    exact.advance(exact.kernel)
    kernel.job.budget -= allowance >> 7
    if exact.job.status != WORKING:
        kernel.job.halt(exact.job.status)


def _take_over(kernel: Leaping, exact: Fallback, lane: int, is_first_time: bool) -> None:
    run, theirs = kernel.run, exact.runs[lane]
    run.state[:] = theirs.state
    run.enter(theirs.row, theirs.point, theirs.fired)
    exact.lane, kernel.fired, run.first_unsound = lane, theirs.fired, theirs.first_unsound
    if is_first_time:
        run.forget()
    if not exact.job.agenda:  # the lockstep kernel has none, and its networks no event but `until`
        run.begin_agenda()


@compiled
def hand_back(kernel: Leaping, exact: Fallback) -> None:
    """The state must be whole, unless the run is over."""
    run, theirs, lane = kernel.run, exact.runs[exact.lane], exact.lane
    theirs.state[:] = run.state
    theirs.point, theirs.fired, theirs.first_unsound = run.point, run.fired, run.first_unsound
    theirs.phase, theirs.carry = VACANT if run.phase == VACANT else ARRIVED, 0
    exact.quota[lane] = run.fired + exact.backoff[lane] * int(kernel.cost)
    exact.backoff[lane] = min(2 * exact.backoff[lane], _MOST_BACKOFF)
    run.phase = EXACT


def reckon_cost(kernel: Leaping) -> None:
    """Also set how many jumps a step may make. The first steps only look around, and get few."""
    size = float(kernel.partition.unknowns.length)
    by_size = len(kernel.values) / 8 + size * size * size / 1024
    cost = 40 + 6 * kernel.listed.length + by_size
    kernel.cost = cost * (kernel.fallback.speedup if kernel.fallback else 1)
    kernel.jumps.most = int(cost / _JUMP_COST) << min(kernel.steps, 5)


def is_spent(kernel: Leaping, exact: Fallback, firings: float) -> bool:
    """Enter a step in the account, and return whether the credit has run out."""
    saved = firings - _JUMP_COST * (exact.speedup * kernel.jumps.made.length)
    credit = exact.credit + saved / kernel.cost - 1
    exact.credit = min(credit, _MOST_CREDIT)
    if credit > _MOST_CREDIT:
        exact.backoff[exact.lane] = _LEAST_BACKOFF
    return credit < 0
