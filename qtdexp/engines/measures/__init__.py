"""How the error of a run is measured: the key `error`."""

from qtdexp.engines.measures.base import Measure
from qtdexp.engines.measures.projected import Projected
from qtdexp.engines.measures.squared import ByVisits, MeanSquared, RootByVisits, RootMeanSquared
from qtdexp.engines.measures.wasserstein import Wasserstein

MEASURES: dict[str, type[Measure]] = {
    "mse": MeanSquared,
    "visits": ByVisits,
    "rmse": RootMeanSquared,
    "rmsve": RootByVisits,
    "wasserstein": Wasserstein,
    "projected": Projected,
}
