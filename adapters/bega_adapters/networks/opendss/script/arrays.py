"""Arrays that a script keeps in files of their own, written into its commands."""

import math
import re
from array import array
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from bega.errors import InputError
from bega.wording import quoted
from bega_adapters.networks.opendss.script.account import Account, Origin, Refused
from bega_adapters.networks.opendss.script.files import Files
from bega_adapters.networks.opendss.script.tokens import (
    inner,
    is_yes,
    number,
    split,
    token,
    written,
)

FOLD_ABOVE = 200_000
"""With more values than this in all its files, a script's load shapes are folded."""
MOST_VALUES = 10_000_000
PLACE = "\0"
"""On both sides of an array's number, in a command that waits for its values."""

_Rows = Sequence[str] | Sequence[float]

_PACKED = {"sngfile": "f", "dblfile": "d"}
_LISTS_OF_NAMES = re.compile(r".*list|monbus|option")
_SET_THE_LENGTH = {"mult", "pmult", "temp", "price"}
_COLUMNS = {
    "loadshape": ("mult",),
    "tshape": ("temp",),
    "priceshape": ("price",),
    "xycurve": ("xarray", "yarray"),
    "growthshape": ("year", "mult"),
    "spectrum": ("harmonic", "%mag", "angle"),
}
CURVES = {*_COLUMNS, "tcc_curve"}
_UNITS_PER_HOUR = {"interval": 1, "minterval": 60, "sinterval": 3600}


@dataclass(eq=False)
class Curve:
    """What we must know of a shape or a curve to read its files."""

    kind: str
    points: int | None = None
    interval_h: float = 1.0
    needs_peak: bool = False
    foldable: bool = True
    """All its values are from files, and no other shape is a copy of it."""

    def notice(self, name: str, value: str) -> None:
        """Take note of a property that is passed on as it stands."""
        if name in ("npts", "numharm"):
            self.points = max(round(number(value, name)), 0)
        elif name in _UNITS_PER_HOUR:
            self.interval_h = number(value, name) / _UNITS_PER_HOUR[name]
        elif name == "action" or (name == "useactual" and is_yes(value)):
            self.needs_peak = True
        elif name in ("mult", "pmult", "qmult", "hour"):
            self.foldable = False


@dataclass(frozen=True)
class _Column:
    name: str
    path: Path
    origin: Origin
    curve: Curve | None
    points: int | None
    packing: str = ""
    """The type code of a binary file's numbers."""
    position: int = 0
    width: int = 1
    """Of a binary file's rows."""
    header: bool = False
    sets_length: bool = False


@dataclass
class Arrays:
    """Files are read last, when it is known which hours of the shapes are needed."""

    files: Files
    account: Account
    _columns: list[_Column] = field(default_factory=list)

    def from_value(self, name: str, value: str, curve: Curve | None) -> str:
        """For `name=(file=..., column=2, header=yes)`, `(sngfile=...)` and `(dblfile=...)`."""
        pairs, _ = split(inner(value))
        form = pairs[0][0].lower() if pairs else ""
        packing = next((code for word, code in _PACKED.items() if word.startswith(form)), "")
        if not form or not (packing or form == "file"):
            return f"{name}={written(value)}"
        position, header = 0, False
        for option, setting in [] if packing else pairs[1:]:
            if option and "column".startswith(option.lower()[:6]):
                position = max(round(number(setting, "column")) - 1, 0)
            elif option and "header".startswith(option.lower()[:6]):
                header = is_yes(setting)
        path, points = self.files.find(inner(pairs[0][1])), curve.points if curve else None
        sets_length = curve is not None and (name in _SET_THE_LENGTH or points is None)
        origin = self.account.origin
        return self._await(
            _Column(name, path, origin, curve, points, packing, position, 1, header, sets_length)
        )

    def from_table(self, form: str, value: str, curve: Curve) -> str:
        """For `csvfile=`, `pqcsvfile=`, `sngfile=` and `dblfile=`."""
        names = ("mult", "qmult") if form == "pqcsvfile" else _COLUMNS[curve.kind]
        if curve.interval_h == 0:
            names = ("hour", *names)
        path, origin, packing = (
            self.files.find(inner(value)),
            self.account.origin,
            _PACKED.get(form),
        )
        return " ".join(
            self._await(
                _Column(
                    name, path, origin, curve, curve.points, packing or "", position, len(names),
                    sets_length=position == 0,
                )
            )
            for position, name in enumerate(names)
        )  # fmt: skip

    def fill(self, commands: list[str], hours: Collection[float]) -> None:
        """Put the values in their places. `hours` are those at which the circuit is solved."""
        waiting = [at for at, command in enumerate(commands) if PLACE in command]
        numbers = [int(part) for at in waiting for part in commands[at].split(PLACE)[1::2]]
        fold = sum(self._columns[n].points or 0 for n in numbers) > FOLD_ABOVE
        together: dict[Curve | int, list[int]] = {}
        for n in numbers:
            together.setdefault(self._columns[n].curve or n, []).append(n)
        texts, total = {}, 0
        for group in together.values():
            columns = [self._columns[n] for n in group]
            self.account.origin = columns[0].origin
            try:
                values = self._values(columns, hours if fold else None)
            except Refused as refused:
                self.account.refuse(refused)
                values = [[] for _ in columns]
            if (total := total + sum(map(len, values))) > MOST_VALUES:
                message = f"the script's arrays have more than {MOST_VALUES:,} values"
                raise self.account.stop(message, "Leave out the shapes that are not needed")
            for n, column, each in zip(group, columns, values, strict=True):
                texts[n] = _assignment(column, each)
        for at in waiting:
            parts = commands[at].split(PLACE)
            parts[1::2] = [texts[int(part)] for part in parts[1::2]]
            commands[at] = "".join(parts)

    def _await(self, column: _Column) -> str:
        self._columns.append(column)
        return f"{PLACE}{len(self._columns) - 1}{PLACE}"

    def _values(self, columns: list[_Column], hours: Collection[float] | None) -> list[list[str]]:
        tables = [self._rows(column) for column in columns]
        curve, length = columns[0].curve, len(tables[0])
        kept = None
        if (
            hours is not None
            and curve
            and curve.kind == "loadshape"
            and curve.foldable
            and curve.interval_h > 0
            and columns[0].name in _SET_THE_LENGTH
            and all(len(rows) == length for rows in tables)
        ):
            peaks = list(map(self._peak_row, columns, tables)) if curve.needs_peak else []
            if kept := _folded(length, [hour / curve.interval_h for hour in hours], peaks):
                self.account.note("folded")
        return [
            [self._cell(column, rows, at) for at in kept or range(len(rows))]
            for column, rows in zip(columns, tables, strict=True)
        ]

    def _peak_row(self, column: _Column, rows: _Rows) -> int:
        sizes = None
        with suppress(ValueError):  # quick, for the usual file of one column
            if column.packing or column.position == 0:
                sizes = list(map(abs, map(float, rows)))
        sizes = sizes or [abs(float(self._cell(column, rows, at))) for at in range(len(rows))]
        return sizes.index(max(sizes))

    def _cell(self, column: _Column, rows: _Rows, at: int) -> str:
        row = rows[at]
        if isinstance(row, str):
            cells = [inner(value) for _, value in split(row)[0]]
            if _LISTS_OF_NAMES.fullmatch(column.name):
                return written(token(cells[0])) if cells else ""
            if column.position >= len(cells):
                self.account.note("empty cells", column.path.name)
                return "0"
            try:
                row = float(cells[column.position])
            except ValueError:
                row = math.nan
        if not math.isfinite(row):  # not quoted, as this could be any file
            where = f"{quoted(column.path.name)}, row {at + 1 + column.header}"
            remedy = "Write numbers with commas between them, and header=yes for a heading"
            raise Refused(f"{where} has no number in column {column.position + 1}", remedy)
        return repr(row).removesuffix(".0")

    def _rows(self, column: _Column) -> _Rows:
        rows: _Rows
        try:
            if column.packing:
                content, packed = self.files.binary(column.path), array(column.packing)
                row_bytes = packed.itemsize * column.width
                packed.frombytes(content[: len(content) // row_bytes * row_bytes])
                rows = packed[column.position :: column.width]
            else:
                text = self.files.text(column.path).rstrip()
                rows = text.split("\n")[column.header :] if text else []
        except InputError as error:
            if error.problems[-1].file != str(column.path):
                raise
            problem = error.problems[-1]
            raise Refused(
                f"{quoted(column.path.name)}: {problem.message}", problem.remedy
            ) from None
        if not (rows := rows[: column.points or None]):
            raise Refused(f"{quoted(column.path.name)} has no values", "Check the file")
        return rows


def _folded(length: int, steps: list[float], peaks: list[int]) -> list[int] | None:
    """The rows of a short shape that, as it repeats, has the long one's values at these steps."""
    if not all(abs(step) < 2**31 for step in steps):
        return None
    needed = {whole - 1 for step in steps for whole in (math.floor(step), math.ceil(step))}
    peaks = sorted(set(peaks))  # of equal peaks, the engine takes the first
    for size in count(len(needed) + len(peaks) or 1):
        if size > min(length // 2, 1000):
            break
        slots = {step % size: step % length for step in needed}
        if len(slots) == len(needed):
            spare = iter(peaks)
            filler = peaks[0] if peaks else 0
            return [slots[at] if at in slots else next(spare, filler) for at in range(size)]
    return None


def _assignment(column: _Column, values: list[str]) -> str:
    text = " ".join(filter(None, values))
    value = token(text) if "]" in text else f"[{text}]"
    if not column.sets_length or column.curve is None:
        return f"{column.name}={value}"
    length = "numharm" if column.curve.kind == "spectrum" else "npts"
    return f"{length}={len(values)} {column.name}={value}"
