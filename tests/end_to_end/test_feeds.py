"""mv_oberrhein through simulator and daemon, with other people's programs reading the feeds."""

import csv
import json
import re
import shutil
import ssl
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.adapters.field_support import write_identity
from tests.grids import native_grid
from tests.rig import Rig
from tests.support import free_port, require, wait_for

PEERS = Path(__file__).parent.parent / "peers"


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    keys = tmp_path_factory.mktemp("keys")
    certificate, key = write_identity(keys, "server")
    client = write_identity(keys, "client")[0]
    (keys / "client.pem").write_text(ssl.DER_cert_to_PEM_cert(client.read_bytes()))
    ports = {"modbus": free_port(), "opcua": free_port()}
    feeds = {name: {"bind": f"127.0.0.1:{port}"} for name, port in ports.items()}
    feeds["opcua"] |= {"certificate": certificate, "private_key": key, "trusted_clients": [client]}
    settings = {"feeds": feeds, "advice": {"max_age_s": 20}}
    source = {"timeout_s": 5, "frozen_after_s": 10, "poll_s": 0.5}
    arguments = ["--metering", "heads"]
    with Rig(
        native_grid("mv_oberrhein"), "modbus", arguments, settings=settings, source=source
    ) as rig:
        wait_for(lambda: rig.log().count("feed is serving") == 2)
        rig.keys, rig.ports = keys, ports
        yield rig


def mbpoll(rig, *arguments):
    require(shutil.which("mbpoll"), "mbpoll")
    command = ["mbpoll", "-0", "-B", "-1", "-o", "10", "-p", rig.ports["modbus"], *arguments]
    return subprocess.run([*map(str, command)], capture_output=True, text=True, timeout=60)


def registers(rig, first, count=1, kind="3"):
    output = mbpoll(rig, "-t", kind, "-r", first, "-c", count, "127.0.0.1").stdout
    return [float(value) for value in re.findall(r"^\[\d+\]:\s+(\S+)", output, re.MULTILINE)]


@contextmanager
def node_opcua(rig):
    require(shutil.which("node") and (PEERS / "node_modules/node-opcua").is_dir(), "node-opcua")
    url = f"opc.tcp://127.0.0.1:{rig.ports['opcua']}"
    command = ["node", PEERS / "opcua_client.js", url, rig.keys]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as node:

        def read():
            print(file=node.stdin, flush=True)
            line = next(line for line in node.stdout if line.startswith("RESULT "))
            return json.loads(line.removeprefix("RESULT "))

        try:
            yield read
        finally:
            node.kill()


def test_mbpoll_reads_the_advice_and_cannot_write(rig):
    advisory = rig.wait("reconfigure")
    assert registers(rig, 0, 2) == [1, 2]
    losses_kw = [advisory[state]["loss_kw"] for state in ("before", "after")]
    assert registers(rig, 30, 2, "3:float") == pytest.approx(losses_kw, abs=0.02)
    with (rig.folder / "state/modbus-switches.csv").open() as file:
        listed = {row["switch"]: row for row in csv.DictReader(file)}
    for index, step in enumerate(advisory["steps"]):
        row, code = listed[step["switch"]], {"open": 1, "close": 2}[step["action"]]
        assert registers(rig, 1000 + 20 * index, 2, "4") == [code, int(row["number"])]
        assert registers(rig, row["register"]) == [2 + code]
    assert "Illegal function" in mbpoll(rig, "-t", "4", "-r", 1, "127.0.0.1", 0).stderr


def test_every_feed_gives_the_one_advisory_and_all_are_withdrawn_together(rig):
    with node_opcua(rig) as read:
        for fault, status, code in (("bad_quality", "no_advice", 0), ("none", "reconfigure", 2)):
            assert "BadUserAccessDenied" in read()["write"]
            rig.operate(fault=fault)
            advisory = rig.wait(
                status, lambda a: a["data"]["bad_points"] in (0, a["data"]["points"])
            )
            # No waiting: what HTTP has shown, the other two show already.
            values = read()["values"]
            assert values["Status"] == {"quality": "Good", "value": status}
            assert registers(rig, 1) == [code]
            assert values["Reason"]["value"] == advisory["reason"]
            closed = {
                name.removeprefix("RecommendedClosed."): node["value"]
                for name, node in values.items()
                if name.startswith("RecommendedClosed.")
            }
            assert len(closed) == 322
            assert {name for name in closed if closed[name] is False} == set(advisory["open"] or ())
            expected = {"quality": "BadOutOfService", "value": None}
            if code:
                expected = {"quality": "Good", "value": advisory["steps"][0]["switch"]}
            assert values["NextSwitch"] == expected
            wait_for(lambda expected=expected: read()["notified"] == expected)


def test_advice_from_feeder_heads_alone_saves_in_the_field_what_it_claims(rig):
    advisory = rig.wait("reconfigure")
    assert advisory["data"]["allocated_pct"] == pytest.approx(100)
    assert advisory["before"]["loss_kw"] == pytest.approx(1017.697, rel=1e-3)  # by pandapower
    field = rig.carry_out(advisory["steps"])
    assert (field.dead_buses, field.writes_seen) == ((), 0)
    assert field.loss_kw == pytest.approx(advisory["after"]["loss_kw"], rel=1e-4)
    assert field.loss_kw < advisory["before"]["loss_kw"] - 10
    wait_for(
        lambda: (
            (rig.advisory()["before"] or {}).get("loss_kw") == pytest.approx(field.loss_kw, 1e-4)
        )
    )
