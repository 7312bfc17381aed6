"""What is kept between cycles saves work, and changes nothing that is said."""

from dataclasses import replace

import numpy as np
import pytest

from bega.cases import case
from bega.flow import power_flow
from bega.kernels import estimation
from bega.rules import Limits
from bega.scoring import Scorer
from bega_advisor.history.stacking import Columns
from bega_advisor.planning import ledger
from bega_advisor.planning.ledger import ledger_of
from tests.advisor.control_room import ControlRoom, behind_transformers, evening_peak

NETWORK = case("ieee33")
COLUMNS = Columns(NETWORK)


def loading(*factors):
    return COLUMNS.array(np.outer(factors, COLUMNS.load_kva))


@pytest.fixture(autouse=True)
def nothing_kept():
    ledger._ledgers.clear()


def test_each_loading_is_solved_once_with_the_figures_of_a_whole_batch(monkeypatch):
    arrays = [loading(0.5), loading(1.3, 30, 0.2), loading(1.0)]
    whole = Scorer(NETWORK).score(COLUMNS.stack((array, 1.0) for array in arrays))
    solved, score = [], Scorer.score
    monkeypatch.setattr(Scorer, "score", lambda *a: solved.append(len(a[1].hours)) or score(*a))
    for some in (arrays[1:2], arrays[::-1], arrays):
        kept = ledger_of(replace(NETWORK), NETWORK.normally_open, Limits())
        loss_kw, violated = kept.at(some, COLUMNS)
    assert solved == [3, 2]
    np.testing.assert_array_equal(loss_kw, whole.loss_kw)
    assert violated.tolist() == [False, True, True, False, False]


def test_other_limits_ratings_or_switches_get_figures_of_their_own():
    def is_violated(network=NETWORK, opened=NETWORK.normally_open, **limits):
        return ledger_of(network, opened, Limits(**limits)).at([loading(1.0)], COLUMNS)[1][0]

    rated = replace(NETWORK, branches=tuple(replace(b, max_a=100) for b in NETWORK.branches))
    assert not is_violated()
    assert is_violated(rated) and is_violated(v_min_pu=0.93)
    assert not is_violated(opened={"7", "9", "14", "32", "37"}, v_min_pu=0.93)


@pytest.mark.parametrize(
    ("max_a", "limits", "is_within"),
    [
        (None, Limits(), True),
        (None, Limits(v_min_pu=0.92), False),
        (None, Limits(v_max_pu=0.99), False),
        (220, Limits(), True),
        (220, Limits(max_loading_pct=90), False),
    ],
)
def test_a_flow_is_admitted_where_the_scorer_finds_no_violation(max_a, limits, is_within):
    network = replace(NETWORK, branches=tuple(replace(b, max_a=max_a) for b in NETWORK.branches))
    kept = ledger_of(network, network.normally_open, limits)
    assert kept.admits(power_flow(network)) == is_within
    assert kept.at([loading(1.0)], COLUMNS)[1][0] != is_within


def test_a_process_that_has_kept_nothing_says_the_same():
    def advisories(forgetting):
        meters = ["bus S voltage_kv", "branch SA p_kw q_kvar", "branch SC current_a"]
        room = ControlRoom(behind_transformers(evening_peak()), meters, noise_pct=5, settle_s=300)
        for _ in range(12):
            if forgetting:
                ledger._ledgers.clear()
            yield replace(room.cycle(600), search=None)

    kept = [*advisories(forgetting=False)]
    assert kept[-1].energy and kept == [*advisories(forgetting=True)]
    # Another layout of any array would be compiled afresh, in the middle of a cycle.
    assert len(estimation.improve.signatures) == len(estimation.add_inflows.signatures) == 1
