"""Figures follow the sweep. Their values are checked against plain numpy, on the stored errors."""

import re
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import yaml
from matplotlib.figure import Figure
from scipy import stats
from support import band, folders, in_process

import qtdexp
from qtdexp.analysis.curves import Curve
from qtdexp.reporting.figures import style
from qtdexp.reporting.figures.panels import Panels

pytestmark = pytest.mark.filterwarnings("ignore:.*better rate may lie", "ignore:left out")

SMALL = {"seeds": 8, "updates": 100, "workers": 1, "engine": "numpy"}
RATES, KAPPAS, SCALES = [0.03, 0.1, 0.3, 0.9], [0.3, 1, 3], [0.5, 3000]
ERRORS, RATIOS = (["error", "error_low", "error_high"], ["ratio", "ratio_low", "ratio_high"])
DRAWS = "env=cycle env.seed=range(3)"


def stored_errors(out):
    parts = []
    for folder in folders(out):
        config = yaml.safe_load((folder / "config.yaml").read_text())
        algo, reward = config["algo"], config["reward"]
        keys = {"algo": algo["name"], "kappa": algo.get("kappa", 0), "m": config["m"]}
        keys |= {"noise": reward["name"], "scale": reward["scale"], "draw": config["env"]["seed"]}
        parts.append(pd.read_parquet(folder / "errors.parquet").assign(**keys))
    return pd.concat(parts)


def held_out(runs, centre, updates=100):
    """Each draw's error at a checkpoint, at what the other half of the seeds picks for the end."""
    found = []
    for _, own in runs.groupby("draw"):
        end, now = (
            own[own.updates == t].pivot(index="seed", columns=["kappa", "lr"], values="error")
            for t in (100, updates)
        )
        halves = [now[k::2][end[1 - k :: 2].agg(centre).idxmin()] for k in (0, 1)]
        found.append(pd.concat(halves).agg(centre))
    return np.array(found)


def pooled(values):
    logs = np.log(values)
    half = stats.t.ppf(0.975, len(logs) - 1) * stats.sem(logs)
    return np.exp(logs.mean() + np.array([0, -half, half]))


def curves(ax):
    return {one.get_label(): one.get_xydata().T for one in ax.lines if one.get_label()[0] != "_"}


def starts(ax):
    return [line.get_ydata() for line in ax.lines if line.get_linestyle() == "-."]


@pytest.fixture
def plot(call):
    """Runs `qtdexp-plot`. Gives what it printed, and the figures in the report's order."""

    def plot(out, *options):
        made = []

        def render(draw, formats, width, palette):
            made.append(style.build(draw, width, palette))
            return dict.fromkeys(formats, b"")

        with mock.patch.object(style, "render", render):
            printed = call("qtdexp-plot", out, "--format", "png", *options)
        page = (out / "figures" / "report.html").read_text(encoding="utf-8")
        return printed, dict(zip(re.findall('id="figure-(.*?)"', page), made, strict=True))

    return plot


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    out = tmp_path_factory.mktemp("pooled")
    problems = {
        "quiet": f"{DRAWS} reward=gaussian reward.scale=0.5",
        "loud": f"{DRAWS} reward=gaussian reward.scale=3000",
        "heavy": f"{DRAWS} reward=t2",
    }
    methods = {
        "plain": "algo=td",
        "clipped": "algo=huber_td algo.kappa=0.3,1,3",
        "fit": "algo=model",
    }
    table = qtdexp.study(problems, methods, name="mine", lr=RATES, out=out, **SMALL)
    return (
        out,
        table.query("tuning == 'each'").set_index(["problems", "method"]),
        stored_errors(out),
    )


def against(plot, out, key, *options):
    """The study's one figure against a key, and its CSV, which must hold what the figure plots."""
    _, figures = plot(out, "--figures", "mine", "--x", key, *options)
    assert list(figures) == [f"mine-by-{key}"]
    table = pd.read_csv(out / "figures" / f"mine-by-{key}.csv")
    assert list(table) == ["problems", "method", "x", "draws", *ERRORS, *RATIOS]
    axes = iter(figures[f"mine-by-{key}"].axes)
    for _, rows in table.groupby("problems", sort=False):
        for column in ["error"] if key == "lr" else ["error", "ratio"]:
            ax = next(axes)
            low, high = ax.get_ylim()
            assert len(curves(ax)) >= rows.method.nunique() - (column == "ratio")
            for k, (method, shown) in enumerate(curves(ax).items()):
                own = rows[rows.method == method]
                np.testing.assert_allclose(shown, own[["x", column]].T)
                ends = own[[f"{column}_low", f"{column}_high"]].clip(low, high).T
                np.testing.assert_allclose(band(ax, k), ends)
    return table.set_index(["problems", "method", "x"]), figures[f"mine-by-{key}"]


@pytest.mark.usefixtures("draft")
def test_three_entries_that_differ_in_one_number_are_drawn_against_it(plot, out):
    shares = [0, 0.002, 0.2]
    problems = {f"glitches (outliers={p})": f"{DRAWS} reward=gaussian outliers={p}" for p in shares}
    problems |= {f"df={df}": f"{DRAWS} reward=student_t reward.df={df}" for df in (3, 9)}
    methods = {"TD": "algo=td", "Huber": "algo=huber_td"}
    table = qtdexp.study(problems, methods, name="mine", lr=RATES, out=out, **SMALL)
    _, figures = plot(out, "--figures", "mine")
    assert list(figures) == ["mine", "mine-by-outliers", "mine-by-lr", "mine-by-updates"]
    _, ax = figures["mine-by-outliers"].axes
    known = table.query("tuning == 'each' and method == 'Huber'").ratio[:3]
    np.testing.assert_allclose(curves(ax)["Huber"], [shares, known])
    assert ax.get_xscale() == "symlog" and ax.get_xticks().tolist() == [0, 0.01, 0.1]
    assert set(pd.read_csv(out / "figures" / "mine-by-outliers.csv").problems) == {"glitches"}


@pytest.mark.usefixtures("draft")
class TestAStudy:
    def test_learning_curves(self, plot, done):
        out, table, errors = done
        rows, figure = against(plot, out, "updates")
        own = errors.query("scale == 0.5")  # One of the problems needs the median, so all take it.
        for updates in (1, 10, 100):
            huber, td = (
                held_out(own[own.algo == a], "median", updates) for a in ("huber_td", "td")
            )
            row = rows.loc["quiet", "clipped", updates]
            np.testing.assert_allclose(row[ERRORS], pooled(huber))
            np.testing.assert_allclose(row[RATIOS], pooled(huber / td))
        last = rows.xs(100, level="x")
        np.testing.assert_allclose(last[RATIOS], table[[f"median_{c}" for c in RATIOS]])
        first = own.query("updates == 0").groupby("draw").error.mean()
        np.testing.assert_allclose(starts(figure.axes[0]), [[stats.gmean(first)] * 2])
        assert set(rows.draws) == {3} and figure.axes[0].get_ylabel() == "median error"

    def test_tuning_across_draws(self, plot, done):
        rows, _ = against(plot, done[0], "updates", "--tuning", "across")
        table = pd.read_csv(done[0] / "figures" / "mine.csv").query("tuning == 'across'")
        np.testing.assert_allclose(rows.xs(100, level="x").ratio, table.median_ratio)

    def test_against_the_rate(self, plot, done):
        out, _, errors = done
        rows, _ = against(plot, out, "lr")
        by_choice = errors.query("noise == 't2' and updates == 100")
        by_choice = by_choice.groupby(["algo", "lr", "draw", "kappa"]).error.median()
        best = by_choice.groupby(["algo", "lr", "draw"]).min()
        for rate in RATES:
            row = rows.loc["heavy", "clipped", rate]
            np.testing.assert_allclose(row[ERRORS], pooled(best["huber_td", rate]))
            np.testing.assert_allclose(
                row[RATIOS], pooled(best["huber_td", rate] / best["td", rate])
            )
            np.testing.assert_allclose(
                rows.loc["heavy", "fit", rate][ERRORS], pooled(best["model"])
            )

    def test_against_a_key_of_the_problems(self, plot, done):
        out, table, errors = done
        rows, figure = against(plot, out, "reward.scale")
        for name, scale in zip(("quiet", "loud"), SCALES, strict=True):
            row = rows.loc["quiet | loud", "clipped", scale]  # The t2 entry is not in this figure.
            own = errors.query("algo == 'huber_td' and scale == @scale")
            np.testing.assert_allclose(row[ERRORS], pooled(held_out(own, "mean")))
            np.testing.assert_allclose(
                row[RATIOS], table.loc[name, "clipped"][RATIOS].astype(float)
            )
        assert figure.axes[0].get_xscale() == "log" and len(figure.axes) == 2
        printed, _ = plot(out, "--figures", "mine", "--x", "reward.scale")
        assert "heavy: reward.scale does not vary there" in printed

    def test_against_a_key_that_a_method_is_tuned_over(self, plot, done):
        out, _, errors = done
        rows, figure = against(plot, out, "algo.kappa")
        own = errors.query("noise == 't2'")
        td = held_out(own[own.algo == "td"], "median")
        for kappa in KAPPAS:
            huber, row = (
                held_out(own[own.kappa == kappa], "median"),
                rows.loc["heavy", "clipped", kappa],
            )
            np.testing.assert_allclose(row[ERRORS], pooled(huber))
            np.testing.assert_allclose(row[RATIOS], pooled(huber / td))
            np.testing.assert_allclose(rows.loc["heavy", "plain", kappa][ERRORS], pooled(td))
        assert figure.axes[0].get_xscale() == "linear"  # 0.3 to 3 is no more than a decade.

    def test_against_a_key_that_an_entry_pools_over(self, done):
        out, _, errors = done
        error, _ = qtdexp.plot(out, "env.seed", study="mine", problem="quiet").axes
        known = held_out(errors.query("algo == 'td' and scale == 0.5"), "mean")
        np.testing.assert_allclose(curves(error)["plain"], [range(3), known])

    def test_methods_takes_its_labels_and_colours_stay(self, plot, done):
        def colours(figure):
            lines = (line for ax in figure.axes for line in ax.lines)
            return {
                (one.get_label(), one.get_color()) for one in lines if one.get_label()[0] != "_"
            }

        out = done[0]
        _, figures = plot(out)
        assert list(figures) == ["mine", "mine-by-lr", "mine-by-updates"]  # None for a single draw.
        every = colours(figures["mine-by-updates"])
        assert len(every) == len(dict(every).values()) == 3 and colours(figures["mine"]) < every
        rows, figure = against(plot, out, "updates", "--methods", "Fit")
        assert set(rows.index.get_level_values("method")) == {"fit"} and colours(figure) < every
        assert set(qtdexp.compare(out, ["clipped"]).name) == {f"Huber TD κ={k}" for k in KAPPAS}

        _, ratio = qtdexp.plot(out, "updates", ["plain"], "fit", study="mine", problem="heavy").axes
        np.testing.assert_allclose(curves(ratio)["plain"][1], 1 / rows.ratio["heavy"])

    @pytest.mark.parametrize(
        ("keys", "message"),
        [
            ({"study": "mien"}, "did you mean mine"),
            ({"x": "gamma"}, "varies in the study: lr, updates, .*algo.kappa"),
            ({"x": "algo"}, "varies in the study: lr, updates, (?!.*algo,)"),
            ({"methods": ["QTD"]}, "no method QTD; its methods are plain; clipped; fit"),
            ({"updates": 10}, "where its runs end"),
            ({"problem": "silent"}, r"part of a title: quiet \| loud"),
        ],
    )
    def test_refusals(self, done, keys, message):
        with pytest.raises(ValueError, match=message):
            qtdexp.plot(done[0], **{"study": "mine", **keys})

    def test_a_tuned_method_can_be_the_reference(self, plot, done):
        out, table, _ = done
        rows, _ = against(plot, out, "updates", "--reference", "clipped")
        known = 1 / table.median_ratio["heavy", "clipped"]
        assert rows.ratio["heavy", "plain", 100] == pytest.approx(known)

    def test_the_command_refuses_a_key_before_it_writes(self, done, tmp_path):
        with pytest.raises(ValueError, match="varies in the study"):
            in_process(
                "qtdexp-plot", done[0], "--figures=mine", "--x=gamma", "--out", tmp_path / "f"
            )
        assert not (tmp_path / "f").exists()


def printed_table(printed, key):
    """The rows below the first header that starts with the key, as numbers."""
    rows = re.search(rf"^ +{key} .*\n((?: +[\d.].*\n)+)", printed, re.MULTILINE)[1]
    return np.array([[float(n.strip("*")) for n in row.split()[:3]] for row in rows.splitlines()])


def labels(figure):
    return [ax.get_xlabel() for ax in figure.axes]


@pytest.mark.usefixtures("draft")
class TestASweep:
    def test_one_job(self, run, plot, out):
        run("algo=td", "lr_grid.num=8")
        (figure,) = plot(out)[1].values()
        assert labels(figure) == ["learning rate", "updates", "state"]
        means = stored_errors(out).groupby(["lr", "updates"]).error.mean().unstack()
        rate, learning, _ = figure.axes
        np.testing.assert_allclose(curves(rate)["TD"], [means.index, means[50]])
        np.testing.assert_allclose(curves(learning)["TD"][1], means.loc[means[50].idxmin()][1:])
        np.testing.assert_allclose([*starts(rate), *starts(learning)], means[0].iloc[0])

    @pytest.mark.parametrize(("noise", "centre"), [("t2", "median"), ("gaussian", "mean")])
    def test_rates_come_first_even_beside_a_longer_grid(self, run, plot, out, noise, centre):
        common = "-m", "algo=td,qtd", "m=4", f"reward={noise}", "seeds=20", "updates=100"
        run(*common, "lr_grid.num=12")
        ran = run(*common, "lr=0.01,0.1,1")
        typed = stored_errors(out).query("updates == 100 and lr in (0.01, 0.1, 1)")
        typed = typed.drop_duplicates(["algo", "lr", "seed"])
        known = typed.groupby(["lr", "algo"]).error.agg(centre).unstack()[["td", "qtd"]]
        printed, figures = plot(out)
        for text in (ran, printed):
            np.testing.assert_allclose(printed_table(text, "lr"), known.reset_index(), rtol=5e-4)
            assert text.index("by learning rate") < text.index("among the rates tried")
        assert f"{known.td.min():.4g}*" in printed and "left out" not in printed
        assert "lr=0.01,0.1,1" in printed.splitlines()[0]

        rate, ratio = next(iter(figures.values())).axes
        np.testing.assert_allclose(curves(rate)["TD"], [known.index, known.td])
        np.testing.assert_allclose(curves(rate)["QTD(4)"], [known.index, known.qtd])
        qtd, td = (held_out(typed[typed.algo == algo], centre) for algo in ("qtd", "td"))
        assert curves(ratio)["QTD(4)"][1][-1] == pytest.approx(qtd / td)

    @pytest.mark.parametrize("rates", [("-m", "lr=0.01,0.1"), ("lr=[0.01,0.1]",)])
    def test_rates_of_one_method(self, run, plot, out, rates):
        run("algo=td", "lr_grid.num=12")
        ran = run("algo=td", *rates)
        known = stored_errors(out).query("updates == 50").groupby("lr").error.mean()[[0.01, 0.1]]
        np.testing.assert_allclose(printed_table(ran, "lr"), known.reset_index(), rtol=5e-4)
        first = next(iter(plot(out)[1].values()))
        np.testing.assert_allclose(curves(first.axes[0])["TD"], [known.index, known])

    @pytest.mark.parametrize(("count", "panels"), [(2, 2), (3, 2), (4, 4)])
    def test_a_few_methods_have_one_interval_and_no_ranking(self, run, plot, out, count, panels):
        algos = ",".join(["td", "td_lambda", "huber_td", "model"][:count])
        run("-m", f"algo={algos}", "seeds=20", "updates=200", "lr_grid.num=12", "engine=numpy")
        printed, figures = plot(out)
        sweep, problem = figures.values()
        assert labels(sweep)[:2] == labels(problem)[:2] == ["learning rate", "updates"]
        assert (len(sweep.axes), len(problem.axes)) == (panels, panels + 2)
        assert printed.count("times that of") == 1 and "intervals over seeds" in printed

    def test_the_sweep_that_was_launched_last_comes_first(self, run, call, out):
        for rates in ("lr=0.1,0.2", "lr=0.1,0.2,0.3", "lr=0.1,0.2"):
            run("-m", "algo=td", rates)
            printed = call("qtdexp-plot", out, "--figures", "studies", "--format", "tex")
            assert printed.splitlines()[0].endswith(rates)

    def test_a_learning_curve_keeps_its_rate_within_its_interval(self, run, plot, out):
        """Early on a larger rate is better, and an interval of that rate would miss the curve."""
        run("-m", "algo=td,qtd", "m=4", "env=cycle", "seeds=20", "updates=2000", "lr=[0.003,0.1,9]")
        plot(out, "--figures", "studies", "--x", "updates")
        rows = pd.read_csv(next(out.glob("figures/*-by-updates.csv"))).query("method != 'TD'")
        assert ((rows.ratio_low <= rows.ratio) & (rows.ratio <= rows.ratio_high)).all()
        errors = stored_errors(out).query("lr == 0.1")
        means = errors.groupby(["algo", "updates"]).error.mean()
        np.testing.assert_allclose(rows.ratio, (means["qtd"] / means["td"])[1:])

    def test_runs_of_different_lengths_are_not_one_line(self, out):
        ends = [(0.5, 20), (0.8, 50), (0.9, 20)]
        problems = {f"γ {gamma}": {"gamma": gamma, "updates": end} for gamma, end in ends}
        qtdexp.study(problems, {"TD": "algo=td"}, name="g", lr=RATES, out=out, **SMALL)
        with pytest.warns(UserWarning, match="γ 0.8: gamma does not vary there"):
            (ax,) = qtdexp.plot(out, "gamma", study="g").axes
        assert curves(ax)["TD"][0].tolist() == [0.5, 0.9]

    def test_a_key_of_the_problem_is_pooled_over_draws(self, run, plot, out):
        draws = *DRAWS.split(), "reward=gaussian", "updates=100", "seeds=8"
        ran = run("-m", "algo=td,huber_td", "reward.scale=0,1,30", *draws)
        errors = stored_errors(out)
        td, huber = (
            [
                pooled(held_out(own, "mean"))[0]
                for _, own in errors[errors.algo == a].groupby("scale")
            ]
            for a in ("td", "huber_td")
        )
        known = np.array([[0, 1, 30], td, huber])
        np.testing.assert_allclose(printed_table(ran, "reward.scale").T, known, rtol=5e-4)
        name, figure = next(iter(plot(out)[1].items()))
        error, ratio = figure.axes
        assert name.endswith("-by-reward.scale") and error.get_xscale() == "linear"
        np.testing.assert_allclose(curves(error)["TD"], known[:2])
        np.testing.assert_allclose(curves(ratio)["Huber TD κ=1"][1], known[2] / known[1])

    def test_a_learning_curves_mean_and_median_are_of_the_same_runs(self, run, plot, out):
        run("algo=td", "reward=t2", "seeds=200", "updates=1000", "lr_grid.num=12")
        runs = stored_errors(out).groupby(["lr", "updates"]).error
        means, medians = runs.mean().unstack(), runs.median().unstack()
        (figure,) = plot(out)[1].values()
        solid, dotted = (line.get_ydata() for line in figure.axes[1].lines[:2])
        rate = medians[1000].idxmin()
        assert rate != means[1000].idxmin()
        np.testing.assert_allclose([solid, dotted], [medians.loc[rate][1:], means.loc[rate][1:]])

    def test_a_reference_that_is_one_point_of_a_line_is_named_so(self, run, plot, out):
        run("-m", "algo=td,huber_td", "init=0,100")
        printed, figures = plot(out, "--figures", "studies", "--x", "init")
        ((_, ratio),) = (figure.axes for figure in figures.values())
        assert "TD / TD at init=0" in printed and "at init=0" in " ".join(
            ratio.get_ylabel().split()
        )

    def test_a_null_value_is_a_level_line_that_takes_no_methods_colour(self, out):
        methods = {"a": "algo=td", "b": "algo=td average=null,0,1", "c": "algo=td init=0 n_step=1"}
        qtdexp.study({"p": DRAWS}, methods, name="n", lr=RATES, out=out, **SMALL)
        by_key, by_rate = (qtdexp.plot(out, x, study="n").axes[0] for x in ("average", "lr"))
        first, second = (
            {one.get_label(): one.get_color() for one in ax.lines if one.get_label() in methods}
            for ax in (by_key, by_rate)
        )
        assert first == second and len(first) == 3
        np.testing.assert_allclose(curves(by_key)["b, no average"], curves(by_key)["a"])

    def test_m(self, run, plot, out):
        run("-m", "algo=td,qtd", "m=1,4,16", "reward=gaussian", "updates=100")
        errors = stored_errors(out)
        td, *qtd = (held_out(own, "mean")[0] for _, own in errors.groupby("m"))
        error, ratio = next(iter(plot(out)[1].values())).axes
        np.testing.assert_allclose(curves(error)["TD"], [[1, 4, 16], [td] * 3])
        np.testing.assert_allclose(curves(ratio)["QTD"], [[1, 4, 16], np.divide(qtd, td)])

    def test_a_key_with_one_method_on_an_episodic_problem(self, run, plot, out):
        run("-m", "algo=td", "env=random_walk", "gamma=0.5,1", "init=-40")
        first = qtdexp.load_results(out).query("updates == 0").groupby("gamma").mse.mean()
        (ax,) = next(iter(plot(out)[1].values())).axes
        np.testing.assert_allclose(curves(ax)["TD, init=-40"][0], [0.5, 1])
        np.testing.assert_allclose(starts(ax), [first])


@pytest.mark.parametrize(
    ("values", "scale"),
    [([1, 10], "linear"), ([1, 10.1], "log"), ([-5, 1, 100], "linear"), ([7], "linear")],
)
def test_an_axis_is_logarithmic_only_over_more_than_a_decade(values, scale):
    ax, x = Figure().subplots(), np.array(values, float)
    Panels([ax]).draw(ax, [Curve("a", x, np.ones(len(x)))])
    assert (ax.get_xscale(), ax.get_yscale()) == (scale, "linear")
    assert ax.get_xlim()[0] < min(values) <= max(values) < ax.get_xlim()[1]
    if min(values) > 0:
        Panels([ax]).draw(ax, [Curve("a", np.arange(len(x)), x)])
        assert ax.get_yscale() == scale
