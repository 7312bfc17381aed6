"""Small scripts, and OpenDSS itself to hold our reading of them against."""

from importlib.util import find_spec
from textwrap import dedent

import numpy as np

from bega_adapters.networks.opendss.script import admitted, read_script
from tests.support import require

FEEDER = """\
Clear
New Circuit.town bus1=a basekv=12.47 pu=1.02
New Line.ab bus1=a bus2=b length=2 units=km
New Line.bc bus1=b.2 bus2=c.2 phases=1 length=1 units=km
New Load.b bus1=b kv=12.47 kw=900 pf=0.9
New Load.c bus1=c.2 phases=1 kv=7.2 kw=200 pf=0.95
Set voltagebases=[12.47]
CalcVoltageBases
"""


def require_opendss():
    require(find_spec("dss"), "the extra opendss")


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        raw = content if isinstance(content, bytes) else dedent(content).encode()
        (folder / name).write_bytes(raw)


def read(folder, more, files=None):
    """`FEEDER` and then `more`."""
    write(folder, {"master.dss": FEEDER + dedent(more), **(files or {})})
    script = read_script(folder / "master.dss")
    assert admitted(script.commands).commands == script.commands
    return script


def added(script):
    """The commands after those of `FEEDER`."""
    return list(script.commands[script.commands.index("CalcVoltageBases") + 1 :])


def opendss(commands=()):
    """The engine in this process, with nothing to stop it from writing files."""
    require_opendss()
    from dss import DSS

    DSS.AllowChangeDir = DSS.AllowEditor = DSS.AllowForms = False
    for command in commands:
        if command == "Solve":
            DSS.ActiveCircuit.Solution.SolveSnap()
        else:
            DSS.Text.Command = command
    return DSS


def solved(commands):
    circuit = opendss([*commands, "Solve"]).ActiveCircuit
    names = [name.lower() for name in circuit.AllElementNames]
    return names, list(circuit.AllNodeNames), np.array(circuit.AllBusVolts)


def assert_builds_as_opendss_does(script):
    theirs = solved(["Clear", "Set defaultbasefrequency=60", f'Redirect "{script.files[0]}"'])
    ours = solved(script.commands)
    assert ours[:2] == theirs[:2]
    np.testing.assert_allclose(ours[2], theirs[2], rtol=1e-9, atol=1e-6)
