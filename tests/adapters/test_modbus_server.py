"""The read-only Modbus server and its listener, with pymodbus's client and raw frames."""

import asyncio
import struct
from contextlib import asynccontextmanager, closing, suppress
from ipaddress import ip_network

import pytest
from pymodbus.client import AsyncModbusTcpClient

from bega.errors import InputError
from bega_adapters.servers import modbus
from bega_adapters.servers.listener import Bind, Listener
from bega_adapters.servers.modbus import ModbusServer, Refusal

TABLES = {
    "coil": bytes([1, 0, 0, 1, 1, 0, 0, 0, 1, 1]),
    "discrete": bytes([0, 1, 1]),
    "holding": struct.pack(">3H", 1, 2, 65535),
    "input": struct.pack(">200H", *range(100, 300)),
}
READ_INPUT_0 = "04 0000 0001"


@asynccontextmanager
async def serving(**limits):
    server = ModbusServer(lambda unit, table: TABLES[table] if unit == 7 else Refusal.NO_UNIT)
    listener = Listener(server.new_connection, Bind("127.0.0.1", 0), **{"max_clients": 4} | limits)
    await listener.open()
    with closing(listener):
        yield server, listener


def frame(request, unit=7, transaction=1):
    request = bytes.fromhex(request)
    return struct.pack(">HHHB", transaction, 0, len(request) + 1, unit) + request


async def exchange(listener, data, source="127.0.0.1"):
    """The reply without its header; empty if the server hangs up."""
    reader, writer = await asyncio.open_connection(*listener.bind, local_addr=(source, 0))
    with closing(writer), suppress(ConnectionError):
        writer.write(data)
        return (await reader.read(300))[7:]
    return b""


async def test_the_four_tables_are_separate():
    async with (
        serving() as (_, listener),
        AsyncModbusTcpClient("127.0.0.1", port=listener.bind.port) as client,
    ):
        coils = await client.read_coils(1, count=9, device_id=7)
        assert coils.bits[:9] == [bool(bit) for bit in TABLES["coil"][1:]]
        discrete = await client.read_discrete_inputs(0, count=3, device_id=7)
        assert discrete.bits[:3] == [False, True, True]
        holding = await client.read_holding_registers(0, count=3, device_id=7)
        assert holding.registers == [1, 2, 65535]
        inputs = await client.read_input_registers(75, count=125, device_id=7)
        assert inputs.registers == list(range(175, 300))


@pytest.mark.parametrize(
    "write",
    [
        "05 0000 0000",
        "06 0000 0009",
        "0f 0000 0001 01 00",
        "10 0000 0001 02 0009",
        "15 09 06 0001 0000 0001 0009",
        "16 0000 0000 0009",
        "17 0000 0001 0000 0001 02 0009",
    ],
)
@pytest.mark.parametrize("unit", [7, 0])
async def test_every_write_is_refused_and_counted(write, unit):
    async with serving() as (server, listener):
        function = bytes.fromhex(write)[0]
        assert await exchange(listener, frame(write, unit)) == bytes([function | 0x80, 1])
        assert server.writes_seen == 1


@pytest.mark.parametrize(
    ("request_hex", "unit", "reply"),
    [
        (READ_INPUT_0, 0, "84 0b"),
        (READ_INPUT_0, 1, "84 0b"),
        ("03 0002 0002", 7, "83 02"),
        ("01 000a 0001", 7, "81 02"),
        ("04 ffff 0002", 7, "84 02"),
        ("04 0000 007e", 7, "84 03"),
        ("04 0000 0000", 7, "84 03"),
        ("04 0000", 7, "84 03"),
        ("08 0004 0000", 7, "88 01"),  # the diagnostic that would silence a device
    ],
)
async def test_bad_requests_get_the_standard_exceptions(request_hex, unit, reply):
    async with serving() as (server, listener):
        assert await exchange(listener, frame(request_hex, unit)) == bytes.fromhex(reply)
        assert server.writes_seen == 0


async def test_requests_may_arrive_split_or_together():
    async with serving() as (_, listener):
        reader, writer = await asyncio.open_connection(*listener.bind)
        data = b"".join(frame(f"04 000{n} 0001", transaction=n) for n in range(3))
        with closing(writer):
            writer.write(data[:28])
            replies = await reader.readexactly(22)
            writer.write(data[28:])
            replies += await reader.readexactly(11)
    assert replies == b"".join(frame(f"04 02 {100 + n:04x}", transaction=n) for n in range(3))


async def test_another_protocol_is_hung_up_on():
    async with serving() as (_, listener):
        assert await exchange(listener, b"GET / HTTP/1.1\r\n\r\n") == b""
        assert await exchange(listener, frame(READ_INPUT_0)) == bytes.fromhex("04 02 0064")


async def test_only_allowed_addresses_are_served():
    async with serving(allow=[ip_network("127.0.0.2/31")]) as (_, listener):
        assert await exchange(listener, frame(READ_INPUT_0)) == b""
        assert await exchange(listener, frame(READ_INPUT_0), source="127.0.0.3") != b""


async def test_clients_are_limited_and_a_silent_one_loses_its_place(monkeypatch):
    async with serving(max_clients=1) as (_, listener):
        reader, writer = await asyncio.open_connection(*listener.bind)
        with closing(writer):
            assert await exchange(listener, frame(READ_INPUT_0)) == b""
            monkeypatch.setattr(modbus, "_IDLE_TIMEOUT_S", 0.05)
            writer.write(frame(READ_INPUT_0))
            assert len(await reader.read()) == 11  # the reply, and then the end
            monkeypatch.undo()
            assert await exchange(listener, frame(READ_INPUT_0)) != b""


async def test_a_taken_port_is_named():
    async with serving() as (server, listener):
        with pytest.raises(InputError, match=f"cannot listen on {listener.bind}: address already"):
            await Listener(server.new_connection, listener.bind, max_clients=1).open()


@pytest.mark.parametrize(
    ("text", "plain", "loopback"),
    [
        ("localhost:502", "127.0.0.1:502", True),
        ("[::1]:502", "[::1]:502", True),
        (" 0.0.0.0:502 ", "0.0.0.0:502", False),
    ],
)
def test_addresses(text, plain, loopback):
    assert (str(Bind.parse(text)), Bind.parse(text).is_loopback) == (plain, loopback)


@pytest.mark.parametrize("text", ["502", ":502", "scada:502", "127.0.0.1", "127.0.0.1:70000"])
def test_what_is_no_address(text):
    with pytest.raises(ValueError, match="is not an IP address and a port"):
        Bind.parse(text)
