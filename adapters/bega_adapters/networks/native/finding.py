"""Telling what each file of a folder, or each sheet of a workbook, lists."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from bega.errors import InputError, Problem
from bega.wording import listed, quoted
from bega_adapters.networks.native.columns import Columns, Ledger
from bega_adapters.networks.native.header import IGNORE, Header, find_header, is_data
from bega_adapters.networks.native.layout import TABLES
from bega_adapters.tables import raise_problems
from bega_adapters.tables.reading import HEADER_WITHIN_ROWS, plain_heading, read_csv
from bega_adapters.tables.sheet import Sheet

Tables = dict[str, list[Columns]]
"""By their roles."""

_NAMES = {
    "buses": "bus|node|节点|母线",
    "loads": "load|demand|负荷",
    "generators": r"gen(?!eral)|\b(?:dg|der)s?\b|发电|分布式",
    "solar": r"\bpv|solar|光伏",
    "wind": "wind|风电",
    "capacitors": r"\bcap(?!acity)|电容",
    "sources": r"\bsource|slack|ext grid",
}
# Each role, and the native table whose headings it takes.
ROLES = {name: name for name in TABLES} | {"ties": "branches"} | dict.fromkeys(_NAMES, "buses")
_AT_A_BUS = {
    "kv",
    "p_kw",
    "q_kvar",
    "s_kva",
    "gen_kw",
    "solar_kw",
    "wind_kw",
    "cap_kvar",
    "source_pu",
}
_TIME = re.compile("t|time|timestamp|date_?time|hour|时间|时刻")
_GLANCE_BYTES = 2**22


class Candidate(NamedTuple):
    """A file or sheet that may hold a table."""

    name: str
    """Without its suffix."""
    label: str
    read: Callable[[Sequence[str]], Sheet]
    """Takes the kinds of table that it may be, by which a file's delimiter is told."""
    is_small: bool = True


def csv_candidate(path: Path, mapping: Mapping[str, str]) -> Candidate:
    def read(kinds: Sequence[str]) -> Sheet:
        def fit(records: Iterable[Sequence[str]]) -> tuple[int, int]:
            top = list(islice(records, HEADER_WITHIN_ROWS + 1))
            return max(find_header(top, kind, path.stem, mapping).fit(kind) for kind in kinds)

        return read_csv(path, fit, max(TABLES[kind].max_rows for kind in kinds))

    is_small = path.is_file() and path.stat().st_size < _GLANCE_BYTES
    return Candidate(path.stem, quoted(path.name)[1:-1], read, is_small)


def native_name(candidate: Candidate) -> str:
    return candidate.name.strip().casefold().removesuffix(".csv")


def open_table(candidate: Candidate, role: str, ledger: Ledger) -> Columns:
    kind = ROLES[role]
    sheet = candidate.read([kind])
    sheet.require_content(TABLES[kind].required)
    header = find_header(sheet.records, kind, candidate.name, ledger.choices.columns)
    if not header.headings:
        remedy = (
            f"Begin with the header {','.join(TABLES[kind].required)}, or give --column for each"
        )
        raise InputError([Problem("no heading is understood", remedy, sheet.file)])
    return Columns(candidate.label, sheet, kind, header, ledger)


def find_tables(candidates: Sequence[Candidate], ledger: Ledger) -> tuple[Tables, list[Sheet]]:
    """The tables of the network, and the sheets that hold something else."""
    chosen = _chosen_roles(candidates, ledger.choices.roles)
    tables: Tables = {}
    others: list[Candidate] = []
    problems: list[Problem] = []
    for candidate in candidates:
        role = chosen.get(candidate.name, native_name(candidate))
        if candidate.name not in chosen and role not in TABLES:
            others.append(candidate)
        elif role not in (IGNORE, "meta"):
            try:
                tables.setdefault(role, []).append(open_table(candidate, role, ledger))
            except InputError as error:
                problems += error.problems
    raise_problems(problems)
    # Beside a whole native network, another table is more likely an old copy than a part of it.
    is_whole = all(role in tables and tables[role][0].is_native for role in ("buses", "branches"))
    for columns in chain(*tables.values()):
        columns.is_native &= is_whole
    rest, unread = [], ledger.unread
    for candidate in others:
        is_sheet = candidate.label.startswith("sheet ")
        if is_whole and not candidate.is_small:
            continue
        try:
            sheet = candidate.read(list(TABLES))
        except InputError as error:
            if len(candidates) == 1:
                raise
            if is_sheet or not is_whole:
                cause = ": ".join(
                    filter(None, (error.problems[0].place, error.problems[0].message))
                )
                unread.append(f"{candidate.label} ({cause})")
            continue
        found, header = _recognised(candidate.name, sheet, ledger.choices.columns)
        if found and not is_whole:
            columns = Columns(candidate.label, sheet, ROLES[found], header, ledger)
            columns.is_native = False
            tables.setdefault(found, []).append(columns)
            continue
        rest.append(sheet)
        if found or ((is_sheet or not is_whole) and any(map(is_data, sheet.records[:200]))):
            unread.append(candidate.label + ("" if found else _strange(candidate, sheet, ledger)))
        elif not is_whole and (strange := _strange(candidate, sheet, ledger)):
            unread.append(candidate.label + strange)
    if unread:
        ledger.report(f"Not read: {', '.join(unread)}")
        ledger.notes.append(
            f"Not read: {listed(unread, 30)}; --table says what one lists, or to ignore it."
        )
    _refuse_rivals(tables, {c.label for c in candidates if c.name in chosen})
    return tables, rest


def _strange(candidate: Candidate, sheet: Sheet, ledger: Ledger) -> str:
    """The headings that keep a table from being recognised, if it looks like a network's."""
    headers = (
        find_header(sheet.records, kind, candidate.name, ledger.choices.columns)
        for kind in ("buses", "branches")
    )
    header = max(headers, key=lambda header: len(header.quantities))
    unknown = [quoted(h.text) for h in header.headings if h.text and not (h.meaning or h.mapped_by)]
    if len(header.quantities) < 2 or not unknown:
        return ""
    return f" (headings not understood: {listed(unknown, 12)})"


def _chosen_roles(candidates: Sequence[Candidate], roles: Mapping[str, str]) -> dict[str, str]:
    names = {plain_heading(candidate.name): candidate.name for candidate in candidates}
    chosen, problems = {}, []
    for name, role in roles.items():
        if (found := names.get(plain_heading(re.sub(r"(?i)\.csv$", "", name)))) is None:
            remedy = f"Use one of {listed([quoted(name) for name in names.values()], 20)}"
            problems.append(Problem(f"there is no table {quoted(name)}", remedy))
        elif role.casefold() not in (offered := [r for r in (*ROLES, IGNORE) if r != "meta"]):
            remedy = f"Use one of {', '.join(offered)}"
            problems.append(Problem(f"{quoted(role)} is nothing that a table lists", remedy))
        else:
            chosen[found] = role.casefold()
    raise_problems(problems)
    return chosen


def _recognised(name: str, sheet: Sheet, mapping: Mapping[str, str]) -> tuple[str, Header]:
    """A table's role by its headings, and by its name where those leave a choice."""
    spaced = " ".join(
        re.findall(r"[^\W_]+", re.sub(r"\d+[\W_]*(?:bus|node|节点)", " ", name.casefold()))
    )

    def header(kind: str) -> Header:
        return find_header(sheet.records, kind, name, mapping)

    if {"hv_bus", "lv_bus", "sn_kva", "uk_pct"} <= (found := header("transformers")).quantities:
        return "transformers", found
    if {"from_bus", "to_bus"} <= (has := (found := header("branches")).quantities):
        if re.search(r"\btie|联络", spaced):
            return "ties", found
        return "branches" if has & {"r_ohm", "x_ohm", "z_ohm", "state", "length_km"} else "", found
    has = (found := header("switches")).quantities
    if {"switch", "branch"} <= has and has & {"state", "is_open"}:
        return "switches", found
    has = (found := header("buses")).quantities
    mentions = [
        (m.start(), role) for role, word in _NAMES.items() for m in re.finditer(word, spaced)
    ]
    role = max(mentions)[1] if mentions else ""
    if not has & {"bus", "name"} or not (has & _AT_A_BUS or role in ("buses", "sources")):
        return "", found
    if any(_TIME.fullmatch(plain_heading(heading.text)) for heading in found.headings):
        return "", found  # a profile, whose rows would add up over its times
    loads = [h.text for h in found.headings if h.meaning and h.meaning.term.quantity == "p_kw"]
    if role != "buses" and re.search(r"(?i)load|demand|负荷|^p_?[ld]", " ".join(loads)):
        role = ""
    return role or ("buses" if "kv" in has else "loads"), found


def _refuse_rivals(tables: Tables, chosen: set[str]) -> None:
    problems = []
    for role, rivals in tables.items():
        may_add = role in ("branches", "ties", *_NAMES) and role != "buses"
        if len(rivals) > 1 and not (may_add and all(rival.name in chosen for rival in rivals)):
            remedy = "Give --table NAME=ignore for those that are not part of the network"
            remedy += f", or --table NAME={role} for each that is" if may_add else ""
            message = f"{listed([rival.name for rival in rivals])} each list {role}"
            problems.append(Problem(message, remedy, rivals[0].table.file))
    raise_problems(problems)
