"""One table's columns: which is read for what, in native units, and what was left unread."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from bega.errors import Problem
from bega.wording import listed, quoted
from bega_adapters.networks.choices import TableChoices
from bega_adapters.networks.native.header import Header, Heading, is_native
from bega_adapters.networks.native.layout import TABLES
from bega_adapters.networks.native.units import NATIVE, Basis, Unit
from bega_adapters.networks.native.vocabulary import Rank, examples
from bega_adapters.tables import Row
from bega_adapters.tables.numerals import parse_number
from bega_adapters.tables.reading import misspellings
from bega_adapters.tables.sheet import Sheet

Numbers = list[float | None]
Bases = Mapping[Basis, Callable[[], Sequence[float | None]]]
"""For each basis of a unit, every row's multiplier. Raises `MissingError`."""

_NOTHING = frozenset(("", "-", "--", "---", "\u2013", "\u2014", "\u2014\u2014", "/"))
_FIGURE = re.compile(r"[-+\u2212]?[.,]?\d[\d.,e\s+\-j]*[a-zµΩω%/]{0,6}|true|false", re.IGNORECASE)
_COMPLEX = re.compile(r"([-+]?[\d.,]+)([-+])(?:[ji]([\d.,]+)|([\d.,]+)[ji])|0")
# Its cells, such as `50 ACSR`, only look like figures.
_MAKE = re.compile(r"conductor(?:\W*(?:type|size))?|cable\W*(?:type|size)|导线型号", re.IGNORECASE)
_PARTNERS = (("r_ohm", "x_ohm"), ("p_kw", "q_kvar"), ("gen_kw", "gen_kvar"))
_PARTS = {"z_ohm": ("r_ohm", "x_ohm"), "s_kva": ("p_kw", "q_kvar")}
# Small enough in their effect that a table is read without them, and a note.
_SECONDARY = (
    "b_us",
    "half_b_us",
    "g_us",
    "c_nf",
    "max_a",
    "v_pu",
    "v_min_pu",
    "v_max_pu",
    "x",
    "y",
)


class MissingError(Exception):
    """What a conversion lacks, and how to give it."""


@dataclass
class Ledger:
    """What the reading of all the tables shares."""

    choices: TableChoices
    report: Callable[[str], None]
    notes: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)
    """The files or sheets with figures that were passed over, each with the reason."""


@dataclass(eq=False)
class Column:
    key: str
    """Its name in the `Table`."""
    heading: Heading
    unit: Unit | None
    rank: Rank
    outcome: str = ""
    """How it was read, or why not; empty while nothing has been said of it."""


class Columns:
    """Native columns are in `table` under their names. Others get there by `convert`."""

    def __init__(self, name: str, sheet: Sheet, kind: str, header: Header, ledger: Ledger) -> None:
        self.name, self.kind, self.ledger = name, kind, ledger
        self.table = table = sheet.table(header.rows)
        self.is_native = bool(header.fit(kind)[0])
        """The network is whole by its native columns, so no doubt about another may stop it."""
        self.above = sheet.records[: header.rows.stop]
        self._place = f"row {header.rows.start + 1}"
        self.mapped_by = {heading.mapped_by for heading in header.headings}
        self.has_other_than_native = not all(
            is_native(h.meaning) for h in header.headings if h.meaning
        )
        self._all: list[Column] = []
        self._chosen: dict[str, list[Column]] = {}
        for index, heading in enumerate(header.headings):
            meant = heading.meaning
            key, rank = f"#{index}", meant.rank if meant else Rank.VAGUE
            self._all.append(Column(key, heading, meant.unit if meant else None, rank))
            table.columns[key], table.headings[key] = index, quoted(heading.text or index + 1)[1:-1]

    def choose(self) -> None:
        """Settle which column gives each quantity."""
        rivals: dict[str, list[Column]] = defaultdict(list)
        for column in self._all:
            if meant := column.heading.meaning:
                rivals[meant.term.quantity].append(column)
            if unit := column.heading.stated_unit:
                message = f"{self._shown(column)} has the unit {quoted(unit)} beneath it"
                self.refuse(message, "Correct the heading or the unit")
        for quantity, columns in rivals.items():
            self._choose(quantity, columns)
        for quantity, parts in _PARTS.items():
            if quantity in self and not any(part in self for part in parts):
                self._split(quantity, parts)
        for pair in _PARTNERS:
            self._share_unit(*(self._chosen.get(quantity, []) for quantity in pair))

    def __contains__(self, quantity: str) -> bool:
        return quantity in self._chosen

    def heading(self, quantity: str) -> str:
        return self.table.headings[self._chosen[quantity][0].key]

    def rank(self, quantity: str) -> Rank:
        return self._chosen[quantity][0].rank

    def basis(self, quantity: str) -> Basis | None:
        """None if there is no such column, or it states no unit."""
        unit = self._chosen[quantity][0].unit if quantity in self else None
        return unit.basis if unit else None

    def cells(self, quantity: str) -> list[str]:
        """A column's text, with dashes as empty. It does not yet count as read."""
        key = self._chosen[quantity][0].key
        return ["" if (cell := row.text(key)) in _NOTHING else cell for row in self.table.rows]

    def take(self, quantity: str, as_name: str = "") -> None:
        """Read a column as it stands, under a native name."""
        column, name = self._chosen[quantity][0], as_name or quantity
        self.table.columns[name] = self.table.columns[column.key]
        if not is_native(column.heading.meaning):
            self.table.headings[name] = self.table.headings[column.key]
        self.used(quantity, name)

    def used(self, quantity: str, how: str) -> None:
        for column in self._chosen[quantity]:
            label = column.unit.label if column.unit else ""
            column.outcome = f"{how}, read in {label}" if label else how

    def numbers(self, quantity: str, bases: Bases, as_name: str = "") -> Numbers | None:
        """Each row's value in the native unit; None if the table has none that can be read."""
        parts = [
            self._numbers(quantity, column, bases) for column in self._chosen.get(quantity, ())
        ]
        if not parts or None in parts:
            return None
        self.used(quantity, as_name or quantity)
        rows = zip(*filter(None, parts), strict=True)
        return parts[0] if len(parts) == 1 else [sum(filter(None, row), 0.0) for row in rows]

    def convert(self, quantity: str, bases: Bases) -> None:
        """Put a quantity into the table under its native name."""
        if quantity not in self.table.columns and (values := self.numbers(quantity, bases)):
            self.table.put(quantity, values, self.heading(quantity))

    def take_mapped(self) -> None:
        """Read the native columns that need no conversion, and have headings of the user's own."""
        for quantity in TABLES[self.kind].optional:
            for column in self._chosen.get(quantity, [])[:1]:
                if column.rank == Rank.MAPPED and column.unit == NATIVE and not column.outcome:
                    self.take(quantity)

    def doubt(self, quantity: str, cause: str, remedy: str) -> None:
        """A column that cannot be read for certain stops the table, unless it can do without."""
        columns = self._chosen.pop(quantity)
        headings = listed([self._shown(column) for column in columns])
        for column in columns:
            column.outcome = f"not read: {cause}"
        if columns[0].rank > Rank.NATIVE and (self.is_native or quantity in _SECONDARY):
            self.ledger.notes.append(
                f"Column {headings} of {self.name} is not read: {cause}. {remedy}."
            )
        else:
            self.refuse(f"column {headings} cannot be read: {cause}", remedy)

    def require(self, quantity: str, what: str, otherwise: str = "") -> None:
        """Refuse the table for want of a column, unless that has been explained already."""
        headed = (column.heading.meaning for column in self._all)
        if quantity in self or any(meant and meant.term.quantity == quantity for meant in headed):
            return
        add = f"{otherwise} add" if otherwise else "Add"
        meanings = examples(quantity, self.kind)
        remedy = f"{add} the column, or name it with --column HEADING={meanings}"
        if unknown := [
            self._shown(c) for c in self._all if c.heading.text and not c.heading.meaning
        ]:
            remedy += f" (not understood: {listed(unknown)})"
        self.refuse(f"there is no column {quantity!r}, {what}", remedy)

    def refuse(self, message: str, remedy: str) -> None:
        self.ledger.problems.append(Problem(message, remedy, self.table.file, self._place))

    def mapping(self, quantity: str, target: str) -> str:
        """The flag that says what this column is."""
        text = self._chosen[quantity][0].heading.text or self.heading(quantity)
        return f"--column {' '.join(text.split()) + '=' + target!r}"

    def close(self, role: str) -> None:
        """Report each column, and note those that hold numbers and were not read."""
        self.ledger.report(f"{self.name}: {role}, {len(self.table.rows):,} rows")
        unread = [
            c
            for c in self._all
            if not c.outcome and not (c.heading.mapped_by and not c.heading.meaning)
        ]
        with_numbers = [
            column
            for column in unread
            if self._holds(column, _FIGURE.fullmatch) and not _MAKE.fullmatch(column.heading.text)
        ]
        for column in self._all:
            if column.heading.text or column.outcome or column in with_numbers:
                self.ledger.report(f"  {self._shown(column):<24} {column.outcome or 'not read'}")
        if with_numbers:
            names = listed([self._shown(column) for column in with_numbers], most=30)
            said = (
                "Column {} of {} holds numbers and is"
                if len(with_numbers) == 1
                else "Columns {} of {} hold numbers and are"
            )
            self.ledger.notes.append(
                f"{said.format(names, self.name)} not read; "
                "--column says what one is, or to ignore it."
            )
        texts = [column.heading.text for column in unread if column not in with_numbers]
        absent = [name for name in TABLES[self.kind].optional if name not in self.table.columns]
        self.ledger.notes += misspellings(absent, texts, self.name)

    def _choose(self, quantity: str, columns: list[Column]) -> None:
        def order(column: Column) -> tuple[int, bool, bool]:
            return column.rank, column.unit is None, bool(column.unit and column.unit.basis)

        best = min(map(order, columns))
        self._chosen[quantity] = chosen = [column for column in columns if order(column) == best]
        adds_up = best[0] == Rank.MAPPED and quantity.endswith(("_kw", "_kvar"))
        if (best[0] == Rank.VAGUE and quantity != "max_a") or quantity == "name":
            del chosen[1:]
        if len(chosen) > 1 and best[0] == Rank.NATIVE:
            self.refuse(f"there are two columns {quantity!r}", "Remove one")
        elif len(chosen) > 1 and not adds_up:
            remedy = f"Choose with {self.mapping(quantity, 'ignore')}, or map each to add them up"
            self.doubt(quantity, f"each could be {quantity}", remedy)
        elif best[0] == Rank.NATIVE:
            self.take(quantity)

    def _split(self, quantity: str, parts: Sequence[str]) -> None:
        """A column of cells such as `0.4+j0.3` is two."""
        cells = ["".join(cell.split()) for cell in self.cells(quantity)]
        matches = [_COMPLEX.fullmatch(cell) for cell in cells]
        if not any(match and match[1] for match in matches):
            return
        pairs = [
            (m[1], m[2] + (m[3] or m[4])) if m and m[1] else (cell, cell)
            for cell, m in zip(cells, matches, strict=True)
        ]
        whole = self._chosen[quantity][0]
        self.used(quantity, " + j ".join(parts))
        for at, part in enumerate(parts):
            self.table.put(f"#{part}", [pair[at] for pair in pairs], self.heading(quantity))
            self._chosen[part] = [Column(f"#{part}", whole.heading, whole.unit, whole.rank)]
        del self._chosen[quantity]

    def _share_unit(self, first: Sequence[Column], second: Sequence[Column]) -> None:
        for bare, stated in ((first, second), (second, first)):
            if bare and stated and bare[0].unit is None and (unit := stated[0].unit):
                bare[0].unit = unit._replace(label=f"the unit of {self._shown(stated[0])}")
                if bare[0].rank > Rank.MAPPED:
                    self.ledger.notes.append(
                        f"Column {self._shown(bare[0])} of {self.name} states no unit, and is "
                        f"taken to match {self._shown(stated[0])}."
                    )

    def _numbers(self, quantity: str, column: Column, bases: Bases) -> Numbers | None:
        if quantity not in self:
            return None
        cells = {row.text(column.key) for row in self.table.rows} - _NOTHING
        values = {cell: parse_number(cell) for cell in cells}
        meant = column.heading.meaning
        low, high = (
            meant.term.within if meant and column.rank > Rank.NATIVE else (-math.inf, math.inf)
        )
        can_do_without = column.rank > Rank.NATIVE and (self.is_native or quantity in _SECONDARY)
        odd = [
            c
            for c, v in values.items()
            if (can_do_without if v is None else v and not low <= v <= high)
        ]
        unit = column.unit if any(values.values()) else NATIVE  # zero is zero in any unit
        try:
            if odd:
                remedy = f"Correct it, or give {self.mapping(quantity, 'ignore')}"
                raise MissingError(f"{quoted(min(odd))} is no value for {quantity}", remedy)
            if unit is None:
                remedy = (
                    f"Give {self.mapping(quantity, 'NAME')}, "
                    f"where NAME is {examples(quantity, self.kind)}"
                )
                raise MissingError("it states no unit", remedy)
            factors = bases[unit.basis]() if unit.basis else [1.0] * len(self.table.rows)
        except MissingError as missing:
            self.doubt(quantity, *missing.args)
            return None
        return [
            self._scaled(row, column.key, unit.factor, factor)
            for row, factor in zip(self.table.rows, factors, strict=True)
        ]

    def _scaled(self, row: Row, key: str, factor: float, basis: float | None) -> float | None:
        value = None if row.text(key) in _NOTHING else row.number(key)
        if value and basis is None:
            row.problem("this value needs the row's length or voltage", "Fill that in", key)
        # A basis that is missing or at fault has been reported, and is not a second problem.
        return value and value * factor * (1 if basis is None or math.isnan(basis) else basis)

    def _holds(self, column: Column, test: Callable[[str], object]) -> bool:
        return any(test(row.text(column.key)) for row in self.table.rows)

    def _shown(self, column: Column) -> str:
        return (
            quoted(column.heading.text) if column.heading.text else self.table.headings[column.key]
        )
