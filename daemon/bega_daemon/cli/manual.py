"""`bega manual`: the manual's pages, for those who have a wheel and no checkout."""

from typing import Annotated

import typer

from bega.errors import InputError, Problem
from bega.wording import listed, quoted
from bega_daemon.cli.shipped import shipped_root


def manual_command(
    page: Annotated[
        str, typer.Argument(metavar="[PAGE]", help="Such as settings, or planner/outages.")
    ] = "",
) -> None:
    """Print a page of the manual, or list the pages."""
    folder = shipped_root() / "docs"
    pages = {
        path.relative_to(folder).with_suffix("").as_posix(): path.read_text("utf-8")
        for path in sorted(folder.rglob("*.md"))
        if path.name != "README.md"
    }
    if not page:
        width = max(map(len, pages))
        for name, text in pages.items():
            typer.echo(f"{name:<{width}}  {text.splitlines()[0].removeprefix('# ')}")
        typer.echo(f"\nThe files are in {folder}.")
        return
    wanted = page.removeprefix("docs/").removesuffix(".md")
    found = [name for name in pages if wanted in (name, name.rpartition("/")[2])]
    if len(found) > 1:
        message = f"several pages are called {quoted(page)}"
        raise InputError([Problem(message, f"Choose among {listed(found)}")])
    if not found:
        message = f"the manual has no page {quoted(page)}"
        raise InputError([Problem(message, "Run bega manual for the list")])
    typer.echo(pages[found[0]], nl=False)
