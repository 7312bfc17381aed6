"""Compiling shared among processes: a helper on the second core, and others on a first run too.

Whoever holds an entry's lock compiles it, and the rest load it from the cache. A lock ends with its
process. So if a helper is killed, or cannot start, its share is merely left to the others.
"""

import gc
import os
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from bega.kernels.jit.cache import writable_folder
from bega.workers import workers

Job = tuple[Any, tuple[Any, ...]]
"""An entry, and the types of its arguments."""

_PAUSE_S = 0.05
# A process that was stopped, as by Ctrl-Z, keeps its lock.
_MOST_PAUSES = 400


def compile_shared(jobs: Sequence[Job], helper_code: str) -> None:
    """Have them all ready in this process. The helper's code is to call `help_with`."""
    with _no_collecting(), _helper(helper_code if len(jobs) > 1 else None):
        for _ in range(_MOST_PAUSES):
            if not (jobs := _compile_unclaimed(jobs)):
                return
            threading.Event().wait(_PAUSE_S)
        for kernel, kinds in jobs:
            kernel.compile(kinds)


def help_with(jobs: Sequence[Job]) -> None:
    """As the helper: begin at the other end, since neighbours have most functions in common."""

    def end_with_the_parent() -> None:
        os.read(0, 1)
        os._exit(0)

    threading.Thread(target=end_with_the_parent, daemon=True).start()
    with _no_collecting():
        _compile_unclaimed(jobs[::-1])
        os._exit(0)


def _compile_unclaimed(jobs: Sequence[Job]) -> list[Job]:
    """Gives those that others are at."""
    left = []
    for kernel, kinds in jobs:
        with _claim(kernel.__name__) as is_ours:
            if is_ours:
                kernel.compile(kinds)
            else:
                left.append((kernel, kinds))
    return left


@contextmanager
def _claim(name: str) -> Iterator[bool]:
    """False if another process has it. Where there can be no locks, everyone has."""
    with ExitStack() as stack:
        is_ours = True
        try:
            import fcntl

            if folder := writable_folder():
                lock = stack.enter_context((folder / f"{name}.lock").open("a"))
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            is_ours = False
        except (ImportError, OSError):
            pass
        yield is_ours


@contextmanager
def _helper(code: str | None) -> Iterator[None]:
    folder = writable_folder()
    # In a program that embeds Python, the executable is that program.
    is_python = Path(sys.executable or "").name.startswith("python")
    is_wanted = is_python and workers() > 1
    with ExitStack() as stack:
        if code and folder and is_wanted and stack.enter_context(_claim("helper")):
            variables = {
                "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
                "NUMBA_CACHE_DIR": str(folder.parent),
                "OPENBLAS_NUM_THREADS": "1",
            }
            with suppress(OSError):
                helper = subprocess.Popen(
                    [sys.executable, "-P", "-c", code],
                    env=os.environ | variables,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
                stack.enter_context(helper)
                stack.callback(helper.kill)
        yield


@contextmanager
def _no_collecting() -> Iterator[None]:
    """The compiler keeps most of its millions of objects, and looking them over adds a tenth."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
