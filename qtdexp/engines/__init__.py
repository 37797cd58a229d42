"""Engines apply an algorithm to batches of trajectories. This module picks the fastest."""

import warnings
from functools import cache
from importlib import import_module
from importlib.util import find_spec

from qtdexp import checks
from qtdexp.algorithms.ctd import CTD
from qtdexp.algorithms.estimator import Estimator
from qtdexp.algorithms.huber_td import HuberTD
from qtdexp.algorithms.pqtd import PQTD
from qtdexp.algorithms.qtd import QTD
from qtdexp.algorithms.robust_model import RobustModel
from qtdexp.algorithms.td import TD
from qtdexp.algorithms.td_lambda import TDLambda
from qtdexp.algorithms.tdrc import TDRC
from qtdexp.engines import score, trajectories
from qtdexp.engines.counting import CountingLearner, RobustLearner
from qtdexp.engines.general import GeneralLearner
from qtdexp.engines.learner import Learner, Method
from qtdexp.engines.linear import LinearLearner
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
    if name == "numba" and (fault := _numba_fault()):
        raise checks.InputError(f"engine='numba': {fault}")
    return "numba" if _can_compile() else "numpy"


def lacks_numba() -> bool:
    return find_spec("numba") is None


@cache
def _numba_fault() -> str:
    """Why this process cannot use the compiled engine, if it cannot."""
    if lacks_numba():
        return f"numba is not installed; {INSTALL_FAST}"
    try:
        if import_module("numba").config.DISABLE_JIT:
            return "NUMBA_DISABLE_JIT is set, and the kernels run only when compiled"
        import_module("qtdexp.engines.compiled.learners")
    except Exception as error:  # As when numpy is newer than numba allows.
        return f"numba fails to load: {checks.one_line(error)[:200]}"
    return ""


@cache
def _can_compile() -> bool:
    """A cluster's node asks again: it may not be able to load what the submitting machine could."""
    if (fault := _numba_fault()) and not lacks_numba():
        warnings.warn(f"using the slower numpy engine, since {fault}", stacklevel=1)
    return not fault


def kernel(method: Method) -> str | None:
    """The tuned kernel that computes this method, if any. A subclass may differ, so it has none."""
    algorithm = method.algorithm
    is_plain = type(method.schedule) is Constant and not (method.features or method.off_policy)
    if is_plain and type(algorithm) is PQTD:
        return "pqtd"
    if is_plain and type(algorithm) is QTD and not algorithm.kappa:
        return "qtd" if algorithm.m > 1 else "pqtd"  # With one quantile, the two are the same.
    return _IN_FLOATS.get(type(algorithm))


def learner_type(method: Method, engine: str) -> type[Learner]:
    name = kernel(method)
    if name and engine == "numba" and _can_compile():
        from qtdexp.engines.compiled.learners import LEARNERS

        return LEARNERS[name]
    if name in _ON_THE_LATTICE:
        return _ON_THE_LATTICE[name]
    if method.is_counted:
        return RobustLearner if type(method.algorithm) is RobustModel else CountingLearner
    if isinstance(method.algorithm, Estimator):
        return StatefulLearner
    return GeneralLearner if method.features is None else LinearLearner


def learner(method: Method, engine: str, seeds: int, states: int) -> Learner:
    kind = learner_type(method, engine)
    if method.is_wrapped:
        return VariantLearner(kind, method, seeds, states)
    return kind(method, seeds, states)


def walker(engine: str) -> trajectories.Walk:
    if engine == "numba" and _can_compile():
        from qtdexp.engines.compiled.walk import walk

        return walk
    return trajectories.walk


def scorer(engine: str) -> score.Score:
    if engine == "numba" and _can_compile():
        from qtdexp.engines.compiled.score import mean_squared_error

        return mean_squared_error
    return score.mean_squared_error


_IN_FLOATS: dict[type, str] = {
    **dict.fromkeys([TD, HuberTD, QTD, PQTD, CTD], "stepwise"),
    TDLambda: "td_lambda",
    TDRC: "tdrc",
}
_ON_THE_LATTICE: dict[str, type[Learner]] = {"qtd": PackedQTD, "pqtd": LatticePQTD}
