"""A module of ours run in a process of its own, with limits on time and memory."""

import os
import pickle
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from bega.errors import InputError, Problem
from bega_adapters.networks.opendss import confined

MEMORY_BYTES = 4 * 2**30
TIMEOUT_S = 60.0
_START_S = 60.0
_ENVIRONMENT = {"LC_ALL": "C.UTF-8", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
_LOADER_PATH = "LD_LIBRARY_PATH"  # some builds of Python do not start without it


class ChildError(RuntimeError):
    """The process ran out of time or memory, or crashed. The next call starts another."""


def check_installed() -> None:
    """Raises `InputError` without the extra."""
    if find_spec("dss") is None:
        remedy = "Install bega with it: pip install 'bega[opendss]'"
        raise InputError([Problem("an OpenDSS model needs the extra opendss", remedy)])


class Child:
    """Calls the functions of `module` in a process that starts on the first call.

    Threads take turns. A fork of this process starts a child of its own. The `__init__` of the
    packages above `module` is not run there.
    """

    def __init__(self, module: str, *, memory_bytes: int = MEMORY_BYTES) -> None:
        self._module = module
        self._memory_bytes = memory_bytes
        self._lock = threading.RLock()
        self._process: _Process | None = None
        self._setup: tuple[str, tuple[object, ...], float] | None = None
        _children.add(self)

    def call(self, function: str, *args: object, timeout_s: float = TIMEOUT_S) -> Any:
        """What the function returns or raises there; `ChildError` if it does neither in time."""
        with self._lock:
            return self._started().ask((function, args), timeout_s)

    def setup(self, function: str, *args: object, timeout_s: float = TIMEOUT_S) -> Any:
        """`call`, repeated first in every later process. It replaces any earlier setup."""
        with self._lock:
            self._setup = None
            result = self.call(function, *args, timeout_s=timeout_s)
            self._setup = function, args, timeout_s
            return result

    def close(self) -> None:
        """End the process, and with it any call in progress."""
        # The call may be only now starting its process, so one kill may not be enough.
        while process := self._process:
            process.kill()
            if self._lock.acquire(timeout=0.05):
                try:
                    self._process.end()
                finally:
                    self._lock.release()
                return

    def __enter__(self) -> "Child":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _started(self) -> "_Process":
        if self._process and self._process.running():
            return self._process
        self.close()
        self._process = process = _Process(self._memory_bytes)
        try:
            path = [os.path.abspath(folder) for folder in sys.path]  # noqa: PTH100
            process.ask((self._module, path, self._memory_bytes), _START_S)
            if self._setup:
                function, args, timeout_s = self._setup
                process.ask((function, args), timeout_s)
        except BaseException as error:
            process.end()
            if isinstance(error, ModuleNotFoundError) and error.name == "dss":
                check_installed()
            raise
        return process

    def _disown(self) -> None:
        self._lock = threading.RLock()
        if self._process:
            self._process.disown()
        self._process = None


class _Process:
    def __init__(self, memory_bytes: int) -> None:
        self._memory_bytes = memory_bytes
        self._channel, theirs = socket.socketpair()
        self._lifeline, held = socket.socketpair()
        ends = theirs.fileno(), held.fileno()
        inherited = {name: os.environ[name] for name in (_LOADER_PATH,) if name in os.environ}
        try:
            self._popen = subprocess.Popen(
                [sys.executable, "-I", "-S", "-B", confined.__file__, *map(str, ends)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=ends,
                cwd=_empty_folder(),
                env=_ENVIRONMENT | inherited,
                start_new_session=True,  # Ctrl-C is the parent's to handle
            )
        except OSError as error:
            raise ChildError(f"OpenDSS could not be started ({error.strerror})") from None
        finally:
            theirs.close()
            held.close()
        self.end = weakref.finalize(self, _end, self._popen, self._channel, self._lifeline)

    def running(self) -> bool:
        return self._popen.poll() is None

    def kill(self) -> None:
        _kill(self._popen)

    def disown(self) -> None:
        """In a fork: let go of the process, which stays the parent's."""
        self.end.detach()
        self._channel.close()
        self._lifeline.close()
        self._popen.returncode = 0

    def ask(self, request: object, timeout_s: float) -> Any:
        message = pickle.dumps(request, pickle.HIGHEST_PROTOCOL)
        deadline = time.monotonic() + timeout_s
        try:
            self._channel.settimeout(max(timeout_s, 1e-6))
            confined.send(self._channel, message)
            reply = confined.receive(self._channel, deadline)
        except TimeoutError:
            self.end()
            raise ChildError(f"OpenDSS did not finish within {timeout_s:g} s") from None
        except (OSError, EOFError):
            self.end()
            raise ChildError(self._last_words()) from None
        except BaseException:  # its late reply would be taken for the next call's
            self.end()
            raise
        returned, value = pickle.loads(reply)
        if returned:
            return value
        raise value

    def _last_words(self) -> str:
        status = self._popen.returncode
        if status == confined.OUT_OF_MEMORY:
            return f"OpenDSS needed more than {self._memory_bytes >> 20:,} MiB of memory"
        cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return f"OpenDSS stopped unexpectedly ({cause})"


def _empty_folder() -> Path:
    """One for all of a user's children, so that a parent that is killed leaves no trail.

    OpenDSS crashes in a folder that has been removed.
    """
    with suppress(OSError):
        folder = Path(tempfile.gettempdir()) / f"bega-empty-{os.getuid()}"
        folder.mkdir(mode=0o500, exist_ok=True)
        if folder.lstat().st_uid == os.getuid() and not any(folder.iterdir()):
            return folder
    return Path("/")


def _kill(popen: "subprocess.Popen[bytes]") -> None:
    """With its forks. Once it has been waited for, its id may be another's."""
    if popen.returncode is None:
        with suppress(ProcessLookupError):
            os.killpg(popen.pid, signal.SIGKILL)


def _end(popen: "subprocess.Popen[bytes]", *sockets: socket.socket) -> None:
    _kill(popen)
    popen.wait()
    for each in sockets:
        each.close()


def _disown_all() -> None:
    for child in _children:
        child._disown()


_children: "weakref.WeakSet[Child]" = weakref.WeakSet()
os.register_at_fork(after_in_child=_disown_all)
