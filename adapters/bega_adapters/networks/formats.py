"""Telling which format a network is in."""

import os
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import cast

from bega.cases import CASES, case
from bega.errors import InputError
from bega.network import Network
from bega_adapters.networks.choices import TableChoices
from bega_adapters.networks.file import EXPORT_AGAIN, NetworkFile
from bega_adapters.networks.foreign import refuse_if_foreign
from bega_adapters.networks.native.layout import csv_files, table_files
from bega_adapters.tables import raise_problems
from bega_adapters.text import refusal

_FOLDER, _TABLES = "/", "native.reading"
# Readers, imported when needed and tried in turn. `read(file)` gives None for another's file.
FORMATS = {
    "pandapower.net": (".json",),
    "pandapower.excel": (".xlsx",),
    "power_grid_model.dataset": (".json",),
    "matpower.case": (".m",),
    "opendss.reading": (".dss",),
    "foreign": (".xlsx",),
    _TABLES: (_FOLDER, ".csv", ".xlsx"),
}
_ACCEPTED = (
    "Give a folder of CSV tables, a .csv, .xlsx, .json, .m or .dss file, or one of "
    + ", ".join(CASES)
)


def read_network(
    name_or_path: str | Path,
    choices: TableChoices | None = None,
    *,
    report: Callable[[str], None] = lambda line: None,
) -> Network:
    """A checked network from a folder, a file or the name of a bundled case.

    `choices` say what tables leave out, and `report` is told how each of their columns is read.
    Raises `InputError` with every problem found.
    """
    path, name = Path(name_or_path), str(name_or_path).casefold()
    file = NetworkFile(path, choices or TableChoices(), report)
    raise_problems(file.choices.problems())
    # Unlike Path's, these tests answer False for a name that is too long or not permitted.
    is_folder, exists = os.path.isdir(name_or_path), os.path.exists(name_or_path)  # noqa: PTH110, PTH112
    if name in CASES and not (is_folder and "buses" in table_files(path)):
        _refuse_choices(file)
        _refuse_patterns(file)
        return case(name)
    if not exists:
        raise refusal(name_or_path, "there is no such file, folder or bundled case", _ACCEPTED)
    try:
        return _read(file, _FOLDER if is_folder else path.suffix.casefold())
    except InputError:
        if not (is_folder and csv_files(path)):
            refuse_if_foreign(file)
        raise


def _read(file: NetworkFile, suffix: str) -> Network:
    if suffix != ".dss":
        _refuse_patterns(file)
    for reader, suffixes in FORMATS.items():
        if suffix in suffixes and (found := import_module(f"{__package__}.{reader}").read(file)):
            if reader != _TABLES:
                _refuse_choices(file)
            return cast(Network, found)
    if suffix == ".json":
        message = "this JSON is neither a pandapower net nor power-grid-model data"
        raise refusal(file.path, message, EXPORT_AGAIN)
    raise refusal(file.path, "this is not a kind of network file that bega reads", _ACCEPTED)


def _refuse_patterns(file: NetworkFile) -> None:
    if file.choices.switches:
        message = "this is no OpenDSS model, so its switches are not chosen by their names"
        raise refusal(file.path, message, "Leave --switches out")


def _refuse_choices(file: NetworkFile) -> None:
    if any(vars(replace(file.choices, switches=())).values()):
        message = "this network is not in tables of your own, so choices such as --kv do not apply"
        raise refusal(file.path, message, "Leave them out, or import it and edit the tables")
