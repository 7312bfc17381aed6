"""The listening socket: TLS, and limits on how many clients there are and how long they dawdle."""

import asyncio
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import structlog
import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.h11_impl import H11Protocol

from bega.errors import InputError, Problem
from bega_adapters.servers.listener import Bind
from bega_daemon.service.interface import Server
from bega_daemon.site.loading import Site
from bega_daemon.site.tls import tls_context
from bega_daemon.store.inputs import RELEASE

PATIENCE_S = 10.0

_log = structlog.get_logger()

_FULL = (
    b"HTTP/1.1 503 Service Unavailable\r\ncontent-type: application/json\r\nretry-after: 5\r\n"
    b'connection: close\r\ncontent-length: 40\r\n\r\n{"detail":"There are too many clients."}'
)


class HttpServer(Server):
    """uvicorn, on the service's own loop and without its signal handlers."""

    def __init__(self, app: ASGIApp, site: Site) -> None:
        self.settings = site.settings.http
        self._network_name = site.network.name
        self._tls = tls_context(self.settings)
        server = self

        class Connection(_Connection):
            def is_one_too_many(self) -> bool:
                return len(self.connections) > server.settings.max_clients

        config = uvicorn.Config(
            app,
            http=Connection,
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=1,
        )
        config.load()
        config.ssl = self._tls
        self._server = _Server(config)

    @property
    def url(self) -> str:
        """The address for a browser on this machine."""
        host, port = self.settings.address
        address = Bind({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port)
        return f"{'https' if self._tls else 'http'}://{address}/"

    async def start(self) -> None:
        """Listen. Connections wait in the socket's queue until the loop takes them up."""
        address = self.settings.address
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        try:
            listener = _Listener(fileno=socket.create_server(address, family=family).detach())
        except OSError as error:
            message = f"cannot listen on {address}: {str(error.strerror).partition(' (')[0]}"
            remedy = "Choose another address or port, or stop the program that has it"
            raise InputError([Problem(message, remedy, place="http.bind")]) from None
        listener.most = lambda: 2 * self.settings.max_clients
        # Inherited by each connection. Without it, a reply's body waits 40 ms behind its head.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._serving = asyncio.create_task(self._server.serve([listener]))
        _log.info("serving", url=self.url, network=self._network_name, version=RELEASE)

    async def reload(self, site: Site) -> None:
        """Take up reloaded limits and a renewed certificate."""
        tls_context(site.settings.http, renew=self._tls)
        self.settings = site.settings.http

    async def stop(self) -> None:
        """Give requests a second to finish, and close."""
        self._server.should_exit = True
        await self._serving


class _Listener(socket.socket):
    """Bounds the clients that HTTP does not count: those refused, or in a TLS handshake."""

    most: Callable[[], int]
    _accepted: tuple[socket.socket, ...] = ()

    def accept(self) -> tuple[socket.socket, Any]:
        client, address = super().accept()
        self._accepted = tuple(other for other in self._accepted if other.fileno() >= 0)
        if len(self._accepted) >= self.most():
            client.close()
            raise ConnectionAbortedError
        self._accepted += (client,)
        return client, address


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield


class _Connection(H11Protocol):
    """uvicorn alone lets a client hold a connection for ever, by not sending or not reading."""

    _timer: asyncio.TimerHandle
    _refused = False
    _stalled_at: object = None

    def is_one_too_many(self) -> bool:
        raise NotImplementedError

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._refused = self.is_one_too_many()
        self._look()
        if self._refused:
            self.connections.discard(self)
            transport.write(_FULL)
            # Closing with its request unread would reset the connection, and lose the answer.
            self._timer.cancel()
            self._timer = self.loop.call_later(0.5, transport.abort)

    def data_received(self, data: bytes) -> None:
        if not self._refused:
            super().data_received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        super().connection_lost(exc)

    def _look(self) -> None:
        """Drop a client that was already keeping us waiting, at the same request, last time."""
        cycle = self.cycle
        waiting = not cycle or cycle.response_complete or cycle.more_body or self.flow.write_paused
        stalled_at = (cycle,) if waiting else None
        if stalled_at and stalled_at == self._stalled_at:
            self.transport.abort()
        self._stalled_at = stalled_at
        self._timer = self.loop.call_later(PATIENCE_S, self._look)
