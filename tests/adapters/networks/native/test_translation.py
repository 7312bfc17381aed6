"""One small ring, typed in many ways, against its native twin."""

import csv
import math
import re
from dataclasses import replace

import openpyxl
import pytest

from bega.errors import InputError
from bega.flow import power_flow
from bega_adapters.networks import TableChoices, read_network, write_network

BUSES = "bus,kv,p_kw,q_kvar,source_pu\nS,10,0,0,1\nA,10,600,200,\nB,10,400,100,\nC,10,1100,200,\n"
LINES = """branch,from_bus,to_bus,r_ohm,x_ohm,state
1,S,A,0.8,0.5,closed
2,A,B,1.1,0.5,closed
3,B,C,0.6,0.4,closed
4,S,C,0.7,0.5,open
"""
ONE_TABLE = """Sending end,Receiving end,R (Ω),X (Ω),P (kW),Q (kVAr)
S,A,0.8,0.5,600,200
A,B,1.1,0.5,400,100
B,C,0.6,0.4,1100,200
S,C,0.7,0.5,-,-
"""
LOADS = "Node,P (MW),Q (MVAr)\nA,0.6,0.2\nB,0.4,0.1\nC,1.1,0.2\n"
PER_UNIT = (
    "From,To,R (pu),X (pu),Status\nS,A,.08,.05,1\nA,B,.11,.05,1\nB,C,.06,.04,1\nS,C,.07,.05,0"
)
KV = {"kv": 10}


def plus(table, heading, *cells):
    rows = zip(table.splitlines(), (heading, *cells), strict=True)
    return "".join(f"{row},{cell}\n" for row, cell in rows)


def headed(table, header):
    return f"{header}\n{table.partition(chr(10))[2]}"


@pytest.fixture(params=["csv", "xlsx"])
def read(request, tmp_path_factory):
    def read(tables, **choices):
        path = tmp_path_factory.mktemp("tables")
        book = openpyxl.Workbook()
        for name, text in tables.items():
            (path / f"{name}.csv").write_text(text, "utf-8")
            sheet = book.create_sheet(name)
            for row in csv.reader(text.splitlines()):
                sheet.append([float(c) if c.replace(".", "", 1).isdigit() else c for c in row])
        if request.param == "xlsx":
            book.save(path := path / "net.xlsx")
        return read_network(path, TableChoices(**choices))

    return read


def figures(network):
    buses = {b.id: (b.kv, b.net_kva, b.source_pu) for b in network.buses}
    lines = [(b.from_bus, b.to_bus, b.r_ohm, b.x_ohm) for b in network.branches]
    return buses, lines, network.normally_open


@pytest.mark.parametrize(
    ("tables", "choices", "said"),
    [
        ({"feeder": ONE_TABLE}, KV, "receiving end.*Bus 'S' is taken.*normally open: branch '4'"),
        ({"feeder": f"Base voltage: 10 kV\n{ONE_TABLE}"}, {}, "10 kV, is taken from the text"),
        ({"feeder": plus(ONE_TABLE, "kV", *["10"] * 4)}, {}, "numbered 1 to 4"),
        ({"feeder": f"{ONE_TABLE}Total,,3.2,1.9,2100,500\n"}, KV, ""),
        ({"feeder": headed(ONE_TABLE, "From,To,R,X,P,Q\n,,ohm,(ohm),[kW],kvar")}, KV, ""),
        ({"feeder": headed(ONE_TABLE, "Bus,,Impedance (Ω),,Load,\nFrom,To,R,X,kW,kvar")}, KV, ""),
        ({"feeder": headed(ONE_TABLE, "From,To,R (Ω),X,P (kW),Q")}, KV, "'X' .* match 'R"),
        ({"支路": headed(ONE_TABLE, "首端节点,末端节点,电阻/Ω,电抗/Ω,有功/kW,无功/kvar")}, KV, ""),
        (
            {"feeder": headed(ONE_TABLE, "From,To,R,X,P,Q")},
            KV | {"columns": {"R": "r_ohm", "p": "p_kw"}, "sources": {"s": 1}, "ties": ["4"]},
            "",
        ),
        (
            {
                "表1": "首节点,末节点,支路阻抗(Ω),末端节点负荷(kVA)\nS,A,0.8+j0.5,600+j200\n"
                "A,B,1.1 + j0.5,400+100j\nB,C,0.6+0.4i,1100+j200\nS,C,0.7+j0.5,\n"
            },
            KV,
            "",
        ),
        ({"feeder": ONE_TABLE.replace("S,C,", "Tie lines,,,,,\nS,C,")}, KV, "normally open"),
        (
            {
                "feeder": plus(
                    LINES, "Node,kW,kvar", "C,1100,200", "S,0,0", "A,600,200", "B,400,100"
                )
            },
            KV,
            "",
        ),
        ({"l": LINES, "b": LOADS, "day": "hour,bus,kW,kvar\n0,A,5,5"}, KV, "Not read: .*day"),
        ({"Sheet1": LOADS, "Sheet2": LINES}, KV, "1 pu is assumed"),
        ({"Bus data": LOADS, "Line data": LINES}, KV, ""),
        ({"nodes": BUSES, "lines": PER_UNIT}, {"base_mva": 10}, ""),
        ({"nodes": BUSES, "lines": f"Sbase = 10 MVA\n{PER_UNIT}"}, {}, "on the 10 MVA"),
        ({"nodes": LOADS, "lines": PER_UNIT, "system": "Base MVA,10\nBase kV,10"}, {}, "10 kV"),
        ({"nodes": LOADS, "lines": PER_UNIT}, {"base_mva": 10}, "amperes mean nothing"),
        (
            {"buses": BUSES, "branches": f"{LINES}Total,,,3.2,1.9,\n"},
            {},
            "^$",
        ),
        (
            {"buses": BUSES, "branches": LINES.replace("closed", "1").replace("open", "0")},
            {},
            "^$",
        ),
        (
            {"buses": BUSES, "branches": LINES.replace("closed", "N.C.").replace("open", "N.O.")},
            {},
            "^$",
        ),
        (
            {"buses": headed(BUSES, "bus,kv,p_kw,q_kvar,source_pu\n-,kV,kW,kvar,pu"), "x": LINES},
            {},
            "^$",
        ),
        (
            {
                "buses": BUSES,
                "lines": "No.,From,To,R (Ω/km),X (Ω/km),Length (m),Type\n1,S,A,.4,.25,2000,line\n"
                "2,A,B,1.1,.5,1000,line\n3,B,C,1.2,.8,500,line\n4,S,C,.7,.5,1000,tie\n",
            },
            {},
            "^$",
        ),
        (
            {
                "buses": BUSES,
                "branches": LINES.replace("4,S,C,0.7,0.5,open\n", ""),
                "Tie lines": "From,To,R (ohm),X (ohm)\nS,C,0.7,0.5\n",
            },
            {"roles": {"tie lines": "ties"}},
            "numbered 4 to 4",
        ),
        (
            {
                "bus": "id,name,vn_kv,type\nS,Station,10,slack\nA,Mill,10,PQ\nB,b,10,PQ\nC,c,10,PQ",
                "load": "id,bus,p_mw,q_mvar,in_service\n1,A,.5,.2,True\n2,A,.1,0,True\n"
                "3,B,.4,.1,True\n4,C,1.4,.2,True\n5,C,9,9,False\n",
                "pv": "bus,P (kW)\nC,300\n",
                "line": LINES,
            },
            {},
            "",
        ),
        (
            {"feeder": "1,S,A,0.8,0.5\n2,A,B,1.1,0.5\n3,B,C,0.6,0.4\n4,S,C,0.7,0.5", "n": BUSES},
            {
                "columns": {
                    "1": "branch",
                    "2": "from_bus",
                    "3": "to_bus",
                    "4": "r_ohm",
                    "5": "x_ohm",
                }
            },
            "",
        ),
    ],
)
def test_tables_as_they_come_give_the_native_network(read, tmp_path, tables, choices, said):
    network = read(tables, **choices)
    assert figures(network) == figures(read({"buses": BUSES, "branches": LINES}))
    assert power_flow(network).loss_kw == pytest.approx(76.73, abs=0.005)
    assert re.search(said, " ".join(network.warnings)), network.warnings
    write_network(network, tmp_path)
    assert read_network(tmp_path) == network


@pytest.mark.parametrize(
    ("tables", "choices", "cause"),
    [
        ({"f": ONE_TABLE}, {}, "no column 'kv'.*--kv"),
        ({"f": f"Feeders of 110 kV North\n{ONE_TABLE}"}, {}, "no column 'kv'"),
        ({"f": f"Base 110/10 kV\n{ONE_TABLE}"}, {}, "no column 'kv'"),
        ({"f": headed(ONE_TABLE, "From,To,R,X,kW,kvar")}, KV, "states no unit.*'R=NAME'.*r_pu"),
        ({"f": headed(ONE_TABLE, "From,To,r_ohm,x_ohm,P,Q")}, KV, "'P' .* no unit.*p_mw"),
        ({"f": headed(ONE_TABLE, "From,To,R/km,X/km,kW,kvar")}, KV, "per length.*length_km"),
        ({"f": headed(ONE_TABLE, "From,To,r_ohm,x_ohm,kW,Pd (MW)")}, KV, "each could be p_kw"),
        ({"f": headed(ONE_TABLE, "From,To,r_ohm,x_ohm,kW,Qg (kvar)")}, KV, "no column 'q_kvar'"),
        ({"f": ONE_TABLE.replace("-,-", "1100,200")}, KV, "row 4 gives a power at bus 'C' too"),
        ({"f": ONE_TABLE.replace("B,C", "BB,C")}, KV, r"no source \(.*'S' and 'BB'\).*--source"),
        ({"f": ONE_TABLE + "C,D,1,1,5,5\n"}, KV, "there are loops.*--tie"),
        ({"f": ONE_TABLE}, KV | {"ties": ["9"]}, "tie '9' is no branch"),
        ({"f": ONE_TABLE}, KV | {"sources": {"Z": 1}}, "source 'Z' is no bus"),
        ({"f": ONE_TABLE}, KV | {"columns": {"R2": "r_ohm"}}, "no table has a column 'R2'"),
        ({"f": ONE_TABLE}, KV | {"roles": {"g": "ties"}}, "there is no table 'g'"),
        ({"f": ONE_TABLE}, {"kv": math.nan}, "kv is nan"),
        ({"f": ONE_TABLE, "g": ONE_TABLE}, KV, "each list branches.*--table"),
        ({"f": ONE_TABLE.replace("1.1,", "-1.1,")}, KV, r"row 3, column R \(Ω\): r_ohm is neg"),
        (
            {"f": headed(ONE_TABLE, ",,,,Losses,\nFrom,To,r_ohm,x_ohm,kW,kvar")},
            KV,
            "no column 'p_kw'",
        ),
        ({"l": "To,From,r_ohm,x_ohm\nS,A,1,1\nA,B,1,1\nB,C,1,1", "b": LOADS}, KV, r"source\. Give"),
        ({"f": LINES}, KV, "no column 'p_kw'"),
        ({"f": LINES, "loads": LOADS + "Z,1,1\n"}, KV, "no line reaches bus 'Z'"),
        ({"f": LINES, "loads": LOADS, "buses": BUSES}, {}, "gives p_kw too"),
        ({"f": PER_UNIT, "buses": BUSES}, {}, "per unit.*--base-mva"),
        (
            {"f": PER_UNIT.replace(",1\n", ",0\n") + "\nS,B,1,1,1", "b": BUSES},
            {},
            "1 may mean open",
        ),
        ({"f": LINES.replace("open", "开"), "buses": BUSES}, {}, "'开' is not a state"),
        (
            {"f": LINES, "buses": headed(BUSES, "bus,kv,p_kw,q_kvar,source_pu\n,kV,MW,Mvar,pu")},
            {},
            "'p_kw' has the unit 'MW' beneath it",
        ),
    ],
)
def test_what_could_mean_two_things_is_refused_with_the_way_to_say(read, tables, choices, cause):
    with pytest.raises(InputError, match=cause) as raised:
        read(tables, **choices)
    assert "Rename" not in str(raised.value)


@pytest.mark.parametrize(
    ("heading", "cell", "field", "value", "kind"),
    [
        ("Pg (kW)", "1500", "gen_kw", 1500, None),
        ("gen_mw", "1.5", "gen_kw", 1500, None),
        ("PV (kW)", "1500", "gen_kw", 1500, "solar"),
        ("Wind (MW)", "1.5", "gen_kw", 1500, "wind"),
        ("Qc (kvar)", "300", "cap_kvar", 300, None),
        ("Vmin (%)", "95", "v_min_pu", 0.95, None),
    ],
)
def test_a_further_column_of_the_buses_is_read(read, heading, cell, field, value, kind):
    network = read({"buses": plus(BUSES, heading, "0", "", "-", cell), "branches": LINES})
    assert [getattr(bus, field) or 0 for bus in network.buses] == [0, 0, 0, value]
    assert ([bus.gen_kind for bus in network.buses], network.warnings) == ([None] * 3 + [kind], ())
    if field == "gen_kw":
        assert power_flow(network).loss_kw == pytest.approx(7.22, abs=0.005)


@pytest.mark.parametrize(
    ("table", "heading", "cell"),
    [
        ("buses", "Pg", "1500"),
        ("buses", "Pg (kW)", "ask"),
        ("buses", "Battery", "1500 kW"),
        ("buses", "P (MW)", "2"),
        ("buses", "gen_kww", "2"),
        ("buses", "Qc (kvar)", "-300"),
        ("buses", "Vmin", "9.5"),
        ("branches", "length_km", "3"),
        ("branches", "Rating", "300"),
        ("branches", "B (pu)", "0.1"),
        ("branches", "P (kW)", "300"),
        ("branches", "swich", "manual"),
    ],
)
def test_native_tables_still_read_and_a_column_left_out_is_noted(read, table, heading, cell):
    tables = {"buses": BUSES, "branches": LINES}
    network = read(tables | {table: plus(tables[table], heading, "", "", "", cell)})
    assert replace(network, warnings=(), name="") == replace(read(tables), name="")
    assert len(network.warnings) == 1
    assert repr(heading) in network.warnings[0]
    assert ("rename" in network.warnings[0]) == (heading == "swich")


def test_a_column_or_table_that_the_user_ignores_is_not_noted(read):
    tables = {"buses": plus(BUSES, "Year", *"1234"), "branches": LINES, "old loads": LOADS}
    assert len(read(tables).warnings) == 2
    assert not read(tables, columns={"year": "ignore"}, roles={"old loads": "ignore"}).warnings


def test_solar_beside_generation_is_added_only_if_the_user_says_so(read):
    tables = {"buses": plus(BUSES, "gen_kw,PV (kW)", ",", ",", ",", "100,300"), "branches": LINES}
    doubted = read(tables)
    assert (doubted.buses[3].gen_kw, "may be part of" in doubted.warnings[0]) == (100, True)
    bus = read(tables, columns={"PV (kW)": "solar_kw"}).buses[3]
    assert (bus.gen_kw, bus.gen_kind) == (400, "solar")


def test_phases_that_are_mapped_to_one_power_add_up(read):
    loads = "Node,Pa,Pb,Pc\nC,100,200,500\n"
    columns = dict.fromkeys(("Pa", "Pb", "Pc"), "p_kw")
    network = read({"l": loads, "b": LINES}, kv=10, columns=columns, power_factor=0.8)
    assert network.buses[network.bus_index["C"]].net_kva == pytest.approx(800 + 600j)


def test_apparent_power_with_its_power_factor(read):
    network = read({"l": "Node,kVA,PF\nC,1000,0.8\n", "b": LINES}, kv=10)
    assert network.buses[network.bus_index["C"]].net_kva == pytest.approx(800 + 600j)


def test_parallel_circuits_ratings_and_charging(read):
    lines = plus(LINES, "parallel,Rating (MVA),B (mS)", "2,5,0.1", "1,0,", "1,5,", ",,")
    first, second, *_ = read({"buses": BUSES, "branches": lines}).branches
    assert (first.r_ohm, first.x_ohm, first.b_us) == (0.4, 0.25, 200)
    assert (first.max_a, second.max_a) == (pytest.approx(2 * 288.675), None)


def test_what_is_out_of_service_cannot_be_switched_in(read):
    lines = plus(LINES + "5,S,B,1,1,closed\n", "in_service", *"11110")
    network = read({"buses": BUSES, "branches": lines})
    assert [branch.in_service for branch in network.branches] == [True] * 4 + [False]
    assert len(network.switches) == 4
    repeats = read({"buses": BUSES, "branches": plus(LINES, "in_service", *"1110")})
    assert repeats.normally_open == {"4"}
    dead = read({"buses": plus(BUSES, "in_service", *"1110"), "branches": LINES})
    assert [branch.in_service for branch in dead.branches] == [True, True, False, False]


def test_a_transformer_by_its_usual_headings(read):
    buses = BUSES.replace("S,10,0,0,1", "H,110,0,0,1\nS,10,0,0,")
    native = "transformer,hv_bus,lv_bus,sn_kva,uk_pct,pk_kw\nT,H,S,16000,11,90\n"
    usual = "ID,HV bus,LV bus,Sn (MVA),uk (%),Load loss (W)\nT,H,S,16,11,90000\n"
    twin = read({"buses": buses, "branches": LINES, "transformers": native})
    assert read({"n": buses, "l": LINES, "t": usual}).branches == twin.branches


def test_ids_saved_as_floating_point_numbers_are_whole(read):
    lines = "From,To,r_ohm,x_ohm\n1.0,2.0,1,1\n2.0,3.0,1,1\n"
    network = read({"lines": lines, "loads": "Bus,kW,kvar\n3,500,100\n"}, kv=10)
    assert {bus.id: bus.p_kw for bus in network.buses} == {"1": 0, "2": 0, "3": 500}


def test_a_cell_at_fault_is_one_problem_under_its_own_heading(read):
    with pytest.raises(InputError) as raised:
        read({"f": ONE_TABLE.replace("400,100", "400,(100)")}, kv=10)
    assert [problem.place for problem in raised.value.problems] == ["row 3, column Q (kVAr)"]


def test_loads_written_as_injections_are_noticed(read):
    network = read({"l": LINES, "b": "Bus,P (kW),Q (kvar)\nA,-600,-200"}, kv=10)
    assert "is negative, and so is read as generation" in " ".join(network.warnings)


def test_a_firm_named_total_is_no_row_of_sums(read):
    network = read({"f": ONE_TABLE.replace("S,C,0.7,0.5,-,-", "C,Total,1,1,50,5")}, kv=10)
    assert network.buses[-1].p_kw == 50
    named = read({"buses": plus(BUSES, "name", "", "", "", "Total"), "branches": LINES})
    assert named.buses[-1].name == "Total"


def test_loads_in_mw_typed_as_kw_are_noticed(read):
    light = headed(LOADS, "Node,p_kw,q_kvar")
    assert "implausibly light" in read({"l": light, "b": LINES}, kv=10).warnings[-1]
    accepted = read({"l": light, "b": LINES, "meta": "key,value\nloads,light"}, kv=10)
    assert "light" not in " ".join(accepted.warnings)


SITES = """Area demands
Sub No.,Substation Name,Voltage (kV),Max Demand (kVA),Power Factor,No. of Customers,Weight
1,Primary,11,,,,
2,Mill Lane,11,500,0.8,120,1
3,Hospital,11,250,0.8,1,10
"""
CIRCUITS = """Section Ref,From Sub,To Sub,R (Ω),X (Ω),Winter Rating (A),Normal State,Telecontrol
A1,1,2,0.8,0.5,300,Closed,Y
A2,2,3,0.6,0.4,200,Closed,
T1,1,3,0.7,0.5,200,NOP,N

Note: ratings are cyclic.
"""


def test_a_utilitys_own_register_is_read_whole(read):
    network = read({"Substations": SITES, "Circuits": CIRCUITS}, columns={"Weight": "priority"})
    assert [(b.id, b.name, b.p_kw, b.customers, b.priority) for b in network.buses[1:]] == [
        ("2", "Mill Lane", pytest.approx(400), 120, 1),
        ("3", "Hospital", pytest.approx(200), 1, 10),
    ]
    assert [branch.max_a for branch in network.branches] == [300, 200, 200]
    assert [(s.id, s.closed, s.control) for s in network.switches] == [
        ("A1", True, "remote"),
        ("A2", True, "manual"),
        ("T1", False, "manual"),
    ]


def test_a_conductors_make_is_not_a_figure_left_unread(read):
    network = read({"b": LOADS, "l": plus(LINES, "Conductor", *["50 ACSR"] * 4)}, kv=10)
    assert "Conductor" not in " ".join(network.warnings)


def test_a_mapped_column_of_protection_data_is_read(read):
    lines = plus(LINES, "Relay setting", "400", "", "", "")
    network = read({"b": LOADS, "l": lines}, kv=10, columns={"Relay setting": "pickup_a"})
    assert [switch.pickup_a for switch in network.switches] == [400, None, None, None]


def test_neither_of_two_seasons_ratings_is_chosen_in_silence(read):
    lines = plus(LINES, "Winter rating (A),Summer rating (A)", *["300,200"] * 4)
    network = read({"b": LOADS, "l": lines}, kv=10)
    assert {branch.max_a for branch in network.branches} == {None}
    assert "each could be max_a" in " ".join(network.warnings)


def test_the_substation_that_feeds_each_bus_is_not_its_name(read):
    network = read({"b": plus(LOADS, "Substation name", *["North"] * 3), "l": LINES}, kv=10)
    assert {bus.name for bus in network.buses} == {""}


def test_a_phrase_that_no_blank_row_sets_off_is_still_a_faulty_row(read):
    with pytest.raises(InputError, match="the cell is empty"):
        read({"b": LOADS, "l": f"{LINES}Mill to Dairy\n"}, kv=10)


def test_a_refusal_names_the_table_that_was_passed_over_and_its_strange_headings(read):
    with pytest.raises(InputError, match=r"not understood: 'Here' and 'There'.* was not read"):
        read({"b": LOADS, "l": headed(LINES, "branch,Here,There,r_ohm,x_ohm,state")}, kv=10)
