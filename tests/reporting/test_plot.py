"""From presets and own runs to figures, tables and the report."""

import html
import io
import os
import re
import shlex

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from support import folders, succeed

import qtdexp
from qtdexp.analysis.curves import Curve
from qtdexp.reporting.csv_tables import to_csv
from qtdexp.reporting.figures.panels import Panels
from qtdexp.running.config.components import Builder
from qtdexp.running.config.schema import TheoryConfig
from qtdexp.running.simulation import SimulationJob


def test_the_presets(configs):
    def names(*arguments, **options):
        builder = Builder()
        found = configs(*arguments, **options)
        return {SimulationJob(c, builder).name: c for c in found}

    paper = names("experiment=paper")
    assert len(paper) == 1 + 9 * 5 + 3 * 2 + 5 + 5 * 2
    assert {(c.seeds, c.updates) for c in paper.values()} == {(1000, 10_000), (1, 100_000)}
    assert names("experiment=fig04,fig05").keys() < paper.keys()
    assert {c.seeds for c in names("experiment=fig04,fig01", "seeds=50").values()} == {50}
    assert len(names("experiment=draws", "env=cycle")) == 4 * 30 * 2
    assert len(names("experiment=baselines")) == 12 * 9
    assert len(names("experiment=theory", schema=TheoryConfig)) == 13 * 17


@pytest.mark.usefixtures("coarse")
def test_the_paper_in_miniature(call, out):
    small = "seeds=6", "updates=2000", "lr_grid.num=4", f"out={out}"
    call("qtdexp", "experiment=paper", *small)
    call("qtdexp", "experiment=draws", "env.seed=0,1", *small, "updates=1000")
    call(
        "qtdexp-theory",
        "-m",
        "env=cycle",
        "reward=gaussian,exponential",
        "algo=td,qtd,pqtd",
        "m=1,128",
        *small,
    )
    before = folders(out)
    assert "not drawn" not in call("qtdexp-plot", out) and folders(out) == before

    drawn = [f"fig{k:02}" for k in range(1, 13)] + ["draws", "draws-by-updates"]
    drawn += [f"theory_{kind}" for kind in ("bias", "floor", "progress", "variance")]
    for extension, magic in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        files = list(out.glob(f"figures/*.{extension}"))
        assert {file.stem for file in files} == set(drawn)
        assert all(file.read_bytes().startswith(magic) for file in files)

    verdicts = pd.read_csv(out / "figures" / "verdicts.csv").set_index("claim")
    assert verdicts.verdict["QTD has no bias on the Gaussian cycle."] == "holds"
    simulated = verdicts.iloc[:25]  # This is not the paper's grid.
    assert set(simulated.verdict) == {"undecided"}
    assert simulated.basis.str.endswith(f"run qtdexp experiment=paper out={out}").all()

    page = (out / "figures" / "report.html").read_text(encoding="utf-8")
    assert page.count("data:image/png") == len(drawn) and "qtdexp experiment=paper seeds=6" in page
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page)
    )


@pytest.mark.usefixtures("draft")
def test_a_missing_figure_names_the_command_that_makes_it(run, call, out, tmp_path):
    run()
    plot = "qtdexp-plot", out, "--figures", "fig05", "--format", "svg", "--out", tmp_path / "f"
    suggestion = re.search("no results for fig05; run: (.*)", call(*plot))[1]
    call(*shlex.split(suggestion), "seeds=2", "updates=20")
    call(*plot)
    assert {path.name for path in (tmp_path / "f").glob("fig*")} == {"fig05.svg"}


@pytest.mark.usefixtures("draft")
def test_own_runs_are_merged_but_never_mixed(run, call, out):
    run("-m", "algo=td,qtd", "lr=0.1,0.5", "first_seed=0,2", "gamma=0.5,0.8")
    run("algo=td", "lr=1e9", "seeds=1", "updates=2000", "env=cycle")  # One diverged run alone.
    call("qtdexp-plot", out, "--format", "png")
    assert len(list(out.glob("figures/*.png"))) == 3 + 3  # The problems; by lr, by gamma, ratios.
    methods = pd.read_csv(out / "figures" / "methods.csv").query("updates == 50")
    assert methods.seeds.tolist() == [6] * 4
    ratios = methods.ratio_to_td.dropna()
    np.testing.assert_allclose(ratios, methods.mse.to_numpy()[1::2] / methods.mse.to_numpy()[::2])


def test_methods_that_share_no_seed_have_no_ratio(run, call, out):
    for algo, first in (("td", 0), ("qtd", 9)):
        run("-m", "env=dirichlet,garnet,cycle", "reward=t2", f"algo={algo}", f"first_seed={first}")
    printed = call("qtdexp-plot", out, "--figures", "fig04,fig10")
    assert "no results for fig04" in printed and "figures drawn: 1" in printed


def test_users_text_stays_text(run, out, tmp_path):
    names = ["<script>alert(1)</script>", r"$\bad{$", "=1+1", "_𓀀"]
    rows = "".join(f"{name},{names[k - 1]},1,{k}\n" for k, name in enumerate(names))
    path = tmp_path / "<b>$x^$.csv"
    path.write_text("state,next_state,probability,reward\n" + rows, encoding="utf-8")
    run("-m", "algo=td,qtd", "env=file", f"env.path={path}")
    (tmp_path / "matplotlibrc").write_text("axes.formatter.use_mathtext: True")
    notebooks = {"MPLBACKEND": "module://not_installed.inline", "MATPLOTLIBRC": str(tmp_path)}
    done = succeed("qtdexp-plot", out, "--format", "svg,tex", env={**os.environ, **notebooks})
    assert (
        done.stderr.startswith("warning: no font has \U00013000") and done.stderr.count("\n") == 1
    )
    svg = next(out.glob("figures/file-*.svg")).read_text(encoding="utf-8")
    assert r"<!-- $\bad{$ -->" in svg and "mathdefault" not in svg
    tex = (out / "figures" / "methods.tex").read_text(encoding="utf-8")
    assert r"\textless{}b\textgreater{}\$x\textasciicircum{}\$.csv" in tex
    page = (out / "figures" / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page and "<b>" not in page
    assert all(html.escape(name) in page for name in names)
    with mpl.rc_context({"text.parse_math": True}):  # As on a user's own axes.
        ax = Figure().subplots()
        qtdexp.plot(out, "updates", ax=ax).draw_without_rendering()
    assert to_csv(pd.DataFrame({"a": ["=1+1"], "b": [-1]})).decode().splitlines()[1] == "'=1+1,-1"
    numbers, formulas = (
        ["-3", "+1.5", "-.5e-3", "-2%"],
        ["-3+A1", "-inf", "@a", "+1 to 2", "-3\n=A1"],
    )
    written = pd.read_csv(io.BytesIO(to_csv(pd.DataFrame({"a": numbers + formulas}))), dtype=str)
    assert written.a.tolist() == numbers + [f"'{text}" for text in formulas]


def test_axes_hide_nothing():
    y, panels = np.array([1, 1e27, 0, np.inf, 1e200, 2]), Panels.grid(1, 1, 3, 3)
    (ax,) = panels.axes
    panels.draw(ax, [Curve("a", np.arange(1.0, 7), y, diverged=np.eye(6)[4], axis_max=1e100)])
    assert ax.get_ylim()[0] < 1 and 1e27 < ax.get_ylim()[1] < 1e30
    marks = {line.get_marker(): line.get_xdata().tolist() for line in ax.lines[1:]}
    assert marks == {"v": [3], "^": [4], "x": [5]}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere"], "nowhere does not exist"),
        (["."], "no readable results"),
        (["--figures", "fig2"], "did you mean fig"),
        (["--fromat", "png"], "did you mean --format"),
        (["--width", "0"], "--width=0"),
    ],
)
def test_refusals(call, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=message):
        call("qtdexp-plot", *arguments)
    assert not list(tmp_path.iterdir())
