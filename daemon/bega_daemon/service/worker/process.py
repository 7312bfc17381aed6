"""The daemon's side of a worker: starting it, calling it, and replacing it."""

import asyncio
import os
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import structlog

from bega.errors import InputError
from bega_daemon.service.interface import WorkerError, WorkerState
from bega_daemon.service.worker.wire import LENGTH, SiteCopy, dumps, loads

T = TypeVar("T")

_START_TIMEOUT_S = 600.0
_READY_TIMEOUT_S = 120.0
_LONGEST_PAUSE_S = 30.0

_log = structlog.get_logger()


class Worker:
    """One warm process, kept alive by `run`, that does one call at a time."""

    def __init__(
        self, name: str, on_change: Callable[[], None] = lambda: None, niceness: int = 0
    ) -> None:
        self.state: WorkerState = "starting"
        self.restarts = 0
        self.failed_starts = 0
        """Since it was last ready."""
        self._name = name
        self._on_change = on_change
        self._niceness = niceness
        self._process: asyncio.subprocess.Process | None = None
        self._site_copy: SiteCopy | None = None
        self._last_failure = ""
        self._ready = asyncio.Event()
        self._turn = asyncio.Lock()

    async def run(self) -> None:
        """Keep a process running, until cancelled."""
        try:
            while True:
                await self._live()
                self.restarts += 1
                self._become("starting")
                await asyncio.sleep(min(0.1 * 2 ** min(self.failed_starts, 10), _LONGEST_PAUSE_S))
        finally:
            self.state = "stopped"

    async def call(
        self, site_copy: SiteCopy, function: Callable[..., T], *arguments: object, deadline_s: float
    ) -> T:
        """The function's result. Its `InputError` is raised here; all else is a `WorkerError`."""
        async with self._turn:
            # Threads do the packing, so that a large network does not hold the loop up.
            request = await asyncio.to_thread(dumps, (function, arguments), site_copy)
            try:
                async with asyncio.timeout(_READY_TIMEOUT_S):
                    await self._ready.wait()
            except TimeoutError:
                raise WorkerError(f"is still {self.state}") from None
            try:
                if self._site_copy is not site_copy:
                    await self._hand_over(site_copy)
                async with asyncio.timeout(deadline_s):
                    self._writer.write(request)
                    reply = await self._receive()
            except TimeoutError:
                self._kill()
                raise WorkerError(f"gave no answer within {deadline_s:g} s") from None
            except (EOFError, OSError):
                self._kill()
                raise WorkerError("ended unexpectedly") from None
            except asyncio.CancelledError:
                # Its late answer would be taken for the next call's.
                self._kill()
                raise
        outcome, value = await asyncio.to_thread(loads, reply, site_copy)
        if outcome == "refused":
            raise InputError(value)
        if outcome == "failed":
            if value != self._last_failure:
                _log.error("worker call failed", worker=self._name, exception=value)
            self._last_failure = value
            raise WorkerError("met an internal error, which is in the log")
        result: T = value
        return result

    def hurry(self) -> None:
        """Make the running search return soon, with whatever it has."""
        if self._turn.locked() and self.state == "ready":
            self._signal(signal.SIGUSR1)

    async def _hand_over(self, site_copy: SiteCopy) -> None:
        """Building a model can take longer than any call may, so it has a time of its own."""
        self._site_copy = site_copy
        self._writer.write(site_copy.message)
        if site_copy.network.unbalanced:
            try:
                async with asyncio.timeout(_START_TIMEOUT_S):
                    await self._receive()
            except TimeoutError:
                self._kill()
                raise WorkerError("could not build the network's model in time") from None

    async def _live(self) -> None:
        ours, theirs = socket.socketpair()
        self._reader, self._writer = await asyncio.open_connection(sock=ours)
        self._site_copy = self._process = None
        self.failed_starts += 1
        try:
            with theirs:
                self._process = await self._spawn(theirs)
            async with asyncio.timeout(_START_TIMEOUT_S):
                while (state := loads(await self._receive(), None)) != "ready":
                    self._become(state)
            self.failed_starts = 0
            self._become("ready")
            status = await self._process.wait()
            _log.warning("worker ended; starting another", worker=self._name, status=status)
        except (EOFError, OSError) as error:
            _log.error("worker did not start", worker=self._name, error=repr(error))
        finally:
            self._kill()
            self._writer.transport.abort()
            if self._process:
                await self._process.wait()

    async def _spawn(self, channel: socket.socket) -> asyncio.subprocess.Process:
        arguments = map(str, (channel.fileno(), os.getpid(), self._niceness))
        # -P keeps the working folder, which is the user's, off the import path.
        return await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "bega_daemon.service.worker", *arguments),
            pass_fds=[channel.fileno()],
            stdin=asyncio.subprocess.DEVNULL,
            stdout=asyncio.subprocess.DEVNULL,
            start_new_session=True,
        )

    async def _receive(self) -> bytes:
        reader = self._reader
        return await reader.readexactly(*LENGTH.unpack(await reader.readexactly(LENGTH.size)))

    def _become(self, state: Any) -> None:
        self.state = state
        if state == "ready":
            self._ready.set()
        _log.info(f"worker {state}", worker=self._name)
        self._on_change()

    def _kill(self) -> None:
        self._ready.clear()
        self._signal(signal.SIGKILL)

    def _signal(self, number: int) -> None:
        # Process.send_signal may reap the child, behind the back of asyncio's own watcher.
        if self._process and self._process.returncode is None:
            with suppress(ProcessLookupError):
                os.kill(self._process.pid, number)
