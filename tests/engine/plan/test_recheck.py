"""A standing plan against fresh loads."""

import pytest

from bega.cases import case
from bega.errors import InputError
from bega.rules import Limits, Rules
from bega.solving import recheck, solve
from tests.engine.plan.sketches import edit, lopsided, moves, sketch

PAIR = [("close", "5-6"), ("open", "3-4")]


def test_a_plan_passes_again_from_every_point_along_it():
    network = case("ieee69")
    planned = solve(network, prove=False)
    present, plan = set(network.normally_open), moves(planned)
    for done, (_, switch) in enumerate(plan):
        just_closed = plan[done - 1][1] if done % 2 else None
        again = recheck(network, present, plan[done:], just_closed=just_closed)
        assert (again.status, again.open, again.search) == ("reconfigure", planned.open, None)
        for ours, first in zip(again.steps, planned.steps[done:], strict=True):
            assert ours.loss_kw == pytest.approx(first.loss_kw, abs=1e-4)
            assert ours.saving_kw == pytest.approx(first.saving_kw, abs=1e-4)
        present ^= {switch}
    assert recheck(network, present, []).status == "hold"


def test_midway_an_open_is_judged_against_the_state_before_its_pair():
    network, limits = sketch("A-1 1-2 2-3 3-4 4-5 B-6 B-7", "5-6 3-7"), Limits(v_min_pu=0.955)
    rest = [("open", "4-5"), ("close", "3-7"), ("open", "2-3")]
    assert recheck(network, {"3-7"}, rest, limits, just_closed="5-6").status == "reconfigure"
    assert "open 4-5 fails" in recheck(network, {"3-7"}, rest, limits).reason


@pytest.mark.parametrize(
    ("network", "plan", "why"),
    [
        (edit(lopsided(), "branches", "5-6", max_a=20), PAIR, "it creates an overload"),
        (lopsided(), PAIR[::-1], "it cuts off buses 4 and 5"),
        (lopsided(), PAIR[:1], "leaves 1 closed loop"),
        (lopsided(), [], "has an undervoltage at bus 5"),
        (sketch("A-1", "1-2"), [("close", "1-2")], "closes onto a dead section"),
    ],
)
def test_a_plan_that_no_longer_passes_is_not_offered(network, plan, why):
    advisory = recheck(network, None, plan)
    assert (advisory.status, advisory.open, advisory.steps) == ("no_feasible", None, ())
    assert why in advisory.reason


def test_a_plan_that_does_not_fit_the_switches_gives_no_advice():
    assert "close 5-6, which is closed" in recheck(lopsided(), {"3-4"}, PAIR).reason
    locked = recheck(lopsided(), None, PAIR, rules=Rules(locked=frozenset({"3-4"})))
    assert locked.status == "no_advice" and "3-4, which is locked" in locked.reason
    with pytest.raises(InputError, match="no switch '9-9'"):
        recheck(lopsided(), None, [("open", "9-9")])
