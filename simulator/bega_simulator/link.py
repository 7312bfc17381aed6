"""The line between the simulator and its clients, which can lose, delay and corrupt replies."""

import asyncio
import random
from collections import deque
from collections.abc import Callable
from typing import Any, cast

from bega_simulator.orders import Fault


class Link:
    """The fault on every connection, whatever its protocol."""

    def __init__(self, seed: int) -> None:
        self.fault: Fault = "none"
        self.delay_s = 0.0
        self.random = random.Random(seed)

    def wrap(
        self, new_connection: Callable[[], asyncio.Protocol]
    ) -> Callable[[], asyncio.Protocol]:
        """Connections of this kind, with their replies sent over the link."""
        return lambda: _Connection(new_connection(), self)


class _Connection(asyncio.Protocol):
    def __init__(self, server: asyncio.Protocol, link: Link) -> None:
        self._server = server
        self._link = link

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        faulty = _Transport(cast(asyncio.Transport, transport), self._link)
        self._server.connection_made(cast(asyncio.Transport, faulty))

    def data_received(self, data: bytes) -> None:
        self._server.data_received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._server.connection_lost(exc)


class _Transport:
    def __init__(self, transport: asyncio.Transport, link: Link) -> None:
        self._transport = transport
        self._link = link
        self._late: deque[bytes] = deque()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def write(self, data: bytes) -> None:
        link = self._link
        if link.fault == "delay":
            self._late.append(data)
            asyncio.get_running_loop().call_later(link.delay_s, self._send_late, 1)
        elif link.fault != "drop":
            # TCP keeps order, so what was held up arrives first.
            self._send_late(len(self._late))
            self._send(link.random.randbytes(len(data)) if link.fault == "garbage" else data)

    def _send_late(self, count: int) -> None:
        for _ in range(min(count, len(self._late))):
            self._send(self._late.popleft())

    def _send(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)
