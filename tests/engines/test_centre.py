"""`centre`, beyond the plain loop of test_variants.py."""

import numpy as np
import pytest
from support import DATA, folders, table

import qtdexp
from qtdexp import MRP
from qtdexp.engines.centre import Centre
from qtdexp.engines.trajectories import Chunk
from qtdexp.store import folder


class Idle(qtdexp.Algorithm):
    """Learns nothing, so its estimate is the centre."""

    def update(self, theta, step):
        return theta


def test_the_centre_weighs_by_the_ratios_and_waits_for_an_end(engine):
    def centre(*steps, **keys):
        return qtdexp.estimate(*steps, Idle(), centre=True, init=-30, **keys).values[0]

    # (3 × 1 + 1 × 5) / (3 × 0.5 + 1 × 1).
    assert centre([0, 0], [1, 5], [0, None], gamma=0.5, ratios=[3, 1]) == pytest.approx(3.2)
    assert centre([0], [1], [0], ratios=[0]) == 0
    # At γ = 1 TD gets 4 and then 2 − 10, as c ends at (2 × 4 + 2) / 1.
    keys = {"lr": 0.25, "gamma": 1, "ratios": [2, 1], "engine": engine}
    fit = qtdexp.estimate([0, 1], [4, 2], [1, None], "td", centre=True, **keys)
    assert fit.values.tolist() == [12, 8]


@pytest.mark.parametrize("keys", [{"algo": "qtd"}, {"algo": "tdrc", "features": np.eye(3) + 0.1}])
def test_adding_to_every_reward_only_shifts_the_estimates(keys):
    rng = np.random.default_rng(0)
    path, rewards = rng.integers(3, size=101), rng.normal(size=100)
    rewards[0] = 0  # The first centred reward is 0, a tie that rounding must not decide.
    near, far = (
        qtdexp.estimate(
            path[:-1],
            rewards + more,
            path[1:],
            m=4,
            gamma=0.75,
            centre=True,
            engine="numpy",
            **keys,
        )
        for more in (0, 5000)
    )
    np.testing.assert_allclose(far.values - 20_000, near.values, atol=1e-8)
    np.testing.assert_allclose(far.quantiles - 20_000, near.quantiles, atol=1e-8)


@pytest.mark.filterwarnings("ignore:.*edge")
def test_the_law_of_the_return_moves_with_each_seeds_centre(out):
    coin = MRP(0, 0, 0.5, [1000, 3000], terminal=True)
    keys = {"env": coin, "m": 2, "seeds": 6, "updates": 1, "lr": [1e-9, 2e-9], "gamma": 0}
    qtdexp.run(centre=True, error="wasserstein", distributions=True, workers=1, out=out, **keys)
    # All of the law is at the one reward seen, so half of it is 2,000 off.
    np.testing.assert_allclose(table(out, "errors").query("updates == 1").error, 1000)
    assert set(table(out, "quantiles").theta.round()) in ({1000}, {3000})
    assert (table(out, "values").std_estimate > 0).all()  # The seeds saw different rewards.


def test_format_3_is_for_centred_results_alone(run, out, monkeypatch):
    """Never regenerate tests/data/format-3."""
    keys = "m=4", "reward=pareto", "seeds=3", "updates=10", "lr=[0.1,1]"
    run(*keys, "centre=true")
    stored, fresh = qtdexp.load_results(DATA / "format-3"), qtdexp.load_results(out)
    assert stored.setting.equals(fresh.setting) and stored.centre.all()
    assert set(stored.method) == {"QTD(4), centre=true"}
    np.testing.assert_allclose(fresh.mse, stored.mse, rtol=1e-12)

    run(*keys)
    assert "already done" in run(*keys, "centre=false") and len(folders(out)) == 2
    monkeypatch.setattr(folder, "FORMAT_VERSION", 2)
    with pytest.warns(UserWarning, match="format version 3"):
        assert not qtdexp.load_results(out).centre.any()


def test_with_n_step_the_centre_still_weighs_each_update_by_its_ratio(engine):
    """The third update is an idle one, in the idle state 9."""
    steps = Chunk(*map(np.array, ([[0, 1, 9]], [[4.0, 1, 7]], [[0.5] * 3], [[1, 0, 9]])))
    centre = Centre(1, idle_state=9, engine=engine)
    centre.apply(steps._replace(ratio=np.array([[3.0, 1, 1]])))
    assert centre.value == pytest.approx((3 * 4 + 1) / (3 * 0.5 + 0.5))
