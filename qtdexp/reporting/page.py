"""report.html: one file, with its images inside it."""

import base64
import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import resources
from typing import Any

import jinja2
import pandas as pd

from qtdexp._version import __version__
from qtdexp.analysis import findings
from qtdexp.analysis.comparison import LeftOut
from qtdexp.analysis.entry import Entry, Tuned
from qtdexp.analysis.ratio import MEANINGS, marks
from qtdexp.analysis.study import Study
from qtdexp.numerics.bootstrap import MIN_SEEDS, RESAMPLES, Estimate

Row = dict[Hashable, Any]


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    png: bytes


@dataclass(frozen=True)
class Pooled:
    """A study's part of the page."""

    name: str
    study: Study
    tuned: Tuned
    pictures: list[Picture]

    @property
    def typed(self) -> str:
        return self.study.design.overrides

    @cached_property
    def sentences(self) -> list[tuple[str, str]]:
        return [(e.name, findings.of_entry(e, self.tuned)) for e in self.study.tuned(self.tuned)]

    @property
    def notes(self) -> list[str]:
        lacking = [entry.name for entry in self.study.entries if self.tuned not in entry.tunings]
        why = "tuning across draws needs two independent draws with rates in common"
        return [*self.study.notes, *(f"{name}: {why}" for name in lacking)]

    def rows(self, entry: Entry) -> list[list[Row]]:
        """For each method, best first, its row under each tuning."""
        own = self.study.table[self.study.table.problems == entry.name].to_dict("records")
        order = entry.ranking(self.tuned if self.tuned in entry.tunings else "each")
        return [[row for row in own if row["method"] == method] for method in order]


@dataclass(frozen=True)
class Single:
    """One problem's part of the page, or a figure against a key."""

    name: str
    title: str
    pictures: list[Picture]
    finding: str = ""
    rows: list[Row] = field(default_factory=list)  # As in methods.csv, best first.
    estimates: pd.DataFrame | None = None


@dataclass(frozen=True)
class Content:
    studies: list[Pooled]
    pictures: list[Picture]  # The paper's and the theory's.
    singles: list[Single]
    verdicts: list[Row]
    warnings: list[str]
    left_out: list[LeftOut]
    notes: list[str]  # What else is left out.
    missing: dict[str, str]  # The command that each figure that is not drawn needs.
    commands: list[str]


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters["number"] = lambda value: "" if math.isnan(value) else f"{value:.3g}"
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    template = resources.files(__package__).joinpath("report.html.j2").read_text(encoding="utf-8")
    return environment.from_string(template)


def render(content: Content) -> bytes:
    page = _template().render(
        vars(content),
        interval=_interval,
        marks=marks,
        meanings=MEANINGS,
        tunings=findings.TUNED,
        version=__version__,
        resamples=RESAMPLES,
        min_seeds=MIN_SEEDS,
    )
    return page.encode(errors="backslashreplace")


def _interval(value: float, low: float, high: float) -> str:
    return "" if math.isnan(value) else str(Estimate(value, low, high))
