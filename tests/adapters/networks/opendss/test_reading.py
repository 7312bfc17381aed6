"""What becomes of a model's elements, held against OpenDSS driven directly."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from bega import InputError, Limits, power_flow
from bega.check.figures import figures
from bega.check.phases import phase_flow
from bega_adapters.networks import TableChoices, read_network, write_network
from bega_daemon.store.formats import decode_network, encode_network
from tests.adapters.networks.opendss.scripts import require_opendss
from tests.unbalanced import TOWN, Reference, town, town_file

TIES = {"tie_east", "tie_west", "tie_lane"}


@pytest.fixture(autouse=True)
def _extra():
    require_opendss()


def element(network, kind, id):
    index = getattr(network, f"{kind}_index")
    return getattr(network, "buses" if kind == "bus" else f"{kind}es")[index[id]]


def test_ties_are_found_whether_opened_at_either_end_or_disabled():
    network = read_network(TOWN)
    assert network.normally_open == TIES
    assert len(network.switches) == 9


def test_elements_may_be_named_as_the_script_names_them():
    network = read_network(TOWN)
    assert {network.find("switch", name) for name in ("SW_Mill", "Line.sw_mill")} == {"sw_mill"}
    assert network.find("branch", "Transformer.Main") == "transformer.main"
    assert network.find("bus", "Bar") == "bar"


def test_branches_and_loads_carry_their_phases():
    network = read_network(TOWN)
    phases = {branch.id: branch.phases for branch in network.branches}
    assert (phases["n1"], phases["lane"], phases["transformer.pole"]) == ("abc", "b", "c")
    assert phases["transformer.reg_a"] == "abc"  # the bank is one branch
    assert element(network, "bus", "n2").phase_shares == pytest.approx(
        (38 / 53, 0, 15 / 53), abs=1e-3
    )
    assert sum(bus.p_kw for bus in network.buses) == pytest.approx(3922, abs=0.5)


def test_the_figures_are_those_of_opendss():
    found, reference = figures(read_network(TOWN)), Reference(TOWN)
    assert found.loss_kw == pytest.approx(reference.loss_kw, abs=0.005)
    assert found.min_v_pu == pytest.approx(min(reference.primary_pu()), abs=1e-5)
    assert found.max_v_pu == pytest.approx(max(reference.primary_pu()), abs=1e-5)
    assert found.max_loading_pct == pytest.approx(reference.currents_a("line.n1").max() / 3.4, 1e-4)
    assert found.max_unbalance_pct == pytest.approx(reference.max_unbalance_pct(), abs=1e-3)


def test_the_equivalent_loses_about_as_much():
    network = read_network(TOWN)
    assert power_flow(network).loss_kw == pytest.approx(figures(network).loss_kw, rel=0.03)


def test_a_secondary_is_one_bus_that_shows_its_lowest_voltage():
    network, reference = read_network(TOWN), Reference(TOWN)
    assert "house" not in network.bus_index
    assert element(network, "bus", "pole").secondary
    lowest_pu = phase_flow(network).low_pu[network.bus_index["pole"], 2]
    assert lowest_pu == pytest.approx(reference.volts["house.1"] / 120, abs=1e-4)


def test_a_phase_is_followed_through_a_change_of_node_number(tmp_path):
    network = town(
        tmp_path,
        "New Line.twist phases=1 bus1=lane.2 bus2=end.1 linecode=spur length=0.1 units=km",
        "New Line.tie_end phases=1 bus1=end.1 bus2=s2.1 switch=yes enabled=no",
    )
    assert element(network, "branch", "twist").phases == "b"
    assert element(network, "switch", "tie_end").control == "none"
    assert any("join different phases: 1 switch (tie_end)" in text for text in network.warnings)


def test_a_disabled_line_is_a_tie_only_if_it_is_chosen(tmp_path):
    spare = "New Line.Spare_1 bus1=s2 bus2=n2 linecode=trunk length=1 units=km enabled=no"
    network = town(tmp_path, spare)
    assert "spare_1" not in network.branch_index
    assert any("disabled: 1 line (spare_1)" in text for text in network.warnings)
    chosen = town(tmp_path, spare, switches=["SPARE*", "n?"])
    assert chosen.normally_open == TIES | {"spare_1"}
    assert {"n1", "n4", "north"} < chosen.switch_index.keys()


def test_a_pattern_that_matches_nothing_is_an_error(tmp_path):
    with pytest.raises(InputError, match=r"town\.dss: no line's name matches .* 'cb\*'"):
        town(tmp_path, switches=["cb*"])
    with pytest.raises(InputError, match="no OpenDSS model"):
        read_network("ieee33", TableChoices(switches=["*"]))


def test_a_fuse_needs_a_crew_and_a_switch_control_gives_the_state(tmp_path):
    network = town(
        tmp_path,
        "New Fuse.lane monitoredobj=line.sw_lane ratedcurrent=100",
        "New Line.link bus1=s2 bus2=n2 linecode=trunk length=1 units=km",
        "New SwtControl.link switchedobj=line.link normal=open action=open delay=0",
    )
    assert element(network, "switch", "sw_lane").control == "manual"
    assert "link" in network.normally_open


def test_a_rating_that_opendss_made_up_is_no_rating(tmp_path):
    network = town(tmp_path, "Edit Line.north normamps=400")
    ratings = {branch.id: branch.max_a for branch in network.branches}
    assert (ratings["north"], ratings["south"], ratings["n1"]) == (400, None, 340)


def test_a_load_on_a_phase_that_does_not_reach_it_is_named(tmp_path):
    network = town(tmp_path, "New Load.lost phases=1 bus1=lane.1 kv=7.2 kw=50")
    assert any("for want of a phase: 1 load (lost)" in text for text in network.warnings)
    assert figures(network).min_v_pu > 0.9


def test_an_ungrounded_system_is_judged_between_its_lines(tmp_path):
    network = town(
        tmp_path,
        "New Transformer.works buses=[s2 w] conns=[delta delta] kvs=[12.47 4.8] kvas=[900 900]",
        "New Line.works bus1=w bus2=w2 linecode=trunk length=1 units=km",
        "New Load.works bus1=w2 conn=delta kv=4.8 kw=300",
        "New Reactor.leak phases=1 bus1=w2.1 r=20000 x=0",
    )
    flow, at = phase_flow(network), network.bus_index["w2"]
    assert abs(flow.v_pu[at]).max() > 1.3
    assert (abs(flow.low_pu[at] - 1) < 0.05).all()


def test_coordinates_place_the_buses(tmp_path):
    (tmp_path / "xy.csv").write_text("N4, 3, 4\n")
    network = town(tmp_path, "BusCoords XY.csv")
    assert [(b.x, b.y) for b in network.buses if b.id in ("n4", "pole")] == [(3, 4), (3, 4)]


def test_an_error_of_the_engine_names_the_line(tmp_path):
    path = town_file(tmp_path, "New Line.odd bus1=s2 bus2=s3 linecode=nosuch")
    line = path.read_text().splitlines().index("New Line.odd bus1=s2 bus2=s3 linecode=nosuch") + 1
    with pytest.raises(InputError, match=rf"town\.dss, line {line}: OpenDSS says: .*nosuch"):
        read_network(path)


def test_a_model_without_a_solution_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"town\.dss: OpenDSS finds no solution"):
        town(tmp_path, "New Load.huge bus1=n4 kv=12.47 kw=60000 vminpu=0 vlowpu=0")


def test_other_loads_reach_the_model(tmp_path):
    path = town_file(
        tmp_path,
        "New PVSystem.roof bus1=s2 kv=12.47 kva=600 pmpp=500 irradiance=1",
        "New Generator.hydro bus1=n3x kv=12.47 kw=200 pf=1",
    )
    network = read_network(path)
    changes = {
        "lane": {"p_kw": 100.0, "q_kvar": 80.0},
        "n1": {"phase_shares": (0.6, 0.2, 0.2)},
        "n0": {"p_kw": 90.0, "q_kvar": 30.0},
        "s2": {"gen_kw": 250.0},
        "n3x": {"gen_kw": 50.0},
        "vsource.source": {"source_pu": 1.025},
    }
    buses = tuple(replace(bus, **changes.get(bus.id, {})) for bus in network.buses)
    reference = Reference(
        path,
        (),
        (),
        "edit load.lane kw=100 kvar=80",
        *(
            f"new load.x{n} phases=1 bus1=n1.{n} kv=7.2 kw={kw} kvar=0"
            for n, kw in ((1, 700 * (0.6 - 1 / 3)), (2, -700 * 2 / 15), (3, -700 * 2 / 15))
        ),
        "new load.n0 bus1=n0 kv=12.47 kw=90 kvar=30",
        "edit pvsystem.roof irradiance=0.5",
        "edit generator.hydro kw=50",
        "edit vsource.source pu=1.025",
    )
    changed = replace(network, buses=buses)
    assert figures(changed).loss_kw == pytest.approx(reference.loss_kw, abs=0.02)
    currents_a = phase_flow(changed).current_a[network.branch_index["north"], 0]
    np.testing.assert_allclose(currents_a, reference.currents_a("line.north")[:3], atol=0.05)


def test_no_trial_depends_on_the_one_before(tmp_path):
    network = town(tmp_path, "! a session of its own")
    first = figures(network, TIES ^ {"tie_east", "sw_farm"})
    other = town(tmp_path, "Set maxiterations=99")
    figures(other, TIES ^ {"tie_east", "north"}, Limits(v_min_pu=0.5))  # moves the taps far
    assert figures(other, TIES ^ {"tie_east", "sw_farm"}) == first


def test_it_is_stored_and_sent_whole():
    network = read_network(TOWN)
    assert decode_network(encode_network(network).content) == network
    assert figures(pickle.loads(pickle.dumps(network))) == figures(network)


def test_no_balanced_copy_is_written(tmp_path):
    with pytest.raises(InputError, match="unbalanced, and the tables would lose its phases"):
        write_network(read_network(TOWN), tmp_path / "tables")
    assert not (tmp_path / "tables").exists()
