"""Load and generation over time: steady, a built-in day, or a user's table."""

import math
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bega.errors import InputError, Problem
from bega.network import Network
from bega.validation import quoted
from bega_adapters.profile_times import read_times_s
from bega_adapters.tables import Names, Table, read_table

Powers = NDArray[np.complex128]
Floats = NDArray[np.float64]

PROFILES = ("steady", "day")
DAY_S = 86_400.0

# Shares of the nominal power at each hour from midnight. Made up to look typical, not measured.
# fmt: off
_RESIDENTIAL = (
    0.42, 0.36, 0.33, 0.32, 0.33, 0.39, 0.53, 0.68, 0.66, 0.57, 0.53, 0.54,
    0.57, 0.55, 0.53, 0.57, 0.68, 0.86, 0.98, 1.00, 0.94, 0.82, 0.67, 0.52,
)
_COMMERCIAL = (
    0.30, 0.29, 0.28, 0.28, 0.29, 0.32, 0.42, 0.62, 0.85, 0.96, 1.00, 1.00,
    0.96, 0.97, 0.98, 0.95, 0.88, 0.74, 0.58, 0.47, 0.40, 0.36, 0.33, 0.31,
)
_SOLAR = (
    0.00, 0.00, 0.00, 0.00, 0.00, 0.00, 0.03, 0.17, 0.39, 0.63, 0.83, 0.96,
    1.00, 0.96, 0.83, 0.63, 0.39, 0.17, 0.03, 0.00, 0.00, 0.00, 0.00, 0.00,
)
# fmt: on
_DISTRICTS = 9
_ROOFTOP_SHARE = 0.4

_BUS_COLUMN = re.compile(r"(load|p[\W_]*kw|q[\W_]*kvar|gen[\W_]*kw)\W*:\s*(.+)", re.IGNORECASE)
_MAX_FACTOR = 20.0


@dataclass(frozen=True, eq=False)
class Loading:
    """P + jQ of each bus at one moment, in the network's order."""

    network: Network
    load_kva: Powers
    """In place of each bus's `p_kw` and `q_kvar`."""
    gen_kva: Powers
    """In place of `gen_kw` and `gen_kvar`."""

    def to_network(self) -> Network:
        """The network with these loads and this generation."""
        powers = zip(self.network.buses, self.load_kva.tolist(), self.gen_kva.tolist(), strict=True)
        buses = tuple(
            replace(bus, p_kw=load.real, q_kvar=load.imag, gen_kw=gen.real, gen_kvar=gen.imag)
            for bus, load, gen in powers
        )
        return replace(self.network, buses=buses)


class Profile(ABC):
    """One period of loading, which repeats."""

    duration_s = DAY_S
    step_s = 900.0
    """The usual time between its values."""
    warnings: tuple[str, ...] = ()
    is_steady = False

    def __init__(self, network: Network) -> None:
        self.network = network
        buses = network.buses
        self._load_kva: Powers = np.array([complex(bus.p_kw, bus.q_kvar) for bus in buses])
        self._gen_kva: Powers = np.array([complex(bus.gen_kw, bus.gen_kvar) for bus in buses])
        self._generates = self._load_kva.real < 0
        self.has_load: NDArray[np.bool_] = self._load_kva != 0
        """For each bus, whether it does at any time."""
        self.has_generation: NDArray[np.bool_] = self._gen_kva != 0

    def at(self, time_s: float, *, noise_pct: float = 0.0, seed: int = 0) -> Loading:
        """The loading this long after the start.

        `noise_pct` is the standard deviation of an independent factor on each bus's load. The
        same time and seed always give the same noise.
        """
        load_kva, gen_kva = self._powers(time_s % self.duration_s)
        if noise_pct:
            random = np.random.default_rng([seed, abs(round(time_s * 1000))])
            load_kva = load_kva * random.normal(1, noise_pct / 100, len(load_kva)).clip(0)
        return Loading(self.network, load_kva, gen_kva)

    @abstractmethod
    def _powers(self, time_s: float) -> tuple[Powers, Powers]:
        """New arrays of load and of generation, at a time within the period."""


def load_profile(name_or_path: str | Path, network: Network) -> Profile:
    """`steady`, `day`, or a table in a file. Raises `InputError`."""
    if name_or_path == "steady":
        return _Steady(network)
    if name_or_path == "day":
        return _Day(network)
    if not Path(name_or_path).exists():
        message = f"there is no profile {quoted(str(name_or_path))}"
        raise InputError([Problem(message, f"Use {', '.join(PROFILES)} or the path of a table")])
    return _Tabulated(network, read_table(name_or_path, ("time",), ("date", "load", "generation")))


class _Steady(Profile):
    is_steady = True

    def _powers(self, time_s: float) -> tuple[Powers, Powers]:
        return self._load_kva.copy(), self._gen_kva.copy()


class _Day(Profile):
    """Districts of homes, businesses, and homes with solar roofs, in turn. Generators are solar.

    A district is a run of loads in the file's order, which mostly makes them neighbours. Mixed
    bus by bus, every feeder would have the same shape, and the best state would never change.
    """

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        consumes = self._load_kva.real > 0
        district = (np.cumsum(consumes) - 1) * _DISTRICTS // max(int(consumes.sum()), 1)
        self._shape = np.where(self._generates, 2, district % 3 == 1)
        self._roof_kw = (consumes & (district % 3 == 2)) * self._load_kva.real * _ROOFTOP_SHARE

    def _powers(self, time_s: float) -> tuple[Powers, Powers]:
        shapes = _RESIDENTIAL, _COMMERCIAL, _SOLAR
        now = np.array([np.interp(time_s / 3600, range(24), shape, period=24) for shape in shapes])
        return self._load_kva * now[self._shape] - self._roof_kw * now[2], self._gen_kva * now[2]


class _Tabulated(Profile):
    """Straight lines between rows, and from the last row back to the first one step later."""

    def __init__(self, network: Network, table: Table) -> None:
        super().__init__(network)
        columns, ignored = _columns(table, network)
        if not table.rows:
            table.problems.append(Problem("there are no rows", "Add one per time", table.file))
        times_s = read_times_s(table)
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
        self._rows: Floats = np.array([[*column, column[0]] for column in values]).T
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
        if not (match := _BUS_COLUMN.fullmatch(heading)):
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
        table.problems.append(Problem("no column gives a load", remedy, table.file))
    return columns, ignored


def _values(table: Table, heading: str, kind: str) -> list[float]:
    values = [row.required_number(heading) for row in table.rows]
    if kind in ("load", "generation"):
        for row, value in zip(table.rows, values, strict=True):
            if not math.isnan(value) and not 0 <= value <= _MAX_FACTOR:
                message = f"{value:g} is not a factor between 0 and {_MAX_FACTOR:g}"
                row.problem(message, "Write 0.8 for 80% of the nominal power", heading)
                break
    return values
