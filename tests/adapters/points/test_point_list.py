"""The point list."""

import tomllib
from dataclasses import replace
from typing import get_args

import pytest

from bega.cases import case
from bega.errors import InputError
from bega.network import Switch
from bega_adapters.points import Point, read_points
from bega_adapters.points.decoding import DECODING_COLUMNS, LATER_COLUMNS
from bega_adapters.points.elements import QUANTITIES
from bega_adapters.protocols.registry import SourceSettings
from bega_adapters.sources.point import Combine
from bega_adapters.sources.words import FORMATS
from bega_advisor.readings import Signal
from tests.manual import blocks, page

SOURCES = {
    "north": SourceSettings(url="modbus+tcp://127.0.0.1:5020"),
    "line": SourceSettings(url="modbus+rtutcp://127.0.0.1:5020", frozen_after_s=20),
    "hq": SourceSettings(url="opc.tcp://127.0.0.1:4840"),
}
MANUAL = page("reference/points.md")
EXAMPLE = blocks(page("commissioning/points.md"), "csv")[0]
LOAD = {"source": "north", "address": "input:0", "bus": "50", "quantity": "p_kw", "type": "int16"}
BREAKER = {"source": "north", "address": "coil:0", "branch": "S1-2", "quantity": "closed"}


@pytest.fixture
def read(tmp_path):
    def read(text, network=None, encoding="utf-8"):
        if isinstance(text, dict):
            text = "\n".join(",".join(f'"{cell}"' for cell in row) for row in (text, text.values()))
        (tmp_path / "points.csv").write_text(text, encoding=encoding)
        return read_points(tmp_path / "points.csv", network or case("ieee69"), SOURCES)

    return read


def test_the_documented_list(read):
    assert read(EXAMPLE) == (
        Point("north", "input:0", Signal("bus", "50", "p_kw"), "float32", unit_id=1),
        Point("north", "discrete:7", Signal("switch", "S14-15", "closed"), unit_id=1),
        Point("north", "holding:12.3", Signal("switch", "S14-15", "locked"), unit_id=1, bit=3),
        Point("hq", "nsu=urn:scada;s=Feeder1.Amps", Signal("branch", "S1-2", "current_a")),
    )


def test_the_manual_is_true_to_the_code(monkeypatch):
    words = (*DECODING_COLUMNS, *LATER_COLUMNS, *QUANTITIES, *FORMATS, *get_args(Combine))
    assert [word for word in words if f"`{word}`" not in MANUAL] == []
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", "/run/credentials/bega.service")
    example = tomllib.loads(blocks(page("commissioning/protocols.md"), "toml")[0])
    assert SourceSettings(**example["sources"]["hq"]).password_file.name == "scada"


def test_the_same_list_from_a_european_spreadsheet(read):
    text = """\
Point list
Source;Address;Bus;Branch;Quantity;Type;Byte order;Scale;Unit ID;Remark
North; Input : 0x00;50;;P_kW;FLOAT32-IEEE;ab cd;1,0;1;Mühle
north;DISCRETE:7;;s14-15;Closed;BOOL;;;1
north;;;S2-3;closed;;;;;not wired yet
north;holding:12.3;;S14-15;locked;;;;1
hq;"nsu=urn:scada;s=Feeder1.Amps";;S1-2;current_a;;;;
"""
    assert read(text, encoding="utf-16") == read(EXAMPLE)


def test_every_decoding_column(read):
    columns = {"scale": "-0.1", "offset": "5", "scale_address": "Input:9", "min": "0", "max": "90"}
    (point,) = read(LOAD | columns | {"no_value": "-32768 | 0x7FFF", "byte_order": "BA"})
    assert point == Point(
        *("north", "input:0", Signal("bus", "50", "p_kw"), "int16", "BADC", -0.1, 5),
        scale_address="input:9",
        no_value=(-32768,),
        no_value_bits=(0x7FFF,),
        min=0,
        max=90,
    )
    (point,) = read(BREAKER | {"address": "input:4", "bit": "2", "invert": "Yes"})
    assert (point.address, point.bit, point.invert) == ("input:4.2", 2, True)


def test_a_branch_stands_for_its_only_switch(read):
    switches = Switch("a", "S1-2"), Switch("b", "S2-3", end="from"), Switch("c", "S2-3", end="to")
    network = replace(case("ieee69"), switches=switches)
    assert read(BREAKER, network)[0].signal.element == "a"
    assert read(BREAKER | {"branch": "b"}, network)[0].signal.element == "b"
    assert read(BREAKER | {"branch": "", "switch": "c"}, network)[0].signal.element == "c"
    with pytest.raises(InputError, match="has the switches 'b', 'c'"):
        read(BREAKER | {"branch": "S2-3"}, network)
    with pytest.raises(InputError, match="has no switch"):
        read(BREAKER | {"branch": "S3-4"}, network)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (LOAD | {"address": "40001"}, "may mean holding:0 .* or holding:40001"),
        (LOAD | {"address": "300101"}, "Write input:100"),
        (LOAD | {"address": "12"}, "names no table"),
        (LOAD | {"address": ""}, "column address: the cell is empty, though the row has a dec"),
        (LOAD | {"address": "input:65536"}, "beyond the table"),
        (LOAD | {"address": "input:65535", "type": "float32"}, "beyond the table"),
        (LOAD | {"address": "coil:1"}, "is one bit"),
        (LOAD | {"address": "ns=2;s=A"}, "not a Modbus address"),
        (LOAD | {"source": "hq"}, "not an OPC UA node id"),
        (LOAD | {"source": "hq", "address": "ns=2;i=Amps"}, "wrong kind"),
        (LOAD | {"source": "south"}, "no source 'south'"),
        (LOAD | {"bus": "500"}, "no bus '500'.* nearest is '50'"),
        (LOAD | {"branch": "S1-2"}, "Fill in one column"),
        (LOAD | {"quantity": "current_a"}, "Fill in one column: branch"),
        (LOAD | {"quantity": "p_mw"}, "'p_mw' is not a value"),
        (LOAD | {"type": ""}, "needs the type"),
        (LOAD | {"byte_order": "little"}, "ABCD, CDAB, BADC, DCBA"),
        (LOAD | {"scale": "0"}, "scale of 0"),
        (LOAD | {"sacle": "10"}, "Rename it 'scale'"),
        (LOAD | {"Slave ID": "2"}, "Rename it 'unit_id'"),
        (LOAD | {"invert": "yes"}, "negative scale"),
        (LOAD | {"min": "5", "max": "1"}, "above max"),
        (LOAD | {"no_value": "65535"}, "int16 cannot hold 65535.*0xFFFF"),
        (LOAD | {"no_value": "0x10000"}, "wider than the value"),
        (LOAD | {"no_value": "-32,768"}, "ambiguous"),
        (LOAD | {"no_value": "-32 768"}, "ambiguous"),
        (LOAD | {"scale_address": "coil:1"}, "not a whole register"),
        (LOAD | {"unit_id": "256"}, "no unit 256"),
        (LOAD | {"source": "line", "unit_id": "0"}, "no unit 0"),
        (BREAKER | {"address": "holding:1.16"}, "bit from 0 to 15"),
        (BREAKER | {"address": "holding:1.15", "type": "double_point"}, "outside its register"),
        (BREAKER | {"address": "holding:1", "type": "double"}, "double_point"),
        (BREAKER | {"scale": "-1"}, "use the column invert"),
        (BREAKER | {"source": "line"}, "no analogue that could move"),
        (BREAKER | {"address": ""}, "no row has an address"),
        (LOAD | {"node_member": "2"}, "no meaning for modbus"),
        (LOAD | {"source": "hq", "address": "i=9", "node_member": "a[x]"}, "names no part"),
        (LOAD | {"true_when": "1", "false_when": ""}, "no meaning for p_kw"),
        (LOAD | {"type": "int16_sm", "no_value": "-32768"}, "cannot hold -32768.*0x8000"),
        (BREAKER | {"true_when": "1", "false_when": ""}, "Fill in both"),
        (BREAKER | {"true_when": "0"}, "Fill in both"),
        (BREAKER | {"true_when": "1", "false_when": "0 | 1"}, "overlap"),
        (BREAKER | {"true_when": "2", "false_when": "1"}, "coil:0 cannot hold '2'"),
        (
            BREAKER | {"address": "input:0", "true_when": "On", "false_when": "0"},
            "cannot hold 'On'",
        ),
        (BREAKER | {"true_when": "1", "false_when": "0", "min": "0"}, "can have no effect"),
    ],
)
def test_each_slip_is_named(read, row, words):
    with pytest.raises(InputError, match=words) as caught:
        read(row)
    assert len(caught.value.problems) == 1


def test_all_problems_come_together_with_their_rows(read):
    text = EXAMPLE.replace("input:0,50", "40001,500") + "north,coil:1,,S14-15,closed\n"
    with pytest.raises(InputError) as caught:
        read(text)
    assert [problem.place for problem in caught.value.problems] == [
        "row 2, column bus",
        "row 2, column address",
        "row 6",
    ]


def test_a_second_source_and_a_second_lock_are_not_duplicates(read):
    assert len(read(EXAMPLE + "hq,i=9,,S14-15,closed\nnorth,coil:1,,S14-15,locked\n")) == 6


def test_an_element_may_be_given_by_its_name_where_that_is_unique(read):
    network = case("ieee69")
    names = {"50": "Mill Lane", "51": "Farm", "52": "Farm", "53": "50"}
    buses = tuple(replace(bus, name=names.get(bus.id, "")) for bus in network.buses)
    branches = (replace(network.branches[0], name="Head"), *network.branches[1:])
    switches = (*network.switches[:-1], replace(network.switches[-1], name="Tie 5"))
    network = replace(network, buses=buses, branches=branches, switches=switches)
    for row, element in [
        (LOAD | {"bus": "mill  LANE"}, "50"),
        (LOAD, "50"),
        (LOAD | {"bus": "50.0"}, "50"),
        (BREAKER | {"branch": "Head"}, "S1-2"),
        (BREAKER | {"branch": "tie 5"}, switches[-1].id),
        (BREAKER | {"branch": "", "switch": "Tie 5"}, switches[-1].id),
    ]:
        assert read(row, network)[0].signal.element == element
    with pytest.raises(InputError, match="more than one bus is named 'Farm': 51 and 52"):
        read(LOAD | {"bus": "Farm"}, network)
    with pytest.raises(InputError, match="nearest is 'Mill Lane'"):
        read(LOAD | {"bus": "Mil Lane"}, network)


@pytest.mark.parametrize(
    ("row", "cells", "words"),
    [
        (BREAKER, {"min": "0"}, "In row 2 of the point list, min has no effect"),
        (BREAKER, {"byte_order": "DCBA"}, "byte_order has no effect"),
        (BREAKER, {"no_value": "0xFFFF"}, "no_value has no effect"),
        (BREAKER | {"source": "hq", "address": "i=9"}, {"unit_id": "1"}, "unit_id has no effect"),
        (LOAD | {"source": "hq", "address": "i=9"}, {"byte_order": "CDAB"}, "no effect on a float"),
        (LOAD, {"Combine": "with the pump"}, "'combine' of the point list is ignored"),
        (LOAD, {"Gate": "north gate"}, "'gate' of the point list is ignored"),
        (BREAKER, {"True when": "it is closed"}, "'true_when' of the point list is ignored"),
    ],
)
def test_a_list_of_release_1_opens_with_a_word_on_what_does_nothing(
    read, tmp_path, row, cells, words
):
    (plain,), (point,), warnings = read(row), read(row | cells), []
    read_points(tmp_path / "points.csv", case("ieee69"), SOURCES, warnings)
    assert (point.signal, point.address) == (plain.signal, plain.address)
    assert [words in warning for warning in warnings] == [True]


def test_the_documented_combinations(read):
    found = read(blocks(MANUAL, "csv")[0])
    assert [(point.address, [gate.address for gate in point.gates[0]]) for point in found] == [
        ("input:0, input:1", []),
        ("discrete:7, holding:40.1", ["input:90"]),
        ("ns=2;s=Rtu7.Amps", ["ns=2;s=Rtu7.CommsOk"]),
    ]
