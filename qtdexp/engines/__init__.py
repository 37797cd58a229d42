"""Engines apply an algorithm to batches of trajectories. This module picks the fastest."""

from importlib.util import find_spec

from qtdexp import checks, trajectories
from qtdexp.algorithms.estimator import Estimator
from qtdexp.algorithms.pqtd import PQTD
from qtdexp.algorithms.qtd import QTD
from qtdexp.algorithms.td import TD
from qtdexp.engines import score
from qtdexp.engines.general import GeneralLearner
from qtdexp.engines.learner import Learner, Method
from qtdexp.engines.packed import PackedQTD
from qtdexp.engines.single_target import LatticePQTD
from qtdexp.engines.stateful import StatefulLearner
from qtdexp.engines.variant import VariantLearner
from qtdexp.schedules import Constant

INSTALL_FAST = 'install the extra "fast" (pip install numba)'


def resolve(engine: object) -> str:
    """ "numpy" or "numba", from a user's choice."""
    name = checks.choice("engine", engine, ("auto", "numpy", "numba"))
    if name == "numpy":
        return name
    if find_spec("numba") is not None:
        return "numba"
    if name == "numba":
        raise checks.InputError(f"engine='numba': numba is not installed; {INSTALL_FAST}")
    return "numpy"


def kernel(method: Method) -> str | None:
    """The tuned kernel that computes this method, if any. A subclass may differ, so it has none."""
    algorithm = method.algorithm
    if type(method.schedule) is not Constant:
        return None
    if type(algorithm) is TD:
        return "td"
    if type(algorithm) is PQTD:
        return "pqtd" if algorithm.m > 1 else "median"
    if type(algorithm) is QTD and not algorithm.kappa:
        return "qtd" if algorithm.m > 1 else "median"
    return None


def learner_type(method: Method, engine: str) -> type[Learner]:
    if isinstance(method.algorithm, Estimator):
        return StatefulLearner
    name = kernel(method)
    if name is None:
        return GeneralLearner
    if engine == "numba":
        from qtdexp.engines.compiled.learners import LEARNERS

        return LEARNERS[name]
    return _NUMPY_LEARNERS[name]


def learner(method: Method, engine: str, seeds: int, states: int) -> Learner:
    kind = learner_type(method, engine)
    if method.variant.changed:
        return VariantLearner(kind, method, seeds, states)
    return kind(method, seeds, states)


def walker(engine: str) -> trajectories.Walk:
    if engine == "numba":
        from qtdexp.engines.compiled.walk import walk

        return walk
    return trajectories.walk


def scorer(engine: str) -> score.Score:
    if engine == "numba":
        from qtdexp.engines.compiled.score import mean_squared_error

        return mean_squared_error
    return score.mean_squared_error


_NUMPY_LEARNERS: dict[str, type[Learner]] = {
    "td": GeneralLearner,
    "qtd": PackedQTD,
    "pqtd": LatticePQTD,
    "median": LatticePQTD,
}
