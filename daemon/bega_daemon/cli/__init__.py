"""The `bega` command.

Command modules import what is slow inside their functions, so that each command pays only for
what it uses.
"""

import sys
from importlib import import_module
from typing import Annotated

import typer

from bega.errors import InputError

# Module to its commands; a command `x` is the function `x_command`.
_COMMANDS = {
    "demo": ("demo",),
    "run": ("run",),
    "commission": ("init", "check"),
    "solve": ("solve",),
    "convert": ("import",),
    "study": ("study",),
    "record": ("history", "replay"),
    "simulate": ("simulate", "operate"),
    "credentials": ("certificate", "token"),
}

app = typer.Typer(
    help="Advice on which switches to open in an electricity distribution network.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"bega {version('bega')}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


for _module, _names in _COMMANDS.items():
    for _name in _names:
        app.command(_name)(getattr(import_module(f"{__name__}.{_module}"), f"{_name}_command"))


def main() -> None:
    """Run the command line; bad input exits with status 2."""
    try:
        app(prog_name="bega")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
