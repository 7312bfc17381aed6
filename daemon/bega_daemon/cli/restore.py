"""`bega restore` and `bega isolate`: the switching after a fault, and for work."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal

import typer

from bega.advisory import Note, to_json
from bega.restoration.document import Outage
from bega_daemon.cli.outage_options import AsJson, Case, NetworkPath, Tags, with_case

_EXIT_STATUS = {"complete": 0, "partial": 0, "no_feasible": 1, "no_advice": 2}
_PLACE = "its id or name. Write bus:ID for a bus whose id a branch has too."


@with_case
def restore_command(
    network: NetworkPath,
    fault: Annotated[
        list[str],
        typer.Option(metavar="ID", help=f"The faulted branch or bus: {_PLACE} May be repeated."),
    ],
    tag: Tags = None,
    as_json: AsJson = False,
    *,
    case: Case,
) -> None:
    """Isolate a fault, and restore as much supply as the limits allow.

    The network is given as it was before the fault. Exit status: 0 done, even if load stays
    dark; 1 no safe steps; 2 bad input or no advice.
    """
    _plan("restore", case, fault, tag or (), as_json)


@with_case
def isolate_command(
    network: NetworkPath,
    places: Annotated[
        list[str], typer.Argument(metavar="ID...", help=f"A line, transformer or bus: {_PLACE}")
    ],
    tag: Tags = None,
    as_json: AsJson = False,
    *,
    case: Case,
) -> None:
    """Take a line, transformer or bus out for work, keeping on all who can be kept on.

    Exit status: 0 done, even if load has to be off; 1 no safe steps; 2 bad input or no advice.
    """
    _plan("isolate", case, places, tag or (), as_json)


def _plan(
    kind: Literal["restore", "isolate"],
    case: Case,
    texts: Sequence[str],
    tags: Sequence[str],
    as_json: bool,
) -> None:
    network = case.network
    outage = Outage(case.places(texts), case.places(tags), network.normally_open)

    from bega.kernels import warm_up
    from bega.restoration import planning
    from bega_daemon.cli import display, outage_display

    warm_up(display.announce_compiling)
    planner = planning.restore if kind == "restore" else planning.isolate
    document = planner(network, outage, **case.arguments())
    doubts = (
        Note(code="shared_id", text=f"{id} is taken to be the branch. For the bus, write bus:{id}.")
        for id in dict.fromkeys(text.strip() for text in (*texts, *tags))
        if id in network.branch_index and id in network.bus_index
    )
    document = replace(document, notes=(*doubts, *document.notes))
    if as_json:
        print(json.dumps(to_json(document), indent=2, allow_nan=False))
    else:
        outage_display.print_restoration(document, network)
    if document.status == "no_advice":
        display.stderr.print(display.plain(document.reason))
    raise typer.Exit(_EXIT_STATUS[document.status])
