"""Starting, reloading and stopping the service."""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from typing import TypeVar

import structlog

from bega.errors import InputError
from bega_advisor.history.remembered import Arrays, History
from bega_advisor.snapshot import take_snapshot
from bega_daemon.service import acceptances
from bega_daemon.service.bad_points import bad_points
from bega_daemon.service.expiry import withdrawal
from bega_daemon.service.field import Field
from bega_daemon.service.interface import Counters, Server, ServiceStatus, WorkerError
from bega_daemon.service.live_cycle import STARTING, UNRECORDED, LiveCycle
from bega_daemon.service.loaded_site import LoadedSite, encode_site
from bega_daemon.service.logs import configure_logging
from bega_daemon.service.notify import feed_watchdog, notify
from bega_daemon.service.operator_actions import OperatorActions
from bega_daemon.service.outage_actions import OutageActions
from bega_daemon.service.publisher import RECORD, Publisher
from bega_daemon.service.reloading import read_again
from bega_daemon.service.schedule import Schedule
from bega_daemon.service.supervision import Faults, Supervisor
from bega_daemon.service.worker.process import Worker
from bega_daemon.site.loading import Site
from bega_daemon.store.access import Store, sole_use
from bega_daemon.store.entries import Entry, StoreError
from bega_daemon.store.inputs import RELEASE
from bega_daemon.store.retention import Retention
from bega_daemon.store.writer import Writer

T = TypeVar("T")

_PRUNE_INTERVAL_S = 60
_MOST_WHAT_IFS = 16
_LISTENING_S = 10
_LARGE_BUSES = 2000

_log = structlog.get_logger()


class Service:
    """One site's service. `run` it on an event loop until `stop`."""

    def __init__(self, site: Site) -> None:
        self.servers: Sequence[Server] = ()
        self.started_at = datetime.now(UTC)
        self.faults = Faults(lambda: self.publisher.refresh())
        self.store = Store(site.settings.state_dir, self._store_failed)
        # A large network's search fills every core for seconds, and must give way to serving.
        niceness = 5 if len(site.network.buses) > _LARGE_BUSES else 0
        self.worker = Worker("advice", self._worker_changed, niceness)
        self.supervisor = Supervisor(self.faults)
        self._field = Field(self.supervisor, self._polled)
        unread = take_snapshot(
            site.points, {}, time=self.started_at, monotonic_s=time.monotonic(), max_age_s=0
        )
        first = withdrawal(STARTING, encode_site(site), unread, None)
        self.publisher = Publisher(first, self.store, self.faults, lambda: self._field.statuses)
        self.channel = self.publisher.channel
        self._cycle = LiveCycle(self.publisher, self._field, self.worker, self.store)
        self.actions = OperatorActions(self.store, self.publisher, self._cycle)
        self.outages = OutageActions(self.store, self.channel, self.actions.rework)
        # It yields the processor to the live advice, and starts only when first wanted.
        self._what_if = Worker("what-if", niceness=10)
        self._what_ifs = 0
        self._schedule, self._retention = Schedule(), Retention()
        self._stop_wanted = asyncio.Event()
        self._reload_wanted = asyncio.Event()
        self.closing = False
        """The last advisory has been published."""

    @property
    def site(self) -> Site:
        """The settings, network and points in force."""
        return self._cycle.loaded.site

    @property
    def remembered(self) -> tuple[History, Arrays]:
        """The remembered loadings."""
        return self._cycle.remembered

    @property
    def counters(self) -> Counters:
        """For the metrics."""
        cycle = self._cycle
        return Counters(self.publisher.changes, self.worker.restarts, cycle.counts, cycle.seconds)

    @property
    def ready(self) -> bool:
        """Whether the record and the worker are sound, and the daemon is not stopping."""
        return not (self.closing or self.faults.by_part.keys() & {RECORD, "worker start", "cycle"})

    def stop(self) -> None:
        """Make `run` withdraw the advice and return."""
        self._stop_wanted.set()

    def reload(self) -> None:
        """Read the site's files again, soon."""
        self._reload_wanted.set()

    async def run(self) -> None:
        """Serve until `stop`. Raises `InputError` if the port or `state_dir` is taken."""
        with sole_use(self.site.settings.state_dir):
            for server in self.servers:
                await server.start()
            try:
                await self._start()
                await self._stop_wanted.wait()
            finally:
                await self._shut_down()

    def status(self) -> ServiceStatus:
        """How the daemon and its sources are doing."""
        standing = self.publisher.standing
        bad, other_bad = bad_points(
            standing.snapshot.measurements, standing.advisory.data.bad_points
        )
        return ServiceStatus(
            name=self.site.settings.name or self.site.network.name,
            version=RELEASE,
            time=datetime.now(UTC),
            started_at=self.started_at,
            sequence=self.channel.sequence,
            network_hash=standing.loaded.stored.hash,
            limits=self.channel.current.limits,
            worker=self.worker.state,
            faults=self.channel.current.faults,
            sources=self._field.statuses,
            bad_points=bad,
            other_bad_points=other_bad,
            tags=tuple(self.store.tags.values()),
            acknowledgement=self.actions.acknowledgement,
            past_plans=tuple(each.past for each in self._cycle.memory.followed),
            acceptances=acceptances.in_force(self.store),
        )

    async def compute(self, function: Callable[..., T], *arguments: object) -> T:
        """Run a module-level function in the what-if worker."""
        if self._what_ifs >= _MOST_WHAT_IFS or self._stop_wanted.is_set():
            raise WorkerError("is too busy; try again")
        self.supervisor.start("what-if worker", self._what_if.run)
        self._what_ifs += 1
        try:
            return await self._what_if.call(
                self._cycle.loaded.site_copy,
                function,
                *arguments,
                deadline_s=self._cycle.loaded.deadline_s,
            )
        finally:
            self._what_ifs -= 1

    async def _start(self) -> None:
        start = self.supervisor.start
        start("first pruning", self._prune)
        start("worker", self.worker.run)
        start("expiry timer", self._cycle.expiry.run)
        start("cycle", self._advise)
        start(
            "acceptance timer", partial(acceptances.end_on_time, self.store, self._cycle.invalidate)
        )
        start("acceptance count", partial(acceptances.keep_count, self.store))
        start("reloader", self._reload_on_request)
        start("watchdog", feed_watchdog)
        start("status line", self._keep_status_line)
        start("schedule", self._schedule.run)
        self._schedule.every(_PRUNE_INTERVAL_S, self._prune)
        await self._follow_site()
        notify(READY=1)

    async def _advise(self) -> None:
        """Whoever learns of advice on one feed should find it on the others."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_LISTENING_S):
                for server in self.servers:
                    await server.listening()
        await self._cycle.run()

    async def _follow_site(self) -> None:
        settings = self.site.settings
        await self._field.follow(self.site)
        self._schedule.every(settings.advice.interval_s, self._cycle.search_soon)

    async def _reload_on_request(self) -> None:
        while await self._reload_wanted.wait():
            self._reload_wanted.clear()
            before = self.site
            notify(RELOADING=1, MONOTONIC_USEC=time.monotonic_ns() // 1000)
            try:
                loaded = await asyncio.to_thread(read_again, before)
                for server in self.servers:
                    await server.reload(loaded.site)
            except InputError as error:
                text = f"The reload was refused, and the old settings stand. {error}"
                self.faults.set("reload", text)
            else:
                await self._adopt(loaded, before)
                text = "The site was reloaded."
            finally:
                notify(READY=1)
            with suppress(StoreError):
                entry = Entry(time=datetime.now(UTC), kind="reload", text=text)
                await self.store.write(partial(Writer.append, entry=entry))

    async def _adopt(self, loaded: LoadedSite, before: Site) -> None:
        self._cycle.adopt(loaded)
        if loaded.site.settings.log != before.settings.log:
            configure_logging(loaded.site.settings.log)
        await self._follow_site()
        self.faults.set("reload", None)
        _log.info("reloaded", network=loaded.site.network.name)

    async def _shut_down(self) -> None:
        notify(STOPPING=1)
        self._stop_wanted.set()
        await self.supervisor.stop("cycle", "expiry timer", "reloader", "worker", "schedule")
        await self._cycle.withdraw("The daemon is stopping.")
        self.closing = True
        self.publisher.refresh()
        # Closing the first takes a moment, in which the others pass the withdrawal on.
        for server in self.servers:
            await server.stop()
        await self.supervisor.stop()
        await self.publisher.finish()
        await self.store.close()
        _log.info("stopped")

    async def _prune(self) -> None:
        keep = self.site.settings.record
        with suppress(StoreError):
            await self.store.write(
                lambda writer: self._retention.prune(writer, keep.keep_days, keep.max_mb),
                patient=True,
            )

    async def _keep_status_line(self) -> None:
        shown = None
        async for publication in self.channel.follow():
            # A renamed switch would otherwise lose its tag without a word.
            strays = [
                name for name in self.store.tags if name not in publication.network.switch_index
            ]
            text = f"The network has no switch for the tags on {strays}; tag again, then untag."
            self.faults.set("tags", text if strays else None)
            advisory = publication.advisory
            line = " ".join([f"{advisory.status}: {advisory.reason}", *publication.faults])
            if line != shown:
                notify(STATUS=(shown := line))

    def _polled(self) -> None:
        self._cycle.polled()
        shown = [(source.state, source.detail) for source in self.channel.current.sources]
        if shown != [(source.state, source.detail) for source in self._field.statuses]:
            self.publisher.refresh()

    def _worker_changed(self) -> None:
        failing = self.worker.state == "starting" and self.worker.failed_starts > 1
        if failing or self.worker.state == "ready":
            self.faults.set(
                "worker start", "The worker cannot start; see the log." if failing else None
            )
        self._cycle.wake()

    def _store_failed(self, error: StoreError) -> None:
        self.faults.set(RECORD, str(error))
        if self.publisher.standing.has_steps:
            self._cycle.expiry.doubt(UNRECORDED, within_s=0)
