"""`bega init` and `bega check`."""

import json
import os
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bega_adapters.protocols import ProtocolName
from bega_daemon.cli.new_files import write_new
from bega_daemon.cli.table_options import with_table_options

if TYPE_CHECKING:
    from bega_adapters.networks import TableChoices


@with_table_options
def init_command(
    network: Annotated[str, typer.Argument(help="A folder, a file or a bundled name.")],
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="Where to write site.toml and points.csv.")
    ] = Path(),
    protocol: Annotated[ProtocolName, typer.Option(help="How the field is read.")] = "modbus",
    *,
    choices: "TableChoices",
) -> None:
    """Write a commented site file, and a point list to fill in."""
    from bega.cases import CASES
    from bega_adapters.networks import read_network
    from bega_adapters.protocols.registry import PROTOCOLS
    from bega_daemon.cli.commissioning.template import points_text, site_text
    from bega_daemon.cli.display import plain, stdout

    model = read_network(network, choices)
    if network not in CASES or Path(network).exists():
        network = os.path.relpath(Path(network).resolve(), folder.resolve())
    site, points, chosen = folder / "site.toml", folder / "points.csv", PROTOCOLS[protocol]
    table = points_text(model, chosen)
    write_new(
        {
            site: site_text(network, choices, chosen).encode(errors="replace"),
            # Without the mark, Excel reads UTF-8 as the local code page.
            points: table.encode("utf-8" if table.isascii() else "utf-8-sig", "replace"),
        }
    )
    for line in (
        *(f"Warning: {warning}" for warning in model.warnings),
        f"Wrote {site} and {points}. Next:",
        "  1. Set the source's url in the site file.",
        f"  2. Give each point that you have its address, such as {chosen.example_address}.",
        "     Rows without one are passed over. Feeder heads and switches matter most.",
        f"  3. bega check {shlex.quote(str(site))}",
    ):
        stdout.print(plain(line))


def check_command(
    site_file: Annotated[Path, typer.Argument(metavar="SITE.toml", help="The site file.")],
    offline: Annotated[
        bool, typer.Option("--offline", help="Check the files, and connect to nothing.")
    ] = False,
    problems: Annotated[
        bool, typer.Option("--problems", help="List only the points that need a look.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the findings as JSON.")] = False,
) -> None:
    """Check a site's files, read each point once, and say what looks wrong.

    Exits with 1 if a source or a point fails, or if the data would allow no advice.
    """
    import asyncio
    from dataclasses import asdict

    from bega.errors import InputError
    from bega.kernels import warm_up
    from bega_daemon.cli import check_report
    from bega_daemon.cli.commissioning.check import check_field
    from bega_daemon.cli.commissioning.document import field_document, files_document
    from bega_daemon.cli.display import announce_compiling
    from bega_daemon.site.loading import load_site

    try:
        site = load_site(site_file)
    except InputError as error:
        if as_json:
            _print_json({"ok": False, "problems": list(map(asdict, error.problems))})
        raise
    document = files_document(site)
    if not as_json:
        check_report.print_files(document)
    if not offline:
        warm_up(announce_compiling)
        findings = asyncio.run(check_field(site, check_report.print_progress))
        document |= field_document(site, findings, only_problems=problems)
    if as_json:
        _print_json(document)
    elif not offline:
        check_report.print_field(document)
    if not document["ok"]:
        raise typer.Exit(1)


def _print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))
