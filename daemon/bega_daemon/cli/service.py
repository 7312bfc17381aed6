"""`bega service`: the systemd units and the alert rules, for this installation."""

import re
import sys
import sysconfig
from pathlib import Path
from typing import Annotated

import typer

from bega.errors import InputError, Problem
from bega_daemon.cli.new_files import write_new
from bega_daemon.cli.shipped import shipped_root

# The units in the source look for the program in the usual places.
_SEARCH = re.compile(r"^Environment=PATH=.*\nExecStart=/usr/bin/env bega", re.MULTILINE)
# By the units' ProtectHome and PrivateTmp.
_HIDDEN = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")


def service_command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the files.")],
) -> None:
    """Write the systemd units, which run this installation, and Prometheus alert rules."""
    root = shipped_root()
    start = f"ExecStart={_program()}"
    files = {
        folder / unit.name: _SEARCH.sub(lambda _: start, unit.read_text("utf-8")).encode()
        for unit in sorted(root.glob("systemd/*.service"))
    }
    files[folder / "alerts.yml"] = (root / "config/alerts.yml").read_bytes()
    write_new(files)
    typer.echo(f"Wrote {', '.join(path.name for path in files)} to {folder}")
    needed = Path(sys.executable), Path(sys.executable).resolve(), Path(__file__)
    if hidden := [path for path in needed if any(map(path.is_relative_to, _HIDDEN))]:
        typer.echo(
            f"Warning: the units cannot start, as their hardening hides {hidden[0]}. "
            "Install bega and its Python elsewhere, such as /opt/bega, and write them again.",
            err=True,
        )


def _program() -> str:
    """How to run this installation, in a unit's syntax."""
    script = Path(sysconfig.get_path("scripts"), "bega")
    path, arguments = (str(script), "") if script.is_file() else (sys.executable, " -m bega_daemon")
    if not path.isprintable() or re.search(r"""["'\\]""", path):
        message = "systemd runs no program with a quote, backslash or control character in its path"
        raise InputError([Problem(message, "Install bega elsewhere, such as /opt/bega", path)])
    path = path.replace("%", "%%")
    return f'"{path}"{arguments}' if " " in path else path + arguments
