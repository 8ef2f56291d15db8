"""A search holds BLAS to one thread, and leaves the user's setting as it found it."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from scipy import stats
from threadpoolctl import threadpool_info, threadpool_limits

import sharpbounds as sb


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def two_threads():
    with threadpool_limits(2, "blas"):
        if blas_threads() != {2}:
            pytest.skip("this BLAS cannot be set")
        yield


@pytest.mark.parametrize("solve", [sb.best_case, sb.bounds])
def test_a_search_runs_on_one_thread_and_gives_the_others_back(solve):
    seen = []
    solve(
        [stats.lognorm(1)] * 3,
        sb.ES(0.9),
        rtol=1e-3,
        progress=lambda *_: seen.append(blas_threads()),
    )
    assert seen[0] == {1} and blas_threads() == {2}


def test_the_threads_come_back_after_an_error_and_after_searches_that_overlap():
    def interrupt(*_):
        raise KeyboardInterrupt

    risks = [stats.lognorm(1)] * 3
    with pytest.raises(KeyboardInterrupt):
        sb.best_case(risks, sb.ES(0.9), progress=interrupt)
    assert blas_threads() == {2}
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda p: sb.best_case(risks, sb.ES(p), rtol=1e-3), [0.5, 0.7, 0.9, 0.95]))
    assert blas_threads() == {2}
