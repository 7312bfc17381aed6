"""The files that a script names: other scripts, coordinates and arrays."""

import pickle

import numpy as np
import pytest

from bega import InputError
from bega_adapters.networks.opendss.script import arrays, read_script
from tests.adapters.networks.opendss.scripts import (
    FEEDER,
    added,
    assert_builds_as_opendss_does,
    read,
    write,
)


def test_paths_are_found_as_windows_finds_them(tmp_path):
    script = read(
        tmp_path,
        r"""
        Redirect "PARTS\My Loads.DSS"
        Redirect last.dss
        Compile (parts\more\..\more\c.dss)
        Redirect last.dss
        Redirect C:\Users\someone\model\more\last.dss
        """,
        {
            "Parts/my loads.dss": "Redirect last.dss",
            "Parts/last.dss": "Load.c.kw=1",
            "last.dss": "Load.c.kw=2",
            "Parts/More/c.dss": "",
            "Parts/More/last.dss": "Load.c.kw=3",
        },
    )
    assert added(script) == [f"Edit load.c kw={kw}" for kw in (1, 2, 3, 3)]
    assert len(script.files) == 6
    assert "found nearby: last.dss" in script.passed_over[0]
    assert pickle.loads(pickle.dumps(script)) == script


def test_two_files_that_differ_only_in_case_are_not_guessed_between(tmp_path):
    with pytest.raises(InputError, match=r"could be 'LOADS.dss' or 'Loads.dss'"):
        read(tmp_path, "Redirect loads.dss", {"Loads.dss": "", "LOADS.dss": ""})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_windows_encodings(tmp_path, encoding):
    text = f"{FEEDER}! ±5 °C ½¾¼\nNew Load.São bus1=b\n\x1a".replace("\n", "\r\n")
    write(tmp_path, {"m.dss": text.encode(encoding)})
    assert added(read_script(tmp_path / "m.dss")) == ["New load.São bus1=b"]


def test_a_part_of_a_model_is_not_taken_for_its_master(tmp_path):
    write(tmp_path, {"codes.dss": "New Linecode.k r1=1"})
    with pytest.raises(InputError, match=r"defines no circuit\. Give the master file"):
        read_script(tmp_path / "codes.dss")


def test_coordinates(tmp_path):
    script = read(
        tmp_path,
        "BusCoords xy.csv\nLatLongCoords ll.txt\nSetBusXY C y=6 x=5\nBusCoords lost.csv",
        {"XY.csv": "bus,x,y\nA, 1, 2\n! none\nd,nan,1\n", "ll.txt": "B\t46.5 -119.25"},
    )
    assert script.coordinates == {"a": (1, 2), "b": (-119.25, 46.5), "c": (5, 6)}
    assert added(script) == []
    assert script.passed_over == (
        "Coordinates that cannot be read are left out: lost.csv "
        "(3 times, first in XY.csv, line 1).",
    )


P, Q, HOURS = np.array([[0.3, 0.5, 0.9, 0.7], [0.1, 0.4, 0.2, 0.3], [1, 2, 5, 9]])


def table(*columns):
    return "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


DATA = {
    "p.csv": table(P),
    "pq.csv": table(P, Q),
    "hp.csv": table(HOURS, P),
    "hpq.csv": table(HOURS, P, Q),
    "headed.csv": "q,p\n" + table(Q, P),
    "p.sng": P.astype("f4").tobytes(),
    "hp.dbl": np.column_stack([HOURS, P]).tobytes(),
    "names.txt": "line.ab\n\nline.bc\n",
}


@pytest.mark.parametrize(
    "shape",
    [
        "npts=4 mult=(file=p.csv)",
        "npts=24 mult=[file = p.csv] action=norm",
        "npts=2 mult=(file=p.csv)",
        "npts=4 mult=(file=headed.csv, col=2, header=yes) qmult=(file=headed.csv header=y)",
        "npts=4 mult=(sngfile=p.sng)",
        "npts=4\n~ minterval=90\n~ csvfile=p.csv",
        "npts=4 pqcsvfile=pq.csv",
        "npts=4 interval=0 csvfile=hp.csv",
        "npts=9 interval=0 pqcsvfile=hpq.csv",
        "npts=4 sngfile=p.sng",
        "npts=4 interval=0 dblfile=hp.dbl",
        "npts=4 mult=(1 1 1 1)\nNew XYcurve.x npts=4 csvfile=hp.csv\n"
        "New TShape.t npts=4 csvfile=p.csv\n"
        "New PVSystem.p bus1=b kv=12.47 pmpp=500 kva=600 p-tcurve=x tdaily=t effcurve=x",
    ],
)
def test_arrays_are_written_in_as_opendss_reads_them(tmp_path, shape):
    more = f"New Loadshape.s {shape}\nLoad.b.daily=s\nSet mode=daily hour=3"
    script = read(tmp_path, more, DATA)
    assert not [command for command in script.commands if "file" in command]
    assert_builds_as_opendss_does(script)


@pytest.mark.parametrize("options", ["", "useactual=yes", "action=normalize", "interp=edge"])
@pytest.mark.parametrize("time", ["snap", "yearly", "yearly hour=77 sec=1500", "yearly hour=400"])
def test_long_shapes_are_folded_without_changing_the_flow(tmp_path, monkeypatch, options, time):
    monkeypatch.setattr(arrays, "FOLD_ABOVE", 100)
    p, q = np.random.default_rng(3).uniform(0.1, 2, (2, 1000))
    script = read(
        tmp_path,
        f"""
        New Loadshape.s npts=1000 minterval=15 mult=(file=pq.csv) qmult=(file=pq.csv col=2)
        ~ {options}
        Load.b.yearly=s
        Set mode={time}
        """,
        {"pq.csv": table(p, q)},
    )
    assert max(map(len, script.commands)) < 300
    assert "Long load shapes" in script.passed_over[0]
    assert_builds_as_opendss_does(script)


def test_a_list_of_names_is_written_in(tmp_path):
    script = read(tmp_path, "New EnergyMeter.m zonelist=(file=names.txt)", DATA)
    assert added(script) == ["New energymeter.m zonelist=[line.ab line.bc]"]


def test_an_empty_row_is_zero_and_that_is_said(tmp_path):
    script = read(tmp_path, "New Loadshape.s csvfile=p.csv", {"p.csv": "1\n \n2.5\n\n"})
    assert added(script) == ["New loadshape.s npts=3 mult=[1 0 2.5]"]
    assert "is zero: p.csv" in script.passed_over[0]


def test_a_cell_that_is_no_number_is_placed_but_not_quoted(tmp_path):
    with pytest.raises(InputError, match=r"line 9: 'p.csv', row 2 has no number") as caught:
        read(tmp_path, "New Loadshape.s npts=2 csvfile=p.csv", {"p.csv": "1\nprivate\n"})
    assert "private" not in str(caught.value)
