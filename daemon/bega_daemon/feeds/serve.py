"""Running the feeds that a site asks for."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from importlib import import_module
from pathlib import Path

import structlog

from bega.errors import InputError
from bega_daemon.board import Board
from bega_daemon.feeds.modbus import serve_modbus
from bega_daemon.feeds.settings import FeedSettings, OpcuaFeedSettings
from bega_daemon.feeds.view import Viewer

_log = structlog.get_logger()

_RETRY_S = 5.0


async def serve_feeds(
    settings: FeedSettings,
    board: Board,
    state_dir: Path,
    on_fault: Callable[[str, str], None],
) -> None:
    """Serve until cancelled. A feed that fails tries again, and leaves the other running.

    `on_fault` is told each change in a feed's trouble, with empty text when it is over.
    """
    viewer = Viewer(board)
    async with asyncio.TaskGroup() as tasks:
        if settings.modbus:
            serve = partial(serve_modbus, settings.modbus, viewer, state_dir)
            tasks.create_task(_keep_serving("Modbus feed", settings.modbus.bind, serve, on_fault))
        if settings.opcua:
            serve = partial(_serve_opcua, settings.opcua, viewer)
            tasks.create_task(_keep_serving("OPC UA feed", settings.opcua.bind, serve, on_fault))
        await asyncio.Future()


async def _serve_opcua(
    settings: OpcuaFeedSettings, viewer: Viewer, serving: Callable[[str], None]
) -> None:
    # Importing asyncua takes a second, which the event loop cannot spare.
    module = await asyncio.to_thread(import_module, "bega_daemon.feeds.opcua")
    await module.serve_opcua(settings, viewer, serving)


async def _keep_serving(
    feed: str,
    bind: str,
    serve: Callable[[Callable[[str], None]], Awaitable[None]],
    on_fault: Callable[[str, str], None],
) -> None:
    trouble: str | None = None

    def report(text: str) -> None:
        nonlocal trouble
        if text != trouble:
            trouble = text
            on_fault(feed, f"{feed}: {text}" if text else "")
            if not text:
                _log.info("feed is serving", feed=feed, bind=bind)

    try:
        while True:
            try:
                await serve(report)
            except InputError as error:
                report(" ".join(map(str, error.problems)))
                await asyncio.sleep(_RETRY_S)
    finally:
        on_fault(feed, "")
