"""A compiler for chemical reaction networks."""

from crn import files
from crn._errors import Error, ModelError, SimulationError
from crn._model.function import Function
from crn._network import Network, load, parse
from crn._reaction import Reaction
from crn._results.result import Result, load_result
from crn._simulate import simulate
from crn._version import VERSION as __version__

__all__ = [
    "Error",
    "Function",
    "ModelError",
    "Network",
    "Reaction",
    "Result",
    "SimulationError",
    "__version__",
    "files",
    "load",
    "load_result",
    "parse",
    "simulate",
]
