"""The compiled learners, by the names that `engines.kernel` gives."""

from qtdexp.engines.compiled.estimators import CompiledTDLambda, CompiledTDRC
from qtdexp.engines.compiled.lattice_learners import CompiledPQTD, CompiledQTD
from qtdexp.engines.compiled.stepwise_learner import CompiledStepwise
from qtdexp.engines.learner import Learner

LEARNERS: dict[str, type[Learner]] = {
    "qtd": CompiledQTD,
    "pqtd": CompiledPQTD,
    "stepwise": CompiledStepwise,
    "td_lambda": CompiledTDLambda,
    "tdrc": CompiledTDRC,
}
