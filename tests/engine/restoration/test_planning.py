"""Plans after a fault and for work, on networks small enough to see."""

from dataclasses import replace

import numpy as np
import pytest

from bega.advisory import to_json
from bega.budget import Budget
from bega.cases import case
from bega.errors import InputError
from bega.flow import power_flow
from bega.loadings import Loadings
from bega.network import Branch, Bus, Network, Switch
from bega.restoration.contingencies import contingencies
from bega.restoration.document import Demand, Place
from bega.restoration.exposure import exposure_note
from bega.restoration.planning import isolate, recheck, restore, way_back
from bega.restoration.sections import find_place, section_of
from bega.rules import Limits, Rules
from tests.engine.plan.sketches import edit, sketch, with_end_switches
from tests.engine.restoration.replay import codes, exposed, moves, on, replay, words

# A load of `sketch` draws a little over 30 A.
TWO_LOADS_A, THREE_LOADS_A, FOUR_LOADS_A = 70, 100, 135


def pair(max_a=None):
    """Three loads on A, one on B, and a tie between their ends."""
    return edit(sketch("A-1 1-2 2-3 B-4", "3-4", ohm=0.2), "branches", "B-4", max_a=max_a)


def with_rules(**changes):
    return Rules(**{"allow_manual": True, **changes})


def causes(plan):
    return {area.buses: area.cause for area in plan.dark}


def test_ieee33_keeps_most_of_its_load_after_a_fault_on_branch_2():
    network = case("ieee33")
    plan = restore(network, on("2"))
    assert plan.status == "partial" and plan.supplied_kw >= 2375
    assert plan.supplied_kw + plan.unsupplied_kw == 3715
    flow = power_flow(network, plan.open)
    assert flow.v_pu[flow.supplied].min() >= 0.9
    assert [(a.cause, a.violation.kind) for a in plan.dark] == [("limit", "undervoltage")]
    restored_kw = [step.restored_kw for step in plan.steps if step.action == "close"]
    assert restored_kw == sorted(restored_kw, reverse=True)
    assert [*replay(network, plan.steps_back, plan.open)][-1].open == network.normally_open


def test_ieee33_is_restored_in_three_moves_after_a_fault_on_branch_3():
    plan = restore(case("ieee33"), on("3"))
    assert (plan.status, plan.unsupplied_kw, plan.proven_optimal) == ("complete", 0, True)
    assert moves(plan.steps)[0] == ("open", "3") and len(plan.steps) == 4


def test_a_search_that_is_cut_short_gives_a_safe_plan_and_repeats_it():
    network = case("ieee33")
    one, other = (restore(network, on("2"), budget=Budget(max_evaluations=30)) for _ in "12")
    assert to_json(one) == to_json(other) and one.evaluations < 200
    assert not one.after.violations and one.supplied_kw > 460


def test_a_section_reaches_to_the_nearest_switches_that_may_move():
    network = with_end_switches(pair(), "1-2")
    assert section_of(network, on("1-2").places).switches == ("1-2:from", "1-2:to")
    assert section_of(network, on("bus:2").places).switches == ("2-3", "1-2:to")
    locked = section_of(network, on("1-2").places, rules=with_rules(locked={"1-2:to"}))
    assert (locked.buses, locked.switches) == (("2",), ("2-3", "1-2:from"))


def test_a_place_is_a_branch_before_it_is_a_bus():
    network = edit(case("ieee33"), "buses", "7", name="Mill Lane")
    assert find_place(network, "7") == find_place(network, "branch:7") == Place("branch", "7")
    assert find_place(network, "bus:7") == find_place(network, "mill lane") == Place("bus", "7")
    with pytest.raises(InputError, match="no branch or bus 'nowhere'"):
        find_place(network, "nowhere")


def test_room_is_made_by_moving_a_neighbours_load_on():
    network = sketch("A-1 B-2 2-3 2-5 C-4", "1-5 3-4", ohm=0.2)
    network = edit(network, "branches", "B-2", max_a=THREE_LOADS_A)
    plan = restore(network, on("A-1"))
    assert words(plan.steps) == "-A-1 +3-4 -2-3 +1-5"
    assert [step.purpose for step in plan.steps] == ["isolate", "transfer", "transfer", "restore"]
    assert plan.steps[1].loop_current_a > 0


def test_priorities_and_customers_decide_who_is_left_out():
    network = sketch("A-1 1-2 1-3 B-4", "1-4", ohm=0.2).with_loads({"1": (0, 0), "3": (400, 100)})
    network = edit(network, "branches", "B-4", max_a=TWO_LOADS_A)
    assert causes(restore(network, on("A-1"))) == {("3",): "limit"}
    assert causes(restore(edit(network, "buses", "3", priority=2), on("A-1"))) == {("2",): "limit"}
    counted = edit(edit(network, "buses", "3", customers=300), "buses", "2", customers=5)
    plan = restore(counted, on("A-1"))
    assert (plan.dark[0].buses, plan.unsupplied_customers) == (("2",), 5)
    assert (plan.dark[0].violation.kind, plan.dark[0].violation.element) == ("overload", "B-4")


def test_each_reason_to_stay_dark_is_told():
    assert causes(restore(sketch("A-1 1-2"), on("bus:1"))) == {("1",): "section", ("2",): "no_tie"}
    locked = restore(pair(), on("2-3"), rules=with_rules(locked=frozenset({"3-4"})))
    assert causes(locked) == {("3",): "fixed_switch"} and "3-4 is locked" in locked.dark[0].text
    capped = restore(pair(), on("2-3"), rules=with_rules(max_operations=0))
    assert causes(capped) == {("3",): "operations"}


def test_remote_switches_restore_what_they_can_before_the_crew_comes():
    network = sketch("A-1 1-2 2-3 3-4 4-5 B-6", "5-6", ohm=0.2)
    for switch in ("2-3", "3-4"):
        network = edit(network, "switches", switch, control="manual")
    plan = restore(network, on("2-3"))
    assert words(plan.steps) == "-1-2 -4-5 +5-6 -2-3 +4-5 +1-2"
    assert [step.stage for step in plan.steps] == ["remote"] * 3 + ["crew"] * 3
    assert (plan.steps[2].supplied_kw, plan.supplied_kw) == (1500, 3000)
    assert words(restore(network, on("2-3"), rules=Rules()).steps) == "-1-2 -4-5 +5-6"


def test_after_a_trip_the_breaker_is_closed_once_the_fault_is_isolated():
    plan = restore(pair(), on("bus:2"), present={"A-1", "3-4"})
    assert words(plan.steps[:2]) == "-1-2 -2-3"
    assert set(moves(plan.steps[2:])) == {("close", "A-1"), ("close", "3-4")}
    back = way_back(pair(), present=plan.open)
    assert (set(back.open), back.unsupplied_kw) == ({"3-4"}, 0)
    assert all(step.restored_kw >= 0 for step in back.steps)


def test_what_is_tagged_or_was_dead_before_is_not_energised():
    plan = restore(pair(), on("A-1", tagged=["bus:2"]))
    assert words(plan.steps) == "-A-1 -2-3 +3-4"
    assert causes(plan) == {("2",): "tagged", ("1",): "no_tie"}
    assert "no_way_back" in codes(plan) and not plan.steps_back
    earlier = frozenset({"2-3", "3-4"})
    assert words(restore(pair(), on("A-1"), present=earlier).steps) == "-A-1"


def test_cold_load_and_tripped_generation_take_room():
    network = pair(FOUR_LOADS_A)
    assert restore(network, on("A-1")).unsupplied_kw == 0
    cold = restore(network, on("A-1"), demand=Demand(cold_load_factor=1.5))
    assert cold.unsupplied_kw == 500 and "cold_load" in codes(cold)
    network = edit(pair(THREE_LOADS_A), "buses", "2", gen_kw=600)
    assert restore(network, on("A-1")).unsupplied_kw == 500
    assert restore(network, on("A-1"), demand=Demand(generation_trips=False)).unsupplied_kw == 0


def test_a_way_back_that_needs_the_generation_says_so():
    network = edit(sketch("A-1 1-2"), "buses", "2", gen_kw=400)
    plan = restore(edit(network, "branches", "A-1", max_a=50), on("A-1"))
    assert words(plan.steps_back) == "+A-1" and "way_back_when_warm" in codes(plan)


def test_generation_that_returns_may_not_overload_the_tie():
    network = edit(edit(pair(), "buses", "1", gen_kw=5000), "branches", "3-4", max_a=THREE_LOADS_A)
    assert causes(restore(network, on("A-1"))) == {("1",): "limit"}


@pytest.mark.parametrize("planner", [restore, isolate])
def test_the_limits_hold_at_a_local_peak_that_is_not_the_networks(planner):
    network = pair(FOUR_LOADS_A)
    network = replace(network, buses=(*network.buses, Bus("C", 10, 500, source_pu=1.0)))
    net_kva = np.repeat(Loadings.of(network).net_kva, 3, axis=0)
    net_kva[1, network.bus_index["C"]] *= 9
    net_kva[2, network.bus_index["4"]] *= 2
    plan = planner(network, on("A-1"), demand=Demand(Loadings(net_kva, np.ones(3))))
    assert causes(plan) == {("1",): "limit"}


def test_a_violation_that_was_there_before_blocks_nothing():
    elsewhere = edit(sketch("A-1 B-2 C-3", "1-2"), "branches", "C-3", max_a=10)
    plan = restore(elsewhere, on("A-1"))
    assert words(plan.steps) == "-A-1 +1-2" and "violations_remain" in codes(plan)
    weak = sketch("A-1 1-2 1-3", ohm=9)
    tripped = restore(weak, on("1-3"), present={"A-1"})
    assert words(tripped.steps) == "-1-3 +A-1" and tripped.after.violations


def substation():
    """Two transformers in parallel from 110 kV, and a tie to another source."""
    buses = (
        Bus("A", 110, source_pu=1.0),
        Bus("hv", 110, 100),
        Bus("mv", 10),
        Bus("1", 10, 1500),
        Bus("B", 10, source_pu=1.0),
    )
    branches = (
        Branch("in", "A", "hv", 1, 1),
        *(Branch(id, "hv", "mv", 0.1, 1, 5, "transformer") for id in ("t1", "t2")),
        Branch("out", "mv", "1", 0.2, 0.2),
        Branch("tie", "1", "B", 0.2, 0.2),
    )
    return Network(buses, branches, tuple(Switch(b.id, b.id, b.id != "tie") for b in branches))


def test_an_overload_that_the_fault_causes_is_cleared_if_it_can_be():
    assert words(restore(substation(), on("t1")).steps) == "-t1 +tie -out"
    stuck = with_rules(locked=frozenset({"tie"}))
    plan = restore(substation(), on("t1"), rules=stuck)
    assert words(plan.steps) == "-t1" and plan.after.violations[0].element == "t2"
    work = isolate(substation(), on("t1"), rules=stuck)
    assert work.status == "no_feasible" and "overload of branch t2" in work.reason


@pytest.mark.parametrize("parallel", [False, True])
def test_no_higher_voltage_is_fed_back(parallel):
    network = substation() if parallel else edit(substation(), "branches", "t2", in_service=False)
    plan = restore(network, on("in"))
    assert words(plan.steps) == "-in -out +tie" and plan.unsupplied_kw == 100
    assert [area.cause for area in plan.dark] == ["backfeed"]


def test_a_source_inside_the_section_counts_as_lost():
    plan = restore(pair(), on("bus:A"))
    assert words(plan.steps) == "-A-1 +3-4" and "source_lost" in codes(plan)


def test_a_relay_that_would_trip_on_load_limits_the_pickup():
    plan = restore(edit(pair(), "switches", "B-4", pickup_a=THREE_LOADS_A), on("A-1"))
    assert causes(plan) == {("1",): "steps"} and "passed_over" in codes(plan)


def test_work_moves_load_through_a_loop_before_anything_is_opened():
    plan = isolate(pair(), on("bus:2"))
    assert words(plan.steps) == "+3-4 -2-3 -1-2"
    assert [step.restored_kw for step in plan.steps] == [0, 0, -500]
    assert words(plan.steps_back) == "+1-2 +2-3 -3-4"


def test_work_interrupts_briefly_where_no_loop_may_be_closed():
    plan = isolate(edit(pair(), "buses", "B", source_angle_deg=30), on("2-3"))
    assert words(plan.steps) == "-2-3 +3-4" and plan.unsupplied_kw == 0
    assert next(n.buses for n in plan.notes if n.code == "interruption") == ("3",)


def test_the_rest_of_a_plan_is_checked_at_fresh_loads():
    network, present = pair(FOUR_LOADS_A), {"A-1", "3-4"}

    def status(network, *steps, present=present):
        checked = recheck(network, on("A-1"), steps, present=present)
        return checked.status, checked.reason

    assert status(network, ("close", "3-4"))[0] == "complete"
    verdict, why = status(network.with_loads({"4": (900, 300)}), ("close", "3-4"))
    assert verdict == "no_feasible" and "overload of branch B-4" in why
    assert "must stay dead" in status(network, ("close", "A-1"))[1]
    assert "before the fault is isolated" in status(network, ("close", "3-4"), present={"3-4"})[1]
    assert "cuts off bus 4" in status(network, ("open", "B-4"))[1]
    assert status(network, ("open", "A-1"))[0] == "no_advice"


def test_contingencies_come_worst_first_with_the_limit_in_the_way():
    found = contingencies(pair(TWO_LOADS_A))
    assert len(found) == 11
    assert [each.unsupplied_kw for each in found[:2]] == [1000, 1000]
    worst = next(each for each in found if each.place == Place("branch", "A-1"))
    assert (worst.interrupted_kw, worst.unsupplied_kw, worst.operations) == (1500, 1000, 3)
    assert (worst.cause, worst.violation.element) == ("limit", "B-4")
    assert [each.unsupplied_kw for each in found] == sorted(c.unsupplied_kw for c in found)[::-1]


def test_a_state_that_leaves_more_beyond_restoring_gets_a_note():
    network = exposed()
    moved = frozenset({"1-3", "1-2"})
    note = exposure_note(network, None, moved)
    assert note.code == "less_restorable" and "A-1: 500 kW, against 200 kW now" in note.text
    assert exposure_note(network, moved, network.normally_open) is None


@pytest.mark.parametrize(
    ("outage", "keywords", "message"),
    [
        (on(), {}, "no place"),
        (on("9-9"), {}, "no branch '9-9'"),
        (on("A-1"), {"demand": Demand(cold_load_factor=0.5)}, "cold-load factor cannot be 0.5"),
        (on("A-1"), {"limits": Limits(v_min_pu=95)}, "lower voltage limit"),
        (on("A-1"), {"patience": -1}, "patience"),
    ],
)
def test_bad_arguments_are_named(outage, keywords, message):
    with pytest.raises(InputError, match=message):
        restore(pair(), outage, **keywords)


def two_ties():
    """A's feeder forks at 2; B's long feeder has taken one arm, and C's the other."""
    return sketch("A-1 1-2 2-3 2-4 4-5 B-6 6-7 C-8", "3-7 5-8", ohm=0.3)


def test_the_way_back_relieves_a_neighbour_before_it_gives_it_more():
    network = two_ties()
    network = replace(network, switches=network.switches[::-1])
    plan = way_back(network, network.normally_open, present={"1-2", "2-4"})
    assert words(plan.steps) == "+1-2 -3-7 +2-4 -5-8"


def test_a_way_back_that_parallels_sources_at_an_assumed_angle_says_so():
    (note,) = (n for n in restore(pair(), on("1-2")).notes if n.code == "assumed_angle")
    assert note.text.startswith("On the way back, closing 1-2 parallels different sources")
