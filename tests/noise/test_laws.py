"""The log-normal, Pareto and Student's t laws, against scipy's."""

import numpy as np
import pytest
from scipy import stats

from qtdexp.algorithms.quantiles import levels
from qtdexp.engines.trajectories import Trajectories
from qtdexp.envs.garnet import garnet
from qtdexp.noise.gaussian import Gaussian
from qtdexp.noise.lognormal import LogNormal
from qtdexp.noise.pareto import Pareto
from qtdexp.noise.student_t import StudentT
from qtdexp.store.folder import find_results
from qtdexp.theory import bounds
from qtdexp.theory.fixed_point import solve

LAWS = [
    *((LogNormal(sigma=s), stats.lognorm(s, -np.exp(s * s / 2))) for s in (0.1, 1.5)),
    *((Pareto(shape=a), stats.lomax(a, -1 / (a - 1))) for a in (1.2, 2, 2.5)),
    *((StudentT(df=df), stats.t(df)) for df in (1.5, 2, 3.5, 30)),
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


@pytest.mark.parametrize("df", [1.01, 2, 7.5])
def test_students_rewards_are_scipys_quantiles_of_the_seeds_uniforms(df):
    mrp = garnet(6, 2)
    exact, gaussian, found = (
        Trajectories(one, 0.9, range(2)).sample(200).reward.ravel()
        for one in (mrp, mrp.with_noise(Gaussian()), mrp.with_noise(StudentT(1000, df)))
    )
    uniforms = stats.norm.cdf(gaussian - exact)
    known = [r + 1000 * stats.t.ppf(u, df) for r, u in zip(exact, uniforms, strict=True)]
    np.testing.assert_allclose(found, known, 1e-7)


@pytest.mark.parametrize(("name", "key"), [("pareto", "shape"), ("student_t", "df")])
def test_a_result_says_whether_the_variance_is_infinite(run, out, name, key):
    run("-m", "algo=model", f"reward=lognormal,{name}", f"reward.{key}=2,2.1", "seeds=1")
    said = {r.config["reward"].get(key): r.config["heavy_tailed"] for r in find_results([out])}
    assert said == {None: False, 2: True, 2.1: False}
