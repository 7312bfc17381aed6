"""Other programs' files are recognised, and the manual's recipes convert them."""

import pickle
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest

from bega.errors import InputError
from bega.flow import power_flow
from bega_adapters.networks import read_network

MANUAL = (Path(__file__).parents[3] / "docs/reference/networks.md").read_text("utf-8")
CIM = "http://iec.ch/TC57/2013/CIM-schema-cim16#"
# A ring at 10 kV that loses 76.73 kW with its last line open.
LOADS_MW = {"A": (0.6, 0.2), "B": (0.4, 0.1), "C": (1.1, 0.2)}
LINES = [("S", "A", 0.8, 0.5), ("A", "B", 1.1, 0.5), ("B", "C", 0.6, 0.4), ("S", "C", 0.7, 0.5)]


def follow_recipe(word):
    [recipe] = [code for code in re.findall(r"```python\n(.*?)```", MANUAL, re.S) if word in code]
    exec(recipe, {})
    return read_network("network.json")


def write_cgmes(path):
    profiles = {"EquipmentCore/3/1": [], "SteadyStateHypothesis/1/1": []}
    equipment, state = profiles.values()

    def add(kind, name, links, values=None, steady=None):
        def body(values):
            return "".join(f"<cim:{key}>{value}</cim:{key}>" for key, value in values.items())

        refs = "".join(f'<cim:{key} rdf:resource="{to}"/>' for key, to in links.items())
        inner = refs + body({"IdentifiedObject.name": name} | (values or {}))
        equipment.append(f'<cim:{kind} rdf:ID="_{name}">{inner}</cim:{kind}>')
        if steady:
            state.append(f'<cim:{kind} rdf:about="#_{name}">{body(steady)}</cim:{kind}>')

    def connect(name, *nodes):
        for number, node in enumerate(nodes, 1):
            links = {"Terminal.ConductingEquipment": f"#_{name}"}
            links["Terminal.ConnectivityNode"] = f"#_{node}"
            order = {"ACDCTerminal.sequenceNumber": number}
            add("Terminal", f"{name}.{number}", links, order, {"ACDCTerminal.connected": "true"})

    add("BaseVoltage", "kv", {}, {"BaseVoltage.nominalVoltage": 10})
    add("Substation", "site", {})
    add(
        "VoltageLevel",
        "mv",
        {"VoltageLevel.BaseVoltage": "#_kv", "VoltageLevel.Substation": "#_site"},
    )
    for node in "SABCD":
        add("ConnectivityNode", node, {"ConnectivityNode.ConnectivityNodeContainer": "#_mv"})
    for start, end, r, x in [*LINES[:3], ("S", "D", 0.7, 0.5)]:
        values = {f"ACLineSegment.{k}": v for k, v in {"r": r, "x": x, "bch": 0, "gch": 0}.items()}
        add("ACLineSegment", start + end, {}, values | {"Conductor.length": 1})
        connect(start + end, start, end)
    add("Breaker", "Tie", {}, {"Switch.normalOpen": "true"}, {"Switch.open": "true"})
    connect("Tie", "D", "C")
    for node, (p, q) in LOADS_MW.items():
        add("EnergyConsumer", f"load{node}", {}, {}, {"EnergyConsumer.p": p, "EnergyConsumer.q": q})
        connect(f"load{node}", node)
    links = {"RegulatingControl.mode": f"{CIM}RegulatingControlModeKind.voltage"}
    links["RegulatingControl.Terminal"] = "#_grid.1"
    target = {"RegulatingControl.enabled": "true", "RegulatingControl.targetValue": 10}
    add("RegulatingControl", "avr", links, {}, target)
    slack = {"RegulatingCondEq.controlEnabled": "true"}
    slack["ExternalNetworkInjection.referencePriority"] = 1
    add(
        "ExternalNetworkInjection",
        "grid",
        {"RegulatingCondEq.RegulatingControl": "#_avr"},
        {},
        slack,
    )
    connect("grid", "S")
    with zipfile.ZipFile(path, "w") as archive:
        for name, (profile, elements) in zip(("EQ", "SSH"), profiles.items(), strict=True):
            archive.writestr(
                f"ring_{name}.xml",
                f'<?xml version="1.0" encoding="UTF-8"?><rdf:RDF xmlns:cim="{CIM}" '
                'xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#" '
                'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
                f'<md:FullModel rdf:about="urn:uuid:{name}"><md:Model.profile>'
                f"http://entsoe.eu/CIM/{profile}</md:Model.profile></md:FullModel>"
                f"{''.join(elements)}</rdf:RDF>",
            )


def write_vision(path):
    number = {name: at for at, name in enumerate("SABC", 1)}
    sheets = {
        "Nodes": (
            "Number,Name,Unom:kV,Simultaneity",
            [(n, name, 10, 1) for name, n in number.items()],
        ),
        "Cables": (
            "Number,Name,From.Number,From.Switch state,To.Number,To.Switch state,"
            "R:Ohm,X:Ohm,C:µF,R0:Ohm,X0:Ohm,C0:µF,Inom':A",
            [
                (
                    n,
                    a + b,
                    number[a],
                    "in",
                    number[b],
                    "off" if n == 4 else "in",
                    r,
                    x,
                    0,
                    r,
                    x,
                    0,
                    250,
                )
                for n, (a, b, r, x) in enumerate(LINES, 1)
            ],
        ),
        "Sources": (
            'Subnumber,Node.Number,Switch state,Uref:pu,Sk"nom:MVA,R/X,Z0/Z1,Name',
            [(1, 1, "in", 1, 1e7, 0.1, 3)],
        ),
        "Loads": (
            "Subnumber,Node.Number,Switch state,P:MW,Q:Mvar,Behaviour,Name",
            [(1, number[node], "in", p, q, "Constant power") for node, (p, q) in LOADS_MW.items()],
        ),
    }
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, (header, rows) in sheets.items():
        sheet = book.create_sheet(title)
        names, _, units = zip(
            *(cell.partition(":") for cell in f"{header},ID".split(",")), strict=True
        )
        for row in (names, [unit or None for unit in units], *rows):
            sheet.append(row)
    book.save(path)


@pytest.mark.filterwarnings("ignore")  # the converters' own, of pandas
@pytest.mark.parametrize(
    ("file", "write", "word", "tie"),
    [
        ("model.zip", write_cgmes, "from_cim", "Tie"),
        ("vision.xlsx", write_vision, "power-grid-model-io", "SC"),
    ],
)
def test_the_recipe_that_the_refusal_names_works(tmp_path, monkeypatch, file, write, word, tie):
    monkeypatch.chdir(tmp_path)
    write(file)
    with pytest.raises(InputError, match=f"{word}.*bega manual reference/networks"):
        read_network(file)
    network = follow_recipe(word.replace("-", "_"))
    assert power_flow(network).loss_kw == pytest.approx(76.73, abs=0.01)
    assert [network.name_of("switch", switch) for switch in network.normally_open] == [tie]


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("eq.xml", f'<?xml version="1.0"?>\n<rdf:RDF xmlns:cim="{CIM}">'.encode(), "CIM.*from_cim"),
        ("net.vnf", b"V9.9\nNETWORK", "Vision.*Export it to Excel"),
        ("net.txt", b"*\n$$General;ID(a:40);Descr(a:40)\n", "PowerFactory.*CGMES"),
        ("net.dgs", b"<DGS/>", "PowerFactory"),
        ("network.txt", b"[GENERAL]\nCYME_VERSION=8.02\n", "CYME.*CSV"),
        ("net.xls", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"\.xls form.*save it as \.xlsx"),
        ("net.xlsx", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "password"),
        ("net.p", pickle.dumps({"bus": 1}, 0), "pickle.*If you trust it.*to_json"),
        ("net.json", pickle.dumps({"bus": 1}), "pickle"),
    ],
)
def test_a_known_format_is_named_with_the_way_to_convert_it(tmp_path, name, content, said):
    (tmp_path / name).write_bytes(content)
    for path in (tmp_path / name, tmp_path):
        with pytest.raises(InputError, match=said):
            read_network(path)
