"""Telling which format a network is in."""

import os
from pathlib import Path

from bega.cases import CASES, case
from bega.network import Network
from bega_adapters.networks import native
from bega_adapters.text import refusal

_ACCEPTED = (
    "Give a folder with buses.csv and branches.csv, an .xlsx, .json or .m file, "
    f"or one of {', '.join(CASES)}"
)


def read_network(name_or_path: str | Path) -> Network:
    """A checked network from a folder, a file or the name of a bundled case.

    Raises `InputError` with every problem found.
    """
    path = Path(name_or_path)
    # Unlike Path's, these tests answer False for a name that is too long or not permitted.
    is_folder, exists = os.path.isdir(name_or_path), os.path.exists(name_or_path)  # noqa: PTH110, PTH112
    if (name := str(name_or_path).casefold()) in CASES and not (
        is_folder and "buses" in native.table_files(path)
    ):
        return case(name)
    if is_folder:
        return native.read_folder(path)
    if not exists:
        raise refusal(name_or_path, "there is no such file, folder or bundled case", _ACCEPTED)
    match path.suffix.casefold():
        case ".csv" if path.stem.casefold() in native.TABLES:
            return native.read_folder(path.parent)
        case ".xlsx":
            return native.read_workbook(path)
    raise refusal(path, "this is not a kind of network file that bega reads", _ACCEPTED)
