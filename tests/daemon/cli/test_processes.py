"""Work shared among forks."""

import os
import signal
from functools import partial

import psutil
import pytest

from bega.cases import case
from bega.restoration.contingencies import contingencies
from bega.restoration.document import Demand
from bega.rules import Limits
from bega.workers import using_workers
from bega_daemon.cli.processes import in_processes

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")


def shared(function, count=3):
    told, before = [], psutil.Process().children()
    try:
        with using_workers(count):
            found = in_processes(function, range(50), told.append)
    finally:
        assert set(psutil.Process().children()) <= set(before)
    assert told == [*range(1, 51)]
    return found


@pytest.mark.parametrize("count", [1, 3])
def test_each_worker_takes_a_share(count):
    items, pids = zip(*shared(lambda item: (item, os.getpid()), count), strict=True)
    assert (items, len(set(pids))) == (tuple(range(50)), count)


def test_what_a_killed_fork_leaves_is_still_done():
    parent = os.getpid()

    def square(item):
        if item == 13 and os.getpid() != parent:
            os.kill(os.getpid(), signal.SIGKILL)
        return item**2

    assert shared(square) == [item**2 for item in range(50)]


@pytest.mark.parametrize("failing", [3, 4])
def test_an_error_is_raised_wherever_it_was_met(failing):
    with pytest.raises(ZeroDivisionError):
        shared(lambda item: 1 / (item - failing))


@pytest.mark.parametrize("cold_load", [1.0, 1.3])
def test_contingencies_are_the_same_on_any_number_of_cores(cold_load):
    demand, limits = Demand(cold_load_factor=cold_load), Limits(v_min_pu=0.91)
    study = partial(contingencies, case("ieee33"), limits=limits, demand=demand, patience=0.1)
    with using_workers(3):
        assert study(spread=in_processes) == study()
