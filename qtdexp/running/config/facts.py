"""What is true of a problem whatever the method, worked out once for all the jobs of a sweep."""

from dataclasses import dataclass
from functools import cached_property

from qtdexp._arrays import Floats, Ints
from qtdexp.mrp import MRP


@dataclass(frozen=True, eq=False)
class Facts:
    """Each caller gets a copy, so no job can change them for another."""

    mrp: MRP  # Its noise has no part in them.
    gamma: float

    def true_values(self) -> Floats:
        """Of the occupied states."""
        return self._true_values[self.mrp.occupied]

    def abandoned_states(self) -> Ints:
        return self._abandoned_states.copy()

    @cached_property
    def _true_values(self) -> Floats:
        return self.mrp.true_values(self.gamma)

    @cached_property
    def _abandoned_states(self) -> Ints:
        return self.mrp.abandoned_states()
