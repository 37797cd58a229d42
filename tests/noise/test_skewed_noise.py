"""The log-normal and Pareto laws, against scipy's."""

import numpy as np
import pytest
from scipy import stats

from qtdexp.algorithms.quantiles import levels
from qtdexp.envs.garnet import garnet
from qtdexp.noise.lognormal import LogNormal
from qtdexp.noise.pareto import Pareto
from qtdexp.store.folder import find_results
from qtdexp.theory import bounds
from qtdexp.theory.fixed_point import solve

LAWS = [
    *((LogNormal(sigma=s), stats.lognorm(s, -np.exp(s * s / 2))) for s in (0.1, 1.5)),
    *((Pareto(shape=a), stats.lomax(a, -1 / (a - 1))) for a in (1.2, 2, 2.5)),
]


@pytest.mark.parametrize(("noise", "law"), LAWS)
def test_the_closed_forms(noise, law):
    u = np.array([1e-6, 0.01, 0.3, 0.5, 0.9, 1 - 1e-9])
    z = np.append(law.ppf(u), [-100, 1e12])
    np.testing.assert_allclose(noise.quantile(u), z[:-2], 1e-9)
    np.testing.assert_allclose(noise.cdf(z), law.cdf(z), 1e-9)
    np.testing.assert_allclose(noise._density(z), law.pdf(z), 1e-9)
    np.testing.assert_allclose(noise._tail(z), np.where(z < 0, law.cdf(z), law.sf(z)), 1e-9)
    np.testing.assert_allclose(noise._log_tail(z), np.where(z < 0, law.logcdf(z), law.logsf(z)))
    assert law.mean() == pytest.approx(0, abs=1e-12) and noise.variance == pytest.approx(law.var())


@pytest.mark.parametrize(("noise", "law"), LAWS)
def test_qtds_fixed_point_and_its_bound(noise, law):
    mrp = garnet(6, 2).with_noise(noise)
    found = solve(mrp, 0.9, 8, False)
    targets = mrp.reward[:, None] + 0.9 * found.lower[mrp.next_state]
    below = law.cdf(found.lower[:, :, None] - targets.reshape(6, 1, -1)).mean(axis=2)
    np.testing.assert_allclose(below, np.tile(levels(8), (6, 1)), atol=1e-7)
    assert found.bias(mrp.true_values(0.9)) < bounds.bounds(mrp, 0.9, 8)["Corollary B.2"].value


def test_a_result_says_whether_the_variance_is_infinite(run, out):
    run("-m", "algo=model", "reward=lognormal,pareto", "reward.shape=2,2.1", "seeds=1")
    said = {r.config["reward"].get("shape"): r.config["heavy_tailed"] for r in find_results([out])}
    assert said == {None: False, 2: True, 2.1: False}
