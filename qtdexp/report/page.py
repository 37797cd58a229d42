"""report.html: one file, with its images inside it."""

import base64
import math
from dataclasses import dataclass
from importlib import resources

import jinja2
import pandas as pd

from qtdexp._version import __version__
from qtdexp.stats.bootstrap import RESAMPLES, Estimate


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    png: bytes
    values: pd.DataFrame | None = None  # By state, for the figure of one problem.


def render(
    pictures: list[Picture],
    missing: dict[str, str],
    tables: dict[str, pd.DataFrame],
    commands: list[str],
) -> bytes:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters["number"] = lambda value: "" if math.isnan(value) else f"{value:.3g}"
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.globals["interval"] = lambda *ends: (
        "" if math.isnan(ends[0]) else str(Estimate(*ends))
    )
    template = resources.files(__package__).joinpath("report.html.j2").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        pictures=pictures,
        missing=missing,
        commands=commands,
        version=__version__,
        resamples=RESAMPLES,
        **{name: table.to_dict("records") for name, table in tables.items()},
    )
    return page.encode(errors="backslashreplace")
