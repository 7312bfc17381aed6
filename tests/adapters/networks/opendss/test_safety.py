"""Reading a script never runs a command, loads a library, writes a file or goes on without end."""

import os

import pytest

from bega import InputError
from bega_adapters.networks.opendss.script import admitted, files, read_script, reading
from tests.adapters.networks.opendss.scripts import FEEDER, added, opendss, read, write

WRITERS = [
    "Export voltages {out}/v.csv",
    "exp currents {out}/c.csv",
    "Show voltages",
    "Save circuit dir={out}/saved",
    "Dump",
    "Set datapath={out}/made",
    "Set recorder=yes\nSolve",
    "Set tracecontrol=yes",
    "Set querylog=yes\n? Load.c.kw",
    "New EnergyMeter.m Line.ab\nSet demand=yes mode=daily number=1\nSolve\nCloseDI",
    "New EnergyMeter.m Line.ab\nSolve\nEdit EnergyMeter.m action=s",
    "New EnergyMeter.m Line.ab\nSolve\nEdit EnergyMeter.m Line.ab 1 zonedump",
    "New Loadshape.s npts=1 mult=(1) act=dblsave",
    "New TShape.s npts=1 temp=(1) action=s",
    "New Generator.g bus1=b debug=yes",
    "New Storage.s bus1=b\nBatchEdit storage..* debugtrace=y",
    "Distribute kw=10 file={out}/generators.dss",
]


@pytest.mark.parametrize("lines", WRITERS)
def test_no_file_is_written(tmp_path, lines):
    out = tmp_path / "out"
    out.mkdir()
    engine = opendss()
    engine.DataPath = str(out)
    script = read(tmp_path, lines.format(out=out))
    opendss(script.commands)
    assert list(out.iterdir()) == []
    assert script.passed_over

    try:  # as it stands, the script does write
        opendss([*FEEDER.splitlines(), "Solve", *lines.format(out=out).splitlines()])
        assert list(out.iterdir())
    finally:
        opendss(["Set recorder=no querylog=no demand=no", "Clear"])


def test_no_program_is_run(tmp_path):
    mark = tmp_path / "mark"
    script = read(
        tmp_path,
        f"""\
        DOScmd touch {mark}
        dos touch {mark}
        Set ed="touch {mark}"
        Solve editor=touch
        FileEdit master.dss
        var @run=doscmd
        @run touch {mark}
        """,
    )
    assert added(script) == ["Solve"]
    assert not mark.exists()
    assert script.passed_over[0] == (
        "No program is run: doscmd and editor (5 times, first in master.dss, line 9)."
    )


@pytest.mark.parametrize(
    "line",
    [
        "New Generator.g bus1=b UserModel=model.so",
        "New Generator.g bus1=b u=model.so",
        "New Generator.g bus1=b D=1 model.so",
        "New Storage.s bus1=b\n~ userm=model.so",
        "New PVSystem.p bus1=b\nPVSystem.p.class=1 model.so",
        "BatchEdit CapControl..* usermodel=model.so",
        "var @library=model.so\nNew Generator.g 'usermodel'=@library",
    ],
)
def test_no_library_is_loaded(tmp_path, line):
    with pytest.raises(InputError, match=r"usermodel is 'model.so', a library of code"):
        read(tmp_path, line)


def test_libraries_for_dynamics_are_left_out(tmp_path):
    script = read(tmp_path, "New Generator.g shaftmodel=a.so\nNew Storage.s dynadll=b.so")
    assert added(script) == ["New generator.g", "New storage.s"]


@pytest.mark.parametrize(
    "command",
    [
        "Redirect other.dss",
        "New Loadshape.s npts=1 mult=(file=p.csv)",
        "New Loadshape.s npts=1 csvfile=p.csv",
        "New Generator.g usermodel=model.so",
        "New Load.d kw=1\nShow",
        "New Load.d kw=\x001\x00",
        "Reconductor Line.ab Line.ab editstring=[ratings=(file=p.csv)]",
        "Reconductor Line.ab Line.ab linecode=[k ratings]",
        "Remove Line.bc editstring=[zipv=(file=p.csv)]",
        "Set voltagebases=(file=p.csv)",
        "New Loadshape.s npts=1 mult=(@lastfile)",
        "New 'Load.d zipv=(file=p.csv)'",
    ],
)
def test_stored_commands_pass_the_same_list_and_may_name_no_file(tmp_path, monkeypatch, command):
    write(tmp_path, {"other.dss": "Solve", "p.csv": "1"})
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="the stored model, line 9"):
        admitted([*FEEDER.splitlines(), command])


@pytest.mark.parametrize(
    ("more", "commands"),
    [
        ("Solve mode=y number=2000000000 hour=18", ["Set mode=yearly number=1 hour=18", "Solve"]),
        ("Solve mode=dyn stepsize=1e-9\nSolve\nSolve mode=s", ["Set mode=snap number=1", "Solve"]),
        ("Solve mode=f\nSolve mode=harmonics\nSolve mode=M1\nSolve mode=autoadd\nCapacity", []),
        ("Set maxcontroliter=1e9", ["Set maxcontroliter=10000"]),
    ],
)
def test_a_solve_is_one_bounded_power_flow(tmp_path, more, commands):
    script = read(tmp_path, more)
    assert added(script) == commands
    assert script.passed_over


def test_redirects_end(tmp_path, monkeypatch):
    (tmp_path / "link.dss").symlink_to("master.dss")
    with pytest.raises(InputError, match=r"a.dss, line 1: 'link.dss' is already being read"):
        read(tmp_path, "Redirect a.dss", {"a.dss": "Compile link.dss"})
    chain = {f"{n}.dss": f"Redirect {n + 1}.dss\n" * 2 for n in range(40)} | {"40.dss": "Solve"}
    with pytest.raises(InputError, match="nested more than 32 deep"):
        read(tmp_path, "Redirect 0.dss", chain)
    for module, limit in (files, "MOST_READS"), (reading, "MOST_LINES"):
        with monkeypatch.context() as patch, pytest.raises(InputError, match="over and over"):
            patch.setattr(module, limit, 100)
            read(tmp_path, "Redirect 10.dss")


@pytest.mark.parametrize("value", ["(@a @a @a @a @a @a @a @a @a)", "(@a 1 +)"])
def test_variables_end(tmp_path, value):
    with pytest.raises(InputError, match="variable"):
        read(tmp_path, f"var @a={value}\nLoad.c.kw=@a")


def test_only_ordinary_files_are_opened(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for line in "Redirect pipe", "New Loadshape.s npts=1 sngfile=pipe", "Redirect .":
        with pytest.raises(InputError, match=r"line 9: .* not an ordinary file"):
            read(tmp_path, line)
    with pytest.raises(InputError, match="not an ordinary file"):
        read_script(tmp_path / "pipe")
    assert read(tmp_path, "BusCoords pipe").coordinates == {}


@pytest.mark.parametrize("text", ["private words", "private=words", "new private"])
def test_a_file_of_another_kind_is_not_quoted(tmp_path, text):
    with pytest.raises(InputError, match=r"notes.txt, line 1: this does not read as") as caught:
        read(tmp_path, "Redirect notes.txt", {"notes.txt": f"{text}\n" * 3})
    assert len(caught.value.problems) == 1
    assert "private" not in str(caught.value).replace(str(tmp_path), "")
