"""The options of `qtdexp-plot`."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from qtdexp.analysis.problems import Selection
from qtdexp.analysis.scores import Tuned
from qtdexp.analysis.study import Study


@dataclass(frozen=True)
class PlotOptions:
    folder: Path
    figures: Collection[str]
    formats: Sequence[str]
    selection: Selection
    x: str | None
    width: float | None
    command: str  # As it was typed.
    out_override: str  # Added to each suggested command, to send its results to the right place.
    env_seed: int
    tuned: Tuned

    @property
    def is_default(self) -> bool:
        """Whether no option narrows down what is drawn."""
        return not self.figures and self.x is None and self.selection == Selection()

    def wants(self, *names: str) -> bool:
        """Whether to draw a figure that `--figures` can select by any of these names."""
        return self.is_default or any(name in self.figures for name in names)

    def names(self, study: Study) -> bool:
        """Whether `--figures` selects the study."""
        names = "studies", study.name, study.preset, *["draws"] * study.has_many_draws
        return any(name in self.figures for name in names)

    def wants_study(self, study: Study) -> bool:
        """Without `--figures`, `--x` draws every study, and `--methods` those with its labels."""
        if self.figures or self.is_default:
            return self.is_default or self.names(study)
        if self.selection.methods is None:
            return self.x is not None
        labels = {method.casefold() for entry in study.entries for method in entry.methods}
        are_labels = labels.issuperset(name.strip().casefold() for name in self.selection.methods)
        return are_labels and (study.design.declared or self.x is not None)
