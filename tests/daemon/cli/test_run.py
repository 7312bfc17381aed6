"""`bega run` as a process: systemd's protocol, signals, kill -9 and a disk that takes no more.

The tests share one daemon, and run in order.
"""

import json
import os
import resource
import signal
import socket
import subprocess
import time
import urllib.request
from contextlib import suppress

import psutil
import pytest

from bega_daemon.service.notify import notify
from bega_daemon.store.inputs import decode_inputs
from bega_daemon.store.reader import reading
from tests.rig import START_S, Rig
from tests.support import BEGA, bega, free_port, wait_for

PATIENT = {"advice": {"max_age_s": 30}}


@pytest.fixture(scope="module")
def rig():
    with Rig("ieee16", settings=PATIENT) as running:
        yield running


def send(rig, method, path, **body):
    request = urllib.request.Request(
        rig.url + path,
        json.dumps(body).encode(),
        {"Content-Type": "application/json"},
        method=method,
    )
    return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=30)


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_every_feed_is_serving_by_the_first_advice():
    feeds = {name: {"bind": f"127.0.0.1:{free_port()}"} for name in ("opcua", "modbus")}
    with Rig("ieee16", settings={"feeds": feeds}) as rig:
        rig.wait("reconfigure", timeout_s=START_S)
        log = (rig.folder / "daemon.log").read_text()
    assert log.partition('"reconfigure"')[0].count("feed is serving") == 2


def test_a_second_daemon_is_refused_the_folder(rig):
    second = bega("run", rig.site, env=os.environ | {"BEGA_HTTP__BIND": f"127.0.0.1:{free_port()}"})
    assert (second.returncode, "another bega daemon is using" in second.stderr) == (2, True)


def test_when_no_write_succeeds_the_plan_is_withheld_until_one_does(rig):
    plan = rig.wait("reconfigure")
    history = rig.get("/api/v1/history")
    unlimited = resource.prlimit(rig.daemon.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(rig.daemon.pid, resource.RLIMIT_FSIZE, (1, unlimited[1]))
    rig.carry_out(plan["steps"][:1])
    rig.wait("no_advice", lambda advisory: "cannot be recorded" in advisory["reason"])
    assert "check its disk for space" in rig.get("/api/v1/status")["faults"][0]

    resource.prlimit(rig.daemon.pid, resource.RLIMIT_FSIZE, unlimited)
    assert rig.wait("reconfigure")["steps"][0]["switch"] == plan["steps"][1]["switch"]
    assert rig.get("/api/v1/status")["faults"] == []
    assert rig.get("/api/v1/history")[-len(history) :] == history


def test_after_kill_9_the_record_and_tags_stand_but_the_advice_does_not(rig):
    send(rig, "PUT", "/api/v1/tags?switch=S6-7", reason="crew").close()
    plan = rig.wait("reconfigure")
    (worker,) = psutil.Process(rig.daemon.pid).children()
    # Stopped, it cannot notice that its socket has closed.
    worker.suspend()
    rig.daemon.kill()
    rig.daemon.wait()
    wait_for(lambda: is_gone(worker))

    rig.start_daemon()
    assert rig.advisory()["id"] != plan["id"]
    assert (new_id := rig.wait("reconfigure")["id"]) != plan["id"]
    with reading(rig.folder / "state/record.sqlite") as reader:
        assert len(decode_inputs(reader.advice(new_id).inputs).memory.operations) == 1
    assert rig.get(f"/api/v1/history/{plan['id']}")["advisory"]["open"] == plan["open"]
    assert [tag["switch"] for tag in rig.get("/api/v1/tags")] == ["S6-7"]


def test_sigterm_withdraws_the_advice_on_open_streams_and_leaves_nothing(rig):
    rig.wait("reconfigure")
    children = psutil.Process(rig.daemon.pid).children()
    with send(rig, "GET", "/api/v1/events") as stream:
        assert rig.stop_daemon() == 0
        last = stream.read().decode().rpartition("event: advisory\ndata: ")[2].partition("\n")[0]
    assert json.loads(last)["reason"] == "The daemon is stopping."
    assert all(map(is_gone, children))
    # It is logged only by a stop that finished before the last resort, four seconds in.
    assert json.loads(rig.log().splitlines()[-1])["event"] == "stopped"


@pytest.mark.parametrize("abstract", [False, True])
def test_notify_reaches_both_kinds_of_socket(tmp_path, monkeypatch, abstract):
    name = str(tmp_path / "notify")[-100:] if abstract else "notify"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NOTIFY_SOCKET", "@" * abstract + name)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind("\0" * abstract + name)
        notify(STATUS="a switch named\nMAINPID=1")
        assert manager.recv(4096) == b"STATUS=a switch named MAINPID=1"


def test_it_is_ready_with_no_field_while_compiling_and_stops_then_too(rig, tmp_path):
    rig.stop_daemon()
    rig.field.stop()
    name = f"bega-test-{os.getpid()}-{time.monotonic_ns()}"
    environment = os.environ | {
        "NOTIFY_SOCKET": f"@{name}",
        "WATCHDOG_USEC": "200000",
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    heard = []

    def hear(wanted):
        while not heard or wanted not in heard[-1]:
            heard.append(manager.recv(4096).decode())
        heard.append("")

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0{name}")
        manager.settimeout(120)
        command = [*BEGA, "run", rig.site]
        with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE) as daemon:
            try:
                hear("READY=1")
                hear("STATUS=no_advice: The daemon is compiling")
                assert rig.get("/readyz") == {"ok": True, "worker": "compiling"}
                hear("WATCHDOG=1")
                hear("WATCHDOG=1")
                daemon.send_signal(signal.SIGHUP)
                hear("RELOADING=1")
                hear("READY=1")
                children = psutil.Process(daemon.pid).children()
                daemon.terminate()
                hear("STOPPING=1")
                log = [json.loads(line) for line in daemon.stderr]
            except BaseException:
                daemon.kill()
                raise
    assert (daemon.returncode, log[-1]["event"]) == (0, "stopped")
    assert all(map(is_gone, children))
