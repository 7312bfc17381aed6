"""An OpenDSS model from simulator to daemon, and into the record."""

import csv
import json
import os

import pytest

from tests.adapters.networks.opendss.scripts import require_opendss
from tests.rig import START_S, Rig
from tests.support import bega
from tests.unbalanced import TOWN, Reference


def test_advice_is_followed_checked_and_replayed(tmp_path):
    require_opendss()
    with Rig(TOWN, arguments=["--metering", "heads"]) as rig:
        advisory = rig.wait("reconfigure", timeout_s=START_S)
        assert advisory["before"]["loss_kw"] == pytest.approx(Reference(TOWN).loss_kw, rel=0.005)
        assert "phase unbalance" not in advisory["not_checked"]

        flows = {row[0]: row for row in rig.get("/console/flows")["now"]["branches"]}
        true_a = Reference(TOWN).currents_a("line.lane")[0]
        assert flows["lane"][3] == {"b": pytest.approx(true_a, rel=0.02)}

        checked = json.loads(bega("check", rig.site, "--json").stdout)
        assert (checked["ok"], checked["hints"]) == (True, [])
        assert {point.get("phase") for point in checked["points"]} == {"a", "b", "c", None}

        report = rig.carry_out(advisory["steps"])
        after = Reference(
            TOWN, [*report.open, *(s["switch"] for s in advisory["steps"])], report.open
        )
        assert report.loss_kw == pytest.approx(after.loss_kw, rel=0.005)
        assert advisory["after"]["loss_kw"] == pytest.approx(after.loss_kw, rel=0.01)
        rig.wait("hold")
        rig.stop_daemon()

        replayed = bega("replay", advisory["id"], rig.site)
        assert replayed.returncode == 0, replayed.stdout + replayed.stderr
        (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['dss'] = None")
        without = os.environ | {"PYTHONPATH": str(tmp_path)}
        assert "bega[opendss]" in bega("solve", TOWN, env=without).stderr
        assert advisory["id"] in bega("history", rig.site, env=without).stdout


def test_the_template_has_a_row_for_each_phase(tmp_path):
    require_opendss()
    assert bega("init", TOWN, tmp_path).returncode == 0
    with (tmp_path / "points.csv").open() as points:
        rows = {(r["bus"] + r["branch"], r["quantity"], r["phase"]) for r in csv.DictReader(points)}
    for phase in "abc":
        assert {("north", "current_a", phase), ("bar", "voltage_kv", phase)} <= rows
    assert not [row for row in rows if "vsource" in row[0]]
