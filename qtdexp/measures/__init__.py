"""How the error of a run is measured: the key `error`."""

from qtdexp.measures.base import Measure
from qtdexp.measures.projected import Projected
from qtdexp.measures.squared import ByVisits, MeanSquared
from qtdexp.measures.wasserstein import Wasserstein

MEASURES: dict[str, type[Measure]] = {
    "mse": MeanSquared,
    "visits": ByVisits,
    "wasserstein": Wasserstein,
    "projected": Projected,
}
