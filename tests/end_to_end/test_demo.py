"""`bega demo`, as a newcomer runs it."""

import os
import re
import signal
import socket
import subprocess

import httpx
import psutil
import pytest

from tests.rig import START_S
from tests.support import BEGA, bega, wait_for


def test_once_prints_the_advice_and_leaves_nothing(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        env = os.environ | {"TMPDIR": str(tmp_path)}
        done = bega("demo", "--once", "--port", port, cwd=tmp_path, env=env)
    assert done.returncode == 0, done.stderr
    assert "over OPC UA" in done.stdout
    assert "from 225.00 to 99.62 kW" in done.stdout
    assert int(re.search(r"Console: http://127.0.0.1:(\d+)/", done.stdout)[1]) != port
    assert list(tmp_path.iterdir()) == []


def test_the_steps_can_be_carried_out_from_the_console_until_ctrl_c(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    log = tmp_path / "output"
    command = [*BEGA, "demo", "--case", "ieee16", "--protocol", "modbus", "--port", "0"]
    with log.open("w") as output:
        env = os.environ | {"TMPDIR": str(scratch)}
        demo = subprocess.Popen(command, stdout=output, stderr=output, env=env, process_group=0)
    try:
        wait_for(lambda: "Ctrl-C" in log.read_text() or demo.poll() is not None, START_S)
        assert "RECONFIGURE" in log.read_text()
        url = re.search(r"Console: (\S+)", log.read_text())[1]
        with httpx.Client(base_url=url, trust_env=False, timeout=30) as console:

            def move(switch, closed, **options):
                return console.post(
                    "demo/switch", json={"switch": switch, "closed": closed}, **options
                )

            assert move("S99", True).status_code == 422
            assert move("S1-4", False, headers={"Origin": "http://other.test"}).status_code == 403
            for step in console.get("api/v1/advisory").json()["steps"]:
                assert move(step["switch"], step["action"] == "close").status_code == 200
            wait_for(lambda: "HOLD" in log.read_text())
            field = console.get("demo/controls").json()
        assert (field["loss_kw"], field["writes_seen"]) == (pytest.approx(466.127, abs=0.001), 0)
        workers = psutil.Process(demo.pid).children(recursive=True)
        os.killpg(demo.pid, signal.SIGINT)  # as a terminal does
        assert demo.wait(30) == 0
    finally:
        demo.kill()
        demo.wait()
    assert workers and not any(worker.is_running() for worker in workers)
    assert list(scratch.iterdir()) == []
    assert "Traceback" not in log.read_text()
