"""What a study keeps or puts off to save time changes none of its figures."""

import math
import pickle

import numpy as np
import pytest

from bega.cases import case
from bega_adapters.profiles import load_profile
from bega_advisor.readings import Signal
from bega_advisor.settings import AdviceSettings, LimitSettings
from bega_advisor.study import scenario
from bega_advisor.study.run import snapshot_of
from bega_daemon.cli.study import simulated
from tests.advisor.control_room import ControlRoom


def test_a_reading_that_changes_fails_or_comes_back_is_not_taken_from_the_last_snapshot():
    signals, last = [Signal("bus", bus, "p_kw") for bus in "abc"], None
    for values in ([1.0, 2.0, math.nan], [1.0, math.nan, math.nan], [0.0, 2.0, 3.0]):
        last = snapshot_of(signals, values, 60, last)
        assert last == snapshot_of(signals, values, 60)


@pytest.mark.parametrize("most_loads", [1, 1_000_000])
def test_the_true_loads_are_the_same_whether_or_not_all_can_be_held(monkeypatch, most_loads):
    monkeypatch.setattr(scenario, "_MOST_LOADS", most_loads)
    day = load_profile("day", case("ieee16"))
    study = simulated(day, 250, 900, LimitSettings(), AdviceSettings(), noise_pct=5)
    true_kva = np.array([each.load_kva - each.gen_kva for each in map(study.loading, range(250))])
    np.testing.assert_array_equal(study.loadings([249, 3])[0].net_kva, true_kva[[249, 3]])
    np.testing.assert_allclose(study.total_kw(), true_kva.real.sum(axis=1))


def test_an_estimated_state_leaves_its_process_as_a_plain_network():
    room = ControlRoom(case("ieee16"))
    room.scale(0.5)
    sent = pickle.loads(pickle.dumps(room.estimate().state))
    assert [bus.p_kw for bus in sent.loaded.buses] == pytest.approx(
        [bus.p_kw / 2 for bus in room.network.buses]
    )
