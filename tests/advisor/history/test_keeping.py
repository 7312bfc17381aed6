"""What is remembered of the loadings, and for how long."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from bega.cases import case
from bega.network import Branch, Bus
from bega_advisor.history import keeping
from bega_advisor.history.keeping import Keeper
from bega_advisor.history.remembered import History
from bega_advisor.history.seeding import seeded
from bega_advisor.history.stacking import Columns
from bega_advisor.profiles import Day
from tests.advisor.control_room import ControlRoom

HOUR_S = 3600


class Keeping:
    """The keeper alone, on a fully metered ieee16."""

    def __init__(self, days=28):
        self.room = ControlRoom("ieee16")
        self.keeper = Keeper(Columns(self.room.network), 24 * days)
        self.history, self.arrays = History(), {}

    def poll(self, after_s, **changes):
        self.room.now_s += after_s
        snapshot = replace(self.room.snapshot(), **changes)
        self.history, self.arrays = self.keeper.observe(
            self.history, self.arrays, self.room.estimate(), snapshot
        )

    def highest_kw(self, bus="11"):
        column = self.room.network.bus_index[bus]
        return max(array.net_kva[0, column].real for array in self.arrays.values())


def test_a_peak_between_samples_is_kept_but_a_wild_reading_is_not():
    kept = Keeping()
    for _ in range(20):
        kept.poll(HOUR_S)
    kept.room.scale(3.9, ["11"])
    for after_s in (HOUR_S, 2, 2):
        kept.poll(after_s)
    kept.room.scale(1)
    kept.poll(2)
    assert kept.highest_kw() == 600

    kept.room.scale(3, ["11"])
    for _ in range(3):
        kept.poll(30)
    assert (kept.highest_kw(), kept.history.loadings[-1].hours) == (1800, 0)


def test_a_rising_load_leaves_its_top_and_not_every_step_to_it():
    kept = Keeping()
    for _ in range(20):
        kept.poll(HOUR_S)
    for factor in (1.2, 1.4, 1.6, 1.8):
        kept.room.scale(factor)
        for _ in range(3):
            kept.poll(30)
    assert [each.hours for each in kept.history.loadings].count(0) == 1
    assert kept.highest_kw() == pytest.approx(1080)


def test_it_is_bounded_in_time_and_by_the_size_of_the_network(monkeypatch):
    monkeypatch.setattr(keeping, "_MOST_LOADS", 16 * 120)
    kept, random = Keeping(days=7), np.random.default_rng(0)
    for _ in range(300):
        kept.room.plant.load_scale[:] = random.uniform(0.3, 1.3, 16)
        kept.poll(HOUR_S, is_sustained=True)
    assert 40 < len(kept.arrays) <= 120
    assert kept.history.hours == pytest.approx(7 * 24, abs=5)
    assert set(kept.arrays) == set(kept.history.arrays)


@pytest.mark.parametrize("years", [-2, 2])
def test_a_step_of_the_wall_clock_erases_nothing_even_across_a_restart(years):
    kept = Keeping()
    for _ in range(10):
        kept.poll(HOUR_S)
    before = kept.history.loadings
    wrong = kept.room.snapshot().time + timedelta(days=365 * years)
    kept.poll(HOUR_S, time=wrong)
    kept.history = replace(kept.history, time_s=None)
    for _ in range(3):
        kept.poll(HOUR_S)
    assert kept.history.loadings[: len(before)] == before


def test_loadings_follow_their_buses_into_a_changed_network():
    old = case("ieee16")
    half = Columns(old).array(Columns(old).load_kva / 2)
    new = replace(
        old,
        buses=(Bus("new", 23, 1000, 200), *reversed(old.buses)),
        branches=(*old.branches, Branch("spur", "7", "new", 1, 1)),
    )
    columns = Columns(new)
    assert np.allclose(columns.stack([(half, 1)]).net_kva, columns.load_kva / 2)


def test_an_export_goes_before_what_was_seen_and_displaces_none_of_it():
    kept = Keeping(days=1)
    for _ in range(10):
        kept.poll(HOUR_S)
    history, arrays = seeded(kept.history, kept.arrays, Day(kept.room.network), "abc", 1)
    assert history.loadings[-len(kept.history.loadings) :] == kept.history.loadings
    assert (history.seeded_from, history.hours) == ("abc", pytest.approx(24, abs=1.5))
    assert set(arrays) == set(history.arrays)
