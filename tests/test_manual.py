"""The manual's examples run, and its lists are true."""

import json
import os
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest
import typer

import bega as engine
from bega_daemon.cli import app
from tests.support import BEGA, bega, free_port, wait_for

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.S | re.M)


def test_the_library_examples_print_what_is_shown(capsys):
    text = page("reference/library.md")
    examples = list(zip(blocks(text, "python"), blocks(text, "text"), strict=True))
    assert examples
    for code, output in examples:
        exec(code, {})
        assert capsys.readouterr().out == output


def test_every_public_name_and_command_is_listed():
    reference = page("reference/library.md").partition("## Reference")[2]
    for name in engine.__all__:
        assert getattr(engine, name).__name__ == name
        assert re.search(rf"`{name}\b", reference), name
    listed = set(re.findall(r"`bega (\w+)`", page("public.md")))
    assert listed == set(typer.main.get_command(app).commands)


def test_every_option_is_in_the_manual():
    manual = "".join(path.read_text(encoding="utf-8") for path in PAGES)
    commands = typer.main.get_command(app).commands
    flags = {
        (name, flag)
        for name, c in commands.items()
        for p in c.params
        for flag in p.opts
        if "--" in flag
    }
    assert {(name, flag) for name, flag in flags if not re.search(rf"{flag}\b", manual)} == set()


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for link in re.findall(r"\]\(([^)]+)\)", path.read_text(encoding="utf-8")):
        if "://" in link:
            continue
        file, _, anchor = link.partition("#")
        target = path.parent / file if file else path
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_getting_started_leads_from_a_pandapower_file_to_advice(tmp_path):
    lines = "".join(blocks(page("commissioning/site.md"), "sh")[1:]).splitlines()
    http_port = free_port()
    ports = [f"--http-port={http_port}", "--opcua-port=0", "--modbus-port=0"]

    def advised():
        with suppress(OSError):
            url = f"http://127.0.0.1:{http_port}/api/v1/advisory"
            with build_opener(ProxyHandler({})).open(url, timeout=5) as reply:
                return json.load(reply)["status"] == "reconfigure"
        return False

    with ExitStack() as running:

        def start(arguments):
            process = subprocess.Popen([*BEGA, *arguments], cwd=tmp_path, stdout=subprocess.DEVNULL)
            running.callback(process.wait)
            running.callback(process.terminate)

        for program, *arguments in map(shlex.split, lines):
            if program == "python":
                subprocess.run([sys.executable, *arguments], cwd=tmp_path, check=True)
            elif arguments[0] == "simulate":
                start([*arguments, *ports])
                wait_for((tmp_path / "rehearsal" / "control.json").exists)
            elif arguments[0] == "run":
                start(arguments)
                wait_for(advised)
            else:
                done = bega(*arguments, cwd=tmp_path, env=os.environ | {"COLUMNS": "200"})
                if "--offline" in arguments:
                    assert (done.returncode, "address" in done.stderr) == (2, True)
                else:
                    assert done.returncode == 0, done.stdout + done.stderr
    assert (tmp_path / "study" / "study.svg").is_file()
