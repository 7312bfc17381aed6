"""What site files and point lists may say of IEC 104 and DNP3."""

import itertools
import sys

import pytest
from pydantic import ValidationError

from bega.cases import case
from bega.errors import InputError
from bega_adapters.points import read_points
from bega_adapters.polling.resolving import Resolver
from bega_adapters.protocols.registry import SourceSettings
from tests.adapters.field_support import analogue, polling
from tests.adapters.protocols.outstations import peer
from tests.support import until

IEC, DNP = "iec104://127.0.0.1", "dnp3+tcp://127.0.0.1"
SOURCES = {"iec": SourceSettings(url=IEC), "dnp": SourceSettings(url=DNP)}


def read(tmp_path, source, address, quantity="p_kw", **cells):
    element = {"switch": "S1-4"} if quantity == "closed" else {"bus": "5"}
    row = {"source": source, "address": address, "quantity": quantity, **element, **cells}
    (path := tmp_path / "points.csv").write_text(f"{','.join(row)}\n{','.join(row.values())}\n")
    return read_points(path, case("ieee16"), SOURCES)[0]


def test_urls_get_their_usual_ports():
    assert [source.url for source in SOURCES.values()] == [f"{IEC}:2404", f"{DNP}:20000"]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"url": "iec104://192.0.2.1"}, "allow_insecure"),
        ({"url": DNP, "standby_url": "dnp3+tcp://192.0.2.1"}, "allow_insecure"),
        ({"url": DNP, "certificate": "c", "private_key": "k"}, "must know its server"),
        ({"url": IEC, "standby_url": DNP}, "differ in protocol"),
        ({"url": f"{IEC}/47"}, "common_address"),
        ({"url": IEC, "common_address": 65535}, "65534"),
        ({"url": IEC, "unit_id": 3}, "unit_id has no meaning"),
        ({"url": IEC, "interrogate_s": 1}, "no longer than a poll"),
        ({"url": IEC, "heartbeat": "counter:0"}, "not an IEC 104 address"),
        ({"url": DNP, "common_address": 3}, "common_address has no meaning"),
        ({"url": DNP, "username": "me"}, "username has no meaning"),
        ({"url": DNP, "outstation_address": 65535}, "65519"),
        ({"url": DNP, "outstation_address": 1}, "are both 1"),
        ({"url": "opc.tcp://localhost", "accept_substituted": True}, "has no meaning"),
    ],
)
def test_settings_that_are_refused(settings, words):
    with pytest.raises(ValidationError, match=words):
        SourceSettings(**settings)


def test_addresses_as_people_write_them(tmp_path):
    assert read(tmp_path, "iec", " IOA: 0x3E9 ").address == "ioa:1001"
    assert read(tmp_path, "iec", "CA:3 / IOA:007").address == "ca:3/ioa:7"
    assert read(tmp_path, "dnp", "Analogue: 03").address == "analog:3"
    assert read(tmp_path, "dnp", "double:2", "closed", type="double_point").address == "double:2"


@pytest.mark.parametrize(
    ("row", "cells", "words"),
    [
        (("iec", "0.3.233"), {}, "as in ioa:1001"),
        (("iec", "ioa:1.2.3"), {}, "as one number"),
        (("iec", "ioa:0"), {}, "from 1 to 16777215"),
        (("iec", "ca:65535/ioa:1"), {}, "names no station"),
        (("iec", "ioa:1"), {"type": "float32"}, "no meaning for IEC 104"),
        (("iec", "ioa:1"), {"type": "bit"}, "no single bit"),
        (("iec", "ioa:1"), {"byte_order": "ABCD"}, "no meaning for IEC 104"),
        (("iec", "ioa:1"), {"scale_address": "ioa:2"}, "no meaning for IEC 104"),
        (("iec", "ioa:1"), {"no_value": "0x100000000"}, "so wide"),
        (("iec", "ioa:1", "closed"), {"bit": "32"}, "no bit 32"),
        (("iec", "ioa:1", "closed"), {"true_when": "on", "false_when": "off"}, "sends no text"),
        (("iec", "ioa:1", "closed"), {"min": "0"}, "only an analogue"),
        (("iec", "ioa:1"), {"unit_id": "3"}, "unit_id"),
        (("dnp", "analog:1"), {"node_member": "2"}, "no meaning for dnp3"),
        (("dnp", "double:3", "closed"), {"true_when": "1", "false_when": "0"}, "for double:3"),
        (("dnp", "input:3"), {}, "not a DNP3 address"),
        (("dnp", "binary:3"), {}, "cannot hold p_kw"),
        (("dnp", "analog:3"), {"type": "int16"}, "no meaning for DNP3"),
        (("dnp", "analog:3"), {"no_value": "0x8000"}, "Write the number"),
        (("dnp", "binary:3", "closed"), {"type": "double_point"}, "no meaning for binary:3"),
        (("dnp", "double:3", "closed"), {"bit": "1"}, "no meaning for double:3"),
    ],
)
def test_rows_that_are_refused(tmp_path, row, cells, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, *row, **cells)


@pytest.mark.parametrize(("source", "extra"), [("iec", "iec104"), ("dnp", "dnp3")])
def test_without_its_extra_a_source_says_how_to_install_it(monkeypatch, source, extra):
    settings = SOURCES[source]
    monkeypatch.setitem(sys.modules, settings.protocol.module, None)
    with pytest.raises(InputError, match=rf"pip install 'bega\[{extra}\]'"):
        settings.protocol.check_needs(settings, settings.endpoints[0])


# For each protocol: three analogues, three contacts and a counter, and how its peer sets them.
FIELDS = {
    "iec104": (
        [f"ioa:{n}" for n in (1000, 1001, 1002, 1, 2, 11, 1003)],
        {"common_address": 47},
        lambda address, value: [int(address[4:]), value, None, False],
    ),
    "dnp3+tcp": (
        ["analog:0", "analog:1", "analog:2", "binary:0", "binary:1", "binary:2", "counter:0"],
        {},
        lambda address, value: [[address[:-2], int(address[-1]), value, 1]],
    ),
}
COMBINED = """\
source,address,bus,switch,quantity,combine,unit_id
north,{0},5,,p_kw,add,1
north,{1},5,,p_kw,subtract,1
north,{2},6,,p_kw,,2
north,{3},,S1-4,closed,closed_contact,
north,{4},,S1-4,closed,open_contact,
north,{5},,,valid,,1
north,{6},,,heartbeat,,2
"""


@pytest.mark.parametrize("scheme", FIELDS)
async def test_sums_contacts_gates_and_heartbeats(tmp_path, scheme):
    addresses, settings, order = FIELDS[scheme]
    (path := tmp_path / "points.csv").write_text(COMBINED.format(*addresses))
    settings = {"frozen_after_s": 0.5, **settings}
    sources = {"north": SourceSettings(url=f"{scheme}://127.0.0.1", poll_s=0.02, **settings)}
    entries = read_points(path, case("ieee16"), sources)
    resolver, beats = Resolver(entries), itertools.count()

    def shows(expected, beating=True):
        if beating:
            outstation.tell(order(addresses[6], type(given[6])(next(beats))))
        found = resolver.resolve(poller.readings)
        wanted = [entry for entry in entries if not getattr(entry, "is_gate", False)]
        return {e.signal.element: found[e].value for e in wanted if e in found} == expected

    with peer(scheme, 10) as outstation:
        given = [700.0, 100.0, 50.0, True, False, True, 0.0 if scheme == "iec104" else 0]
        for address, value in zip(addresses, given, strict=True):
            outstation.tell(order(address, value))
        async with polling(outstation.url, entries, **settings) as poller:
            await until(lambda: shows({"5": 600, "6": 50, "S1-4": 1}))
            outstation.tell(order(addresses[4], True))
            outstation.tell(order(addresses[5], False))
            await until(lambda: shows({"5": None, "6": 50, "S1-4": None}))
            await until(lambda: shows({"5": None, "6": None, "S1-4": None}, beating=False))


def test_each_station_freezes_by_itself():
    settings = SOURCES["iec"]
    points = [analogue(address) for address in ("ioa:1", "ca:1/ioa:1", "ca:3/ioa:1")]
    assert [settings.protocol.device_of(p, settings) for p in points] == ["", "", "station 3"]
