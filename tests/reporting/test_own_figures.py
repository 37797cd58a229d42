"""`compare`, `plot` and their options, by the values that they show on made-up results."""

import re
import shutil
from unittest import mock

import made_up
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image
from scipy import stats
from support import DATA, band, folders, in_process

import qtdexp
from qtdexp.analysis.problems import problems
from qtdexp.reporting.figures import colours, layouts, style, views
from qtdexp.store.folder import find_results

SEEDS, MS, SCALES = 40, [1, 4, 16], [1, 10, 1000]
METHODS = {"TD": ("td", 0), **{f"{a.upper()}({m})": (a, m) for a in ("qtd", "pqtd") for m in MS}}
MAIN = {"problem": "scale=1,"}


def grid(method):
    return np.geomspace(5e-4, 1, 12) if method == "TD" else np.geomspace(5e-3, 10, 12)


def errors(method, scale=1, updates=1000):
    shape = {"seeds": range(SEEDS), "rates": grid(method), "updates": [updates]}
    return made_up.errors("cycle", "gaussian", scale, *METHODS[method], **shape)[..., 0]


def best(method, scale=1, updates=1000):
    return errors(method, scale, updates).mean(0).min()


def curves(ax):
    return {
        line.get_label(): line.get_xydata().T for line in ax.lines if line.get_label()[0] != "_"
    }


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    out = tmp_path_factory.mktemp("own")
    common = "-m", "env=cycle", "reward=gaussian", f"seeds={SEEDS}", "lr_grid.num=12", "workers=1"
    with mock.patch("qtdexp.running.batch.simulate", made_up.simulate):
        in_process("qtdexp", *common, "algo=td,qtd,pqtd", "m=1,4,16", f"out={out}")
        in_process("qtdexp", *common, "algo=td,qtd", "m=4", "reward.scale=10,1000", f"out={out}")
    return out


def test_any_method_can_be_the_reference(out, call, tmp_path):
    table = qtdexp.compare(out, ["pqtd", "TD"], reference="qtd(4)", updates=100)
    rows = table[table.problem.str.contains("scale=1,")].set_index("method")
    assert list(rows.index) == ["PQTD(16)", "PQTD(4)", "PQTD(1)", "TD"]
    assert set(table.reference) == {"QTD(4)"} and set(table.updates) == {100}
    known = np.array([best(method, 1, 100) for method in rows.index])
    np.testing.assert_allclose(rows.mse, known)
    np.testing.assert_allclose(rows.ratio, known / best("QTD(4)", 1, 100))
    np.testing.assert_allclose(rows.ratio_to_td, [*known[:3] / known[3], np.nan])
    assert ((rows.ratio_low <= rows.ratio + 1e-9) & (rows.ratio <= rows.ratio_high + 1e-9)).all()

    options = "--methods", "pqtd,TD", "--reference", "QTD(4)", "--updates", "100"
    call("qtdexp-plot", out, *options, "--figures", "fig05", "--format", "tex", "--out", tmp_path)
    written = pd.read_csv(tmp_path / "methods.csv", dtype={"handicap": str})
    pd.testing.assert_frame_equal(written.fillna({"handicap": ""}), table, check_dtype=False)
    assert len(pd.read_csv(tmp_path / "left_out.csv")) == 2  # QTD(1) and QTD(16).
    td = rows.loc["TD"]
    tex = (tmp_path / "methods.tex").read_text(encoding="utf-8")
    line = next(line for line in tex.splitlines() if r"\strut TD\strut" in line).partition("&")[2]
    known = td.ratio, td.ratio_low, td.ratio_high, td.mse, 2 * td.se, td.best_lr
    shown = re.findall(r"\d+\.\d+", line)
    assert shown == [
        f"{value:.{len(text.split('.')[1])}f}" for value, text in zip(known, shown, strict=True)
    ]


def test_against_the_rate_on_ones_own_axes(out):
    ax = Figure().subplots()
    assert qtdexp.plot(out, methods=["TD", "qtd"], ax=ax, **MAIN) is ax.figure
    assert [text.get_text() for text in ax.get_legend().texts] == [
        "TD",
        "QTD(16)",
        "QTD(4)",
        "QTD(1)",
        "error of the initial guess",
    ]
    for method, shown in curves(ax).items():
        np.testing.assert_allclose(shown, [grid(method), errors(method).mean(0)])
    assert len(qtdexp.plot(out).axes) == 3


@pytest.mark.filterwarnings("ignore:left out")
@pytest.mark.usefixtures("draft")
def test_against_a_key_of_the_method(out):
    error, ratio = map(curves, qtdexp.plot(out, "m").axes)
    np.testing.assert_allclose(error["TD"], [MS, [best("TD")] * 3])
    for name in ("QTD", "PQTD"):
        known = np.array([best(f"{name}({m})") for m in MS])
        np.testing.assert_allclose(error[name], [MS, known])
        np.testing.assert_allclose(ratio[name], [MS, known / best("TD")])
    with pytest.warns(UserWarning, match="scale=10, gamma=0.9: m does not vary there"):
        qtdexp.plot(out, "m")


@pytest.mark.usefixtures("draft")
def test_against_a_key_of_the_problem(out):
    error, ratio = qtdexp.plot(out, "reward.scale", ["TD", "QTD(4)"], "QTD(4)").axes
    known = np.array([best("TD", scale) / best("QTD(4)", scale) for scale in SCALES])
    np.testing.assert_allclose(curves(ratio)["TD"], [SCALES, known])
    table = qtdexp.compare(out, ["TD"], "QTD(4)")
    np.testing.assert_allclose(band(ratio, 0), [table.ratio_low, table.ratio_high])
    np.testing.assert_allclose(band(error, 0), [table.mse - 2 * table.se, table.mse + 2 * table.se])
    assert table.se[0] == pytest.approx(stats.sem(errors("TD")).min())


@pytest.mark.usefixtures("draft")
def test_a_key_never_joins_two_mrps(run, tmp_path):
    path, out = tmp_path / "m.csv", tmp_path / "other"
    for reward in (1, 2000):
        path.write_text(f"state,next_state,probability,reward\na,a,1,{reward}")
        run("-m", "algo=td", "env=file", f"env.path={path}", "gamma=0.5,0.8", "lr=0.01", out=out)
    figure = qtdexp.plot(out, "gamma")
    small, large = sorted((curves(ax)["TD"] for ax in figure.axes[::2]), key=np.sum)
    np.testing.assert_allclose(large, small * [[1], [2000**2]])


def test_the_overview_ranks_all_and_draws_the_leaders(out):
    (view,) = views.of_problem(problems(find_results([out]))[0])
    figure = style.build(lambda: layouts.overview(layouts.for_overview(view)))
    rate, ratio, ranking, _, learning, states = figure.axes
    order = sorted(METHODS, key=best)
    assert [label.get_text() for label in ranking.get_yticklabels()] == order
    for place, method in enumerate(order):
        np.testing.assert_allclose(
            curves(ranking)[method][:, 0], [best(method) / best("TD"), place]
        )
    row = qtdexp.compare(out, [order[0]]).iloc[0]
    np.testing.assert_allclose(ranking.lines[1].get_xdata(), [row.ratio_low, row.ratio_high])

    leaders = [next(m for m in order if m.startswith(family)) for family in ("QTD", "PQTD")]
    assert set(curves(rate)) == {"TD", *leaders} and "curves for 3 of 7" in figure.get_suptitle()
    truth = pd.read_parquet(out / row.folders / "values.parquet").true_value.unique()
    for method in leaders:
        column, updates = errors(method).mean(0).argmin(), curves(learning)[method][0]
        at_best = [errors(method, 1, count).mean(0)[column] for count in updates]
        np.testing.assert_allclose(curves(learning)[method][1], at_best)
        tuned = [best(method, 1, count) / best("TD", 1, count) for count in updates]
        np.testing.assert_allclose(curves(ratio)[method][1], tuned)
        np.testing.assert_allclose(curves(states)[method][1], truth + grid(method)[column])


def test_under_heavy_tails_the_ranking_shows_the_median(run, tmp_path):
    with mock.patch("qtdexp.running.batch.simulate", made_up.simulate):
        run("-m", "algo=td,qtd", "m=4", "reward=t2", "seeds=40", out=tmp_path)
    (view,) = views.of_problem(*problems(find_results([tmp_path])))
    ax = style.build(lambda: layouts.single_panel(view, "ranking")).axes[0]
    row = qtdexp.compare(tmp_path, ["qtd"]).iloc[0]
    assert row.median_ratio == pytest.approx(row.ratio * 2 / 1.5)  # The means of `made_up`'s luck.
    assert curves(ax)["QTD(4)"][0] == pytest.approx(row.median_ratio)


def test_the_states_panel_mixes_no_updates(run, tmp_path):
    run("algo=td", "updates=100", out=tmp_path)
    run("m=4", out=tmp_path)
    (problem,) = problems(find_results([tmp_path]))
    ax = style.build(lambda: layouts.single_panel(views.of_problem(problem)[0], "states")).axes[0]
    assert list(curves(ax)) == ["QTD(4)"] and "not stored there for TD" in ax.get_title()


def test_one_panel_a_file_at_a_papers_width(out, call, tmp_path):
    options = "--methods", "PQTD(4)", "--width", "3.25", "--format", "png"
    call("qtdexp-plot", out, *options, "--out", tmp_path)
    sizes = {
        path.stem.rpartition("-")[2]: Image.open(path).width for path in tmp_path.glob("*.png")
    }
    assert sizes == dict.fromkeys(
        ["ranking", "bias", "rate", "learning", "ratio", "states"], 3.25 * 220
    )
    (view,) = views.of_problem(problems(find_results([out]))[0])
    for panel in view.panels:
        figure = style.build(lambda panel=panel: layouts.single_panel(view, panel), 3.25)
        assert min(text.get_fontsize() for text in figure.findobj(Text) if text.get_text()) >= 7
        box = figure.get_tightbbox()
        assert box.x0 >= 0 and box.x1 <= 3.25, panel


@pytest.mark.usefixtures("draft")
def test_every_method_has_a_line_and_a_colour_of_its_own(out):
    def colours(ax):
        return {
            line.get_label(): line.get_color() for line in ax.lines if line.get_label() in METHODS
        }

    every = colours(qtdexp.plot(out, **MAIN).axes[0])
    assert every.keys() == METHODS.keys() and len(set(every.values())) == len(METHODS)
    for ax in qtdexp.plot(out, "updates", ["PQTD(1)", "QTD(4)"], **MAIN).axes:
        assert colours(ax) == {method: every[method] for method in ("PQTD(1)", "QTD(4)")}


def test_a_users_algorithm_gets_a_curve_however_it_does(run, out, tmp_path):
    class Idle(qtdexp.Algorithm):
        def update(self, theta, step):
            return theta

    keys = {
        "seeds": 2,
        "updates": 50,
        "lr": [0.1],
        "workers": 1,
        "engine": "numpy",
        "out": tmp_path,
    }
    qtdexp.run(algo=["td", "huber_td", "td_lambda"], n_step=[1, 2], average=[None, 0], **keys)
    qtdexp.run(algo=Idle(), **keys)
    (problem,) = problems(find_results([tmp_path]))
    few, many = map(problem.main.with_curves, (False, True))
    assert "Idle" in few and len(few) == 5 and set(few) < set(many) and len(many) == 10
    palette = colours.palette(problem.settings.values())
    assert len({palette[problem.name_of(method)] for method in problem.settings}) == 13
    name = "TD(λ) λ=0.8, n-step n=2, averaged p=0"
    for given in (name, "td_lambda lam=0.8, n_step=2 average=0"):
        assert qtdexp.compare(tmp_path, [given]).name.tolist() == [name]


@pytest.mark.usefixtures("draft")
def test_no_title_holds_a_dict(run, out, tmp_path):
    columns = (
        "env.columns.state=idstatefrom",
        "env.columns.next_state=idstateto",
        "env.columns.action=idaction",
    )
    printed = run(
        "algo=td", "env=file", f"env.path={DATA}/problems/from_to_ids.csv", *columns, out=tmp_path
    )
    assert (
        "columns.state=idstatefrom" in printed
        and "{" not in printed + qtdexp.plot(tmp_path).get_suptitle()
    )


@pytest.mark.usefixtures("draft")
def test_figures_do_not_outlive_their_results_or_land_inside_one(run, call, tmp_path):
    out = tmp_path / "fresh"
    run("-m", "algo=td", "env=cycle,garnet", out=out)
    gone, kept = folders(out)
    call("qtdexp-plot", out, "--format", "png,svg")
    edited = next(out.glob("figures/cycle*.svg"))
    edited.write_text("the user's own edit")
    call("qtdexp-plot", kept, "--format", "png")
    assert len(list(out.glob("figures/*.png"))) == 2 and not (kept / "figures").exists()
    shutil.rmtree(gone)
    assert "removed" in call("qtdexp-plot", out, "--format", "png")
    assert list(out.glob("figures/cycle*")) == [edited] and len(list(out.glob("figures/gar*"))) == 2


@pytest.mark.parametrize(
    ("function", "keys", "message"),
    [
        (qtdexp.compare, {"methods": ["QTD(5)"]}, r"a stored method: TD; QTD\(16\)"),
        (qtdexp.compare, {"methods": []}, "a list of names"),
        (qtdexp.compare, {"reference": "qtd"}, r"one method, but it fits QTD\(16\)"),
        (qtdexp.compare, {"reference": "CTD"}, "a stored method"),
        (qtdexp.compare, {"updates": 300}, "a stored checkpoint: 1, 2, 5"),
        (qtdexp.plot, {"x": "gamma"}, "a key that was swept: m, reward.scale"),
        (qtdexp.plot, {"problem": "garnet"}, "part of a title: cycle"),
        (qtdexp.plot, {"ax": Figure().subplots()}, "3 comparisons.*problem="),
        (qtdexp.plot, {"ax": "left", **MAIN}, "matplotlib axes"),
    ],
)
def test_refusals(out, function, keys, message):
    with pytest.raises(ValueError, match=message):
        function(out, **keys)
