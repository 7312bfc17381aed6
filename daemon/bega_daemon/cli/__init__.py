"""The `bega` command.

Command modules import what is slow inside their functions, so that each command pays only for
what it uses.
"""

import os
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
    "restore": ("restore", "isolate"),
    "contingencies": ("contingencies",),
    "convert": ("import",),
    "study": ("study",),
    "record": ("history", "replay"),
    "simulate": ("simulate", "operate"),
    "credentials": ("certificate", "token"),
    "service": ("service",),
    "manual": ("manual",),
}

_CLOSED_PIPE = 141
"""As a shell reports SIGPIPE. typer and rich exit with 1, which would mean "not feasible"."""

app = typer.Typer(
    help="Advice on which switches to open in an electricity distribution network.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    # The boxed help shows flags as taking a <bool>, and breaks words in narrow columns.
    rich_markup_mode=None,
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
        _command = getattr(import_module(f"{__name__}.{_module}"), f"{_name}_command")
        # Unless it is given, the list of commands cuts each summary short.
        app.command(_name, short_help=(_command.__doc__ or "").partition("\n")[0])(_command)


def main() -> None:
    """Run the command line; bad input exits with status 2."""
    # No command needs scipy, but where it is installed numba would spend a while importing it.
    sys.modules.setdefault("scipy", None)  # type: ignore[arg-type]
    try:
        try:
            app(prog_name="bega")
        finally:
            print(end="", flush=True)  # Or a failure to write would come too late to report.
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except SystemExit as leaving:
        if isinstance(leaving.__context__, BrokenPipeError):
            sys.exit(_CLOSED_PIPE)
        raise
    except OSError as error:
        # Python flushes once more as it exits, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        if isinstance(error, BrokenPipeError):
            sys.exit(_CLOSED_PIPE)
        print(f"bega cannot go on: {error}.", file=sys.stderr)
        sys.exit(2)
