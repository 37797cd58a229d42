"""What the jobs of a sweep share changes no number, and is never stale."""

import os
import shutil
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from support import folders

from qtdexp import engines
from qtdexp.engines import counting
from qtdexp.engines.trajectories import Trajectories
from qtdexp.envs.garnet import garnet
from qtdexp.mrp import MRP
from qtdexp.numerics import bootstrap
from qtdexp.running import batch, problem, scheduler
from qtdexp.running.config.components import Builder
from qtdexp.running.config.objects import wrap
from qtdexp.running.job import Outcome
from qtdexp.running.pool import Pool
from qtdexp.running.simulation import SimulationJob
from qtdexp.store import folder
from qtdexp.store.merge import errors_at

SMALL = "algo=td", "engine=numpy", "seeds=4", "updates=50", "lr_grid.num=3", "workers=1"


@pytest.fixture
def simulations(jobs):
    return lambda *keys: jobs(*SMALL, *keys)


@pytest.fixture
def calls(monkeypatch):
    """Starts a list of the first arguments that a function gets."""

    def calls(owner, name):
        seen, function = [], getattr(owner, name)

        def spy(first, *others):
            seen.append(first)
            return function(first, *others)

        monkeypatch.setattr(owner, name, spy)
        return seen

    return calls


def sampled(simulation, seeds):
    return Trajectories(simulation.mrp, simulation.setting.gamma, seeds)


def test_a_replay_is_the_trajectory_of_its_own_problem_and_seeds(simulations):
    keys = "env=garnet,boyan", "reward=t2", "reward.scale=1,2", "gamma=0.5,0.9", "updates=30,50"
    for job in simulations(*keys):
        job.problem.keeps_trajectories = True
        for seeds in (range(2), range(2, 4), range(2)):
            kept, fresh = job.problem.trajectories(seeds, job.updates, "numpy"), sampled(job, seeds)
            assert isinstance(kept, problem.Replay)
            for steps in (7, job.updates - 7):
                chunk = kept.sample(steps)
                np.testing.assert_equal(chunk, fresh.sample(steps))
                np.testing.assert_equal(kept.position, fresh.position)
                chunk.reward[...] = kept.position[...] = -1  # The next job must not see this.


def test_a_snapshot_resumes_with_or_without_a_replay(simulations, tmp_path):
    def errors(*replayed):
        for k, keeps in enumerate(replayed):
            (job,) = simulations("reward=gaussian")
            job.problem.keeps_trajectories = keeps
            part = batch.Batch(job, range(4))
            if k:
                part.restore(tmp_path / "snapshot")
            part._longest = 50 // len(replayed)
            part.advance()
            part.save(tmp_path / "snapshot")
        assert part.done == 50
        return part.errors

    np.testing.assert_equal([errors(True, False), errors(False, True)], [errors(False)] * 2)


def test_a_problem_keeps_trajectories_only_if_asked_and_only_so_many(simulations, monkeypatch):
    shared = simulations()[0].problem
    assert isinstance(shared.trajectories(range(4), 50, "numpy"), Trajectories)
    shared.keeps_trajectories = True
    monkeypatch.setattr(problem, "MOST_STEPS", 200)
    assert isinstance(shared.trajectories(range(4), 51, "numpy"), Trajectories)
    for count in (1, 2, 3, 4):
        shared.trajectories(range(count), 50, "numpy")
        assert 0 < sum(whole.state.size for whole, _ in shared._kept.values()) <= 200


def test_a_sweep_samples_and_solves_each_problem_once(run, out, tmp_path, monkeypatch):
    def count(owner, name):
        function = getattr(owner, name)

        def spy(*arguments):
            with (tmp_path / name).open("a") as file:  # From the workers.
                file.write(".")
            return function(*arguments)

        monkeypatch.setattr(owner, name, spy)

    count(Trajectories, "sample")
    count(MRP, "true_values")
    run("-m", *SMALL, "init=0,1", "env.seed=range(9)", "gamma=0.5,0.9", "workers=2")
    assert len(folders(out)) == 36
    assert [len((tmp_path / name).read_text()) for name in ("sample", "true_values")] == [18, 18]


def test_each_job_has_the_true_values_of_its_own_problem(configs):
    builder, envs = Builder(), [wrap("env", garnet(seed=seed)) for seed in (0, 1)]
    for config, env in product(configs(*SMALL, "gamma=0.5,0.9", "init=0,1"), envs):
        job = SimulationJob(replace(config, env=env), builder)
        known = env.component.true_values(config.gamma)
        np.testing.assert_equal(job.problem.true_values, known)


def test_only_small_jobs_run_whole(simulations, monkeypatch):
    jobs = dict(enumerate(simulations("init=range(4)")))
    seconds = {0: 0, 1: 1, 2: 2.4, 3: 2.6}
    assert list(scheduler._to_run_whole(jobs, seconds, share=10, workers=2)) == [1, 2]
    assert list(scheduler._to_run_whole(jobs, seconds, share=10, workers=1)) == [1, 2, 3]
    monkeypatch.setattr("qtdexp.running.machine.memory", lambda: 1.9 * jobs[1].memory(workers=1))
    assert not scheduler._to_run_whole(jobs, seconds, share=10, workers=2)


def test_a_finished_sweep_opens_each_result_once_and_says_the_same(run, out, calls):
    keys = "-m", *SMALL, "init=0,1", "extend=true", "reward=gaussian", "reward.scale=1e4"
    first, opened = run(*keys), calls(folder, "open_result")
    again = run(*keys).splitlines()
    assert len(opened) > 2 and sorted(opened) == folders(out)
    assert [line for line in again if "already done" not in line] == first.splitlines()
    assert len(again) == len(first.splitlines()) + len(opened)


@pytest.mark.parametrize("spoil", [shutil.rmtree, lambda f: os.truncate(f / "errors.parquet", 9)])
def test_a_result_that_is_spoilt_after_the_check_is_made_again(run, simulations, out, spoil):
    run(*SMALL)
    (job,) = simulations("extend=false", f"out={out}")
    errors = job.directory.stored().errors
    assert job.missing() == 0
    told = job.run(Pool(), print, lambda _: None)
    spoil(job.directory.folder)
    assert job.results(told) == []
    job.run(Pool(), print, lambda _: None)
    np.testing.assert_equal(job.results(Outcome())[0].errors, errors)


def test_only_a_quick_new_result_does_without_a_sync(run, out, calls, monkeypatch):
    synced = calls(os, "fsync")
    run(*SMALL)
    assert not synced
    run(*SMALL, "seeds=5")
    assert len(synced) == 5
    monkeypatch.setattr(batch, "SAVE_EVERY", 0)
    run(*SMALL, "init=1")
    assert len(synced) == 10


@pytest.mark.parametrize("content", [b"", bytes(500)])
def test_a_config_that_a_power_cut_left_blank_is_made_again(run, out, content):
    run(*SMALL)
    (folders(out)[0] / "config.yaml").write_bytes(content)
    assert "is damaged; recomputing" in run(*SMALL)


def test_a_model_counts_to_the_same_bits_with_and_without_sorting(simulations, monkeypatch):
    (simulation,) = simulations("algo=model", "reward=t2", "updates=300")
    chunk = sampled(simulation, range(4)).sample(300)
    chunk = chunk._replace(ratio=np.random.default_rng(0).choice([0, 0.7, 1.3], (4, 300)))
    found = []
    for few in (2**18, 1):
        monkeypatch.setattr(counting, "_FEW", few)
        learner = engines.learner(simulation.method, "numpy", 4, simulation.mrp.n_states)
        for start, stop in ((0, 1), (1, 100), (100, 300)):
            learner.learn(chunk, start, stop)
            learner.values()
        found.append([learner.save(), learner.values()])
    np.testing.assert_equal(*found)


def test_resampled_errors_are_remembered_by_content():
    errors = np.random.default_rng(0).random((20, 3))
    for statistic in (bootstrap.resampled_best_mean, bootstrap.resampled_best_median):
        for _ in range(2):
            errors[-1] /= 9
            statistic(errors)[:] = 0
            np.testing.assert_equal(statistic(errors), statistic.__wrapped__(errors))


@pytest.mark.parametrize("places", [[1, 2], [0, 2]])
def test_a_part_of_a_results_errors(run, out, places):
    run(*SMALL)
    result = folder.open_result(*folders(out))
    axes = range(4), result.config["rates"], result.config["checkpoints"]
    found = errors_at([result], *(np.array(axis)[places] for axis in axes))
    np.testing.assert_equal(found, result.errors[np.ix_(places, places, places)])
