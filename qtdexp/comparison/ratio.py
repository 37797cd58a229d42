"""One method's best error over another's, on the seeds that they share."""

from dataclasses import dataclass
from functools import cached_property

from qtdexp.comparison.entry import Entry
from qtdexp.stats import bootstrap
from qtdexp.stats.bootstrap import Block, Estimate

EDGE = "†"
EDGE_MEANING = "a best rate is at its grid's edge"


@dataclass(frozen=True)
class Ratio:
    blocks: tuple[Block, Block]
    at_edge: bool  # If so, one of the two may be better than it looks.

    @property
    def seeds(self) -> int:
        return len(self.blocks[0].seeds)

    @cached_property
    def estimate(self) -> Estimate:
        return bootstrap.ratio(*self.blocks)

    @property
    def held_out(self) -> float:
        return float(bootstrap.divide(*map(bootstrap.held_out_error, self.blocks)))

    @property
    def by_median(self) -> float:
        return float(bootstrap.divide(*map(bootstrap.best_median, self.blocks)))

    def __str__(self) -> str:
        return f"{self.estimate}{EDGE}" if self.at_edge else str(self.estimate)


def ratio(first: Entry, second: Entry, updates: int | None = None) -> Ratio | None:
    """None if they share no seed."""
    assert first.runs.setting.problem_id == second.runs.setting.problem_id
    blocks = bootstrap.paired(first.block(updates), second.block(updates))
    if not len(blocks[0].seeds):
        return None
    shared = (entry.on_seeds(blocks[0].seeds) for entry in (first, second))
    return Ratio(blocks, any(entry.at_edge(updates) for entry in shared))
