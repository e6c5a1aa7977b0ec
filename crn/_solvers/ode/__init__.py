"""The deterministic method."""

from crn._solvers.ode.worker import Ode, trajectory

__all__ = ["Ode", "trajectory"]
