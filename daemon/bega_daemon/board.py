"""The one place from which every feed takes the advisory, so that they change together."""

import asyncio
from collections.abc import AsyncIterator
from dataclasses import dataclass

from bega.network import Network
from bega.rules import Limits
from bega_adapters.readings import SourceStatus
from bega_daemon.advice.values import LiveAdvisory, NetworkState, Snapshot


@dataclass(frozen=True)
class Publication:
    """An advisory, with what a feed or the console shows beside it."""

    advisory: LiveAdvisory
    network: Network
    """As read from the site's file; a new object after a reload."""
    limits: Limits
    state: NetworkState | None = None
    snapshot: Snapshot | None = None
    sources: tuple[SourceStatus, ...] = ()
    faults: tuple[str, ...] = ()
    """The daemon's own troubles, such as a refused reload or a failing store."""


class Board:
    """Holds the current publication, and wakes those who follow it."""

    def __init__(self, first: Publication) -> None:
        self.current = first
        self.sequence = 0
        self._changed = asyncio.Event()

    def publish(self, publication: Publication) -> None:
        """Replace the current publication."""
        self.current = publication
        self.sequence += 1
        self._changed.set()
        self._changed = asyncio.Event()

    async def follow(self) -> AsyncIterator[Publication]:
        """The current publication, then each later one. A slow follower skips to the newest."""
        while True:
            changed = self._changed
            yield self.current
            await changed.wait()
