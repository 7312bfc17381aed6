"""Finding the table in a file: its delimiter, its header and its rows."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

from bega.errors import InputError, Problem
from bega.wording import quoted
from bega_adapters.tables.sheet import Sheet, clean
from bega_adapters.tables.table import Table
from bega_adapters.tables.workbook import Workbook
from bega_adapters.text import read_text, refusal

MAX_ROWS = 5_000_000
HEADER_WITHIN_ROWS = 50

_DELIMITERS = ",;\t|"
_HAS_UNIT = re.compile(r"(?:^|_)(?:k[vw]|kvar?|ohm|pu|pct|deg|us|a)$")
_END = "\0"  # read_text lets none through, so it can mark the end of the text


def read_table(
    path: Path | str,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    aliases: Mapping[str, str] | None = None,
    max_rows: int = MAX_ROWS,
) -> Table:
    """A CSV file, or the first sheet of an .xlsx that has the required columns.

    Headings match in any letter case and spacing. A title above the header, blank rows and rows
    that begin with `# ` are passed over. Raises `InputError` if there is no such table; problems
    in single rows are left in `Table.problems`.
    """

    def fit(records: Iterable[Sequence[str]]) -> tuple[int, int]:
        return _find_header(records, names, required)[0]

    names = {plain_heading(name): name for name in (*required, *optional)}
    names = {plain_heading(alias): name for alias, name in (aliases or {}).items()} | names
    if str(path).casefold().endswith(".xlsx"):
        book = Workbook(Path(path), max_rows=max_rows)
        sheets = (Sheet(f"{path}, sheet {t.strip().casefold()}", book.text(t)) for t in book.titles)
        sheet = max(sheets, key=lambda sheet: fit(sheet.records))
    else:
        sheet = read_csv(path, fit, max_rows)
    sheet.require_content(required)
    _, at = _find_header(sheet.records, names, required)
    header = [clean(cell) for cell in sheet.records[at]]
    table = sheet.table(range(at, at + 1))
    _name_columns(table, f"row {at + 1}", header, names, required)
    absent = [name for name in optional if name not in table.columns]
    table.warnings += misspellings(absent, table.extra, Path(table.file).name)
    return table


def read_csv(
    path: Path | str, fit: Callable[[Iterable[Sequence[str]]], tuple[int, int]], max_rows: int
) -> Sheet:
    """A text file's cells, by the delimiter under which its first rows `fit` best."""
    text = read_text(path)
    if (rows := text.count("\n")) > max_rows + HEADER_WITHIN_ROWS:
        message = f"the file has {rows:,} rows, and the limit is {max_rows:,}"
        raise refusal(path, message, "Split it, or remove the empty rows at its end")
    top = text[: 2**20]
    delimiter = max(_DELIMITERS, key=lambda mark: fit(_opening(top, mark)))
    return Sheet(str(path), _records(str(path), text, delimiter), delimiter)


def _name_columns(
    table: Table,
    place: str,
    header: Sequence[str],
    names: Mapping[str, str],
    required: Sequence[str],
) -> None:
    plain = [plain_heading(cell) for cell in header]
    problems, extra = [], []
    for index, cell in enumerate(header):
        name = names.get(plain[index])
        if name and name != plain[index] and (name in plain or name in table.columns):
            name = None  # an alias gives way to the name itself
        if name in table.columns:
            problem = Problem(f"there are two columns {name!r}", "Remove one", table.file, place)
            problems.append(problem)
        elif cell:
            table.columns.setdefault(name or cell, index)
            extra += [] if name else [cell]
            if name and "%" in cell:  # a unit, which the name alone would hide
                table.headings[name] = cell
    table.extra = tuple(extra)
    for name in required:
        if name not in table.columns:
            near = _misspelling(name, extra[:100], 0.7)
            remedy = f"Rename {quoted(near)} if that is it" if near else "Add it"
            remedy += f"; the header needs {','.join(required)}"
            problems.append(Problem(f"there is no column {name!r}", remedy, table.file, place))
    if problems:
        raise InputError(problems)


def misspellings(absent: Iterable[str], headings: Sequence[str], table: str) -> list[str]:
    """A warning for each heading that looks like one of these optional columns mistyped."""
    return [
        f"Column {quoted(near)} of {table} is ignored; rename it if it means {name!r}."
        for name in absent
        if (near := _misspelling(name, headings[:100], 0.85))
    ]


def _misspelling(name: str, headings: Iterable[str], likeness: float) -> str | None:
    """The heading that may be this name mistyped. In a name with a unit, one letter is meaning."""
    spelled = {plain_heading(heading): heading for heading in headings}
    near = get_close_matches(name, spelled, 1, likeness)
    return spelled[near[0]] if near and not _HAS_UNIT.search(name) else None


def _find_header(
    records: Iterable[Sequence[str]], names: Mapping[str, str], required: Sequence[str]
) -> tuple[tuple[int, int], int]:
    """How well the likeliest header matches, and its position."""
    best, position = (0, 0), 0
    for index, record in enumerate(islice(records, HEADER_WITHIN_ROWS)):
        headings = {plain_heading(cell) for cell in record if len(cell) < 250}
        # A title may well hold an alias, so the name itself counts for more.
        needed = {names[heading] for heading in headings & names.keys()}.intersection(required)
        score = len(needed) + len(needed & headings), len(headings & names.keys())
        if score > best:
            best, position = score, index
    return best, position


def _opening(text: str, delimiter: str) -> Iterator[list[str]]:
    """The first rows under a delimiter that may be the wrong one."""
    try:
        yield from csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    except csv.Error:
        return


def _records(file: str, text: str, delimiter: str) -> list[list[str]]:
    records: list[list[str]] = []
    lines = io.StringIO(f"{text}\n{_END}")
    try:
        records.extend(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        if records.pop() == [_END]:
            return records
    except csv.Error:
        pass
    message = "a cell has no end: its quotation mark is never closed, or it is far too long"
    raise refusal(file, message, 'Close or remove the " in this row', f"row {len(records) + 1}")


def plain_heading(cell: str) -> str:
    """`R (Ohm)` and `r_ohm` are one heading."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", cell).casefold()).strip("_")
