"""The field devices: the same signals, over each protocol."""

import math
import struct
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AsyncExitStack
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from bega_adapters.protocols import ProtocolName
from bega_adapters.servers.listener import Bind, Listener
from bega_adapters.servers.modbus import ModbusServer, Refusal, Table
from bega_advisor.profiles import Floats
from bega_advisor.readings import Signal
from bega_simulator.link import Link
from bega_simulator.metering import Meters
from bega_simulator.outstations.iec104 import INTERROGATED, SPONTANEOUS, Iec104Server, messages

if TYPE_CHECKING:
    from bega_adapters.servers.opcua import OpcuaServer
    from bega_simulator.outstations.dnp3 import Dnp3Server, Objects

NAMESPACE = "urn:bega:simulator"

_MAX_CLIENTS = 100
_MAX_NODES_PER_READ = 10_000
# Offsets end at 65535, so a large network carries on in the next unit. Even, to keep floats whole.
_REGISTERS_PER_UNIT = 60_000
_FIRST_ANALOGUE = 2
# The defaults of a source.
_COMMON_ADDRESS, _OUTSTATION_ADDRESS = 1, 1024
_FIRST_IOA = 1001


class Device(ABC):
    """A server on a loopback port."""

    protocol: ProtocolName
    heartbeat_address: str
    _scheme: str
    _server: "ModbusServer | OpcuaServer | Iec104Server | Dnp3Server"

    def __init__(self, meters: Meters, link: Link, port: int) -> None:
        self._meters = meters
        self.listener = Listener(
            link.wrap(lambda: self._server.new_connection()),
            Bind("127.0.0.1", port),
            max_clients=_MAX_CLIENTS,
        )

    @property
    def url(self) -> str:
        return f"{self._scheme}://{self.listener.bind}"

    @property
    def writes_seen(self) -> int:
        return self._server.writes_seen

    @abstractmethod
    async def prepare(self, stack: AsyncExitStack) -> None:
        """Get ready for the listener to open."""

    @abstractmethod
    async def show(self, values: Floats, heartbeat: int) -> None:
        """Serve these values, one for each signal; NaN is bad quality."""

    @abstractmethod
    def locate(self, position: int) -> tuple[str, str, int | None]:
        """A signal's `address`, `type` and `unit_id` in a point list."""

    async def switch_off(self) -> None:
        """Drop the clients and the port, and forget what a real device would."""
        self.listener.close()


class ModbusDevice(Device):
    """Input registers: the heartbeat, then float32 analogues, then double-point switch states."""

    protocol = "modbus"
    heartbeat_address = "input:0"
    _scheme = "modbus+tcp"

    async def prepare(self, stack: AsyncExitStack) -> None:
        self._units: list[bytes] = []
        self._server = ModbusServer(self._contents)

    async def show(self, values: Floats, heartbeat: int) -> None:
        analogues, closed = np.split(values, [self._meters.analogue_count])
        states = np.where(np.isnan(closed), 3, closed + 1)  # 1 open, 2 closed, 3 faulty
        image = np.array([heartbeat % 2**16, 0], ">u2").tobytes()
        image += analogues.astype(">f4").tobytes() + states.astype(">u2").tobytes()
        size = 2 * _REGISTERS_PER_UNIT
        self._units = [image[start : start + size] for start in range(0, len(image), size)]

    def locate(self, position: int) -> tuple[str, str, int | None]:
        analogues = self._meters.analogue_count
        register = _FIRST_ANALOGUE + position + min(position, analogues)
        unit, offset = divmod(register, _REGISTERS_PER_UNIT)
        return f"input:{offset}", "float32" if position < analogues else "double_point", unit + 1

    def _contents(self, unit_id: int, table: Table) -> bytes | Refusal:
        if not 1 <= unit_id <= len(self._units):
            return Refusal.NO_UNIT
        return self._units[unit_id - 1] if table == "input" else b""


class OpcuaDevice(Device):
    """Doubles and Booleans in a folder for each quantity."""

    protocol = "opcua"
    heartbeat_address = f"nsu={NAMESPACE};s=heartbeat"
    _scheme = "opc.tcp"
    _server: "OpcuaServer"

    async def prepare(self, stack: AsyncExitStack) -> None:
        # Here, so that a Modbus field does not wait for asyncua to load.
        from bega_adapters.servers.opcua import opcua_server
        from bega_adapters.servers.opcua_nodes import Folder, Variable

        self._values = np.full(len(self._meters.signals), np.nan)
        self._heartbeat = 0
        folders: dict[str, Folder] = {}
        for position, signal in enumerate(self._meters.signals):
            name = f"{signal.kind} {signal.quantity} {signal.phase}".rstrip()
            kind: Literal["Boolean", "Double"] = "Boolean" if signal.kind == "switch" else "Double"
            variable = Variable(_node(signal), signal.element, kind, partial(self._read, position))
            folders.setdefault(name, Folder(name, name)).children.append(variable)
        heartbeat = Variable("heartbeat", "heartbeat", "UInt32", lambda: self._heartbeat)
        self._root = Folder("Simulator", "Simulator", [heartbeat, *folders.values()])
        self._namespaces = [NAMESPACE]
        self._server = await stack.enter_async_context(
            opcua_server(
                "bega simulator",
                self.listener.bind,
                self._root,
                NAMESPACE,
                max_nodes_per_read=_MAX_NODES_PER_READ,
            )
        )

    async def show(self, values: Floats, heartbeat: int) -> None:
        self._values, self._heartbeat = values, heartbeat % 2**32
        await self._server.changed()

    def locate(self, position: int) -> tuple[str, str, int | None]:
        return f"nsu={NAMESPACE};s={_node(self._meters.signals[position])}", "", None

    async def switch_off(self) -> None:
        await super().switch_off()
        await self._server.end_sessions()
        # A server need not number its namespaces as it did before, so a client must ask again.
        spare = [f"{NAMESPACE}:spare"] if len(self._namespaces) == 1 else []
        self._namespaces = [*spare, NAMESPACE]
        await self._server.define(self._root, self._namespaces)

    def _read(self, position: int) -> float | None:
        value = float(self._values[position])
        return None if math.isnan(value) else value


class Iec104Device(Device):
    """Short floats, then double points. Every change is also sent spontaneously."""

    protocol = "iec104"
    heartbeat_address = "ioa:1"
    _scheme = "iec104"
    _server: Iec104Server

    async def prepare(self, stack: AsyncExitStack) -> None:
        self._values, self._heartbeat = np.full(len(self._meters.signals), np.nan), 0
        everything = np.ones(len(self._values), bool)
        self._server = Iec104Server(_COMMON_ADDRESS, lambda: self._asdus(INTERROGATED, everything))

    async def show(self, values: Floats, heartbeat: int) -> None:
        changed = ~np.isclose(values, self._values, 0, 0, equal_nan=True)
        self._values, self._heartbeat = values, heartbeat % 2**15
        self._server.report(list(self._asdus(SPONTANEOUS, changed)))

    def locate(self, position: int) -> tuple[str, str, int | None]:
        return f"ioa:{_FIRST_IOA + position}", "", None

    def _asdus(self, cause: int, chosen: NDArray[np.bool_]) -> Iterator[bytes]:
        floats, doubles = [], []
        places = np.flatnonzero(chosen)
        for place, value in zip(places.tolist(), self._values[places].tolist(), strict=True):
            address = (_FIRST_IOA + place).to_bytes(3, "little")
            value, invalid = (0, 0x80) if math.isnan(value) else (value, 0)
            if place < self._meters.analogue_count:
                floats.append(address + struct.pack("<fB", value, invalid))
            else:
                doubles.append(address + bytes([int(value) + 1 | invalid]))
        beat = struct.pack("<HBhB", 1, 0, self._heartbeat, 0)
        for type_id, objects in ((3, doubles), (13, floats), (11, [beat])):
            yield from messages(type_id, cause, _COMMON_ADDRESS, objects)


class Dnp3Device(Device):
    """Analog inputs as floats, double-bit inputs, and a counter."""

    protocol = "dnp3"
    heartbeat_address = "counter:0"
    _scheme = "dnp3+tcp"

    async def prepare(self, stack: AsyncExitStack) -> None:
        from bega_adapters.protocols.dnp3.protocol import PROTOCOL

        PROTOCOL.check_installed()
        from bega_simulator.outstations.dnp3 import Dnp3Server

        self._objects: list[Objects] = []
        self._server = Dnp3Server(_OUTSTATION_ADDRESS, lambda: self._objects)

    async def show(self, values: Floats, heartbeat: int) -> None:
        from bega_simulator.outstations.dnp3 import Objects

        count = self._meters.analogue_count
        flags = np.where(np.isnan(values), 0x04, 0x01)  # communication lost, or online
        values = np.nan_to_num(values)
        analogs = np.rec.fromarrays([flags[:count], values[:count]], dtype="u1,<f4")
        doubles = (flags[count:] + 0x40 * (values[count:] + 1)).astype("u1")
        self._objects = [
            Objects(30, 5, 5, analogs.tobytes()),
            Objects(3, 2, 1, doubles.tobytes()),
            Objects(20, 1, 5, struct.pack("<BI", 0x01, heartbeat % 2**32)),
        ]

    def locate(self, position: int) -> tuple[str, str, int | None]:
        count = self._meters.analogue_count
        return f"analog:{position}" if position < count else f"double:{position - count}", "", None


DEVICES = {kind.protocol: kind for kind in (ModbusDevice, OpcuaDevice, Iec104Device, Dnp3Device)}


def _node(signal: Signal) -> str:
    return ".".join(filter(None, (signal.kind, signal.element, signal.quantity, signal.phase)))
