"""A network in tables: the CSV files of a folder, a single one, or the sheets of a workbook."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from bega.check.validation import size_problems
from bega.errors import InputError, Problem
from bega.network import Network
from bega.wording import quoted
from bega_adapters.networks.file import NetworkFile
from bega_adapters.networks.lightness import ACCEPTED_AS_LIGHT, warn_if_light
from bega_adapters.networks.native.columns import Ledger
from bega_adapters.networks.native.finding import (
    Candidate,
    Tables,
    csv_candidate,
    find_tables,
    native_name,
    open_table,
)
from bega_adapters.networks.native.header import is_data
from bega_adapters.networks.native.layout import FORMAT, TABLES, csv_files, table_files
from bega_adapters.networks.native.rows import network_of
from bega_adapters.networks.native.translation import translate, unused_mappings
from bega_adapters.tables import raise_problems
from bega_adapters.tables.sheet import Sheet
from bega_adapters.text import refusal


def read(file: NetworkFile) -> Network:
    """A file that bears a native table's name stands for its folder."""
    path, mapping = file.path, file.choices.columns
    ledger = Ledger(file.choices, file.report)
    if path.suffix.casefold() == ".xlsx" and not path.is_dir():
        sheets = [
            Candidate(title, f"sheet {quoted(title)}", partial(_sheet, file, title))
            for title in file.workbook.titles
        ]
        return _read(path, path.stem, sheets, ledger)
    if not path.is_dir() and path.stem.casefold() not in TABLES:
        return _read(path, path.stem, [csv_candidate(path, mapping)], ledger)
    folder = path if path.is_dir() else path.parent
    table_files(folder)  # refuses two names that differ only in case
    name = Path(os.path.abspath(folder)).name  # noqa: PTH100 (a link keeps its own name)
    files = [csv_candidate(path, mapping) for path in csv_files(folder) if path.name[0] not in ".~"]
    return _read(folder, name, files, ledger)


def _sheet(file: NetworkFile, title: str, kinds: Sequence[str]) -> Sheet:
    return Sheet(f"{file.path}, sheet {title.strip().casefold()}", file.workbook.text(title))


def _read(path: Path, name: str, candidates: Sequence[Candidate], ledger: Ledger) -> Network:
    # A newer format may have other tables, so the version is settled before they are looked at.
    meta = next((_meta(c, ledger) for c in candidates if native_name(c) == "meta"), {})
    tables, rest = find_tables(candidates, ledger)
    try:
        return _network(path, name, meta, tables, rest, ledger)
    except InputError as error:
        if not ledger.unread:
            raise
        # What is missing may well be in a table that was passed over.
        remedy = "If it is part of the network, mend that, or name its columns with --column"
        unread = [Problem(f"{table} was not read", remedy, str(path)) for table in ledger.unread]
        raise InputError([*error.problems, *unread]) from None


def _network(
    path: Path,
    name: str,
    meta: Mapping[str, list[str]],
    tables: Tables,
    rest: Sequence[Sheet],
    ledger: Ledger,
) -> Network:
    if "branches" not in tables:
        raise InputError(_no_lines(path, rest, has_buses=bool(tables)))
    raise_problems(unused_mappings(tables, ledger))
    counts = (
        sum(len(c.table.rows) for c in tables.get(role, ())) for role in ("buses", "branches")
    )
    raise_problems(size_problems(next(counts), next(counts), file=str(path)))
    texts = [row for sheet in rest for row in sheet.records[:50]]
    native = translate(tables, texts, set(ledger.choices.roles.values()), ledger)
    warnings = [*meta.get("warning", []), *dict.fromkeys(ledger.notes)]
    network = network_of(native, meta.get("name", [name])[-1], warnings)
    return (
        network
        if ACCEPTED_AS_LIGHT[1] in meta.get(ACCEPTED_AS_LIGHT[0], ())
        else warn_if_light(network)
    )


def _no_lines(path: Path, rest: Sequence[Sheet], *, has_buses: bool) -> list[Problem]:
    needed = {name: ",".join(TABLES[name].required) for name in ("buses", "branches")[has_buses:]}
    if not rest and path.is_dir():
        return [
            Problem(
                f"there is no file {name}.csv", f"Add it, with the columns {columns}", str(path)
            )
            for name, columns in needed.items()
        ]
    remedy = f"Head its columns {needed['branches']}, "
    remedy += "or say what each is with --column HEADING=NAME"
    if any(is_data(next(filter(any, sheet.records), [])) for sheet in rest):
        remedy += "; without headings, count the columns, as in --column 1=from_bus"
    if path.suffix.casefold() == ".csv":
        remedy += "; if the lines are in another file, give the folder"
    return [Problem("no table lists lines with their ends and impedance", remedy, str(path))]


def _meta(candidate: Candidate, ledger: Ledger) -> Mapping[str, list[str]]:
    columns = open_table(candidate, "meta", ledger)
    columns.choose()
    for quantity in TABLES["meta"].required:
        columns.require(quantity, "which it needs")
    raise_problems(ledger.problems)
    values: dict[str, list[str]] = {}
    for row in columns.table.rows:
        key = row.text("key").casefold()
        values.setdefault(key, []).append(row.text("value"))
        if key == "format" and row.integer("value") != FORMAT:
            raise refusal(
                columns.table.file,
                f"the network is in format {quoted(row.text('value'))}, "
                f"and this release reads format {FORMAT}",
                "Upgrade bega",
                row.place(),
            )
    columns.table.raise_problems()
    return values
