import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import sharpbounds as sb
from sharpbounds._cli import main

LOSSES = np.random.default_rng(0).exponential(size=(400, 3))
MEASURES = [sb.VaR(0.9), sb.ES(0.9)]


def test_each_item_is_what_bounds_gives_on_any_executor():
    risks = [stats.expon(), lambda levels: levels**2, LOSSES[:, 0]]
    expected = [sb.bounds(risks, measure, rtol=1e-2) for measure in MEASURES]
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(1, spawn) as processes:
        for executor in (None, threads, processes):
            found = sb.batch(risks, MEASURES, executor=executor, rtol=1e-2)
            assert [(i.best, i.worst) for i in found] == [(r.best, r.worst) for r in expected]
    assert found[0].worst.coupling.sample(3, seed=0).shape == (3, 3)


def test_a_failed_portfolio_or_measure_does_not_lose_the_others():
    portfolios = {"sound": [stats.expon()] * 3, "broken": [[1, np.nan]]}
    found = sb.batch(portfolios=portfolios, measures=[sb.Expectation(np.sin), sb.VaR(0.9)])
    assert [item.error is None for item in found] == [False, True, False, False]
    assert "not convex" in found[0].error and "NaN" in found[2].error
    frame = found.to_frame()
    assert frame["value"].notna().sum() == 2 and frame["portfolio"].nunique() == 2


def test_the_bootstrap_matches_the_standard_error_of_a_mean():
    twice = np.column_stack([LOSSES[:, 0]] * 2)
    error = stats.norm.ppf(0.95) * LOSSES[:, 0].std() / np.sqrt(len(LOSSES))
    for joint, factor in ((None, 2), (False, np.sqrt(2))):
        found = sb.bootstrap(twice, sb.Mean(), 600, joint=joint)
        assert np.diff(found.worst)[0] / 2 == pytest.approx(factor * error, rel=0.12)
        assert found.widest < 1e-9


def test_only_samples_are_resampled():
    with pytest.raises(sb.InputError, match="no risk is given as a sample"):
        sb.bootstrap([stats.expon(), sb.Empirical([0, 1], [0.5, 0.5])], sb.VaR(0.9))
    found = sb.bootstrap([stats.expon(), sb.Empirical(LOSSES[:, 0], tail=0.1)], sb.ES(0.95), 10)
    assert found.best is None and found.worst[0] < found.worst[1]


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(2, processes=True, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


def test_a_cluster_gives_the_local_bootstrap_also_when_a_worker_is_killed(client, tmp_path, capsys):
    local = sb.bootstrap(LOSSES, sb.VaR(0.95), 32, rtol=1e-2)
    remote = sb.bootstrap(LOSSES, sb.VaR(0.95), 32, rtol=1e-2, executor=client)
    np.testing.assert_array_equal(remote.values, local.values)

    workers, killed = list(client.run(os.getpid).values()), []
    assert len(set(workers) - {os.getpid()}) == 2

    def kill_a_worker(fraction, message):
        if fraction > 0.1 and not killed:
            killed.append(fraction)
            os.kill(workers[0], signal.SIGKILL)

    remote = sb.bootstrap(
        LOSSES, sb.VaR(0.95), 32, rtol=1e-2, executor=client, progress=kill_a_worker
    )
    assert killed[0] < 0.5 and not remote.errors
    np.testing.assert_array_equal(remote.values, local.values)

    np.savetxt(tmp_path / "losses.csv", LOSSES, delimiter=",")
    command = ["bounds", str(tmp_path / "losses.csv"), "--es", "0.9", "--bootstrap", "4", "--json"]
    assert main(command) == 0
    printed = capsys.readouterr().out
    assert main([*command, "--scheduler", client.scheduler.address]) == 0
    assert capsys.readouterr().out == printed
