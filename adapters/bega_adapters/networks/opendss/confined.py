"""The program that a `Child` runs. It gives up what it can, then answers calls.

These limits are a second line of defence: the first is the allow-list in `script`.
It is run by its path, and imports only the standard library.
"""

import ctypes
import fcntl
import os
import pickle
import resource
import socket
import struct
import sys
import time
import traceback
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec, module_from_spec
from types import ModuleType

OUT_OF_MEMORY = 12
"""An exit status."""

_LENGTH = struct.Struct("Q")
_PR_SET_NO_NEW_PRIVS = 38
_LANDLOCK_CREATE_RULESET, _LANDLOCK_RESTRICT_SELF = 444, 446
_ALL_BUT_READING = 0x1FFF & ~0b1100  # of the rights that every version of Landlock knows


def send(channel: socket.socket, message: bytes) -> None:
    channel.sendall(_LENGTH.pack(len(message)) + message)


def receive(channel: socket.socket, deadline: float | None = None) -> bytearray:
    """The next message. `deadline` is on the monotonic clock."""
    (length,) = _LENGTH.unpack(_exactly(channel, _LENGTH.size, deadline))
    return _exactly(channel, length, deadline)


def _exactly(channel: socket.socket, length: int, deadline: float | None) -> bytearray:
    content = bytearray(length)
    rest = memoryview(content)
    while rest:
        if deadline is not None:
            channel.settimeout(max(deadline - time.monotonic(), 1e-6))
        if not (count := channel.recv_into(rest)):
            raise EOFError
        rest = rest[count:]
    return content


def _die_with_parent(lifeline: int) -> None:
    """When the other end closes, SIGIO ends this process and its forks, even inside native code.

    PR_SET_PDEATHSIG would not do: it fires when the thread that started us ends.
    """
    fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
    fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)


def _confine(memory_bytes: int) -> None:
    for kind, most in (
        (resource.RLIMIT_AS, memory_bytes),
        (resource.RLIMIT_FSIZE, 0),
        (resource.RLIMIT_CORE, 0),
    ):
        with suppress(ValueError):  # it is lower already
            resource.setrlimit(kind, (most, most))
    if sys.platform == "linux":
        _only_read()


def _only_read() -> None:
    """Give up making, changing, removing and running files, where the kernel offers Landlock."""
    libc, word = ctypes.CDLL(None), ctypes.c_long
    rights = ctypes.c_uint64(_ALL_BUT_READING)
    rules = libc.syscall(word(_LANDLOCK_CREATE_RULESET), ctypes.byref(rights), word(8), word(0))
    if rules >= 0:
        libc.prctl(_PR_SET_NO_NEW_PRIVS, word(1), word(0), word(0), word(0))
        libc.syscall(word(_LANDLOCK_RESTRICT_SELF), word(rules), word(0))
        os.close(rules)


def _import_alone(name: str) -> ModuleType:
    """Import a module without running its packages, which would bring in every other reader."""
    parts = name.split(".")
    for depth in range(1, len(parts)):
        package = ".".join(parts[:depth])
        if package not in sys.modules and (spec := find_spec(package)):
            sys.modules[package] = module_from_spec(spec)
    return import_module(name)


def _failure(error: Exception) -> bytes:
    # OpenDSS reports a failed allocation as it does any other error.
    if isinstance(error, MemoryError) or "\nOut of memory" in str(error):
        os._exit(OUT_OF_MEMORY)
    trace = "".join(traceback.format_exception(error))
    error.add_note(f"In the child process:\n{trace}")
    # The parent must not have to import OpenDSS to learn of its errors.
    if type(error).__module__.partition(".")[0] != "dss":
        with suppress(Exception):
            pickle.loads(message := pickle.dumps((False, error)))
            return message
    plain = RuntimeError(str(error))
    plain.add_note(f"In the child process:\n{trace}")
    return pickle.dumps((False, plain))


def _serve(channel: socket.socket) -> None:
    name, sys.path[:], memory_bytes = pickle.loads(receive(channel))
    try:
        _confine(memory_bytes)
        module = _import_alone(name)
    except Exception as error:
        send(channel, _failure(error))
        return
    reply = pickle.dumps((True, None))
    while True:
        send(channel, reply)
        request = receive(channel)
        try:
            function, args = pickle.loads(request)
            result = getattr(module, function)(*args)
            reply = pickle.dumps((True, result), pickle.HIGHEST_PROTOCOL)
        except Exception as error:
            reply = _failure(error)


if __name__ == "__main__":
    _die_with_parent(int(sys.argv[2]))
    # The socket stays open until the process is gone, so that the parent sees how it ended.
    parent = socket.socket(fileno=int(sys.argv[1]))
    try:
        _serve(parent)
    except MemoryError:
        os._exit(OUT_OF_MEMORY)
    finally:
        os._exit(1)
