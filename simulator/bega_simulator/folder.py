"""Writing the simulator's files without ever losing a user's."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from bega.errors import Problem
from bega_adapters.tables import raise_problems
from bega_adapters.text import refusal

_MANIFEST = "simulator.json"
_REMEDY = "Move it away, or choose another --dir"


class _Manifest(BaseModel):
    version: Literal[1]
    files: dict[str, str]
    """The SHA-256 of each file as the simulator wrote it."""


def write_files(folder: Path, files: Mapping[str, bytes]) -> list[str]:
    """Bring the folder up to date, or raise `InputError` having changed nothing.

    A file that the user has edited stays, so long as the simulator would write the same as it
    did before. Gives the names of such files.
    """
    try:
        return _write_files(folder, files)
    except OSError as error:
        message = f"it cannot be written ({error.strerror})"
        raise refusal(error.filename or folder, message, "Choose another --dir") from None


def _write_files(folder: Path, files: Mapping[str, bytes]) -> list[str]:
    written = _read_manifest(folder / _MANIFEST)
    wanted = {name: _digest(content) for name, content in files.items()}
    # Any other table in the network's folder would be read as a part of it.
    tables = [f"network/{path.name}" for path in sorted(folder.glob("network/*.[cC][sS][vV]"))]
    present = {
        name: _digest((folder / name).read_bytes())
        for name in dict.fromkeys([*files, *tables])
        if (folder / name).exists()
    }
    kept, problems = [], []
    for name, digest in present.items():
        if digest in (wanted.get(name), written.get(name)):
            continue
        if name not in written:
            message = "the simulator did not write this file, and will not replace it"
            problems.append(Problem(message, _REMEDY, str(folder / name)))
        elif written[name] != wanted.get(name):
            message = "this file has been edited, and does not fit this network or these options"
            problems.append(Problem(message, _REMEDY, str(folder / name)))
        else:
            kept.append(name)
    raise_problems(problems)
    for name in present.keys() - files.keys():
        (folder / name).unlink()
    for name, content in files.items():
        if name not in kept and present.get(name) != wanted[name]:
            _replace(folder / name, content)
    _replace(folder / _MANIFEST, _Manifest(version=1, files=wanted).model_dump_json().encode())
    return kept


def _read_manifest(path: Path) -> dict[str, str]:
    if not path.exists():
        return {}
    try:
        return _Manifest.model_validate_json(path.read_bytes()).files
    except ValueError:
        raise refusal(path, "this is not the simulator's file", _REMEDY) from None


def _replace(path: Path, content: bytes) -> None:
    """In one step, since a daemon may be reading it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
