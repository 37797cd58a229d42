"""How the error of a run is measured: the key `error`."""

from qtdexp.engines.measures.base import Measure
from qtdexp.engines.measures.projected import Projected
from qtdexp.engines.measures.squared import ByVisits, MeanSquared
from qtdexp.engines.measures.wasserstein import Wasserstein

MEASURES: dict[str, type[Measure]] = {
    "mse": MeanSquared,
    "visits": ByVisits,
    "wasserstein": Wasserstein,
    "projected": Projected,
}
