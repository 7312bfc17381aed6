"""What an OPC UA client may ask, decided before asyncua sees the request.

asyncua's own checks leave gaps. It opens an unencrypted channel whatever its endpoints say, lets
such a channel attach itself to a running session, and registers other servers for anyone. So each
request is judged here by the channel that it came on, and never by its session.
"""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from asyncua import ua
from asyncua.common.connection import TransportLimits
from asyncua.common.utils import ServiceError
from asyncua.server.binary_server_asyncio import OPCUAProtocol
from asyncua.server.internal_server import InternalServer
from asyncua.server.uaprocessor import UaProcessor


def _requests(names: str) -> frozenset[ua.NodeId]:
    return frozenset(
        ua.NodeId(getattr(ua.ObjectIds, f"{name}Request_Encoding_DefaultBinary"))
        for name in names.split()
    )


# A client needs these, unencrypted, to learn our certificate.
_DISCOVERY = _requests("GetEndpoints FindServers CloseSecureChannel")
_CREATE_SESSION = _requests("CreateSession")
_READING = _CREATE_SESSION | _requests(
    "ActivateSession CloseSession Read Browse TranslateBrowsePathsToNodeIds RegisterNodes "
    "UnregisterNodes CreateSubscription ModifySubscription DeleteSubscriptions "
    "TransferSubscriptions CreateMonitoredItems ModifyMonitoredItems DeleteMonitoredItems "
    "SetMonitoringMode SetPublishingMode Publish Republish"
)
_WRITING = _requests(
    "Write Call HistoryUpdate AddNodes DeleteNodes AddReferences DeleteReferences "
    "RegisterServer RegisterServer2"
)

_CHUNK_BYTES = 65535
_MAX_MESSAGE_BYTES = 4 * 1024 * 1024
_LIMITS = TransportLimits(_CHUNK_BYTES, _CHUNK_BYTES, 0, _MAX_MESSAGE_BYTES)


@dataclass
class Guard:
    """The rules of one server, and what it has refused."""

    trusts: Callable[[bytes], bool] | None
    """Judges a client's certificate, given as DER. None: the server does not encrypt."""
    writes_seen: int = 0


class GuardedConnection(OPCUAProtocol):  # type: ignore[misc]
    """One client's connection."""

    def __init__(
        self,
        server: InternalServer,
        policies: list[Any],
        guard: Guard,
        closing: set[asyncio.Task[Any]],
    ) -> None:
        super().__init__(server, policies, [], [], _LIMITS)
        self._guard = guard
        self._closing = closing

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self.processor = _GuardedProcessor(self.iserver, transport, self._guard)
        self.processor.set_policies(self.policies)

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        # asyncua would wait for a chunk of any size that a header announces.
        if len(self._buffer) > _CHUNK_BYTES and self.transport is not None:
            self.transport.abort()

    def connection_lost(self, ex: BaseException | None) -> None:
        super().connection_lost(ex)
        for task in self.closing_tasks:
            self._closing.add(task)
            task.add_done_callback(self._closing.discard)

    async def _process_one_msg(self, header: Any, buf: Any) -> bool:
        try:
            return bool(await super()._process_one_msg(header, buf))
        except Exception:
            # Not decodable, or not signed as it claims. asyncua would log a traceback for each
            # such message and leave the client waiting.
            if self.transport is not None:
                self.transport.abort()
            return False


class _GuardedProcessor(UaProcessor):  # type: ignore[misc]
    def __init__(self, server: InternalServer, transport: Any, guard: Guard) -> None:
        super().__init__(server, transport, _LIMITS)
        self._guard = guard

    async def _process_message(self, typeid: Any, requesthdr: Any, seqhdr: Any, body: Any) -> Any:
        self._guard.writes_seen += typeid in _WRITING
        if typeid not in _DISCOVERY:
            self._check_channel()
            if typeid in _WRITING:
                raise ServiceError(ua.StatusCodes.BadUserAccessDenied)
            if typeid not in _READING:
                raise ServiceError(ua.StatusCodes.BadServiceUnsupported)
        if typeid in _CREATE_SESSION and self.session is not None:
            # asyncua serves one session on a channel, and would keep the earlier one for ever.
            await self.close()
        return await super()._process_message(typeid, requesthdr, seqhdr, body)

    def _check_channel(self) -> None:
        if self._guard.trusts is None:
            return
        policy = self._connection.security_policy
        if not self._connection.is_open() or policy.Mode != ua.MessageSecurityMode.SignAndEncrypt:
            raise ServiceError(ua.StatusCodes.BadSecurityModeRejected)
        if not self._guard.trusts(policy.peer_certificate):
            raise ServiceError(ua.StatusCodes.BadCertificateUntrusted)
