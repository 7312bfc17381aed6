"""An unbalanced network's estimate, against OpenDSS driven directly on the real one."""

import numpy as np
import pytest

from bega.check.phases import phase_values
from bega_adapters.networks import read_network
from bega_advisor.readings import Signal
from tests.adapters.networks.opendss.scripts import require_opendss
from tests.advisor.control_room import BAD, ControlRoom, moves, notes
from tests.unbalanced import TOWN, Reference, town_file


@pytest.fixture(scope="module")
def file():
    require_opendss()
    return read_network(TOWN)


@pytest.fixture(scope="module")
def skewed(file, tmp_path_factory):
    """The path of the town with more on phase a and less on b, and its network."""
    loads = "Edit Load.n2a kw=700 pf=0.93", "Edit Load.n4a kw=480 pf=0.95", "Edit Load.lane kw=150"
    path = town_file(tmp_path_factory.mktemp("skewed"), *loads)
    return path, read_network(path)


class Room(ControlRoom):
    """`forced` is by element, quantity and phase."""

    def _true_values(self):
        pairs = zip(self.signals, super()._true_values(), strict=True)
        return [((s.element, s.quantity, s.phase), value) for s, (_, value) in pairs]

    def only(self, *signals):
        self.signals = [s for s in self.signals if s.kind == "switch"] + list(signals)
        return self

    def currents_a(self, branch):
        network = self.estimate().state.network
        return phase_values(network).current_a[network.branch_index[branch]]

    def contradictions(self):
        return [note.text for note in notes(self.estimate(), "contradiction")]


def amperes(branch, phases):
    return [Signal("branch", branch, "current_a", phase) for phase in phases]


@pytest.mark.parametrize("metering", ["amps", "heads", "loads", "all"])
def test_the_estimate_has_the_phase_currents_that_were_measured(file, skewed, metering):
    path, real = skewed
    room, true = Room(real, metering, file=file), Reference(path)
    for head in ("north", "south"):
        assert room.currents_a(head) == pytest.approx(true.currents_a(f"line.{head}")[:3], rel=0.01)
    assert room.contradictions() == []
    unchanged_a = Reference(TOWN).currents_a("line.north")[0]
    assert true.currents_a("line.north")[0] > 1.3 * unchanged_a


def test_an_overload_of_one_phase_that_the_file_lacks_is_relieved(tmp_path):
    require_opendss()
    rated, more = "Edit Line.n1 normamps=230", "Edit Load.n4a kw=900 pf=0.95"
    file = read_network(town_file(tmp_path, rated))
    path = town_file(tmp_path, rated, more)
    true_a = Reference(path).currents_a("line.n1")[:3]
    assert true_a.mean() < 200 < 240 < true_a[0]

    room = Room(read_network(path), "amps", file=file, min_saving_kw=1e6)
    advisory = room.confirmed()
    [violation] = advisory.before.violations
    assert (violation.kind, violation.element) == ("overload", "n1")
    assert violation.value == pytest.approx(100 * true_a[0] / 230, rel=0.01)
    assert moves(advisory)
    after = Reference(path, list(file.switch_index), advisory.open)
    assert after.currents_a("line.n1").max() < 230
    assert not after.dead_loads


def test_a_plain_ammeter_on_a_lateral_reads_its_one_phase(file, skewed):
    path, real = skewed
    room = Room(real, "all", file=file)
    room.only(*amperes("north", "abc"), *amperes("south", [""]), *amperes("lane", [""]))
    true_a = Reference(path).currents_a("line.lane")[0]
    assert room.values()["lane", "current_a", ""] == pytest.approx(true_a, rel=1e-3)
    assert room.currents_a("lane")[1] == pytest.approx(true_a, rel=0.01)
    assert room.contradictions() == []


def test_an_ammeter_on_one_phase_alone_scales_the_feeder(file):
    room = Room(file, "all").only(*amperes("north", "a"), *amperes("south", "b"))
    room.scale(0.6)
    true_a = room.plant.state(0).phases.current_a[file.branch_index["north"]]
    assert room.currents_a("north") == pytest.approx(true_a, rel=0.02)


def test_a_lost_phase_is_not_zero(file):
    room = Room(file, "all").only(*amperes("north", "abc"), *amperes("south", "abc"))
    room.forced["south", "current_a", "b"] = BAD
    seen = room.estimate()
    assert file.branch_index["south"] not in seen.allocation.meters.branch("current_a")
    assert "feeder south: most of the load is only assumed" in seen.suspension


def test_the_weakest_phase_contradicts_nothing(file, skewed):
    room = Room(skewed[1], "all", file=file, voltage_tolerance_pct=1)  # a tap is 0.625
    v_pu = room.plant.state(0).phases.v_pu[file.bus_index["n4"]]
    assert np.ptp(v_pu) > 0.05
    room.signals = [s for s in room.signals if s.quantity != "voltage_kv" or s.phase == "a"]
    assert room.contradictions() == []


@pytest.mark.parametrize(
    ("point", "value", "said"),
    [
        (("north", "current_a", "b"), 0.0, "no flow on phase b at the meter on branch north"),
        (("n4", "voltage_kv", "c"), 2.1, "bus n4 shows 2.1 kV on phase c, far from the 7.0"),
        (
            ("tie_lane", "current_a", "b"),
            12.0,
            "tie_lane shows 12 A, but the switches make it open",
        ),
    ],
)
def test_one_wrong_phase_suspends_its_feeder(file, point, value, said):
    room = Room(file, "all").only(
        *amperes("north", "abc"),
        *amperes("south", "abc"),
        *amperes("tie_lane", "b"),
        *(Signal("bus", "n4", "voltage_kv", phase) for phase in "abc"),
    )
    assert room.contradictions() == []
    room.forced[point] = value
    [text] = room.contradictions()
    assert said in text
    assert "sw_mill" in room.estimate().state.suspended


def test_current_on_a_phase_that_has_no_load_is_a_contradiction(file):
    room = Room(file, "all").only(*amperes("north", "abc"), *amperes("n4", "abc"))
    room.move("sw_lane", "tie_lane")
    assert room.contradictions() == []
    room.forced["n4", "current_a", "b"] = 45.0
    [text] = room.contradictions()
    assert "Phase b at the meter on branch n4 carries" in text


def test_a_dead_phase_reads_dead(file):
    room = Room(file, "all")
    room.move("sw_farm", "tie_lane")
    values = room.values()
    assert [values["n4", "voltage_kv", phase] > 1 for phase in "abc"] == [False, True, False]
    assert values["n4", "p_kw", "a"] == 0
    assert room.contradictions() == []
