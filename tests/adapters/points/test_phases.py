"""The column `phase`."""

import pytest

from bega.cases import case
from bega.errors import InputError
from bega_adapters.networks import read_network
from bega_adapters.points import read_points
from bega_adapters.protocols.registry import SourceSettings
from bega_advisor.readings import Signal
from tests.adapters.networks.opendss.scripts import require_opendss
from tests.unbalanced import TOWN

SOURCES = {"hq": SourceSettings(url="opc.tcp://127.0.0.1:4840")}


@pytest.fixture(scope="module")
def town():
    require_opendss()
    return read_network(TOWN)


def signals(folder, network, *rows, warnings=None):
    lines = (f"hq,ns=2;i={number},{row}" for number, row in enumerate(rows))
    text = "\n".join(["source,address,bus,branch,quantity,Phase,combine", *lines])
    (folder / "points.csv").write_text(text)
    return [each.signal for each in read_points(folder / "points.csv", network, SOURCES, warnings)]


@pytest.mark.parametrize(
    "names", ["a,b,c", "A,B,C", "1,2,3", "1.0,2.0,3.0", "L1,L2,L3", "Phase A,B-N,ph 3"]
)
def test_phases_as_people_name_them(tmp_path, town, names):
    rows = (f",north,current_a,{name}," for name in names.split(","))
    assert signals(tmp_path, town, *rows) == [
        Signal("branch", "north", "current_a", phase) for phase in "abc"
    ]


def test_each_phase_combines_its_own_rows(tmp_path, town):
    rows = [f"n2,,{quantity},{p}," for p in "ac" for quantity in ("kva", "power_factor")]
    assert signals(tmp_path, town, *rows) == [
        Signal("bus", "n2", quantity, phase) for phase in "ac" for quantity in ("p_kw", "q_kvar")
    ]


def test_a_lateral_has_only_a_voltage_to_neutral(tmp_path, town):
    assert signals(
        tmp_path, town, "lane,,voltage_kv,,", "n1,,voltage_kv,,", ",sw_lane,closed,b,"
    ) == [
        Signal("bus", "lane", "voltage_kv", "b"),
        Signal("bus", "n1", "voltage_kv"),
        Signal("switch", "sw_lane", "closed"),
    ]


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ([",lane,current_a,a,"], "row 2, column Phase: branch 'lane' has no phase a .* only b"),
        (["n1,,voltage_kv,ab,"], "'ab' is not a phase"),
        ([",north,closed,a,"], "closed is not read by phase"),
        ([",north,p_kw,a,", ",north,p_kw,1,"], "already reads p_kw of phase a of branch 'north'"),
    ],
)
def test_what_cannot_be_meant(tmp_path, town, rows, said):
    with pytest.raises(InputError, match=f"(?i){said}"):
        signals(tmp_path, town, *rows)


def test_what_tells_less_than_it_seems_is_warned_of(tmp_path, town):
    rows = [",north,p_kw,a,", ",north,current_a,b,", *[",south,current_a,,highest"] * 3]
    signals(tmp_path, town, *rows, warnings=(warnings := []))
    assert "p_kw of branch north lacks phases b and c." in warnings[0]
    assert "At south the highest of the phases is taken for their mean" in warnings[1]


def test_on_a_balanced_network_the_column_is_the_users_own(tmp_path):
    found = signals(tmp_path, case("ieee16"), ",S1-4,current_a,red,")
    assert found == [Signal("branch", "S1-4", "current_a")]
