"""Where compiled entries are kept.

numba's own cache notices a change to a function's file, but not to the files of those it calls, so
after an upgrade it could run old code. It also fails on a damaged file or a full disk, and readies
the whole compiler just to load.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

_CHECK_BYTES = hashlib.sha256().digest_size


class Cache(NullCache):  # type: ignore[misc]
    """One file for each signature of an entry, on each kind of processor."""

    def __init__(self, function: Any) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"

    def has(self, signature: Any, context: Any) -> bool:
        """Whether there is a sound file."""
        return self._read(signature, context) is not None

    def load_overload(self, signature: Any, context: Any) -> Any:
        pickled = self._read(signature, context)
        return pickled and CompileResult._rebuild(context, *pickle.loads(pickled))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if (folder := writable_folder()) is None or compiled.library.has_dynamic_globals:
            return
        pickled = serialize.dumps(compiled._reduce())
        path = folder / self._file_name(signature, compiled.codegen)
        # Another process may be writing the same file, or reading it.
        partial = path.with_suffix(f".{os.urandom(4).hex()}")
        try:
            with suppress(OSError):
                partial.write_bytes(hashlib.sha256(pickled).digest() + pickled)
                partial.replace(path)
        finally:
            with suppress(OSError):
                partial.unlink()

    def _read(self, signature: Any, context: Any) -> bytes | None:
        name = self._file_name(signature, context.codegen())
        for folder in _folders():
            with suppress(OSError):
                stored = (folder / name).read_bytes()
                check, pickled = stored[:_CHECK_BYTES], stored[_CHECK_BYTES:]
                if hashlib.sha256(pickled).digest() == check:
                    return pickled
        return None

    def _file_name(self, signature: Any, codegen: Any) -> str:
        key = (
            [*map(str, signature)],
            codegen.magic_tuple(),
            sys.version,
            numba.__version__,
            np.__version__,
        )
        return f"{self._name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:12]}.bin"


@cache
def writable_folder() -> Path | None:
    """The first of the cache's folders that can be written to."""
    return next(filter(_is_writable, _choices()), None)


def _folders() -> Iterator[Path]:
    """Those to read: also one that was filled when bega was installed, and is now read-only."""
    for folder in _choices():
        yield folder
        if folder == writable_folder():
            return


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        return os.access(folder, os.W_OK)
    return False


@cache
def _choices() -> list[Path]:
    """Each is named after the source of all the kernels."""
    kernels = Path(__file__).parent.parent
    sources = b"".join(path.read_bytes() for path in sorted(kernels.rglob("*.py")))
    bases = [Path(numba.config.CACHE_DIR)] if numba.config.CACHE_DIR else []
    bases.append(kernels / "__pycache__")
    with suppress(RuntimeError):  # a service user may have no home
        bases.append(Path.home() / ".cache")
    return [base / f"bega-{hashlib.sha256(sources).hexdigest()[:12]}" for base in bases]
