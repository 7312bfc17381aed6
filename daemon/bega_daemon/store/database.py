"""The SQLite file: its schema, its version, and what its failures mean."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from bega_daemon.store.entries import StoreError

FILE_NAME = "record.sqlite"

_APPLICATION_ID = int.from_bytes(b"BEGA")

# Script n takes a file from version n to n + 1. A released script is never edited.
_MIGRATIONS = (
    """
    CREATE TABLE networks (hash TEXT PRIMARY KEY, content BLOB NOT NULL);
    CREATE TABLE entries (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        time TEXT NOT NULL,
        kind TEXT NOT NULL,
        text TEXT NOT NULL,
        advisory_id TEXT,
        status TEXT,
        operations INTEGER,
        loss_kw REAL,
        saving_kw REAL,
        actor TEXT,
        switch TEXT,
        network TEXT REFERENCES networks,
        advisory BLOB,
        inputs BLOB
    );
    CREATE INDEX entries_by_advisory ON entries (advisory_id);
    CREATE INDEX entries_by_time ON entries (time);
    CREATE INDEX entries_by_kind ON entries (kind);
    CREATE INDEX entries_by_network ON entries (network);
    CREATE TABLE tags (
        switch TEXT PRIMARY KEY, reason TEXT NOT NULL, actor TEXT NOT NULL, time TEXT NOT NULL
    );
    CREATE TABLE trend (
        time TEXT PRIMARY KEY,
        status TEXT NOT NULL,
        loss_kw REAL,
        advised_loss_kw REAL,
        min_v_pu REAL,
        max_loading_pct REAL
    ) WITHOUT ROWID;
    CREATE TABLE carried (name TEXT PRIMARY KEY, content BLOB NOT NULL);
    """,
    # Entries from `first_entry` to `last_entry` may rest on it; the latter is null until it has
    # left the daemon's memory.
    """
    CREATE TABLE loadings (
        id TEXT PRIMARY KEY, first_entry INTEGER NOT NULL, last_entry INTEGER, content BLOB NOT NULL
    );
    CREATE TABLE acceptances (
        element TEXT PRIMARY KEY,
        reason TEXT NOT NULL,
        actor TEXT NOT NULL,
        time TEXT NOT NULL,
        until TEXT NOT NULL,
        left_s REAL NOT NULL,
        counted_at TEXT NOT NULL,
        monotonic_s REAL NOT NULL
    );
    ALTER TABLE entries ADD COLUMN event TEXT;
    ALTER TABLE entries ADD COLUMN element TEXT;
    ALTER TABLE entries ADD COLUMN until TEXT;
    ALTER TABLE entries ADD COLUMN best_effort_operations INTEGER;
    ALTER TABLE entries ADD COLUMN best_effort_saving_kw REAL;
    ALTER TABLE trend ADD COLUMN best_effort_loss_kw REAL;
    ALTER TABLE entries ADD COLUMN outage_id TEXT;
    ALTER TABLE entries ADD COLUMN places TEXT;
    ALTER TABLE entries ADD COLUMN restoration_id TEXT;
    ALTER TABLE entries ADD COLUMN restoration_reason TEXT;
    ALTER TABLE entries ADD COLUMN restoration BLOB;
    """,
)

_REMEDIES = {
    sqlite3.SQLITE_FULL: "free some space on its disk",
    sqlite3.SQLITE_IOERR: "check its disk for space and faults",
    sqlite3.SQLITE_BUSY: "close the other program that is writing to it",
    sqlite3.SQLITE_READONLY: "let this user write to it and to its folder",
    sqlite3.SQLITE_CANTOPEN: "give this user access to it and to its folder",
}
_DAMAGED = "it is left as it is: restore a backup, as `bega manual service` describes"


class DamagedError(StoreError):
    """The file's contents cannot be trusted."""


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn SQLite's errors into a `StoreError` that names the file and a remedy."""
    try:
        yield
    except sqlite3.Error as error:
        if remedy := _REMEDIES.get(getattr(error, "sqlite_errorcode", 0) & 0xFF):
            raise StoreError(f"The record {path} cannot be used ({error}); {remedy}.") from None
        raise DamagedError(f"The record {path} is damaged ({error}); {_DAMAGED}.") from None


def open_for_reading(path: Path) -> sqlite3.Connection:
    """A connection that cannot change the file."""
    connection = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, timeout=2)
    with _closed_on_failure(connection):
        if _version(connection, path) == 0:
            raise StoreError(f"The record {path} is empty; run the daemon first.")
    return connection


def open_for_writing(path: Path, *, check: bool) -> sqlite3.Connection:
    """Create or upgrade the file. With `check`, first read all of it, and refuse it if damaged."""
    connection = sqlite3.connect(path, timeout=2)
    with _closed_on_failure(connection):
        version = _version(connection, path)
        if check and (found := connection.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise sqlite3.DatabaseError(found.splitlines()[-1])
        connection.execute("PRAGMA journal_mode = WAL")
        # In WAL mode only FULL reaches the disk at each commit.
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA journal_size_limit = 8000000")
        connection.execute("PRAGMA foreign_keys = ON")
        for number, script in enumerate(_MIGRATIONS[version:], version + 1):
            connection.executescript(
                f"BEGIN IMMEDIATE; {script} PRAGMA application_id = {_APPLICATION_ID};"
                f"PRAGMA user_version = {number}; COMMIT;"
            )
    return connection


def is_database(path: Path) -> bool:
    """Whether a file begins as SQLite's do."""
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"


def time_text(time: datetime) -> str:
    """The stored form of a time, which sorts as the times do."""
    return time.astimezone(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")


def with_time_texts(row: dict[str, Any]) -> dict[str, Any]:
    """The row, with each of its times in the stored form."""
    return {
        name: time_text(value) if isinstance(value, datetime) else value
        for name, value in row.items()
    }


def _version(connection: sqlite3.Connection, path: Path) -> int:
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    ours = connection.execute("PRAGMA application_id").fetchone()[0] == _APPLICATION_ID
    if not ours and (version or connection.execute("SELECT 1 FROM sqlite_master").fetchone()):
        raise StoreError(f"{path} is another program's database; choose another state_dir.")
    if version > len(_MIGRATIONS):
        raise StoreError(f"The record {path} has version {version}; upgrade bega to open it.")
    return version


@contextmanager
def _closed_on_failure(connection: sqlite3.Connection) -> Iterator[None]:
    try:
        yield
    except BaseException:
        connection.close()
        raise
