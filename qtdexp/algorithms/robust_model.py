from dataclasses import dataclass

from qtdexp import checks
from qtdexp.algorithms.estimator import Estimator, Memory
from qtdexp.algorithms.model import Model
from qtdexp.checks import InputError
from qtdexp.features.matrix import Features


@dataclass
class RobustModel(Model):
    """`Model`, with each state's mean reward replaced by the Huber mean of `numerics/huber.py`.

    That mean keeps a rare, large reward, which may be a prize. With `clip` = k it is taken for a
    glitch: each state's rewards are first clipped to k robust deviations about their median.

    It keeps every reward, which a `Memory` of fixed size cannot. So `engines/counting.py` runs it.
    """

    clip: float | None = None

    _later_defaults = (("clip", None),)

    def __post_init__(self) -> None:
        if self.clip is not None:
            self.clip = checks.positive("algo.clip", self.clip)

    def initial(self, size: int) -> Memory:
        raise InputError(f"{type(self).__name__}: robust_model has no stepwise form to subclass")

    def _with_features(self, features: Features) -> Estimator:
        raise InputError(
            "algo=robust_model cannot go with features: it clips each reward about its own "
            "state's, so it needs a table; use algo=model or algo=huber_td"
        )
