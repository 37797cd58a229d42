"""Experiments on quantile temporal-difference learning for value estimation.

The names in `__all__` are the public interface; every submodule is internal. They load on first
use, so that the commands start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qtdexp._version import __version__

if TYPE_CHECKING:
    from qtdexp.algorithms.base import Algorithm, Step
    from qtdexp.algorithms.estimator import Estimator, Transition
    from qtdexp.api.comparing import compare, plot
    from qtdexp.api.estimation import estimate
    from qtdexp.api.results import load_results
    from qtdexp.api.running import run, study
    from qtdexp.api.tracing import trace
    from qtdexp.api.valuing import values
    from qtdexp.mrp import MRP
    from qtdexp.noise.base import Noise

__all__ = [
    "MRP",
    "Algorithm",
    "Estimator",
    "Noise",
    "Step",
    "Transition",
    "__version__",
    "compare",
    "estimate",
    "load_results",
    "plot",
    "run",
    "study",
    "trace",
    "values",
]

_HOMES = {
    "Algorithm": "algorithms.base",
    "Estimator": "algorithms.estimator",
    "Transition": "algorithms.estimator",
    "MRP": "mrp",
    "Noise": "noise.base",
    "Step": "algorithms.base",
    "compare": "api.comparing",
    "estimate": "api.estimation",
    "load_results": "api.results",
    "plot": "api.comparing",
    "run": "api.running",
    "study": "api.running",
    "trace": "api.tracing",
    "values": "api.valuing",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'qtdexp' has no attribute {name!r}")
    return getattr(import_module(f"qtdexp.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
