"""Telling which format a network is in."""

import json
import os
from pathlib import Path

from bega.cases import CASES, case
from bega.network import Network
from bega_adapters.networks import native
from bega_adapters.networks.pandapower import is_pandapower, read_pandapower
from bega_adapters.networks.power_grid_model import is_power_grid_model, read_power_grid_model
from bega_adapters.text import read_text, refusal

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
        case ".json":
            return _read_json(path)
        case ".m":
            from bega_adapters.networks.matpower import read_matpower  # it needs numpy

            return read_matpower(path)
    raise refusal(path, "this is not a kind of network file that bega reads", _ACCEPTED)


def _read_json(path: Path) -> Network:
    text = read_text(path, fallback="latin-1")  # ids are numbers in both formats
    remedy = "Export it again from pandapower (to_json) or power-grid-model (json_serialize)"
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise refusal(path, f"this is not valid JSON ({error.msg})", remedy, place) from None
    except (RecursionError, ValueError):
        raise refusal(
            path, "the JSON is nested too deeply or has an endless number", remedy
        ) from None
    if isinstance(document, dict):
        if is_pandapower(document):
            return read_pandapower(path, document)
        if is_power_grid_model(document):
            return read_power_grid_model(path, document)
    raise refusal(path, "this JSON is neither a pandapower net nor power-grid-model data", remedy)
