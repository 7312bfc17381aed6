"""Advice on unbalanced networks, judged by OpenDSS driven directly."""

import re
from itertools import combinations

import numpy as np
import pytest

from bega import Limits, Loadings, Rules, power_flow, solve
from bega.check.state import State
from bega.plan.unbalanced.classes import Classes
from bega.solving import recheck
from bega.topology.supply import Topology
from bega_adapters.networks import read_network
from tests.adapters.networks.opendss.scripts import require_opendss
from tests.unbalanced import TOWN, Reference, town, town_file


@pytest.fixture(autouse=True)
def _extra():
    require_opendss()


@pytest.fixture(scope="module")
def trees():
    """Every radial state of the town that leaves no bus unconnected, solved directly."""
    require_opendss()
    network = read_network(TOWN)
    states = map(frozenset, combinations(network.switch_index, len(network.normally_open)))
    radial = (s for s in states if not (t := Topology(network, s)).loops and not t.dead_sections)
    return {state: Reference(TOWN, network.switch_index, state) for state in radial}


def note(advisory, code):
    return next(each.text for each in advisory.notes if each.code == code)


def best_of(trees, allowed=lambda state, reference: True):
    whole = (s for s, r in trees.items() if not r.dead_loads and allowed(s, r))
    return min(whole, key=lambda state: trees[state].loss_kw)


def test_the_candidates_are_just_the_states_that_lose_no_phase(trees):
    whole = {state for state, reference in trees.items() if not reference.dead_loads}
    assert trees[min(trees, key=lambda state: trees[state].loss_kw)].dead_loads  # the trap
    classes = Classes(State(read_network(TOWN), None, Limits()), Rules())
    assert {*classes.every(1000)} == whole


@pytest.mark.parametrize(
    "how", [{}, {"prove": False}, {"method": "exhaustive"}, {"method": "paper"}], ids=str
)
def test_the_answer_is_the_best_that_keeps_every_phase(trees, how):
    advisory = solve(read_network(TOWN), **how)
    assert {*advisory.open} == (best := best_of(trees))
    assert advisory.after.loss_kw == pytest.approx(trees[best].loss_kw, abs=0.005)
    assert advisory.search.proven_optimal == (how in ({}, {"method": "exhaustive"}))
    assert advisory.not_checked == ("protection settings", "fault level")


@pytest.mark.parametrize("prove", [True, False])
def test_a_cap_and_a_lock_hold_across_the_phases(trees, prove):
    network = read_network(TOWN)
    capped = solve(network, rules=Rules(max_operations=2), prove=prove)
    assert {*capped.open} == best_of(trees, lambda s, _: len(s ^ network.normally_open) <= 2)
    locked = solve(network, rules=Rules(locked=frozenset({"sw_mill"})), prove=prove)
    assert {*locked.open} == best_of(trees, lambda state, _: "sw_mill" not in state)


def test_every_step_has_the_figures_of_opendss():
    network = read_network(TOWN)
    opened = set(network.normally_open)
    for step in solve(network).steps:
        opened ^= {step.switch}
        reference = Reference(TOWN, network.switch_index, opened)
        assert step.loss_kw == pytest.approx(reference.loss_kw, abs=0.005)
        assert step.min_v_pu == pytest.approx(min(reference.primary_pu()), abs=1e-5)
        assert step.max_unbalance_pct == pytest.approx(reference.max_unbalance_pct(), abs=1e-3)
        if step.action == "close":
            assert step.loop_current_a >= reference.currents_a(f"line.{step.switch}").max() - 0.01


def test_a_step_that_cuts_off_phases_fails():
    advisory = recheck(read_network(TOWN), None, [("close", "tie_lane"), ("open", "sw_farm")])
    assert advisory.status == "no_feasible"
    assert "open sw_farm fails: it cuts off phases a and c at buses" in advisory.reason


def test_a_loop_that_the_model_has_closed_is_first_opened_where_least_flows(tmp_path):
    path = town_file(tmp_path, "Close Line.tie_east 2")
    meshed, on_loop = Reference(path), ("north", "sw_mill", "sw_farm", "tie_east", "sw_school")
    least = min(on_loop, key=lambda switch: meshed.currents_a(f"line.{switch}").max())
    state = State(read_network(path), None, Limits())
    assert Classes(state, Rules()).start - state.open == {least}


def test_a_loop_through_a_one_phase_tie_is_opened_on_that_phase(trees):
    network = read_network(TOWN)
    for prove in (True, False):
        advisory = solve(network, present={"tie_east", "tie_west"}, prove=prove)
        assert {*advisory.open} == best_of(trees)
        assert not any(step.failures for step in advisory.steps)


@pytest.mark.parametrize("prove", [True, False])
def test_one_phase_s_overload_is_seen_and_kept_out(tmp_path, prove):
    """The mean of the three would pass."""
    free = solve(read_network(TOWN))
    currents_a = Reference(TOWN, (*free.open, "tie_east", "tie_lane"), free.open).currents_a(
        "line.s1"
    )
    rating_a = (currents_a[:3].max() + currents_a[:3].mean()) / 2
    path = town_file(tmp_path, f"Edit Line.s1 normamps={rating_a}")
    network = read_network(path)
    advisory = solve(network, prove=prove)
    assert advisory.status == "reconfigure"
    assert advisory.open != free.open
    after = Reference(path, network.switch_index, advisory.open)
    assert after.currents_a("line.s1").max() <= rating_a
    assert advisory.open == solve(network, method="exhaustive").open


def test_the_weakest_phase_makes_the_violation():
    network = read_network(TOWN)
    advisory = solve(network, limits=Limits(v_min_pu=0.96))
    (violation,) = advisory.before.violations
    assert (violation.kind, violation.element) == ("undervoltage", "n4")
    assert violation.value == pytest.approx(Reference(TOWN).volts["n4.1"] / 7199.558, abs=1e-5)
    assert power_flow(network).v_pu[network.bus_index["n4"]] > 0.96
    assert (advisory.status, advisory.after.violations) == ("reconfigure", ())


def test_unbalance_is_judged_against_the_present_state(trees):
    network, limits = read_network(TOWN), Limits(max_unbalance_pct=0.3)
    advisory = solve(network, limits=limits, safe_only=True)
    assert advisory.status != "no_feasible"
    assert not advisory.before.violations
    assert "an unbalance at bus" in note(advisory, "voltage_unbalance")
    now, then = (
        trees[frozenset(s)].unbalances_pct() for s in (network.normally_open, advisory.open)
    )
    assert all(then[bus] <= max(0.3, pct + 0.05) for bus, pct in now.items())
    assert {*advisory.open} != best_of(trees)


def test_no_plan_takes_a_weak_secondary_lower(tmp_path):
    shed = (
        "New Transformer.shed phases=1 buses=[s1.1 shed.1] kvs=[7.2 0.12] kvas=[10 10] xhl=2",
        "New Line.shed phases=1 bus1=shed.1 bus2=pump.1 rmatrix=[0.3] xmatrix=[0.01] length=1",
        "New Load.pump phases=1 bus1=pump.1 kv=0.12 kw=9 model=2",
    )
    network = town(tmp_path, *shed)
    advisory = solve(network)
    assert "an undervoltage at bus shed" in note(advisory, "secondary_voltage")
    assert not advisory.before.violations
    assert "tie_east" in advisory.open
    assert "tie_east" not in solve(network, limits=Limits(secondary_drop_pu=0.2)).open


def test_it_says_how_much_is_only_lower_consumption(tmp_path):
    path = town_file(tmp_path, "BatchEdit Load..* model=2", "Edit Load.s2 kw=2500")
    network = read_network(path)
    advisory = recheck(network, None, [("close", "tie_west"), ("open", "south")])
    now, then = (
        Reference(path, network.switch_index, s) for s in (network.normally_open, advisory.open)
    )
    supplied_kw, lost_kw, drawn_kw = map(
        float, re.findall(r"([\d.]+) kW", note(advisory, "consumption"))
    )
    assert supplied_kw == pytest.approx(abs(now.supplied_kw - then.supplied_kw), abs=0.03)
    assert lost_kw == pytest.approx(abs(now.loss_kw - then.loss_kw), abs=0.02)
    assert drawn_kw == pytest.approx(supplied_kw + lost_kw, abs=0.03)


def test_constant_loads_need_no_such_note(tmp_path):
    network = town(tmp_path, "BatchEdit Load..* model=1 vminpu=0.7", "Disable Transformer.pole")
    assert "consumption" not in {each.code for each in solve(network).notes}


def test_over_a_profile_the_limits_hold_on_each_phase_at_the_peak(tmp_path):
    path = town_file(tmp_path, "Edit Line.s1 normamps=150")
    network = read_network(path)
    own = Loadings.of(network).net_kva
    loadings = Loadings(own * np.array([[0.5], [0.8], [1.2]]), np.array([100.0, 60.0, 8.0]))
    advisory = solve(network, loadings=loadings)
    assert advisory.status == "reconfigure"
    assert advisory.energy.saving_kwh_per_week > 0
    assert advisory.open != solve(network).open
    peak = Reference(path, network.switch_index, advisory.open, "set loadmult=1.2")
    assert peak.currents_a("line.s1").max() <= 150
