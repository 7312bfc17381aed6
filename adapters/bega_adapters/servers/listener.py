"""A TCP port that admits a limited number of clients from known addresses."""

import asyncio
import logging
import os
import socket
from collections.abc import Callable, Sequence
from ipaddress import IPv4Network, IPv6Network, ip_address
from typing import NamedTuple, cast

from bega.errors import InputError, Problem

_log = logging.getLogger(__name__)

# A refused client usually tries again at once, for ever.
_REFUSAL_LOG_INTERVAL_S = 60.0


class Bind(NamedTuple):
    """An IP address of this machine and a port; port 0 takes any free one."""

    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Bind":
        """From `127.0.0.1:502` or `[::1]:502`. Raises `ValueError`."""
        host, _, port = text.strip().rpartition(":")
        try:
            address = ip_address("127.0.0.1" if host == "localhost" else host.strip("[]"))
        except ValueError:
            address = None
        if address is None or not port.isdecimal() or not 0 < int(port) < 65536:
            raise ValueError(f"{text!r} is not an IP address and a port, as in 127.0.0.1:5020")
        return cls(str(address), int(port))

    @property
    def is_loopback(self) -> bool:
        return ip_address(self.host).is_loopback

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Listener:
    """Hands each admitted connection to a new protocol. It can be closed and opened again.

    With an empty `allow`, any address is admitted.
    """

    def __init__(
        self,
        new_connection: Callable[[], asyncio.Protocol],
        bind: Bind,
        *,
        allow: Sequence[IPv4Network | IPv6Network] = (),
        max_clients: int,
    ) -> None:
        self.bind = bind
        """Once open, with the port that was taken."""
        self._new_connection = new_connection
        self._allow = allow
        self._max_clients = max_clients
        self._clients: set[asyncio.Transport] = set()
        self._server: asyncio.Server | None = None
        self._next_refusal_log_s = 0.0

    async def open(self) -> None:
        """Start listening. Raises `InputError` if the address cannot be had."""
        if self._server is not None:
            return
        loop = asyncio.get_running_loop()
        try:
            self._server = await loop.create_server(lambda: _Admission(self), *self.bind)
        except OSError as error:
            # asyncio's own wording differs from one Python to the next.
            cause = os.strerror(code).lower() if (code := error.errno or 0) > 0 else str(error)
            remedy = "Choose another address or port, or stop the program that has it"
            raise InputError([Problem(f"cannot listen on {self.bind}: {cause}", remedy)]) from None
        self.bind = Bind(self.bind.host, self._server.sockets[0].getsockname()[1])

    def close(self) -> None:
        """Stop listening, and drop every client."""
        if self._server is not None:
            self._server.close()
            self._server = None
        for transport in tuple(self._clients):
            transport.abort()

    def admit(self, transport: asyncio.Transport) -> asyncio.Protocol | None:
        """The protocol for a new client, or None if it is refused."""
        peer = transport.get_extra_info("peername")
        if peer is None or self._server is None:
            return None
        address = ip_address(peer[0])
        if self._allow and not any(address in network for network in self._allow):
            self._log_refusal(peer[0], "it is not in the allow-list")
            return None
        if len(self._clients) >= self._max_clients:
            self._log_refusal(peer[0], f"there are {self._max_clients} clients already")
            return None
        self._clients.add(transport)
        _keep_alive(transport.get_extra_info("socket"))
        return self._new_connection()

    def release(self, transport: asyncio.Transport) -> None:
        """Free a client's place."""
        self._clients.discard(transport)

    def _log_refusal(self, host: str, reason: str) -> None:
        now_s = asyncio.get_running_loop().time()
        if now_s >= self._next_refusal_log_s:
            self._next_refusal_log_s = now_s + _REFUSAL_LOG_INTERVAL_S
            _log.warning("%s refused a client at %s: %s", self.bind, host, reason)


def _keep_alive(connection: socket.socket) -> None:
    """A client that vanished without a word gives up its place within about a minute."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in (("TCP_KEEPIDLE", 30), ("TCP_KEEPINTVL", 10), ("TCP_KEEPCNT", 3)):
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


class _Admission(asyncio.Protocol):
    """Stands in front of the real protocol, which never hears of a refused client."""

    _transport: asyncio.Transport

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._inner = asyncio.Protocol()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        if inner := self._listener.admit(self._transport):
            self._inner = inner
            inner.connection_made(transport)
        else:
            self._transport.abort()

    def data_received(self, data: bytes) -> None:
        self._inner.data_received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._listener.release(self._transport)
        self._inner.connection_lost(exc)

    # A client that asks without reading the answers must not fill our memory.
    def pause_writing(self) -> None:
        self._transport.pause_reading()

    def resume_writing(self) -> None:
        self._transport.resume_reading()
