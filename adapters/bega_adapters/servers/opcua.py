"""A read-only OPC UA server."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from importlib import import_module
from importlib.metadata import version
from typing import Any

from asyncua import Server, ua
from asyncua.common.utils import ServiceError
from asyncua.server.address_space import AddressSpace, AttributeService

from bega_adapters.servers.encryption import Encryption
from bega_adapters.servers.listener import Bind
from bega_adapters.servers.opcua_guard import Guard, GuardedConnection
from bega_adapters.servers.opcua_nodes import Folder, Tree

_ENCRYPTED = [
    ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
    ua.SecurityPolicyType.Aes128Sha256RsaOaep_SignAndEncrypt,
    ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
]


class OpcuaServer:
    """Serves a tree of variables on the connections that a `Listener` hands it."""

    def __init__(self, server: Server, guard: Guard) -> None:
        self._server = server
        self._guard = guard
        self._tree = Tree(server.iserver.aspace)
        self._closing: set[asyncio.Task[Any]] = set()

    @property
    def writes_seen(self) -> int:
        return self._guard.writes_seen

    def new_connection(self) -> asyncio.Protocol:
        server = self._server
        return GuardedConnection(server.iserver, server._policies, self._guard, self._closing)

    async def define(self, root: Folder, namespaces: Sequence[str]) -> None:
        """Serve this tree, in the last of these namespaces, in place of any earlier one."""
        node = self._server.nodes.namespace_array
        uris = [*(await node.read_value())[:2], *namespaces]
        await self._tree.define(root, len(uris) - 1)
        await node.write_value(uris)

    async def changed(self) -> None:
        """Call when the variables have new values."""
        await self._tree.changed()

    def trust(self, encryption: Encryption) -> None:
        """Serve these clients from now on; any other has its next request refused."""
        self._guard.trusts = encryption.trusts

    async def end_sessions(self) -> None:
        """Forget every client, even one that left subscriptions to come back to."""
        for session in tuple(self._server.iserver._external_sessions.values()):
            await session.close_session()
        await asyncio.sleep(0)  # Dropped connections report in the loop's next turn.
        await asyncio.gather(*self._closing, return_exceptions=True)


@asynccontextmanager
async def opcua_server(
    name: str, bind: Bind, *, max_nodes_per_read: int, encryption: Encryption | None = None
) -> AsyncIterator[OpcuaServer]:
    """A server that is ready for connections. The seconds of setting it up pass in a thread."""
    await asyncio.to_thread(
        import_module, "asyncua.server.standard_address_space.standard_address_space"
    )
    server = Server()
    internal = server.iserver
    server.name, server.manufacturer_name, server.product_uri = name, "bega", "urn:bega"
    server.application_type = ua.ApplicationType.Server
    await server.init()
    await server.set_build_info("urn:bega", "bega", name, version("bega"), "", datetime.now(UTC))
    await server.set_application_uri(encryption.application_uri if encryption else "urn:bega")
    server.set_endpoint(f"opc.tcp://{bind}")
    server.allow_remote_admin(False)
    server.set_identity_tokens([ua.AnonymousIdentityToken])
    server.set_security_policy(_ENCRYPTED if encryption else [ua.SecurityPolicyType.NoSecurity])
    if encryption:
        internal.certificate, internal.private_key = encryption.certificate, encryption.private_key
    internal.attribute_service = _LimitedReads(internal.aspace, max_nodes_per_read)
    await server.get_node(
        ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead
    ).write_value(max_nodes_per_read, ua.VariantType.UInt32)
    await server._setup_server_nodes()
    await internal.start()
    running = OpcuaServer(server, Guard(encryption.trusts if encryption else None))
    try:
        yield running
    finally:
        # Left to itself, the clock takes up to a second to stop.
        if clock := internal.time_task:
            clock.cancel()
            internal.time_task = None
        await running.end_sessions()
        await internal.stop()


class _LimitedReads(AttributeService):
    """asyncua announces a limit but does not hold to it, and a read blocks the event loop."""

    def __init__(self, space: AddressSpace, max_nodes: int) -> None:
        super().__init__(space)
        self._max_nodes = max_nodes

    def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
        if len(params.NodesToRead) > self._max_nodes:
            raise ServiceError(ua.StatusCodes.BadTooManyOperations)
        return super().read(params)
