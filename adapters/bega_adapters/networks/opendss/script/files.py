"""The files that a script names, found as Windows would find them, and read within limits."""

import os
import re
from pathlib import Path

from bega.errors import InputError
from bega.wording import quoted
from bega_adapters.networks.opendss.script.account import Account, Refused
from bega_adapters.text import read_bytes, read_text

MOST_READS = 50_000
MOST_BYTES = 2**31
_MOST_PARTS = 64
_ABSOLUTE = re.compile(r"/|[A-Za-z]:")


class Files:
    def __init__(self, folder: Path | None, account: Account) -> None:
        self.folder = folder
        """Where relative paths start. None if no file may be read."""
        self.read: dict[Path, None] = {}
        self._account = account
        self._listings: dict[Path, dict[str, list[str]]] = {}
        self._reads = self._bytes = 0

    def find(self, name: str, suffix: str = "") -> Path:
        """The file meant by `name`, to which `suffix` may have to be added."""
        if self.folder is None:
            raise Refused("a stored command names a file", "Read the model again from its files")
        text = name.strip().replace("\\", "/")
        if path := self._walk(self.folder, text) or self._walk(self.folder, text + suffix):
            return path
        # A model is often published with the paths of its author's machine.
        parts = text.split("/")[-_MOST_PARTS:]
        spare = len(parts) - 1 if _ABSOLUTE.match(text) else parts.count("..")
        for start in range(1, spare + 1):
            if path := self._walk(self.folder, "/".join(parts[start:])):
                self._account.note("moved", path.name)
                return path
        remedy = f"Check the path, which starts from {self.folder}"
        raise Refused(f"there is no file {quoted(name)}", remedy)

    def change_folder(self, name: str) -> bool:
        """Whether there is such a folder."""
        path = self.folder and self._walk(self.folder, name.strip().replace("\\", "/"))
        if path and path.is_dir():
            self.folder = path
        return self.folder == path is not None

    def text(self, path: Path) -> str:
        if not self._admit(path):
            return ""
        try:
            return read_text(path)
        except InputError:  # OpenDSS takes bytes as they come, and most such are in comments
            return read_text(path, fallback="latin-1")

    def binary(self, path: Path) -> bytes:
        return read_bytes(path) if self._admit(path) else b""

    def _admit(self, path: Path) -> bool:
        """False for an empty file: those of the kernel seem so, and reading one can block."""
        self.read[path] = None
        try:
            size = path.stat().st_size if path.is_file() else 1
        except (OSError, ValueError):
            return True  # reading it will say what is wrong
        self._reads += 1
        self._bytes += size
        if self._reads > MOST_READS or self._bytes > MOST_BYTES:
            message = f"the script reads more than {MOST_READS:,} files or {MOST_BYTES >> 30} GiB"
            raise self._account.stop(message, "Check for files that are read over and over")
        return size > 0

    def _walk(self, folder: Path, text: str) -> Path | None:
        path = Path(os.path.normpath(folder / text))
        if os.path.exists(path):  # noqa: PTH110 (it never raises)
            return path
        found = Path(path.anchor)
        for part in path.parts[1:]:
            if not os.path.exists(found / part):  # noqa: PTH110
                names = self._listing(found).get(part.casefold())
                if not names:
                    return None
                if len(names) > 1:
                    message = f"{quoted(part)} could be {' or '.join(map(quoted, sorted(names)))}"
                    raise Refused(message, "Write its capitals as they are in the file's name")
                part = names[0]
            found /= part
        return found

    def _listing(self, folder: Path) -> dict[str, list[str]]:
        if folder not in self._listings:
            listing = self._listings[folder] = {}
            try:
                for entry in folder.iterdir():
                    listing.setdefault(entry.name.casefold(), []).append(entry.name)
            except OSError:
                pass
        return self._listings[folder]
