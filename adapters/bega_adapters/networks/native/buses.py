"""The native table of buses, from wherever a network's tables say something of a bus."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from bega.wording import listed, named, quoted
from bega_adapters.networks.native.bases import Stated
from bega_adapters.networks.native.columns import Columns, Ledger
from bega_adapters.networks.native.keywords import IN_SERVICE, SOURCES, YES, keyword, truths
from bega_adapters.networks.native.vocabulary import Rank
from bega_adapters.tables import Names, Row, Table

ENDS = {"branches": ("from_bus", "to_bus"), "transformers": ("hv_bus", "lv_bus")}
_UNSTATED_KV = 10.0


class Buses:
    """`table` gains the native columns that its file lacks."""

    def __init__(self, own: Columns | None, lines: Sequence[Columns], ledger: Ledger) -> None:
        self.own, self._lines, self._ledger = own, lines, ledger
        self.table = own.table if own else Table(lines[0].table.file, {"bus": 0}, (), "", 1)
        self._names: Names | None = None

    @property
    def ids(self) -> list[str]:
        return [row.text("bus") for row in self.table.rows]

    def find(self, text: str) -> str | None:
        self._names = self._names or Names(self.ids)
        return self._names.find(text)

    def add_ends(self, *, is_complete: bool) -> None:
        """Add the buses that only the lines name. A complete list may lack just the source."""
        self._refer_by_name()
        ends = [(row, end) for c in self._lines for row in c.table.rows for end in ENDS[c.kind]]
        fed = {row.text(end).casefold() for row, end in ends[1::2]}
        missing: dict[str, tuple[Row, str]] = {}
        for row, end in ends:
            if (text := row.text(end)) and self.find(text) is None:
                missing.setdefault(text.casefold(), (row, end))
        if is_complete and (len(missing) > 1 or missing.keys() & fed or self._marks_a_source()):
            return
        if not is_complete:
            reached = {self.find(row.text(end)) for row, end in ends}
            for row in self.table.rows:
                if row.text("bus") and row.text("bus") not in reached:
                    row.problem(
                        f"no line reaches bus {quoted(row.text('bus'))}", "Correct the id", "bus"
                    )
        for row, end in missing.values():
            cells = [*[""] * self.table.columns["bus"], row.text(end)]
            self.table.rows.append(Row(self.table, row.line, cells))
        self._names = None

    def _refer_by_name(self) -> None:
        """Lines may name their ends where the buses have both ids and names."""
        counts = Counter(row.text("name") for row in self.table.rows)
        ids = {
            row.text("name"): row.text("bus")
            for row in self.table.rows
            if counts[row.text("name")] == 1
        }
        for lines in self._lines:
            for end in ENDS[lines.kind]:
                cells = [row.text(end) for row in lines.table.rows]
                if ids and all(map(ids.get, cells)) and not all(map(self.find, cells)):
                    lines.table.put(end, map(ids.get, cells), lines.heading(end))

    def _marks_a_source(self) -> bool:
        return any(row.text("source_pu") for row in self.table.rows) or bool(self._marked())

    def settle_kv(self, stated: Stated, others: Sequence[Columns], *, is_per_unit: bool) -> None:
        if self.own:
            self.own.convert("kv", {})
        if not self.table.rows or (self.own and self.own.is_native and not self._ledger.choices.kv):
            return
        found: dict[str | None, float] = {}
        for columns in (*others, *self._lines):
            values = columns.numbers("kv", {}) if "kv" not in self.table.columns else None
            for row, kv in zip(columns.table.rows, values or (), strict=False):
                for end in ENDS.get(columns.kind, ("bus",)) if kv else ():
                    if found.setdefault(self.find(row.text(end)), kv or 0) != kv:
                        message = (
                            f"bus {quoted(row.text(end))} has another voltage in an earlier row"
                        )
                        row.problem(message, "Give each bus's kv in a table of buses")
        values = [row.number("kv") or found.get(row.text("bus")) for row in self.table.rows]
        if all(values):
            if (kv := self._ledger.choices.kv) and set(values) != {kv}:
                self._ledger.notes.append(f"The {kv:g} kV given is not used: each bus has its own.")
        elif not (kv := stated.kv()) and is_per_unit and not any(values):
            kv = _UNSTATED_KV
            self._ledger.notes.append(
                f"No voltage is given, so {kv:g} kV is assumed and amperes mean nothing; "
                "--kv sets it."
            )
        elif not kv and not any(values):
            (self.own or self._lines[0]).require(
                "kv", "the nominal voltage", "Give --kv. Otherwise"
            )
        self.table.put("kv", [value or kv for value in values], self.table.headings.get("kv", ""))

    def out_of_service(self) -> set[str]:
        if not self.own or "in_service" not in self.own:
            return set()
        live = in_service(self.own)
        if dead := [bus for bus, is_live in zip(self.ids, live, strict=True) if not is_live]:
            buses = named("bus", [quoted(bus) for bus in dead])
            self._ledger.notes.append(f"Out of service, with every branch there: {buses}.")
        return set(dead)

    def marked_sources(self, tables: Sequence[Columns]) -> dict[str, float | None]:
        """The sources that a flag or a column other than `source_pu` marks, and any voltage."""
        sources: dict[str, float | None] = dict.fromkeys(self._marked())
        for columns in tables:
            quantity = "source_pu" if "source_pu" in columns else "v_pu"
            voltages = columns.numbers(quantity, {}, "source_pu") or [None] * len(
                columns.table.rows
            )
            for row, v_pu, live in zip(
                columns.table.rows, voltages, in_service(columns), strict=True
            ):
                if (bus := self.at(row, "bus")) and live:
                    sources[bus] = v_pu
        for text, v_pu in self._ledger.choices.sources.items():
            if (bus := self.find(str(text))) is None:
                remedy = f"Use one of its ids, such as {listed([quoted(b) for b in self.ids[:3]])}"
                (self.own or self._lines[0]).refuse(f"the source {quoted(text)} is no bus", remedy)
            else:
                sources[bus] = float(v_pu)
        return sources

    def _marked(self) -> list[str]:
        own = self.own
        if not own or "source_pu" in own:
            return []
        marks: Sequence[bool | None] = []
        if "is_source" in own and not isinstance(said := truths(own.cells("is_source"), YES), str):
            marks, quantity = said, "is_source"
        elif "bus_type" in own:
            types, quantity = [keyword(cell) for cell in own.cells("bus_type")], "bus_type"
            # MATPOWER's source is 3 among 1s. Others number the types differently.
            is_matpower = set(types) <= set("1234") | {""} and types.count("3") < types.count("1")
            marks = [kind in SOURCES or (is_matpower and kind == "3") for kind in types]
        if any(marks):
            own.used(quantity, "which buses are sources")
        return [bus for bus, mark in zip(self.ids, marks, strict=False) if mark]

    def put_sources(self, sources: Mapping[str, float | None]) -> None:
        own, rows = self.own, self.table.rows
        voltages: dict[str, float | None] = defaultdict(lambda: None)
        if (
            own
            and None in sources.values()
            and (values := own.numbers("v_pu", {}, "a source's source_pu"))
        ):
            voltages.update(zip(self.ids, values, strict=True))
        settled = {
            bus: voltages[bus] or 1.0 if v_pu is None else v_pu for bus, v_pu in sources.items()
        }
        if unstated := [
            quoted(bus) for bus, v_pu in sources.items() if v_pu is None and not voltages[bus]
        ]:
            self._ledger.notes.append(f"1 pu is assumed at the source, {named('bus', unstated)}.")
        values = [settled.get(row.text("bus"), row.number("source_pu")) for row in rows]
        self.table.put("source_pu", values)

    def convert_the_rest(self) -> None:
        if not (own := self.own):
            return
        for quantity in ("x", "y", "source_pu", "customers"):
            own.convert(quantity, {})
        limits = [q for q in ("v_min_pu", "v_max_pu") if q in own and own.rank(q) != Rank.NATIVE]
        values = {q: found for q in limits if (found := own.numbers(q, {}))}
        for quantity in list(values):
            if not all(0.5 <= limit <= 2 for limit in values[quantity] if limit):
                own.doubt(quantity, "its values are not per unit", "State its unit as pu or %")
                del values[quantity]
        # As in MATPOWER, zero is no limit, and two that are equal are a source's set point.
        pinned = (
            [low == high for low, high in zip(*values.values(), strict=True)]
            if len(values) == 2
            else []
        )
        for quantity, found in values.items():
            kept = [None if pinned and pinned[at] else v or None for at, v in enumerate(found)]
            self.table.put(quantity, kept, own.heading(quantity))

    def at(self, row: Row, column: str) -> str | None:
        """The bus that a row of another table is at."""
        if (bus := self.find(text := row.required_text(column))) is None and text:
            row.problem(f"unknown bus {quoted(text)}", "Correct the id, or add the bus", column)
        return bus

    def kv_at(self, columns: Columns, end: str) -> list[float]:
        """NaN where the bus or its voltage is at fault, which is reported elsewhere."""
        kv = {row.text("bus"): row.number("kv", 0) for row in self.table.rows}
        kv = {bus: value for bus, value in kv.items() if 0.01 <= value <= 1200}
        return [kv.get(self.find(row.text(end)) or "") or math.nan for row in columns.table.rows]


def in_service(columns: Columns) -> list[bool]:
    """Whether each row is."""
    if "in_service" in columns:
        said = truths(columns.cells("in_service"), IN_SERVICE)
        if not isinstance(said, str):
            columns.used("in_service", "whether it is in service")
            return [live is not False for live in said]
        columns.doubt("in_service", f"{quoted(said)} is neither yes nor no", "Write 1 or 0")
    return [True] * len(columns.table.rows)
