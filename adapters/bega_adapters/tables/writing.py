"""Writing CSV that a spreadsheet shows as text and `read_table` reads back unchanged."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from bega_adapters.text import refusal

Cell = str | float | None

# What a spreadsheet would run as a formula, or `read_table` would take for a comment.
_NEEDS_GUARD = re.compile(r"'*(?:\s*[=+\-@]|[\t\r]|#(?: |$))")
_TEXT_FORMULA = re.compile(r'="([^"]*)"')


def table_text(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """The table as CSV. Pass numbers as numbers: text that begins with `-` gets a guard."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_spelled, header))
    writer.writerows(map(_spelled, row) for row in rows)
    return text.getvalue()


def write_table(
    path: Path | str,
    header: Sequence[str],
    rows: Iterable[Sequence[Cell]],
    *,
    overwrite: bool = False,
) -> None:
    """Write `table_text` to a file. Raises `InputError` if it exists or cannot be written."""
    text = table_text(header, rows)
    # Without the mark, Excel reads UTF-8 as the local code page.
    content = text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace")
    try:
        with Path(path).open("wb" if overwrite else "xb") as file:
            file.write(content)
    except FileExistsError:
        raise refusal(path, "the file exists", "Remove it, or choose another name") from None
    except OSError as error:
        message = f"the file cannot be written ({error.strerror})"
        raise refusal(path, message, "Check the folder, its permissions and free space") from None


def unguarded(cell: str) -> str:
    """The text behind our apostrophe, or behind the `="007"` with which others keep zeros."""
    if cell.startswith("'") and _NEEDS_GUARD.match(cell):
        return cell[1:]
    match = _TEXT_FORMULA.fullmatch(cell)
    return match[1] if match else cell


def _spelled(cell: Cell) -> str:
    if cell is None:
        return ""
    if isinstance(cell, str):
        # The writer leaves a bare carriage return unquoted, and it would begin a new row.
        text = cell.replace("\r\n", "\n").replace("\r", "\n")
        return f"'{text}" if _NEEDS_GUARD.match(text) else text
    return repr(float(cell)).removesuffix(".0") if isinstance(cell, float) else str(cell)
