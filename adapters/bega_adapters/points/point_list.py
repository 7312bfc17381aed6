"""Reading a point list, and tying its rows to the network and the sources."""

from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path

from bega.errors import Problem
from bega.network import Network
from bega.wording import listed, quoted
from bega_adapters.points.combining import Listed, combine, looks_like_combine
from bega_adapters.points.decoding import DECODING_COLUMNS, LATER_COLUMNS, idle_cells, read_point
from bega_adapters.points.elements import KINDS, Elements
from bega_adapters.points.gating import find_gates
from bega_adapters.points.phases import doubts
from bega_adapters.protocols.registry import SourceSettings
from bega_adapters.sources.composite import Composite, Entry
from bega_adapters.sources.point import Point
from bega_adapters.tables import Names, Row, Table, read_table

_OTHER_HEADINGS = {
    **dict.fromkeys(("slave", "slave_id", "device_id"), "unit_id"),
    **dict.fromkeys(("word_order", "endianness"), "byte_order"),
    **dict.fromkeys(("multiplier", "factor", "gain", "scaling", "scale_factor"), "scale"),
    "data_type": "type",
}


def read_points(
    path: Path | str,
    network: Network,
    sources: Mapping[str, SourceSettings],
    warnings: list[str] | None = None,
) -> tuple[Entry, ...]:
    """The values that a CSV file or workbook lists. Raises `InputError` with every problem in it.

    A row with no address, and nothing said of its decoding, is one yet to be filled in, and is
    passed over. What is allowed but has no effect is added to `warnings`.
    """
    optional: tuple[str, ...] = (*KINDS, *DECODING_COLUMNS, *LATER_COLUMNS, "gate")
    # On a balanced network it is a column of the user's own, as it has always been.
    optional += ("phase",) if network.unbalanced else ()
    table = read_table(path, ("source", "address", "quantity"), optional)
    _check_headings(table)
    _leave_own_columns(table)
    elements = Elements(network)
    rows = list(_read_rows(table, sources, elements))
    # A row that could not be read would show again as a part or a gate that is missing.
    if table.problems and any(map(_takes_others, table.rows)):
        table.raise_problems()
    measuring = [each for each in rows if not each.point.is_gate]
    values = combine(measuring)
    gates = find_gates([each for each in rows if each.point.is_gate], measuring, sources, elements)
    _note_idle_cells(table, rows, sources)
    table.warnings.extend(doubts(network, [each.point for each in measuring]))
    if not table.problems:
        table.problems.extend(_whole_list_problems([r.point for r in rows], sources, table.file))
    table.raise_problems()
    if warnings is not None:
        warnings += table.warnings
    entries: list[Entry] = []
    for signal, own in values:
        parts = tuple(each.point for each in own)
        if len(parts) == 1 and parts[0] not in gates:
            entries.append(parts[0])
        else:
            entries.append(Composite(signal, parts, tuple(gates.get(part, ()) for part in parts)))
    return tuple(entries)


def _read_rows(
    table: Table, sources: Mapping[str, SourceSettings], elements: Elements
) -> Iterator[Listed]:
    source_names = Names(sources)
    for row in table.rows:
        filled = any(map(row.text, ("address", *DECODING_COLUMNS, *LATER_COLUMNS)))
        if not filled and not (_is_gate(row) and row.text("gate")):
            continue
        source = source_names.find(written := row.required_text("source"))
        if written and source is None:
            remedy = f"Use one of the site file's sources: {', '.join(map(quoted, sources))}"
            row.problem(f"there is no source {quoted(written)}", remedy, "source")
        signal, auxiliary = elements.signal(row)
        if source is not None and (
            point := read_point(row, source, sources[source], signal, auxiliary)
        ):
            yield Listed(row, point)


def _is_gate(row: Row) -> bool:
    return row.text("quantity").casefold() in ("valid", "heartbeat")


def _takes_others(row: Row) -> bool:
    is_apparent = row.text("quantity").casefold().endswith(("kva", "power_factor"))
    return is_apparent or _is_gate(row) or bool(row.text("combine"))


def _check_headings(table: Table) -> None:
    """Other columns are welcome, but a misspelt `scale` would give wrong values unseen."""
    absent = [name for name in DECODING_COLUMNS if name not in table.columns]
    for heading in table.extra[:100]:
        plain = heading.casefold().replace(" ", "_")
        near = get_close_matches(_OTHER_HEADINGS.get(plain, plain), absent, 1, 0.8)
        if near:
            message = f"the column {quoted(heading)} would be ignored"
            remedy = f"Rename it {near[0]!r} if it means that; if not, add an empty {near[0]!r}"
            table.problems.append(Problem(message, remedy, table.file, "header"))


def _leave_own_columns(table: Table) -> None:
    """A list of release 1 may have a column of its own under a heading that we have since taken."""
    has_gates = any(map(_is_gate, table.rows))
    doubts = {}
    if not any(map(looks_like_combine, {row.text("combine") for row in table.rows})):
        doubts["combine"] = "no cell is a word such as add"
    if not has_gates:
        doubts["gate"] = "no row has the quantity valid or heartbeat"
        for one, other, usual in (
            ("true_when", "false_when", "1"),
            ("false_when", "true_when", "0"),
        ):
            # A number other than the usual one would change what the row reads.
            cells = {row.text(one) for row in table.rows} - {usual}
            if other not in table.columns and not any(
                cell.lstrip("-")[:1].isdigit() for cell in cells
            ):
                doubts[one] = f"there is no column {other}"
    for column, why in doubts.items():
        if any(row.text(column) for row in table.rows):
            table.warnings.append(f"Column {column!r} of the point list is ignored, as {why}.")
            table.columns = {
                f"own {name}" if name == column else name: at for name, at in table.columns.items()
            }


def _note_idle_cells(
    table: Table, rows: list[Listed], sources: Mapping[str, SourceSettings]
) -> None:
    forgiven: dict[tuple[str, str], list[str]] = {}
    gated_units = {(each.point.source, each.point.unit_id) for each in rows if each.point.is_gate}
    for each in rows:
        row, point, settings = each.row, each.point, sources[each.point.source]
        protocol = settings.protocol
        is_later = point.auxiliary or any(map(row.text, LATER_COLUMNS))
        idle = idle_cells(row, point, protocol)
        is_judged = settings.frozen_after_s or (point.source, point.unit_id) in gated_units
        if point.unit_id is not None and not (is_judged or protocol.unit_of(point, settings)):
            idle["unit_id"] = "this protocol has no units, and no gate is given for this one"
        for column, why in idle.items():
            if protocol.forgives_idle_cells and not is_later:
                forgiven.setdefault((column, why), []).append(str(row.line))
            else:
                message = f"{quoted(row.text(column))} can have no effect, as {why}"
                row.problem(message, "Empty the cell", column)
    for (column, why), lines in forgiven.items():
        place = f"row{'s' * (len(lines) > 1)} {listed(lines)}"
        table.warnings.append(f"In {place} of the point list, {column} has no effect, as {why}.")


def _whole_list_problems(
    points: list[Point], sources: Mapping[str, SourceSettings], file: str
) -> Iterable[Problem]:
    if not points:
        yield Problem("no row has an address", "Fill in the address of each point to read", file)
    used = {point.source for point in points}
    moving = {point.source for point in points if point.is_restless or point.is_heartbeat}
    for name, settings in sources.items():
        if name in used - moving and settings.frozen_after_s and not settings.heartbeat:
            yield Problem(
                f"source {quoted(name)} has frozen_after_s, but no analogue that could move",
                "Give it a heartbeat, or remove frozen_after_s",
                file,
            )
