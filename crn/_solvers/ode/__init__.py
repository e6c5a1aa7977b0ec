"""The deterministic method."""

from crn._solvers.ode.worker import OdeMethod, trajectory

__all__ = ["OdeMethod", "trajectory"]
