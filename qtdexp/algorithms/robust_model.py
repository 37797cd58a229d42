from dataclasses import dataclass

from qtdexp.algorithms.estimator import Estimator, Memory
from qtdexp.algorithms.model import Model
from qtdexp.checks import InputError
from qtdexp.features.matrix import Features


@dataclass
class RobustModel(Model):
    """`Model`, with each state's mean reward replaced by the Huber mean of `numerics/huber.py`.

    It keeps every reward, which a `Memory` of fixed size cannot. So `engines/counting.py` runs it.
    """

    def initial(self, size: int) -> Memory:
        raise InputError(f"{type(self).__name__}: robust_model has no stepwise form to subclass")

    def _with_features(self, features: Features) -> Estimator:
        raise InputError(
            "algo=robust_model cannot go with features: it clips each reward about its own "
            "state's, so it needs a table; use algo=model or algo=huber_td"
        )
