"""From tables as an engineer keeps them to the native ones."""

import re
from collections.abc import Collection, Iterable, Sequence

from bega.errors import Problem
from bega.wording import quoted
from bega_adapters.networks.native import states
from bega_adapters.networks.native.bases import Stated
from bega_adapters.networks.native.buses import ENDS, Buses
from bega_adapters.networks.native.columns import Columns, Ledger
from bega_adapters.networks.native.finding import Tables
from bega_adapters.networks.native.keywords import keyword
from bega_adapters.networks.native.layout import TABLES
from bega_adapters.networks.native.lines import convert_lines
from bega_adapters.networks.native.powers import Powers
from bega_adapters.networks.native.vocabulary import Rank
from bega_adapters.tables import Row, Table, raise_problems
from bega_adapters.tables.sheet import TOTALS

_IDS = {"buses": "bus", "branches": "branch", "transformers": "transformer", "switches": "switch"}
_NEEDED = {
    "buses": {"bus": "the bus's id"},
    "branches": {
        "from_bus": "the sending end",
        "to_bus": "the receiving end",
        "r_ohm": "the resistance",
        "x_ohm": "the reactance",
    },
    "transformers": {
        "hv_bus": "the high-voltage end",
        "lv_bus": "the low-voltage end",
        "sn_kva": "the rated power",
        "uk_pct": "the short-circuit voltage",
        "pk_kw": "the load loss",
    },
    "switches": {"switch": "the switch's id", "branch": "the branch that it is on"},
}
_TEXTS = (*_IDS.values(), *ENDS["branches"], *ENDS["transformers"], "name")


def translate(
    tables: Tables, texts: Iterable[Sequence[str]], chosen: Collection[str], ledger: Ledger
) -> dict[str, Table]:
    """The native tables. `chosen` are the roles that the user gave.

    Raises `InputError` for faults of whole columns; those of cells stay in each table.
    """
    every = [(role, columns) for role, found in tables.items() for columns in found]
    try:
        for _, columns in every:
            _name_columns(columns, ledger)
        raise_problems(ledger.problems)
        for columns in tables["branches"]:
            _drop_subheading(columns)
        for _, columns in every:
            _drop_footnotes(columns)
        _drop_totals([columns for _, columns in every])
        stated = Stated(ledger, [*texts, *(row for _, c in every for row in c.above)])
        native = _convert(tables, every, stated, chosen, ledger)
    finally:
        for role, columns in every:
            columns.close(role)
    merged = {id(table) for table in native.values()}
    apart = [p for _, c in every if id(c.table) not in merged for p in c.table.problems]
    if ledger.problems:
        raise_problems([*ledger.problems, *(p for _, c in every for p in c.table.problems)])
    native["branches"].problems += apart
    return native


def _name_columns(columns: Columns, ledger: Ledger) -> None:
    columns.choose()
    for quantity in _TEXTS:
        if quantity in columns and not (quantity == "name" and _names_its_feeder(columns)):
            columns.take(quantity)
            if not columns.is_native:
                _drop_decimal_zeros(columns, quantity)
    if (id_column := _IDS.get(columns.kind, "")) and id_column not in columns:
        names = columns.cells("name") if "name" in columns else []
        if names and (columns.kind == "buses" or len(set(names) - {""}) == len(names)):
            columns.take("name", id_column)
            del columns.table.columns["name"]
    needed = _NEEDED.get(columns.kind) or dict.fromkeys(
        TABLES[columns.kind].required, "which it needs"
    )
    for quantity, what in needed.items():
        if quantity not in columns.table.columns:
            columns.require(quantity, what)


def _names_its_feeder(columns: Columns) -> bool:
    """Whether a column such as `Substation name` repeats, and so does not name each row."""
    names = list(filter(None, columns.cells("name")))
    return columns.rank("name") == Rank.VAGUE and 2 * len(set(names)) <= len(names)


def _drop_footnotes(columns: Columns) -> None:
    """Beneath a table and a blank row, a row with nothing but a phrase is a remark."""
    rows = columns.table.rows
    first = len(rows)
    while first and re.fullmatch(
        r"\S+(?: +\S+){2,}", "\t\t".join(filter(None, rows[first - 1].cells))
    ):
        first -= 1
    if 0 < first < len(rows) and rows[first].line > rows[first - 1].line + 1:
        for row in rows[first:]:
            columns.ledger.report(f"{columns.name}: row {row.line} is a remark, left out")
        del rows[first:]


def _drop_decimal_zeros(columns: Columns, quantity: str) -> None:
    """A program that holds ids as floating-point numbers writes bus 7 as 7.0."""
    cells = columns.cells(quantity)
    if all(re.fullmatch(r"\d+\.0+|", cell) for cell in cells):
        ids = [cell.partition(".")[0] for cell in cells]
        columns.table.put(quantity, ids, columns.heading(quantity))


def _drop_subheading(lines: Columns) -> None:
    """In print a row such as `Tie lines` sets off the last ones, which their loops then show."""
    if not lines.is_native:
        width = lines.table.width
        lines.table.rows[:] = [
            row
            for row in lines.table.rows
            if not re.fullmatch(
                "(?i)tie(?:lines?|switch(?:es)?|s)|联络(?:线|开关|支路)",
                keyword("".join(row.cells[:width])),
            )
        ]


def _drop_totals(every: Sequence[Columns]) -> None:
    """A spreadsheet's closing row of sums would pass for a bus, and even for a source."""
    for columns in every:
        rows = columns.table.rows
        if rows and TOTALS.intersection(map(keyword, rows[-1].cells)):
            last = rows.pop()
            if _is_an_element(last, columns.kind, every):
                rows.append(last)
            else:
                columns.ledger.report(f"{columns.name}: row {last.line} is a total, left out")


def _is_an_element(row: Row, kind: str, every: Sequence[Columns]) -> bool:
    """Whether a row with the word Total is of something by that name, as the other rows show."""
    references = ("bus", "branch", "transformer", *ENDS["branches"], *ENDS["transformers"])
    known = {r.text(name).casefold() for c in every for r in c.table.rows for name in references}
    ids = [row.text(name) for name in ENDS.get(kind, ("bus" if kind == "buses" else "branch",))]
    is_known = [bool(text) and text.casefold() in known for text in ids]
    is_labelled = keyword(next(filter(None, row.cells))) in TOTALS
    return all(is_known) or (all(ids) and not is_labelled and (kind not in ENDS or is_known[0]))


def _convert(
    tables: Tables,
    every: Sequence[tuple[str, Columns]],
    stated: Stated,
    chosen: Collection[str],
    ledger: Ledger,
) -> dict[str, Table]:
    lines = [*tables["branches"], *tables.get("ties", ())]
    joining = [*lines, *tables.get("transformers", ())]
    _number_rows(joining, ledger)
    own = _own_table(tables)
    others = [(role, c) for role, c in every if c.kind == "buses" and c is not own]
    buses = Buses(own, joining, ledger)
    is_native = bool(own and own.is_native and not others)
    if not (own and own.is_native):
        buses.add_ends(is_complete="buses" in tables)
    for _, columns in every:
        stated.add_column(columns)
    is_per_unit = all(c.basis("r_ohm") == "pu" and c.basis("max_a") != "" for c in joining)
    buses.settle_kv(stated, [columns for _, columns in others], is_per_unit=is_per_unit)
    buses.convert_the_rest()

    powers = Powers(buses, stated, ledger)
    if own and (not is_native or own.has_other_than_native):
        powers.add(own, "loads")
    for role, columns in others:
        if role != "sources":
            powers.add(columns, role, is_chosen=role in chosen)
    if not is_native:
        powers.add_at_receiving_ends(lines)
        if not powers.has_load and not ledger.problems:
            (own or lines[0]).require(
                "p_kw", "the load", "Give the folder, if another file has the loads. Otherwise"
            )
    powers.put()

    dead = buses.out_of_service()
    for role, columns in every:
        if columns.kind == "branches":
            convert_lines(columns, buses, stated)
        elif columns.kind != "buses":
            _convert_plain(columns)
        if columns.kind in ("branches", "transformers", "switches"):
            states.convert_states(columns, is_ties=role == "ties")
        columns.take_mapped()
    for columns in tables.get("switches", ()):
        if "state" not in columns.table.columns:
            columns.require("state", "whether it is closed or open")
    if ledger.choices.ties:
        states.open_ties(joining, ledger.choices.ties)
    _settle_sources(buses, joining, tables.get("sources", ()), has_switches="switches" in tables)
    for columns in joining if dead else ():
        ends = ENDS[columns.kind]
        rows = columns.table.rows
        states.take_out_of_service(
            columns, [any(buses.find(row.text(end)) in dead for end in ends) for row in rows]
        )
    native = {role: found[0].table for role, found in tables.items() if role in TABLES}
    return native | {"buses": buses.table, "branches": _as_one([c.table for c in lines])}


def _own_table(tables: Tables) -> Columns | None:
    """The table with a row for each bus, if there is one."""
    if "buses" in tables:
        return tables["buses"][0]
    for columns in tables.get("loads", ()):
        ids = [row.text("bus") for row in columns.table.rows]
        if len(set(ids)) == len(ids) and "in_service" not in columns:
            return columns
    return None


def _number_rows(joining: Sequence[Columns], ledger: Ledger) -> None:
    first = 1
    for columns in joining:
        table, column = columns.table, _IDS[columns.kind]
        numbers = range(first, first := first + len(table.rows))
        if column not in table.columns and numbers:
            table.put(column, map(str, numbers))
            if "name" not in table.columns:
                ends = ENDS[columns.kind]
                table.put("name", ["-".join(map(row.text, ends)) for row in table.rows])
            ledger.notes.append(
                f"The rows of {columns.name} have no ids, "
                f"and are numbered {numbers[0]} to {numbers[-1]}."
            )


def _convert_plain(columns: Columns) -> None:
    layout = TABLES[columns.kind]
    for quantity in (*layout.required, *layout.optional):
        if quantity not in (*_TEXTS, "state"):
            columns.convert(quantity, {})


def _settle_sources(
    buses: Buses, joining: Sequence[Columns], listed: Sequence[Columns], *, has_switches: bool
) -> None:
    sources = buses.marked_sources(listed)
    if not sources and "source_pu" not in buses.table.columns:
        sources = dict.fromkeys(states.implied_source(joining, buses))
    if sources:
        buses.put_sources(sources)
    if not has_switches:
        marked = (row.text("bus") for row in buses.table.rows if row.text("source_pu"))
        states.imply_states(joining, buses, marked)


def _as_one(tables: Sequence[Table]) -> Table:
    """The first table with the others' rows, each of which keeps its own file and columns."""
    first, *rest = tables
    layout = TABLES["branches"]
    for column in (*layout.required, *layout.optional):
        if column not in first.columns and any(column in table.columns for table in rest):
            first.put(column, [None] * len(first.rows))
    for table in rest:
        first.rows += table.rows
        first.problems += table.problems
        table.problems = first.problems
    return first


def unused_mappings(tables: Tables, ledger: Ledger) -> list[Problem]:
    """A mapping that changes nothing is a slip, and what it was to mend would stay wrong."""
    used = {key for found in tables.values() for columns in found for key in columns.mapped_by}
    return [
        Problem(
            f"no table has a column {quoted(key)} that could be {quoted(target)}",
            "Give the heading as the file has it, and a native name such as p_kw, p_mw or ignore",
        )
        for key, target in ledger.choices.columns.items()
        if key not in used
    ]
