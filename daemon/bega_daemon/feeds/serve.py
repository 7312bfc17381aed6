"""Running the feeds that a site asks for."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from importlib import import_module
from pathlib import Path

import structlog

from bega.errors import InputError
from bega_daemon.feeds.modbus import serve_modbus
from bega_daemon.feeds.view import Viewer
from bega_daemon.service.interface import RunningService, Server
from bega_daemon.service.publication import Channel
from bega_daemon.site.feed_settings import FeedSettings, OpcuaFeedSettings
from bega_daemon.site.loading import Site

_log = structlog.get_logger()

_RETRY_S = 5.0
_PART = "feed server"


class Feeds(Server):
    """The feeds as one supervised part of the service."""

    def __init__(self, service: RunningService) -> None:
        self._service = service
        self._reports: set[str] = set()
        self._all_reported = asyncio.Event()

    async def start(self) -> None:
        """A port that is taken is a standing fault, and stops nothing else."""
        self._serve(self._service.site)

    async def listening(self) -> None:
        """An OPC UA server takes a second or more to build."""
        if self._count():
            await self._all_reported.wait()

    async def reload(self, site: Site) -> None:
        """Clients stay connected unless the feeds' own settings have changed."""
        if site.settings.feeds != self._service.site.settings.feeds:
            await self.stop()
        self._serve(site)

    async def stop(self) -> None:
        """Close the ports."""
        await self._service.supervisor.stop(_PART)

    def _serve(self, site: Site) -> None:
        feeds, supervisor = site.settings.feeds, self._service.supervisor
        if feeds.opcua or feeds.modbus:
            rest = self._service.channel, site.settings.state_dir, self._report
            supervisor.start(_PART, partial(serve_feeds, feeds, *rest))

    def _report(self, feed: str, trouble: str) -> None:
        self._service.supervisor.faults.set(feed, trouble)
        self._reports.add(feed)
        if len(self._reports) >= self._count():
            self._all_reported.set()

    def _count(self) -> int:
        feeds = self._service.site.settings.feeds
        return bool(feeds.opcua) + bool(feeds.modbus)


async def serve_feeds(
    settings: FeedSettings,
    channel: Channel,
    state_dir: Path,
    on_fault: Callable[[str, str], None],
) -> None:
    """Serve until cancelled. A feed that fails tries again, and leaves the other running.

    `on_fault` is told each change in a feed's trouble, with empty text when it is over.
    """
    viewer = Viewer(channel)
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
