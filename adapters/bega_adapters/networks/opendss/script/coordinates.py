"""Where the buses are. Nothing here stops a model from being read."""

import math
from pathlib import Path

from bega.errors import InputError
from bega_adapters.networks.opendss.script.account import Account, Origin, Refused
from bega_adapters.networks.opendss.script.files import Files
from bega_adapters.networks.opendss.script.tokens import Pair, inner, number, split
from bega_adapters.networks.opendss.script.vocabulary import Words

Coordinates = dict[str, tuple[float, float]]

_SET_BUS_XY = Words("SetBusXY parameter", "bus x y")


def from_file(name: str, files: Files, account: Account, *, north_first: bool) -> Coordinates:
    try:
        path = files.find(name)
        lines = files.text(path).split("\n")
    except (Refused, InputError):
        account.note("coordinates", Path(name.replace("\\", "/")).name)
        return {}
    found = {}
    for at, line in enumerate(lines, 1):
        if not (cells := [inner(value) for _, value in split(line)[0]]):
            continue
        try:
            x, y = map(float, cells[1:3])
        except ValueError:
            x = y = math.nan
        if math.isfinite(x + y):
            found[cells[0].lower()] = (y, x) if north_first else (x, y)
        else:
            account.origin = Origin(str(path), at)
            account.note("coordinates")
    return found


def from_command(pairs: list[Pair], account: Account) -> Coordinates:
    try:
        given = {word.name: value for word, (_, value) in _SET_BUS_XY.name_each(pairs)}
        return {inner(given["bus"]).lower(): (number(given["x"], "x"), number(given["y"], "y"))}
    except (Refused, KeyError):
        account.note("coordinates")
        return {}
