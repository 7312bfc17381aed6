"""`bega simulate` and `bega operate` as real processes."""

import json
import socket

import pytest
from typer.testing import CliRunner

from bega.errors import InputError
from bega_daemon.cli import app
from bega_simulator.control import operate
from tests.rig import Field
from tests.support import bega


@pytest.fixture(scope="module")
def systemd(tmp_path_factory):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(str(tmp_path_factory.mktemp("systemd") / "notify"))
        listener.settimeout(60)
        yield listener


@pytest.fixture(scope="module")
def field(systemd, tmp_path_factory):
    profile = tmp_path_factory.mktemp("profile") / "loads.csv"
    profile.write_text("time,load\n00:00,2\n01:00,1\n")
    arguments = ["--profile", profile, "--start-h", 1, "--speed", 0, "--metering", "amps"]
    env = {"NOTIFY_SOCKET": systemd.getsockname(), "WATCHDOG_USEC": "400000"}
    with Field("ieee16", "modbus", arguments, env=env) as field:
        yield field


def test_systemd_hears_of_readiness_and_is_kept_fed(systemd, field):
    assert systemd.recv(999).startswith(
        b"READY=1\nSTATUS=Serving 22 points at modbus+tcp://127.0.0.1:"
    )
    assert [systemd.recv(999), systemd.recv(999)] == [b"WATCHDOG=1"] * 2


def test_bega_check_takes_the_site_as_it_is(field):
    done = bega("check", field.folder / "site.toml")
    assert done.returncode == 0, done.stdout + done.stderr


def test_operating(field):
    moves = "--close S5-11 --close S10-14 --open S9-11 --open S8-10"
    done = bega("operate", "--dir", field.folder, *moves.split())
    assert "S8-10, S9-11, S7-16" in done.stdout
    assert "loss 466.13 kW, lowest voltage 0.9716 pu" in done.stdout
    command = ["operate", "--dir", str(field.folder), "--scale", "100", "--fault", "drop", "--json"]
    report = json.loads(CliRunner().invoke(app, command).stdout)
    assert (report["time_s"], report["loss_kw"], report["fault"]) == (3600, None, "drop")


def test_it_starts_again_after_a_crash_and_keeps_edits(field):
    site = field.folder / "site.toml"
    site.write_text(edited := site.read_text() + "\n[feeds.modbus]\n")
    field.process.kill()
    field.process.wait()
    with pytest.raises(InputError, match="no simulator is running"):
        field.operate()
    field.start()
    assert field.operate().loss_kw == pytest.approx(511.436, abs=0.001)
    assert site.read_text() == edited


def test_a_taken_port_is_bad_input_and_leaves_no_files(field, tmp_path):
    port = field.ports["modbus"]
    done = bega("simulate", "ieee16", "--protocol", "modbus", "--modbus-port", port, cwd=tmp_path)
    assert (done.returncode, f"cannot listen on 127.0.0.1:{port}" in done.stderr) == (2, True)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ({"scale": float("nan")}, "--scale nan"),
        ({"scale": -1}, "--scale -1"),
        ({"bus": ["4"]}, "--bus needs --scale"),
        ({"fault": "drop", "only": ["4"]}, "--only needs --fault bad_quality"),
        ({"open": ["a"], "close": ["a"]}, "both closed and opened"),
        ({}, "no simulator is running"),
    ],
)
def test_orders_that_mean_nothing(tmp_path, order, message):
    with pytest.raises(InputError, match=message):
        operate(tmp_path, **order)
