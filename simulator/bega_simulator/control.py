"""The control channel: one line of JSON each way, on loopback, apart from the field protocols.

Its port and a secret are in a file in the simulator's folder, so only whoever may read that file
can operate the simulator, and no web page can. The simulator holds a lock on the file, which
tells it from one left by a crash, whose port may be another program's by now.
"""

import asyncio
import fcntl
import json
import secrets
import socket
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import ExitStack, asynccontextmanager, closing, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field, ValidationError

from bega.errors import InputError, Problem
from bega_adapters.text import refusal
from bega_simulator.orders import Order, Report

CONTROL_FILE = "control.json"

_HOST = "127.0.0.1"
_TIMEOUT_S = 60.0
_MAX_ORDER_BYTES = 2**24


class _Address(BaseModel):
    version: Literal[1]
    port: int = Field(gt=0, lt=65536)
    secret: str


def operate(folder: Path | str, **order: Any) -> Report:
    """Give the simulator in this folder an `Order`, by its fields. Raises `InputError`."""
    line = _checked(order).model_dump_json()
    path = Path(folder) / CONTROL_FILE
    remedy = "Start one with `bega simulate`, or name its folder with --dir"
    if not (address := _running(path)):
        raise refusal(folder, "no simulator is running on this folder", remedy)
    try:
        with socket.create_connection((_HOST, address.port), _TIMEOUT_S) as connection:
            connection.sendall(f"{address.secret}\n{line}\n".encode())
            with connection.makefile("rb") as replies:
                reply = json.loads(replies.readline())
    except (OSError, ValueError):
        raise refusal(folder, "the simulator does not answer", "Start it again") from None
    if "problems" in reply:
        raise InputError(Problem(**problem) for problem in reply["problems"])
    return Report(**reply)


def ensure_vacant(folder: Path) -> None:
    """Raise `InputError` unless the control file is absent, or left by a simulator that died."""
    if _running(folder / CONTROL_FILE):
        message = "a simulator is already running on this folder"
        raise refusal(folder, message, "Stop it, or choose another --dir")


def _running(path: Path) -> _Address | None:
    try:
        with path.open("rb") as file:
            if not (content := file.read()):
                return None  # It is being written this moment.
            address = _Address.model_validate_json(content)
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return address
    except (FileNotFoundError, NotADirectoryError):
        pass
    except PermissionError:
        raise refusal(path, "the file may not be read", "Use the simulator's account") from None
    except (OSError, ValueError):
        raise refusal(path, "this is not the simulator's file", "Choose another --dir") from None
    return None


@asynccontextmanager
async def control_channel(
    folder: Path, carry_out: Callable[[Order], Awaitable[Report]]
) -> AsyncIterator[None]:
    """Take orders for as long as the context lasts."""
    secret = secrets.token_hex(16)

    async def converse(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(OSError, ValueError):
            async with asyncio.timeout(_TIMEOUT_S):
                if not secrets.compare_digest(await reader.readline(), f"{secret}\n".encode()):
                    return
                order = Order.model_validate_json(await reader.readline())
            try:
                reply = (await carry_out(order)).model_dump()
            except InputError as error:
                reply = {"problems": [asdict(problem) for problem in error.problems]}
            writer.write(f"{json.dumps(reply)}\n".encode())
            await writer.drain()

    path = folder / CONTROL_FILE
    with ExitStack() as stack:
        server = await asyncio.start_server(converse, _HOST, 0, limit=_MAX_ORDER_BYTES)
        stack.callback(server.close)
        address = _Address(version=1, port=server.sockets[0].getsockname()[1], secret=secret)
        try:
            path.unlink(missing_ok=True)
            path.touch(0o600)
            stack.callback(path.unlink, missing_ok=True)
            file = stack.enter_context(path.open("wb", buffering=0))
            fcntl.flock(file, fcntl.LOCK_EX)
            file.write(address.model_dump_json().encode())
        except OSError as error:
            message = f"the file cannot be written ({error.strerror})"
            raise refusal(path, message, "Choose another --dir") from None
        yield


def _checked(order: dict[str, Any]) -> Order:
    try:
        return Order(**order)
    except ValidationError as error:
        raise InputError(
            Problem(
                f"--{fault['loc'][0]} {fault['input']!r}: {fault['msg'].lower()}"
                if fault["loc"]
                else fault["msg"].removeprefix("Value error, "),
                "See `bega operate --help`",
            )
            for fault in error.errors()
        ) from None
