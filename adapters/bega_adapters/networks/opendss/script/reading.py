"""Following a script through its files."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from bega.errors import InputError, Problem
from bega.wording import quoted
from bega_adapters.networks.opendss.script.account import Account, Origin, Refused
from bega_adapters.networks.opendss.script.files import Files
from bega_adapters.networks.opendss.script.program import Program

MOST_DEPTH = 32
MOST_LINES = 2_000_000
MOST_CHARACTERS = 256 * 2**20
_STORED = "the stored model"
_LOOKS_LIKE_A_SCRIPT = re.compile(
    r"""^[ \t]*+(?:(?:new|edit|batchedit|open|close|enable|disable)[ \t]++["']?+(?:object=)?+\w++\.
    |(?:redirect|compile|buscoords)[ \t]|(?:clear|solve|calcv\w*+)[ \t]*+$|set[ \t]++\w++[ \t]*+=
    |\w++\.[^ .\n]++\.\w++[ \t]*+=)""",
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)


@dataclass(frozen=True)
class Script:
    commands: tuple[str, ...]
    """They begin with Clear, and name no file. `Solve` stands for a snapshot at the hour set."""
    origins: tuple[Origin, ...]
    """One for each command."""
    coordinates: Mapping[str, tuple[float, float]]
    """East and north, by the bus's name in lower case."""
    passed_over: tuple[str, ...]
    """Sentences for the user."""
    files: tuple[Path, ...]
    """Every file that was read, beginning with the master."""


def read_script(path: Path) -> Script:
    """What builds the circuit of a master file. Raises `InputError`."""
    path = Path(os.path.abspath(path))  # noqa: PTH100 (a link's neighbours are those of its name)
    reader = _Reader(str(path), path.parent)
    reader.follow(path)
    return reader.script()


def admitted(commands: Iterable[str]) -> Script:
    """Stored commands, held to the same allow-list. It reads no file. Raises `InputError`."""
    reader = _Reader(_STORED, None)
    reader.take(_STORED, list(commands))
    return reader.script()


class _Reader:
    def __init__(self, master: str, folder: Path | None) -> None:
        self._master = master
        self._account = Account(Origin(master, 1))
        self._files = Files(folder, self._account)
        self._program = Program(self._account, self._files)
        self._open: list[Path] = []
        self._lines = self._characters = 0

    def script(self) -> Script:
        program = self._program
        program.finish()
        if self._account.problems:
            raise InputError(self._account.problems)
        if not program.has_circuit:
            remedy = "Give the master file, which has the line New Circuit or redirects to it"
            raise InputError([Problem("this defines no circuit", remedy, self._master)])
        return Script(
            tuple(program.commands),
            tuple(program.origins),
            program.coordinates,
            self._account.sentences(),
            tuple(self._files.read),
        )

    def follow(self, path: Path) -> None:
        text = self._files.text(path)
        self._lines += text.count("\n") + 1
        self._characters += len(text)
        if self._lines > MOST_LINES or self._characters > MOST_CHARACTERS:
            message = f"the script has over {MOST_LINES:,} lines or {MOST_CHARACTERS >> 20} MiB"
            raise self._account.stop(message, "Check for files that are read over and over")
        self._open.append(path.resolve())
        self._files.folder = path.parent
        # A file joined from several can have a byte-order mark at the start of each.
        self.take(str(path), text.replace("\ufeff", "").split("\n"))
        self._open.pop()

    def take(self, file: str, lines: list[str]) -> None:
        account, comment, is_script = self._account, None, False
        for at, line in enumerate(lines, 1):
            if not (line := line.lstrip(" \t")):
                continue
            account.origin = Origin(file, at)
            if comment or line.startswith("/*"):
                comment = None if "*/" in line else comment or account.origin
                continue
            try:
                if redirect := self._program.take(line):
                    self._redirect(*redirect)
            except Refused as refused:
                is_script = is_script or any(map(_LOOKS_LIKE_A_SCRIPT.match, lines))
                if not is_script:  # it could be any file, so nothing of it is quoted
                    remedy = "Check this line, and that the right file is named"
                    account.refuse(Refused("this does not read as an OpenDSS script", remedy))
                    return
                account.refuse(refused)
        if comment:
            account.origin = comment
            account.note("open comment")

    def _redirect(self, verb: str, name: str) -> None:
        """What follows a file that cannot be read would only give problems that are not."""
        try:
            path = self._files.find(name, ".dss")
        except Refused as refused:
            raise self._account.stop(refused.message, refused.remedy) from None
        if not path.is_file():
            raise self._account.stop(f"{quoted(name)} is not an ordinary file", "Name a script")
        if path.resolve() in self._open:
            message = f"{quoted(name)} is already being read, so the script would never end"
            raise self._account.stop(message, "Remove this line")
        if len(self._open) >= MOST_DEPTH:
            message = f"files are nested more than {MOST_DEPTH} deep"
            raise self._account.stop(message, "Redirect to them from the master file")
        folder = self._files.folder
        self.follow(path)
        self._files.folder = path.parent if verb == "compile" else folder
