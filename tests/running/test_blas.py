import scipy.linalg  # noqa: F401 (loads SciPy's own BLAS)
from threadpoolctl import threadpool_info, threadpool_limits

from numbart.running.blas import single_threaded_blas


def threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_blas_gets_its_threads_back_when_the_last_of_two_overlapping_runs_ends():
    with threadpool_limits(2, "blas"):
        before = threads()
        first, second = single_threaded_blas(10**6), single_threaded_blas(10**6)
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        during = threads()
        second.__exit__(None, None, None)
        assert 1 in during and during != before and threads() == before
