"""The studies' tables and figures, on made-up results with known answers."""

from dataclasses import astuple
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import in_process

from qtdexp.envs.cycle import cycle
from qtdexp.figures import style
from qtdexp.paper.catalog import Catalog
from qtdexp.runner import batch
from qtdexp.spec.components import Builder
from qtdexp.stats.over_draws import geometric_mean, share_of_wins
from qtdexp.store.folder import find_results
from qtdexp.studies import beyond, controls, rivals

DRAWS = 5
SMALL = (
    "-m",
    "env=cycle",
    f"env.seed=range({DRAWS})",
    "seeds=4",
    "updates=10",
    "lr_grid.num=3",
    "workers=1",
)


def simulate(simulation, slot, seeds, report):
    """The middle rate is best. Averaging helps, QTD's gain grows with the draw, and n is luck."""
    setting, even = simulation.setting, np.array(seeds) % 2 == 0
    level = np.full(len(seeds), 1 / (2 + setting.env_seed) if setting.m else 1.0)
    level *= {3: 0.5}.get(setting.variant.average, 1) * 2.0 ** (
        setting.variant.init * bool(setting.m)
    )
    level *= {2: np.where(even, 0.1, 3), 4: np.where(even, 5, 0.1)}.get(setting.variant.n_step, 1)
    tuning = np.array([2.0, 1, 2] if len(simulation.method.rates) == 3 else [0.3])
    errors = (level[:, None] * tuning)[..., None].repeat(len(simulation.checkpoints), axis=2)
    errors[..., 0] = 1000
    return batch.Finished(errors, np.zeros((len(seeds), len(simulation.mrp.occupied), len(tuning))))


def made_up(out, *arguments):
    with mock.patch("qtdexp.runner.batch.simulate", simulate):
        in_process("qtdexp", *SMALL, *arguments, f"out={out}")


def with_interval(ratios):
    logs = np.log(ratios)
    return np.exp(
        [logs.mean(), *stats.t.interval(0.95, len(logs) - 1, logs.mean(), stats.sem(logs))]
    )


@pytest.mark.parametrize(
    ("name", "study", "count"), [("rivals", rivals, 11), ("controls", controls, 6)]
)
def test_a_preset_runs_what_its_study_reads(configs, name, study, count):
    builder = Builder()
    settings = [
        builder.build(config).setting for config in configs(f"experiment={name}", "env.seed=0")
    ]
    assert {setting.method_label for setting in settings} == set(study.METHODS)
    assert len({setting.id for setting in settings}) == count * len(study.METHODS)


def test_rivals(call, out):
    made_up(out, "experiment=rivals", "reward=t2")
    made_up(out, "algo=td", "reward=t2", "env.seed=0", "lr=0.1", "seeds=9")  # A stray trial.
    printed = call("qtdexp-plot", out, "--figures", "rivals", "--format", "tex")
    assert printed.count("left out: ") == 1
    rows = pd.read_csv(out / "figures" / "rivals.csv").query("env == 'cycle'").set_index("method")
    qtd = with_interval(1 / np.arange(2, 2 + DRAWS))
    known = {"QTD": qtd, "QTD, averaged": qtd / 2, "TD, averaged": [0.5] * 3, "model": [0.3] * 3}
    known["TD, n-step"] = [(3 + 5) / 2] * 3  # Each half picks the n that is worst for the other.
    for method, ends in known.items():
        np.testing.assert_allclose(
            rows.loc[method, ["ratio", "ratio_low", "ratio_high"]].astype(float), ends
        )
    assert rows.most_chosen["TD, averaged"] == "TD, average=3" and set(rows.draws) == {DRAWS}
    assert rows.ratio_to_qtd["model"] == pytest.approx(0.3 / qtd[0])
    assert rows.wins_over_qtd["model"] == 2 / DRAWS  # 0.3 is below 1/2 and 1/3.
    assert f"${qtd[0]:.3g}$ [${qtd[1]:.3g}$" in (out / "figures" / "rivals.tex").read_text("utf-8")
    assert f"{qtd[0]:.3g} [{qtd[1]:.3g}" in (out / "figures" / "report.html").read_text("utf-8")

    (ax,) = style.made(lambda: rivals.draw(Catalog(find_results([out])))).axes
    assert [label.get_text() for label in ax.get_yticklabels()] == list(rows.index)
    np.testing.assert_allclose(ax.lines[0].get_xdata(), rows.ratio)
    np.testing.assert_allclose(
        np.array(ax.collections[0].get_segments())[..., 0], rows[["ratio_low", "ratio_high"]]
    )


def test_controls(out):
    made_up(out, "experiment=controls", "reward=exponential_mirrored")
    catalog = Catalog(find_results([out]))
    means = np.array([cycle(seed=k).true_values(0.9).mean() for k in range(DRAWS)])
    (ax,) = style.made(lambda: controls.draw(catalog)).axes
    rows = controls.table(catalog).set_index(["init", "true_values"])
    for line, init in zip(ax.lines, controls.INITS, strict=False):
        ratios, below = 2.0**init / np.arange(2, 2 + DRAWS), means < init
        np.testing.assert_allclose(line.get_xydata().T, [means - init, ratios.clip(0.01)])
        for side, own in (("below the start", ratios[below]), ("above the start", ratios[~below])):
            if len(own):
                row = rows.loc[init, side]
                assert [row.draws, row.ratio, row.wins] == pytest.approx(
                    [len(own), stats.gmean(own), (own < 1).mean()]
                )


def test_the_beyond_preset_runs_what_its_study_reads(configs):
    builder = Builder()
    labels = {beyond.label_of(builder.build(c).setting) for c in configs("experiment=beyond")}
    assert labels == {*beyond.CASES, beyond.BAIRD}


def test_beyond(out):
    def by_case(simulation, *arguments):
        """Each case has a ratio of its own."""
        setting, finished = simulation.setting, simulate(simulation, *arguments)
        if setting.m:
            finished.errors[..., 1:] *= setting.features.params.get("size", 1)
            finished.errors[..., 1:] *= setting.env.params.get("epsilon") or 1
        return finished

    small = "-m", "algo=td,qtd", "m=32", "seeds=20", "updates=10", "lr_grid.num=3", "workers=1"
    garnet = "reward=t2", f"env.seed=range({DRAWS})"
    policies = "env.actions=4", "env.policy=epsilon_greedy", "env.behaviour=uniform"
    with mock.patch("qtdexp.runner.batch.simulate", by_case):
        for keys in (
            (*garnet, "features=random", "features.size=10"),
            (*garnet, *policies, "env.epsilon=0.3"),
            ("env=baird", "features=own", "gamma=0.99"),
        ):
            in_process("qtdexp", *small, *keys, f"out={out}")
    catalog, qtd = Catalog(find_results([out])), with_interval(1 / np.arange(2, 2 + DRAWS))
    rows = beyond.table(catalog)
    assert list(rows.case[:2]) == ["10 random", "ε = 0.3"]
    known = [10 * qtd, 0.3 * qtd, [1 / 1000] * 3, [0.5 / 1000] * 3]
    np.testing.assert_allclose(rows[["ratio", "ratio_low", "ratio_high"]], known)
    np.testing.assert_allclose(rows.median_ratio, rows.ratio)

    *panels, star = style.made(lambda: beyond.draw(catalog)).axes
    for ax, ends in zip(panels, known, strict=False):
        np.testing.assert_allclose(ax.lines[0].get_xdata(), ends[0])
        np.testing.assert_allclose(ax.collections[0].get_segments()[0][:, 0], ends[1:])
    drawn = {line.get_label(): line.get_ydata() for line in star.lines}
    np.testing.assert_allclose([drawn["TD"], drawn["QTD(32)"]], [[2, 1, 2], [1, 0.5, 1]])


def test_draws_that_share_their_rewards_count_once():
    ratios = np.array([0.5, 0.7, 1.3, 0.9, 0.4, 1.1])
    thrice = np.tile(ratios, 3), np.tile(np.arange(6) + 10, 3)
    np.testing.assert_allclose(astuple(geometric_mean(*thrice)), with_interval(ratios))
    wilson = stats.binomtest(4, 6).proportion_ci(method="wilson")
    np.testing.assert_allclose(astuple(share_of_wins(*thrice)), [4 / 6, *wilson])
