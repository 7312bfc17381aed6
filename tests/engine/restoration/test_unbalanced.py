"""After a fault in an unbalanced network, nobody is supplied on too few phases."""

import pytest

from bega import Rules
from bega.restoration.contingencies import contingencies
from bega.restoration.document import Outage, Place
from bega.restoration.planning import recheck, restore
from bega_adapters.networks import read_network
from tests.adapters.networks.opendss.scripts import require_opendss
from tests.unbalanced import TOWN, Reference, town_file

FAULT = Outage((Place("branch", "n3"),))
NO_EAST_TIE = Rules(locked=frozenset({"tie_east"}))


@pytest.fixture(autouse=True)
def _extra():
    require_opendss()


def test_a_three_phase_tie_restores_all_outside_the_section():
    network = read_network(TOWN)
    plan = restore(network, FAULT)
    reference = Reference(TOWN, network.switch_index, plan.open)
    assert (plan.status, reference.dead_loads) == ("complete", {"mill"})
    assert plan.after.loss_kw == pytest.approx(reference.loss_kw, abs=0.005)
    assert "phase unbalance" not in plan.not_checked


def test_a_one_phase_tie_picks_up_only_its_own_lateral():
    network = read_network(TOWN)
    plan = restore(network, FAULT, rules=NO_EAST_TIE)
    assert [(step.action, step.switch) for step in plan.steps[-2:]] == [
        ("open", "sw_lane"),
        ("close", "tie_lane"),
    ]
    reference = Reference(TOWN, network.switch_index, plan.open)
    assert reference.dead_loads == {"mill", "n4a", "n4c", "house1", "house2"}
    assert reference.volts["n4.2"] < 1
    assert plan.unsupplied_kw == pytest.approx(900 + 260 + 200 + 12, abs=0.5)
    assert [area.cause for area in plan.dark] == ["section", "phases"]
    rows = {row.place.id: row for row in contingencies(network, rules=NO_EAST_TIE)}
    assert rows["n3"].unsupplied_kw == plan.unsupplied_kw


def test_a_step_that_would_single_phase_a_section_fails():
    moves = [("open", "sw_mill"), ("open", "sw_farm"), ("close", "tie_lane")]
    plan = recheck(read_network(TOWN), FAULT, moves)
    assert plan.status == "no_feasible"
    assert "close tie_lane fails: it leaves phases a and c at buses" in plan.reason


def test_generation_in_a_dead_section_does_not_stop_the_power_flow(tmp_path):
    path = town_file(
        tmp_path,
        "New Generator.mill bus1=n3 kv=12.47 kw=1500 pf=1",
        "New Storage.mill bus1=n3 kv=12.47 kwrated=400 kwhrated=800 kw=400",
    )
    assert restore(read_network(path), FAULT).status == "complete"
