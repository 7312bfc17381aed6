"""Which branches are open, and which bus is the source, as the tables say or else imply."""

from collections.abc import Collection, Iterable, Sequence

from bega.wording import listed, named, quoted
from bega_adapters.networks.native.buses import ENDS, Buses, in_service
from bega_adapters.networks.native.columns import Columns
from bega_adapters.networks.native.keywords import CLOSED, IS_REMOTE, IS_TIE, YES, keyword, truths
from bega_adapters.tables import Names, Row

_STATE = {True: "closed", False: "open", None: ""}
_ID = {"branches": "branch", "transformers": "transformer"}


def convert_states(columns: Columns, *, is_ties: bool = False) -> None:
    """Give the table a native `state` if any of its columns tells."""
    table, closed, quantity = columns.table, _closed(columns), "state"
    is_told = closed is not None or "state" in columns
    if not is_told and is_ties:
        closed = [False] * len(table.rows)
    live = in_service(columns) if columns.kind != "switches" else []
    if not is_told and not is_ties and "in_service" in columns:
        closed, quantity = list(live), "in_service"
    if closed is not None:
        table.put(
            "state",
            map(_STATE.get, closed),
            columns.heading(quantity) if quantity in columns else "",
        )
    if "switchable" in columns and "switch" not in columns:
        if isinstance(said := truths(columns.cells("switchable"), YES), str):
            columns.doubt("switchable", f"{quoted(said)} is neither yes nor no", "Write 1 or 0")
        else:
            table.put("switch", ["remote" if has else "none" for has in said])
            columns.used("switchable", "whether it has a switch")
    if "is_remote" in columns:
        _convert_control(columns)
    if columns.kind != "switches" and not all(live):
        states = [row.text("state").casefold() != "open" for row in table.rows]
        # A column that only repeats the states does not take the ties out of use.
        if states != live and not is_ties:
            take_out_of_service(columns, [not is_live for is_live in live])


def _convert_control(columns: Columns) -> None:
    """A switch that is not marked as remote needs a crew."""
    name = "control" if columns.kind == "switches" else "switch"
    if name in columns:
        return
    if isinstance(said := truths(columns.cells("is_remote"), IS_REMOTE), str):
        columns.doubt("is_remote", f"{quoted(said)} is neither yes nor no", "Write 1 or 0")
        return
    controls = [
        "none" if row.text(name) == "none" else "remote" if is_remote else "manual"
        for row, is_remote in zip(columns.table.rows, said, strict=True)
    ]
    columns.table.put(name, controls, columns.heading("is_remote"))
    columns.used("is_remote", "which switches are remote")


def _closed(columns: Columns) -> Sequence[bool | None] | None:
    """None if no column tells, or if the native one does as it stands."""
    if "state" in columns:
        cells = columns.cells("state")
        columns.take("state")
        if {cell.casefold() for cell in set(cells)} <= {"closed", "open", ""}:
            return None
        said = [CLOSED.get(keyword(cell)) for cell in cells]
        for row, cell, state in zip(columns.table.rows, cells, said, strict=True):
            if cell and state is None:
                row.problem(
                    f"{quoted(cell)} is not a state", "Write closed or open, or 1 or 0", "state"
                )
        digits = [keyword(cell) for cell in cells]
        if columns.kind == "branches" and digits.count("0") > digits.count("1") > 0:
            remedy = f"Write closed and open, or give {columns.mapping('state', 'is_open')}"
            columns.refuse("most states are 0, so 1 may mean open here", remedy)
        return [
            state is not False if cell else None for cell, state in zip(cells, said, strict=True)
        ]
    for quantity, words in (("is_open", YES), ("line_type", IS_TIE)):
        if quantity not in columns:
            continue
        is_open = truths(columns.cells(quantity), words)
        if not isinstance(is_open, str) and (quantity == "is_open" or any(is_open)):
            columns.used(quantity, "which are open")
            return [not value for value in is_open]
        if quantity == "is_open" and isinstance(is_open, str):
            columns.doubt(quantity, f"{quoted(is_open)} is neither yes nor no", "Write 1 or 0")
    return None


def take_out_of_service(columns: Columns, which: Sequence[bool]) -> None:
    table = columns.table
    for column, word in (("state", "open"), ("switch", "none")):
        cells = [
            word if out else row.text(column) for row, out in zip(table.rows, which, strict=True)
        ]
        table.put(column, cells, table.headings.get(column, ""))


def open_ties(lines: Sequence[Columns], ties: Collection[str]) -> None:
    """Open the branches that the user names. Where no column tells, the others are closed."""
    names = Names(row.text(_ID[columns.kind]) for columns in lines for row in columns.table.rows)
    for tie in ties:
        if names.find(tie) is None:
            lines[0].refuse(
                f"the tie {quoted(tie)} is no branch", "Use its id, or else its row's number"
            )
    chosen = set(map(names.find, ties))
    for columns in lines:
        rest = "" if "state" in columns.table.columns else "closed"
        states = [
            "open" if row.text(_ID[columns.kind]) in chosen else row.text("state") or rest
            for row in columns.table.rows
        ]
        columns.table.put("state", states, columns.table.headings.get("state", ""))


def implied_source(lines: Sequence[Columns], buses: Buses) -> list[str]:
    """The one bus that sends and never receives. Of several, one may be a mistyped id."""
    ends = [ends for row, ends in _ends(lines, buses) if row.text("state").casefold() != "open"]
    receiving = {to_bus for _, to_bus in ends}
    roots = list(dict.fromkeys(bus for bus, _ in ends if bus not in receiving))
    loaded = {row.text("bus") for row in buses.table.rows[1:] if row.number("p_kw")}
    if len(roots) == 1 and roots[0] not in loaded:
        note = (
            f"No source is marked. Bus {quoted(roots[0])} is taken for it, "
            "as no line ends there; --source names another."
        )
        lines[0].ledger.notes.append(note)
        return roots
    roots = [bus for bus in roots if bus not in loaded]  # a line may be listed from its far end
    hint = f" (no line ends at {named('bus', [quoted(bus) for bus in roots])})" if roots else ""
    remedy = "Give --source BUS for each substation, or its voltage in a column source_pu"
    (buses.own or lines[0]).refuse(f"the network has no source{hint}", remedy)
    return []


def imply_states(lines: Sequence[Columns], buses: Buses, sources: Iterable[str]) -> None:
    """Without states all is closed, but for ties listed last, as published feeders have them."""
    stateless = [c for c in lines if c.kind == "branches" and "state" not in c.table.columns]
    if not stateless:
        return
    parent = dict.fromkeys(sources, "")

    def root(bus: str) -> str:
        while (above := parent.get(bus, bus)) != bus:
            parent[bus] = parent.get(above, above)
            bus = parent[bus]
        return bus

    ties: list[Row] = []
    seen = set()
    for row, ends in _ends([*(c for c in lines if c not in stateless), *stateless], buses):
        if row.text("state").casefold() == "open":
            continue
        first, second = map(root, ends)
        if first != second:
            parent[first] = second
        elif (
            frozenset(ends) not in seen and "state" not in row.table.columns and row.text("branch")
        ):
            ties.append(row)
        seen.add(frozenset(ends))
    last, ids = stateless[-1], [quoted(row.text("branch")) for row in ties]
    if ties and ties != last.table.rows[-len(ties) :]:
        remedy = "Add a column state, or give --tie ID for each branch that is normally open"
        last.refuse(
            f"no column gives the states, and there are loops, as through {listed(ids)}", remedy
        )
    elif ties:
        last.ledger.notes.append(
            f"No column gives the states. The last rows close loops, so they are taken to be "
            f"normally open: {named('branch', ids)}; --tie names others."
        )
    elif len(stateless) == sum(columns.kind == "branches" for columns in lines):
        last.ledger.notes.append("No column gives the states, so every line is taken to be closed.")
    opened = set(ties)
    for columns in stateless:
        columns.table.put("state", [_STATE[row not in opened] for row in columns.table.rows])


def _ends(lines: Iterable[Columns], buses: Buses) -> Iterable[tuple[Row, tuple[str, str]]]:
    for columns in lines:
        for row in columns.table.rows:
            first, second = (buses.find(row.text(end)) for end in ENDS[columns.kind])
            if first and second:
                yield row, (first, second)
