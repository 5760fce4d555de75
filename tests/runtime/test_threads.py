"""Threads share a loop exactly, pass on failures, and survive a fork."""

import multiprocessing

import pytest

from numbart.runtime.threads import NODES_PER_THREAD, Threads, share


def indices(part, parts, size):
    return list(range(*share.py_func(part, parts, size)))


@pytest.mark.parametrize("count", [1, 2, 5])
def test_the_shares_cover_a_loop_once_and_in_order(count):
    threads = Threads(count)
    for size in (0, 3, 17):
        assert [index for part in threads.run(indices, size) for index in part] == list(range(size))


@pytest.mark.parametrize("failing", [0, 2])
def test_a_failure_in_one_thread_is_raised_and_leaves_no_stale_answer(failing):
    threads = Threads(3)
    with pytest.raises(ZeroDivisionError):
        threads.run(lambda part, parts: 1 / (part - failing))
    assert threads.run(indices, 3) == [[0], [1], [2]]


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_threads_work_again_in_a_forked_process():
    threads, context = Threads(2), multiprocessing.get_context("fork")
    threads.run(indices, 2)
    answers = context.Queue()
    child = context.Process(target=lambda: answers.put(threads.run(indices, 2)), daemon=True)
    child.start()
    assert answers.get(timeout=30) == [[0], [1]]
    child.join()


def test_small_meshes_take_one_thread_and_the_user_sets_the_most(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    assert Threads.for_size(100, 8).count == 1
    assert Threads.for_size(100 * NODES_PER_THREAD, 8).count == 8
    assert Threads.for_size(100 * NODES_PER_THREAD, None).count == 3
