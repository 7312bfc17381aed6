"""`bega import`: from any network file to the native tables."""

from pathlib import Path
from typing import Annotated

import typer


def import_command(
    file: Annotated[
        str, typer.Argument(help="A pandapower or power-grid-model .json, a .m or an .xlsx.")
    ],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the tables.")],
) -> None:
    """Write a network as native CSV tables, which need no optional package to read."""
    from bega_adapters.networks import read_network, write_network

    network = read_network(file)
    write_network(network, folder)
    for warning in network.warnings:
        typer.echo(f"Warning: {warning}", err=True)
    typer.echo(
        f"Wrote {len(network.buses):,} buses, {len(network.branches):,} branches and "
        f"{len(network.switches):,} switches ({len(network.normally_open):,} open) to {folder}"
    )
