"""The manual's examples that need a simulator and a daemon."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack, suppress
from urllib.request import ProxyHandler, Request, build_opener

import pytest

from tests.manual import LIVE_PAGES, blocks, examples, is_shown, page
from tests.support import BEGA, bega, free_port, require, wait_for


class Rehearsal:
    """The manual's commands, in a folder and on ports of their own."""

    def __init__(self, folder):
        self.folder = folder
        self.running = ExitStack()
        self.ports = {"8080": str(free_port()), "5021": str(free_port())}

    def follow(self, line):
        program, *arguments = shlex.split(line)
        if program == "python":
            subprocess.run([sys.executable, *arguments], cwd=self.folder, check=True)
        elif arguments[0] == "simulate":
            free = [f"--{protocol}-port=0" for protocol in ("opcua", "modbus", "iec104")]
            self._start([*arguments, *free, f"--http-port={self.ports['8080']}"])
            wait_for(lambda: list(self.folder.glob("*/control.json")))
        elif arguments[0] == "run":
            self._start(arguments, BEGA_FEEDS__MODBUS__BIND=f"127.0.0.1:{self.ports['5021']}")
            wait_for(self._advises)
        else:
            done = bega(*arguments, cwd=self.folder)
            if "--offline" in arguments:
                assert (done.returncode, "address" in done.stderr) == (2, True)
            else:
                assert done.returncode == 0, done.stdout + done.stderr

    def printed(self, program, *arguments):
        if program == "bega":
            return bega(*arguments, cwd=self.folder).stdout
        require(shutil.which(program), program)
        ours = [re.sub("8080|5021", lambda port: self.ports[port[0]], word) for word in arguments]
        environment = os.environ | {"no_proxy": "*"}
        return subprocess.check_output([program, *ours], text=True, env=environment)

    def ask(self, route, method="GET", **body):
        url = f"http://127.0.0.1:{self.ports['8080']}/api/v1/{route}"
        data = json.dumps(body).encode() if body else None
        request = Request(url, data, {"Content-Type": "application/json"}, method=method)
        with build_opener(ProxyHandler({})).open(request, timeout=30) as reply:
            return json.load(reply)

    def _advises(self):
        with suppress(OSError):
            return self.ask("advisory")["status"] == "reconfigure"

    def _start(self, arguments, **variables):
        options = {"cwd": self.folder, "env": os.environ | variables, "stdout": subprocess.DEVNULL}
        process = subprocess.Popen([*BEGA, *arguments], **options)
        self.running.callback(process.wait)
        self.running.callback(process.terminate)


@pytest.fixture
def rehearsal(tmp_path):
    rehearsal = Rehearsal(tmp_path)
    with rehearsal.running:
        yield rehearsal


def test_setting_up_a_site_leads_from_a_pandapower_file_to_advice(rehearsal):
    for line in "".join(blocks(page("commissioning/site.md"), "sh")[1:]).splitlines():
        rehearsal.follow(line)
    assert rehearsal.ask("advisory")["steps"]


def test_a_running_site_gives_what_is_shown(rehearsal):
    for line in blocks(page("commissioning/simulator.md"), "sh")[0].splitlines():
        rehearsal.follow(line)

    def says(document, quotes):
        quote = quotes.pop(0)
        wait_for(lambda: rehearsal.ask(document)["reason"] == quote)

    tagging, tripping = (
        re.findall(r"^ *> (.*)", page(f"operator/{name}.md"), re.M)
        for name in ("advice", "outages")
    )
    says("advisory", tagging)
    rehearsal.ask("tags?switch=S5-11", "PUT", reason="Crew on site")
    says("advisory", tagging)
    rehearsal.ask("tags?switch=S5-11", "DELETE")
    wait_for(lambda: len(rehearsal.ask("advisory")["steps"]) == 4)

    for name in LIVE_PAGES:
        for words, shown in examples(page(name)):
            printed = rehearsal.printed(*words)
            assert is_shown(shown, printed), f"{name}: {' '.join(words)} prints:\n{printed}"

    rehearsal.follow("bega operate --close S8-10 --open S10-14")
    wait_for(lambda: len(rehearsal.ask("advisory")["steps"]) == 4)
    rehearsal.follow("bega operate --short S4-6")
    says("restoration", tripping)
    outage_id = rehearsal.ask("restoration")["outage"]["id"]
    rehearsal.ask(f"restoration/{outage_id}/confirm", "POST", faults=["S4-6"])
    says("restoration", tripping)
    steps = [f"{step['action']} {step['switch']}" for step in rehearsal.ask("restoration")["steps"]]
    assert "{}, {} and {}".format(*steps) in page("operator/outages.md")
    assert tagging == tripping == []
