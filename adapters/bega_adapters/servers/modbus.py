"""A Modbus TCP server with no code that writes.

pymodbus's server takes writes by default, acknowledges file writes and obeys diagnostic commands,
and has no limit on clients. Serving the four read functions from bytes is less work than
fencing it in, and a reply can then never mix two updates.
"""

import asyncio
import struct
from collections.abc import Callable
from enum import IntEnum
from typing import Literal, cast

import numpy as np

Table = Literal["coil", "discrete", "holding", "input"]

_READS: dict[int, Table] = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
_WRITES = frozenset({5, 6, 15, 16, 21, 22, 23})
_HEADER = struct.Struct(">HHHB")  # transaction, protocol, length from the unit id on, unit id
_MAX_LENGTH = 254
_MAX_BITS, _MAX_REGISTERS = 2000, 125

# Clients poll; one that says nothing for this long only holds a place.
_IDLE_TIMEOUT_S = 600.0


class Refusal(IntEnum):
    """Modbus exception codes."""

    FUNCTION = 1
    ADDRESS = 2
    VALUE = 3
    BUSY = 6
    NO_UNIT = 11


class ModbusServer:
    """Answers reads from `contents(unit_id, table)`.

    That gives a table from offset 0: two bytes a register, high byte first, or one byte a bit.
    """

    def __init__(self, contents: Callable[[int, Table], bytes | bytearray | Refusal]) -> None:
        self._contents = contents
        self.writes_seen = 0

    def new_connection(self) -> asyncio.Protocol:
        return _Connection(self)

    def answer(self, unit_id: int, request: bytes) -> bytes:
        """The reply to one request, both without their headers."""
        function = request[0]
        self.writes_seen += function in _WRITES
        table = _READS.get(function)
        data = self._read(unit_id, table, request[1:]) if table else Refusal.FUNCTION
        if isinstance(data, Refusal):
            return bytes([function | 0x80, data])
        return bytes([function, len(data)]) + data

    def _read(self, unit_id: int, table: Table, arguments: bytes) -> bytes | Refusal:
        if len(arguments) != 4:
            return Refusal.VALUE
        offset, count = struct.unpack(">HH", arguments)
        bits = table in ("coil", "discrete")
        if not 1 <= count <= (_MAX_BITS if bits else _MAX_REGISTERS):
            return Refusal.VALUE
        contents = self._contents(unit_id, table)
        if isinstance(contents, Refusal):
            return contents
        width = 1 if bits else 2
        data = bytes(contents[offset * width : (offset + count) * width])
        if len(data) < count * width:
            return Refusal.ADDRESS
        if bits:
            return np.packbits(np.frombuffer(data, np.uint8), bitorder="little").tobytes()
        return data


class _Connection(asyncio.Protocol):
    _transport: asyncio.Transport
    _idle_timer: asyncio.TimerHandle

    def __init__(self, server: ModbusServer) -> None:
        self._server = server
        self._received = bytearray()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._start_idle_timer()

    def connection_lost(self, exc: Exception | None) -> None:
        self._idle_timer.cancel()

    def data_received(self, data: bytes) -> None:
        self._received += data
        while len(self._received) >= _HEADER.size and not self._transport.is_closing():
            transaction, protocol, length, unit_id = _HEADER.unpack_from(self._received)
            if protocol != 0 or not 2 <= length <= _MAX_LENGTH:
                # Nothing marks where the next frame starts.
                self._transport.abort()
                return
            end = _HEADER.size - 1 + length
            if len(self._received) < end:
                return
            reply = self._server.answer(unit_id, bytes(self._received[_HEADER.size : end]))
            del self._received[:end]
            self._transport.write(_HEADER.pack(transaction, 0, len(reply) + 1, unit_id) + reply)
            self._idle_timer.cancel()
            self._start_idle_timer()

    def _start_idle_timer(self) -> None:
        loop = asyncio.get_running_loop()
        self._idle_timer = loop.call_later(_IDLE_TIMEOUT_S, self._transport.abort)
