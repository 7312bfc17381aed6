"""Reading a profile: a built-in one by its name, or a user's table."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bega.errors import InputError, Problem
from bega.network import Network
from bega.wording import listed, quoted
from bega_adapters.profiles.times import read_times_s
from bega_adapters.tables import Names, Table, read_table
from bega_adapters.tables.sheet import TOTALS
from bega_advisor.profiles import Day, Floats, Powers, Profile, Steady

PROFILES = ("steady", "day")

_BUS_COLUMN = re.compile(r"(load|p[\W_]*kw|q[\W_]*kvar|gen[\W_]*kw)\W*:\s*(.+)", re.IGNORECASE)
_ALIASES = dict.fromkeys(("timestamp", "datetime", "date time", "时间", "时刻"), "time")
_ALIASES |= {"日期": "date", "负荷系数": "load", "发电系数": "generation"}
_PER_CENT = re.compile(
    r"(load|demand|generation)\W*(?:%|pct|per\W*cent)(?:\W*of(?:\W*(?:peak|max\w*|nominal)))?\W*",
    re.IGNORECASE,
)
_MAX_FACTOR = 20.0
_MOST_AS_A_FACTOR = 2


def load_profile(name_or_path: str | Path, network: Network) -> Profile:
    """`steady`, `day`, or a table in a file. Raises `InputError`."""
    if name_or_path == "steady":
        return Steady(network)
    if name_or_path == "day":
        return Day(network)
    if not Path(name_or_path).exists():
        message = f"there is no profile {quoted(str(name_or_path))}"
        raise InputError([Problem(message, f"Use {', '.join(PROFILES)} or the path of a table")])
    table = read_table(name_or_path, ("time",), ("date", "load", "generation"), aliases=_ALIASES)
    for row in table.rows[-1:]:
        if (row.text("date") or row.text("time")).casefold().rstrip(":") in TOTALS:
            table.rows.pop()
    return _Tabulated(network, table)


class _Tabulated(Profile):
    """Straight lines between rows, and from the last row back to the first one step later."""

    def __init__(self, network: Network, table: Table) -> None:
        super().__init__(network)
        columns, ignored = _columns(table, network)
        if not table.rows:
            table.problems.append(Problem("there are no rows", "Add one per time", table.file))
        self.start_s, times_s = read_times_s(table)
        values = [_values(table, heading, kind) for (kind, _), heading in columns.items()]
        table.raise_problems()
        if len(times_s) > 1:
            self.step_s = float(np.median(np.diff(times_s)))
        self.duration_s = times_s[-1] + self.step_s
        self.warnings = tuple(
            f"Column {quoted(heading)} of {Path(table.file).name} is ignored."
            for heading in ignored
        )
        self._times_s = np.array([*times_s, self.duration_s])
        self._rows: Floats = np.empty((len(self._times_s), len(values)))
        for at, column in enumerate(values):
            self._rows[:-1, at], self._rows[-1, at] = column, column[0]
        self._general = {kind: at for at, (kind, bus) in enumerate(columns) if bus is None}
        self._by_bus = {
            name: np.array(
                [
                    (bus, at)
                    for at, (kind, bus) in enumerate(columns)
                    if kind == name and bus is not None
                ],
                dtype=np.intp,
            )
            .reshape(-1, 2)
            .T
            for name in ("load", "pkw", "qkvar", "genkw")
        }
        for kind, (buses, _) in self._by_bus.items():
            (self.has_generation if kind == "genkw" else self.has_load)[buses] = True

    def _powers(self, time_s: float) -> tuple[Powers, Powers]:
        row = min(int(np.searchsorted(self._times_s, time_s, "right")), len(self._times_s) - 1)
        start_s, end_s = self._times_s[row - 1 : row + 1]
        first, second = self._rows[row - 1 : row + 1]
        now = first + (second - first) * (time_s - start_s) / (end_s - start_s)
        load, generation = (
            now[self._general[kind]] if kind in self._general else 1.0
            for kind in ("load", "generation")
        )
        load_kva = self._load_kva * np.where(self._generates, generation, load)
        gen_kva = self._gen_kva * generation
        buses, at = self._by_bus["load"]
        load_kva[buses] = self._load_kva[buses] * now[at]
        buses, at = self._by_bus["pkw"]
        load_kva[buses] = _at_power_factor(self._load_kva[buses], now[at])
        buses, at = self._by_bus["qkvar"]
        load_kva.imag[buses] = now[at]
        buses, at = self._by_bus["genkw"]
        gen_kva[buses] = _at_power_factor(self._gen_kva[buses], now[at])
        return load_kva, gen_kva


def _at_power_factor(nominal_kva: Powers, p_kw: Floats) -> Powers:
    has_p = nominal_kva.real != 0
    kvar_per_kw = np.divide(nominal_kva.imag, nominal_kva.real, np.zeros(len(p_kw)), where=has_p)
    return np.asarray(p_kw * (1 + 1j * kvar_per_kw), np.complex128)


def _columns(table: Table, network: Network) -> tuple[dict[tuple[str, int | None], str], list[str]]:
    """Headings by what they set and at which bus, and the headings that mean nothing."""
    columns: dict[tuple[str, int | None], str] = {
        (name, None): name for name in ("load", "generation") if name in table.columns
    }
    ignored = []
    names = Names(network.bus_index)

    def refuse(heading: str, message: str, remedy: str) -> None:
        table.problems.append(Problem(message, remedy, table.file, f"column {quoted(heading)}"))

    for heading in table.extra:
        if match := _PER_CENT.fullmatch(heading.replace("_", " ")):
            kind = "generation" if match[1].casefold() == "generation" else "load"
            if (kind, None) in columns:
                ignored.append(heading)
            else:
                columns[kind, None] = heading
        elif not (match := _BUS_COLUMN.fullmatch(heading)):
            if ":" in heading:
                refuse(heading, "this quantity is unknown", "Use load, p_kw, q_kvar or gen_kw")
            ignored.append(heading)
        elif (bus := names.find(match[2])) is None:
            refuse(heading, f"the network has no bus {quoted(match[2])}", "Use one of its ids")
        else:
            kind, index = re.sub(r"[\W_]", "", match[1].casefold()), network.bus_index[bus]
            rivals = ("load", "pkw") if kind in ("load", "pkw") else (kind,)
            if rival := next((columns[k, index] for k in rivals if (k, index) in columns), None):
                refuse(heading, f"column {quoted(rival)} sets the same", "Remove one of the two")
            columns[kind, index] = heading
    if not columns and not table.problems:
        remedy = "Add a column `load` with factors such as 0.8, or `p_kw:BUS` with kilowatts"
        if ignored:
            remedy += f" (not understood: {listed([quoted(heading) for heading in ignored])})"
        table.problems.append(Problem("no column gives a load", remedy, table.file))
    return columns, ignored


def _values(table: Table, heading: str, kind: str) -> Sequence[float]:
    is_per_cent = _PER_CENT.fullmatch(table.headings.get(heading, heading).replace("_", " "))
    values = (
        _from_per_cent(table, heading, kind) if is_per_cent else table.required_numbers(heading)
    )
    if kind in ("load", "generation"):
        for row, value in zip(table.rows, values, strict=True):
            if not math.isnan(value) and not 0 <= value <= _MAX_FACTOR:
                message = f"{value:g} is not a factor between 0 and {_MAX_FACTOR:g}"
                row.problem(message, "Write 0.8 for 80% of the nominal power", heading)
                break
    return values


def _from_per_cent(table: Table, heading: str, kind: str) -> Sequence[float]:
    cells = [row.text(heading) for row in table.rows]
    if has_signs := any(cell.endswith("%") for cell in cells):
        table.put(heading, [cell.removesuffix("%").strip() for cell in cells])
    values = table.required_numbers(heading)
    if not has_signs and any(values) and all(value <= _MOST_AS_A_FACTOR for value in values):
        if heading == kind:  # 1.0 passed over the sign in `Load %`
            return values
        message = f"no value is above {_MOST_AS_A_FACTOR}%, so they may be factors"
        remedy = f"Write 80 for 80%, or head the column {kind}"
        table.problems.append(Problem(message, remedy, table.file, f"column {quoted(heading)}"))
    return [value / 100 for value in values]
