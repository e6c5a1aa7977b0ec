"""The deterministic method."""

from crn._simulators.ode.run import run_ode

__all__ = ["run_ode"]
