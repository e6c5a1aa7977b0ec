"""A compiler for chemical reaction networks."""

from crn._errors import Error, ModelError, SimulationError
from crn._model.function import Function
from crn._version import VERSION as __version__

__all__ = ["Error", "Function", "ModelError", "SimulationError", "__version__"]
