"""`bega contingencies`: every section's fault in turn."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated

import typer

from bega.advisory import to_json
from bega.errors import InputError, Problem
from bega.restoration.document import Contingency
from bega.wording import counted
from bega_daemon.cli.outage_options import AsJson, Case, NetworkPath, with_case

_FIGURES = "interrupted_kw section_kw unsupplied_kw unsupplied_customers operations cause"
_LIMIT = ("kind", "element", "value", "limit", "unit")


@with_case
def contingencies_command(
    network: NetworkPath,
    as_json: AsJson = False,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every section to this new file.")
    ] = None,
    top: Annotated[
        int, typer.Option(metavar="N", min=0, help="Rows of the table; 0 for all.")
    ] = 20,
    check_steps: Annotated[
        bool | None,
        typer.Option(
            "--check-steps/--no-check-steps",
            help="Make and check each plan in full, which is slower. By default that is done if "
            "the network has ratings or settings for protection.",
            show_default=False,
        ),
    ] = None,
    *,
    case: Case,
) -> None:
    """List each section's fault, worst first, with the load that cannot be restored, and why."""
    if csv and (csv.exists() or not csv.absolute().parent.is_dir()):  # before the work, not after
        message = "the file exists" if csv.exists() else "its folder does not exist"
        raise InputError([Problem(message, "Choose another name", str(csv))])

    from rich.progress import MofNCompleteColumn, Progress

    from bega.kernels import warm_up
    from bega.restoration.contingencies import contingencies
    from bega_adapters.tables import write_table
    from bega_daemon.cli import display, outage_display
    from bega_daemon.cli.processes import in_processes

    stderr = display.stderr
    warm_up(display.announce_compiling)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=stderr, transient=True, disable=not stderr.is_terminal) as bar:
        task = bar.add_task("Faults")

        def progress(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)
            if not stderr.is_terminal and 10 * done // total > 10 * (done - 1) // total:
                stderr.print(f"{done:,} of {counted(total, 'section')}")

        found = contingencies(
            case.network,
            **case.arguments(),
            check_steps=check_steps,
            progress=progress,
            spread=in_processes,
        )
    if csv:
        header = ["kind", "id", "name", *_FIGURES.split(), *(f"limit_{x}" for x in _LIMIT), "text"]
        write_table(csv, header, _rows(found))
        stderr.print(display.plain(f"Wrote {counted(len(found), 'section')} to {csv}"))
    if as_json:
        document = {"schema": 1, "contingencies": found, "warnings": case.network.warnings}
        print(json.dumps(to_json(document), indent=2, allow_nan=False))
    else:
        outage_display.print_contingencies(found, case.network, top or len(found))


def _rows(found: Sequence[Contingency]) -> Iterator[list[str | float | None]]:
    for each in found:
        figures = (getattr(each, name) for name in _FIGURES.split())
        limit = (getattr(each.violation, name, None) for name in _LIMIT)
        yield [each.place.kind, each.place.id, each.name, *figures, *limit, each.text]
