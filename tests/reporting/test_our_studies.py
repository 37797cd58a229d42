"""What our own studies have of their own, on made-up results with known answers."""

import shutil
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import in_process, studies_in

import qtdexp
from qtdexp.envs.cycle import cycle
from qtdexp.reporting.figures import style
from qtdexp.reporting.studies import beyond, controls, textbook
from qtdexp.running import batch

DRAWS = 3
SMALL = (
    "-m",
    "env=cycle",
    f"env.seed=range({DRAWS})",
    "seeds=4",
    "updates=10",
    "lr_grid.num=3",
    "workers=1",
    "extend=false",
    "engine=numpy",
)


def simulate(simulation, seeds, report):
    """Averaging helps, QTD's gain grows with the draw, and n is luck."""
    setting, even = simulation.setting, np.array(seeds) % 2 == 0
    level = np.full(len(seeds), 1 / (2 + setting.env_seed) if setting.m else 1.0)
    level *= {3: 0.5}.get(setting.variant.average, 1) * 2.0 ** (
        setting.variant.init * bool(setting.m)
    )
    level *= {2: np.where(even, 0.1, 3), 4: np.where(even, 5, 0.1)}.get(setting.variant.n_step, 1)
    tuning = np.array([2.0, 1, 2] if len(simulation.method.rates) == 3 else [0.3])
    if setting.m and setting.env_seed == 2:
        tuning = np.array([1.0, 2, 2])
    errors = (level[:, None] * tuning)[..., None].repeat(len(simulation.checkpoints), axis=2)
    errors[..., 0] = 1000
    return batch.Finished(errors, np.zeros((len(seeds), len(simulation.mrp.occupied), len(tuning))))


def made_up(out, *arguments):
    with mock.patch("qtdexp.running.batch.simulate", simulate):
        in_process("qtdexp", *SMALL, *arguments, f"out={out}")


def with_interval(ratios):
    logs = np.log(ratios)
    return np.exp(
        [logs.mean(), *stats.t.interval(0.95, len(logs) - 1, logs.mean(), stats.sem(logs))]
    )


@pytest.mark.usefixtures("draft")
def test_rivals(call, out):
    made_up(out, "experiment=rivals", "reward=t2")
    made_up(out, "algo=td", "reward=t2", "env.seed=0", "lr=0.1", "seeds=9")  # A stray trial.
    printed = call("qtdexp-plot", out, "--figures", "rivals", "--format", "tex")
    assert printed.count("left out: ") == 1
    rows = pd.read_csv(out / "figures" / "rivals.csv").query("env == 'cycle'").set_index("method")
    qtd = with_interval(1 / np.arange(2, 2 + DRAWS))
    known = {"QTD": qtd, "QTD, averaged": qtd / 2, "TD, averaged": [0.5] * 3, "model": [0.3] * 3}
    known["TD, n-step"] = [(3 + 5) / 2] * 3  # Each half picks the n that is worst for the other.
    usual = pd.read_csv(out / "figures" / "rivals-study.csv").query("tuning == 'each'")
    for table in (rows, usual.set_index("method")):
        for method, ends in known.items():
            found = table.loc[method, ["ratio", "ratio_low", "ratio_high"]].astype(float)
            np.testing.assert_allclose(found, ends)
    assert rows.most_chosen["TD, averaged"] == "TD, average=3" and set(rows.draws) == {DRAWS}
    assert rows.ratio_to_qtd["model"] == pytest.approx(0.3 / qtd[0])
    assert rows.wins_over_qtd["model"] == 2 / DRAWS  # 0.3 is below 1/2 and 1/3.
    # QTD is at its lowest rate on the last draw.
    assert (rows.draws_at_edge["model"], rows.draws_at_edge_to_qtd["model"]) == (0, 1)

    # As an earlier release leaves the folder: with no design.
    before = (out / "figures" / "rivals.csv").read_bytes()
    shutil.rmtree(out / "studies"), shutil.rmtree(out / "figures")
    call("qtdexp-plot", out, "--figures", "fig01")
    assert (out / "figures" / "rivals.csv").read_bytes() == before


def test_controls_with_another_discount_and_length(out):
    keys = {"env": "cycle", "gamma": 0.95, "updates": 5000, "seeds": 4, "extend": False}
    with mock.patch("qtdexp.running.batch.simulate", simulate), pytest.warns(UserWarning):
        overrides = f"env.seed=range({DRAWS})", "lr_grid.num=3", "reward=exponential_mirrored"
        qtdexp.run("experiment=controls", *overrides, workers=1, out=out, **keys)
    shutil.rmtree(out / "studies")  # The design is then recovered from the call.
    (study,) = studies_in(out)
    means = np.array([cycle(seed=k).true_values(0.95).mean() for k in range(DRAWS)])
    figure = style.build(lambda: controls.draw(study))
    assert "5,000 updates" in figure.get_suptitle()
    rows = controls.table(study).set_index(["init", "true_values"])
    lines = {line.get_label(): line for line in figure.axes[0].lines}
    for init in (-5, 0, 5):
        ratios, below = 2.0**init / np.arange(2, 2 + DRAWS), means < init
        shown = lines[f"init={init}"].get_xydata().T
        np.testing.assert_allclose(shown, [means - init, ratios.clip(0.01)])
        for side, own in (("below the start", ratios[below]), ("above the start", ratios[~below])):
            if len(own):
                row = rows.loc[init, side]
                assert [row.draws, row.ratio, row.wins] == pytest.approx(
                    [len(own), stats.gmean(own), (own < 1).mean()]
                )


def test_beyond(out):
    def by_case(simulation, *arguments):
        """Each case has a ratio of its own."""
        setting, finished = simulation.setting, simulate(simulation, *arguments)
        if setting.m:
            finished.errors[..., 1:] *= setting.features.params.get("size", 1) / 10
            finished.errors[..., 1:] *= setting.env.params.get("epsilon") or 1
        return finished

    small = "env.seed=0,1", "seeds=20", "updates=10", "lr_grid.num=3", "workers=1", "engine=numpy"
    with mock.patch("qtdexp.running.batch.simulate", by_case):
        in_process("qtdexp", "experiment=beyond", *small, f"out={out}")
        in_process(
            "qtdexp",
            "algo=huber_td",
            "env=baird",
            "features=own",
            "gamma=0.99",
            *small[1:],
            f"out={out}",
        )
    (study,), qtd = studies_in(out), with_interval([1 / 2, 1 / 3])
    rows = beyond.table(study)
    assert list(rows.case[[3, 7]]) == ["10 random", "ε = 0.3"]
    factors = [0.1, 4, 2, 1, 0.1, 0.1, 0.06, 0.03, 0.1]
    known = [*np.outer(factors, qtd), *([value / 1000] * 3 for value in (1, 0.05, 1))]
    np.testing.assert_allclose(rows[["ratio", "ratio_low", "ratio_high"]], known)
    np.testing.assert_allclose(rows.median_ratio, rows.ratio)

    *panels, star = style.build(lambda: beyond.draw(study)).axes
    for ax, ends in zip(panels, np.split(np.array(known[:9]), [5]), strict=True):
        marks = [k for k, line in enumerate(ax.lines) if line.get_marker() == "D"]
        shown = [[*ax.lines[k].get_xdata(), *ax.lines[k - 1].get_xdata()] for k in marks]
        np.testing.assert_allclose(shown, ends.clip(*ax.get_xlim()))
        assert ax.get_xlim()[0] < ends[:, 0].min() and ends[:, 0].max() < ax.get_xlim()[1]
    drawn = {line.get_label(): line.get_ydata() for line in star.lines}
    np.testing.assert_allclose([drawn["TD"], drawn["QTD(32)"]], [[2, 1, 2], [0.1, 0.05, 0.1]])


@pytest.mark.usefixtures("draft")
def test_textbook(call, out):
    call("qtdexp", "experiment=textbook", "seeds=2", "env.states=3", "workers=1", f"out={out}")
    (study,) = studies_in(out)
    stored = qtdexp.load_results(out)
    example, n_step, online = style.build(lambda: textbook.draw(study)).axes
    lines = {
        line.get_label(): line.get_xydata() for ax in (example, n_step, online) for line in ax.lines
    }
    assert [len(ax.lines) for ax in (example, n_step, online)] == [7, 10, 8]
    for label, query, x in [
        ("TD, α=0.1", "init == 0.5 and n_step == 1 and lr == 0.1 and episodes > 0", "episodes"),
        ("MC, α=0.02", "init == 0.5 and n_step > 1 and lr == 0.02 and episodes > 0", "episodes"),
        ("n = 4", "n_step == 4 and episodes == 10", "lr"),
        ("λ = 0.4", "`algo.lam` == 0.4 and episodes == 10", "lr"),
    ]:
        np.testing.assert_allclose(lines[label], stored.query(query)[[x, "mean_error"]])


@pytest.mark.usefixtures("draft")
def test_off_policy_draws_the_sensitivity_to_the_rate(call, out):
    small = "env.seed=0,1", "updates=20", "auc=10", "seeds=2", "workers=1", "engine=numpy"
    call("qtdexp", "experiment=off_policy", *small, f"out={out}")
    call("qtdexp-plot", out, "--figures", "off_policy", "--format", "tex")
    drawn = pd.read_csv(out / "figures" / "off_policy-by-lr.csv").query("method == 'ETD'")
    stored = qtdexp.load_results(out).query("algo == 'etd' and updates == 20")
    best = stored.groupby(["lr", "env_seed"]).mean_error.min()
    np.testing.assert_allclose(drawn.error, best.groupby("lr").agg(stats.gmean))
