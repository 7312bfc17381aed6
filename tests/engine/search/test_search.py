"""The three methods, against brute force, each other and the published optima."""

import itertools
import math
import random
from dataclasses import replace

import pytest

from bega.budget import Budget
from bega.cases import case
from bega.errors import InputError
from bega.flow import power_flow
from bega.network import Branch, Bus, Network, Switch
from bega.rules import Limits, Rules
from bega.search import count_configurations, search
from bega.topology.parallel import normally_parallel
from bega.workers import using_workers
from bega_adapters.networks import read_network
from tests.engine.random_networks import (
    brute_force_loss_kw,
    is_radial,
    radial_states,
    random_network,
)
from tests.grids import native_grid

IEEE69_BEST = {"S11-66", "S13-20", "S14-15", "S50-51", "S44-45"}


def random_problem(seed, **size):
    rng = random.Random(seed)
    network = random_network(
        seed, sources=rng.randint(1, 3), generation=seed % 3 == 0, rich=seed % 2, **size
    )
    free = power_flow(network, search(network, limits=Limits(0.5, 2, 1e4), patience=0).open).v_pu
    limits = Limits(
        v_min_pu=rng.choice([0.9, free.min() + rng.uniform(0, 0.002)]),
        v_max_pu=rng.choice([1.1, max(1.02, free.max() - rng.uniform(0, 0.004))]),
        max_loading_pct=rng.choice([100, 200]),
    )
    locked = frozenset(switch.id for switch in network.switches if rng.random() < 0.08)
    return network, limits, Rules(locked, rng.choice([None, None, 2, 3, 4, 6]))


@pytest.mark.parametrize("seed", range(30))
def test_exhaustive_equals_brute_force(seed):
    network, limits, rules = random_problem(seed, buses=11, ties=3)
    found = search(network, limits=limits, rules=rules, method="exhaustive")
    best_kw = brute_force_loss_kw(network, limits, rules)
    assert found.proven
    assert (found.loss_kw if found.feasible else math.inf) == pytest.approx(best_kw, abs=1e-4)
    assert count_configurations(network) == len(radial_states(network))


# In the last three, a descent under a mild penalty leads away from the best state.
@pytest.mark.parametrize(
    ("seed", "buses", "ties"),
    [*((seed, 26, 5) for seed in range(80)), (1699, 40, 6), (1837, 26, 5), (1860, 26, 5)],
)
def test_hybrid_without_its_proof_equals_exhaustive(seed, buses, ties):
    network, limits, rules = random_problem(seed, buses=buses, ties=ties)
    exact = search(network, limits=limits, rules=rules, method="exhaustive")
    found = search(network, limits=limits, rules=rules, seed=seed, prove=False)
    assert not found.proven
    assert found.feasible == exact.feasible
    assert is_radial(network, found.open)
    moved = found.open ^ network.normally_open
    assert not moved & rules.locked
    assert len(moved) <= (rules.max_operations or math.inf)
    if exact.feasible:
        assert found.loss_kw == pytest.approx(exact.loss_kw, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "count", "loss_kw"),
    [("ieee16", 190, 466.127), ("ieee33", 50_751, 139.551), ("ieee69", 377_417, 99.620)],
)
def test_the_bundled_cases_are_counted_enumerated_and_proven(name, count, loss_kw):
    budget = Budget()
    exact = search(case(name), method="exhaustive", budget=budget)
    assert count_configurations(case(name)) == budget.evaluations == count
    assert exact.loss_kw == pytest.approx(loss_kw, abs=1e-3)
    assert search(case(name)) == exact
    assert exact.proven


def test_equal_optima_never_alternate():
    network = case("ieee69")
    assert {search(network, seed=seed, prove=False).open for seed in range(20)} == {
        frozenset(IEEE69_BEST)
    }
    for equal in ("S45-46", "S46-47", "S47-48"):
        present = IEEE69_BEST - {"S44-45"} | {equal}
        assert search(network, present=present, hints=[IEEE69_BEST], prove=False).open == present


@pytest.mark.parametrize(("cap", "loss_kw"), [(0, 225.003), (3, 134.067), (4, 123.013), (6, 99.62)])
def test_saving_against_operations(cap, loss_kw):
    found = search(case("ieee69"), rules=Rules(max_operations=cap))
    assert (found.loss_kw, found.proven) == (pytest.approx(loss_kw, abs=1e-3), True)


def test_a_cost_per_operation_trades_loss_for_fewer():
    found = search(case("ieee69"), rules=Rules(operation_cost_kw=10), prove=False)
    assert found.loss_kw == pytest.approx(134.067, abs=1e-3)


def test_the_way_back_inside_limits_may_raise_the_loss():
    network = case("ieee16")
    rated = tuple(replace(b, max_a=300) if b.id == "S2-8" else b for b in network.branches)
    found = search(replace(network, branches=rated), prove=False)
    assert (found.feasible, found.open) == (True, {"S6-7", "S8-9", "S13-14"})
    assert found.loss_kw == pytest.approx(685.475, abs=1e-3)


@pytest.mark.parametrize("prove", [False, True])
def test_the_least_violating_state_has_the_highest_lowest_voltage(prove):
    network = case("ieee33")
    found = search(network, limits=Limits(v_min_pu=0.95), prove=prove)
    assert (found.feasible, found.proven) == (False, prove)
    assert power_flow(network, found.open).v_pu.min() == pytest.approx(0.94129, abs=1e-5)


def test_a_source_outside_the_limits_is_not_feasible():
    assert not search(case("ieee16"), limits=Limits(v_max_pu=0.999)).feasible


def test_a_present_state_with_no_solution_is_left():
    network = case("ieee69")
    heavy = network.with_loads({b.id: (3.5 * b.p_kw, 3.5 * b.q_kvar) for b in network.buses})
    stuck = search(heavy, limits=Limits(v_min_pu=0.7), rules=Rules(max_operations=0))
    assert (stuck.feasible, stuck.loss_kw) == (False, math.inf)
    assert search(heavy, limits=Limits(v_min_pu=0.7), prove=False).feasible


@pytest.mark.parametrize("method", ["hybrid", "paper", "exhaustive"])
def test_a_deadline_is_repeated_by_its_count_of_evaluations(method):
    network = random_network(1, buses=120, ties=25) if method != "exhaustive" else case("ieee69")
    timed = Budget(4, clock=itertools.count().__next__)
    first = search(network, method=method, seed=5, budget=timed)
    counted = Budget(4, max_evaluations=timed.evaluations)
    assert timed.exhausted
    assert not first.proven
    assert is_radial(network, first.open)
    assert search(network, method=method, seed=5, budget=counted) == first
    assert counted.evaluations == timed.evaluations


def test_the_last_queen_is_never_lost():
    network, limits = case("ieee33"), Limits(v_min_pu=0.94)
    best = search(network, limits=limits).open
    assert search(network, limits=limits, hints=[best], patience=0, prove=False).open == best


@pytest.mark.parametrize("method", ["hybrid", "exhaustive"])
@pytest.mark.parametrize(("cap", "closings"), [(0, 0), (2, 0), (3, 1)])
def test_a_closed_loop_is_opened_and_counts_against_the_cap(method, cap, closings):
    network = case("ieee69")
    present = network.normally_open - {"S39-48"}
    found = search(network, present=present, rules=Rules(max_operations=cap), method=method)
    assert is_radial(network, found.open)
    assert len(present - found.open) == closings
    assert found.loss_kw == pytest.approx([134.067, 123.013][closings], abs=1e-3)


def test_a_dead_section_stays_dead():
    network = case("ieee69")
    found = search(network, present=network.normally_open | {"S50-51"})
    assert {"S50-51", "S27-54"} <= found.open
    assert "S39-48" not in found.open


def test_manual_and_fixed_switches_are_left_alone():
    network = case("ieee16")
    controls = {"S9-11": "manual", "S8-10": "none"}
    switches = tuple(replace(s, control=controls.get(s.id, "remote")) for s in network.switches)
    network = replace(network, switches=switches)
    assert not search(network).open & controls.keys()
    assert search(network, rules=Rules(allow_manual=True)).open & controls.keys() == {"S9-11"}


def test_independent_parts_are_proven_one_by_one():
    one = case("ieee33")
    buses, branches, switches = [one.buses[0]], [], []
    for copy in "abcd":
        name = {bus.id: bus.id if bus.source_pu else copy + bus.id for bus in one.buses}
        buses += [replace(bus, id=name[bus.id]) for bus in one.buses[1:]]
        for b, s in zip(one.branches, one.switches, strict=True):
            branches.append(Branch(copy + b.id, name[b.from_bus], name[b.to_bus], b.r_ohm, b.x_ohm))
            switches.append(Switch(copy + s.id, copy + b.id, s.closed))
    network, budget = Network(tuple(buses), tuple(branches), tuple(switches)), Budget()
    found = search(network, method="exhaustive", budget=budget)
    assert count_configurations(network) == 50_751**4
    assert budget.evaluations == 4 * 50_751
    assert (found.loss_kw, found.proven) == (pytest.approx(4 * 139.5513, abs=1e-3), True)


def test_too_many_configurations_are_refused_unless_a_cap_cuts_them_down():
    network = random_network(1, buses=200, ties=30)
    with pytest.raises(InputError, match="at most 50,000,000"):
        search(network, method="exhaustive")
    assert not search(network).proven
    assert search(network, method="exhaustive", rules=Rules(max_operations=2)).proven


def test_what_normally_runs_in_parallel_stays_so():
    buses = [Bus("hv", 110, source_pu=1), *(Bus(name, 10, 300) for name in "lrxy")]
    branches = [
        Branch("t1", "hv", "l", 0.01, 0.3, kind="transformer", g_us=200),
        Branch("t2", "hv", "r", 0.01, 0.3, kind="transformer", g_us=200),
        Branch("coupler", "l", "r", 0, 0, kind="coupler"),
        Branch("cable1", "x", "y", 1, 1),
        Branch("cable2", "y", "x", 1, 1),
        Branch("feeder", "l", "x", 2, 1),
        Branch("ring", "r", "y", 9, 1),
    ]
    network = Network(tuple(buses), tuple(branches), tuple(Switch(b.id, b.id) for b in branches))
    assert normally_parallel(network) == {0, 1, 2, 3, 4}
    found = search(network)
    assert found.open == {"ring"}
    assert found.loss_kw == pytest.approx(power_flow(network, found.open).loss_kw)


@pytest.mark.parametrize("evaluations", [500, 4000])
@pytest.mark.parametrize("kind", ["sisters", "rivals at a limit", "rivals at the cap"])
def test_the_answer_is_the_same_on_any_number_of_cores(kind, evaluations):
    network = random_network(2, buses=400, ties=110 if kind == "sisters" else 12)
    options = {"seed": 3, "prove": False, "patience": 0.5}
    if kind == "rivals at a limit":
        free = search(network, limits=Limits(0.5), **options)
        options["limits"] = Limits(power_flow(network, free.open).v_pu.min() + 1e-4)
    elif kind == "rivals at the cap":
        options["rules"] = Rules(max_operations=12)
    outcomes = set()
    for cores in (1, 2, 5):
        with using_workers(cores):
            budget = Budget(max_evaluations=evaluations)
            outcomes.add((search(network, budget=budget, **options), budget.evaluations))
    assert len(outcomes) == 1


@pytest.mark.parametrize("seed", range(6))
def test_a_lone_state_within_limits_is_found_far_from_the_least_loss(seed):
    """Another is 0.0001 pu short, with three quarters of the loss, and draws every descent."""
    network, limits, rules = random_problem(3291, buses=40, ties=6)
    found = search(network, limits=limits, rules=rules, seed=seed, prove=False)
    assert (found.feasible, found.proven) == (True, False)
    assert found.loss_kw == pytest.approx(182.267, abs=1e-3)


def test_a_cable_is_charged_from_the_end_at_which_that_saves_most():
    """Its current lifts a transformer's voltage. From the other ends the loss is 946.614 kW."""
    found = search(read_network(native_grid("mv_oberrhein")), prove=False)
    assert found.loss_kw == pytest.approx(946.462, abs=1e-3)
