"""Pieces of work on threads."""

import os
import threading

import pytest

from bega.workers import in_parallel, using_workers, workers


def test_pieces_run_at_once_and_come_back_in_order():
    meeting, told = threading.Barrier(3, timeout=30), []

    def piece(item):
        meeting.wait()
        return item * item, workers()

    with using_workers(3):
        results = in_parallel(piece, range(6), progress=told.append)
    assert results == [(item * item, 1) for item in range(6)]
    assert told == sorted(told)
    assert told[-1] == 6


def test_small_work_starts_no_thread():
    with using_workers(3):
        threads = in_parallel(lambda _: threading.active_count(), range(9), worthwhile=False)
    assert set(threads) == {threading.active_count()}


@pytest.mark.parametrize("count", [1, 3])
def test_the_earliest_error_is_raised(count):
    with using_workers(count), pytest.raises(KeyError, match="'c'"):
        in_parallel({"a": 1, "b": 2}.__getitem__, "abcde")


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no affinity here")
def test_the_affinity_is_respected():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert workers() == 1
    finally:
        os.sched_setaffinity(0, allowed)
    assert workers() == len(allowed)
