"""report.html: one file, with its images inside it."""

import base64
import math
from dataclasses import dataclass, field
from importlib import resources

import jinja2
import pandas as pd

from qtdexp._version import __version__
from qtdexp.comparison.ratio import EDGE
from qtdexp.report.gallery import STUDIES
from qtdexp.stats.bootstrap import MIN_SEEDS, RESAMPLES, Estimate


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    png: bytes


@dataclass(frozen=True)
class Section:
    """One of the user's own comparisons, or a figure against a key."""

    name: str
    title: str
    pictures: list[Picture]
    finding: str = ""
    rows: list[dict[str, object]] = field(default_factory=list)  # As in methods.csv, best first.
    estimates: pd.DataFrame = field(default_factory=pd.DataFrame)


@dataclass(frozen=True)
class Content:
    pictures: list[Picture]  # The paper's, the draws' and the theory's.
    sections: list[Section]
    tables: dict[str, pd.DataFrame]
    notes: list[str]  # What else is left out.
    missing: dict[str, str]  # The command that each figure that is not drawn needs.
    commands: list[str]


def render(content: Content) -> bytes:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters["number"] = lambda value: "" if math.isnan(value) else f"{value:.3g}"
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.tests["ends_with"] = str.endswith
    environment.globals["interval"] = lambda *ends: (
        "" if math.isnan(ends[0]) else str(Estimate(*ends))
    )
    template = resources.files(__package__).joinpath("report.html.j2").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        {
            **vars(content),
            **{name: table.to_dict("records") for name, table in content.tables.items()},
        },
        studies={
            name: content.tables[name].to_dict("records")
            for name in STUDIES
            if len(content.tables[name])
        },
        version=__version__,
        resamples=RESAMPLES,
        min_seeds=MIN_SEEDS,
        edge=EDGE,
    )
    return page.encode(errors="backslashreplace")
