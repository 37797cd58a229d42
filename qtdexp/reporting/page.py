"""Renders report.html, a single file with its images embedded."""

import base64
import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from typing import Any

import jinja2

from qtdexp._version import __version__
from qtdexp.analysis.problems import LeftOut
from qtdexp.analysis.ratio import EDGE, MEANINGS
from qtdexp.numerics.bootstrap import MIN_SEEDS, RESAMPLES, Estimate
from qtdexp.reporting.gallery import Plot
from qtdexp.reporting.text_tables import Table


@dataclass(frozen=True)
class Section:
    """The part of the page on one study, on one problem, or on a figure against a key."""

    name: str
    title: str
    pictures: list[Plot]
    findings: dict[str, str] = field(default_factory=dict)  # A sentence on each problem.
    notes: list[str] = field(default_factory=list)
    basis: str = ""  # How the findings' methods were tuned, and what their intervals are over.
    tables: dict[str, Table] = field(default_factory=dict)  # By their headings.
    leading: dict[str, Table] = field(default_factory=dict)  # Those that go before the findings.


@dataclass(frozen=True)
class Content:
    """The variables of the template, report.html.j2."""

    studies: list[Section]
    pictures: list[Plot]  # The paper's and the theory's.
    sweep_leads: bool  # Whether the first of `studies` is a plain sweep, and so goes before those.
    singles: list[Section]
    verdicts: list[dict[Hashable, Any]]
    warnings: list[str]
    left_out: list[LeftOut]
    notes: list[str]  # What else is left out.
    missing: dict[str, str]  # For each figure without results, the command that makes them.
    commands: list[str]


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    template = resources.files(__package__).joinpath("report.html.j2").read_text(encoding="utf-8")
    return environment.from_string(template)


def render(content: Content) -> bytes:
    page = _template().render(
        vars(content),
        interval=_interval,
        edge=EDGE,
        meanings=MEANINGS,
        version=__version__,
        resamples=RESAMPLES,
        min_seeds=MIN_SEEDS,
    )
    return page.encode(errors="backslashreplace")


def _interval(value: float, low: float, high: float) -> str:
    return "" if math.isnan(value) else str(Estimate(value, low, high))
