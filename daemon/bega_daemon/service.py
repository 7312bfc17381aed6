"""The daemon: its parts put together, started, reloaded and stopped."""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TypeVar

import structlog
from apscheduler.schedulers.asyncio import AsyncIOScheduler
from fastapi import APIRouter

from bega.errors import InputError
from bega_daemon.advice.snapshot import take_snapshot
from bega_daemon.feeds.serve import serve_feeds
from bega_daemon.http.app import create_app
from bega_daemon.http.metrics import Metrics
from bega_daemon.http.server import HttpServer
from bega_daemon.http.shapes import MAX_BAD_POINTS, ServiceStatus
from bega_daemon.logs import configure_logging
from bega_daemon.notify import feed_watchdog, notify
from bega_daemon.running.advisor import STARTING, UNRECORDED, Advisor
from bega_daemon.running.desk import Desk
from bega_daemon.running.field import Field
from bega_daemon.running.guard import withdrawal
from bega_daemon.running.prepared import Prepared, prepare
from bega_daemon.running.process import keep_responsive, starting_up, take_signals
from bega_daemon.running.publisher import RECORD, Publisher
from bega_daemon.running.reloading import read_again
from bega_daemon.running.supervision import Faults, Supervisor
from bega_daemon.site import Site, load_site
from bega_daemon.store.access import Store, sole_use
from bega_daemon.store.inputs import RELEASE
from bega_daemon.store.values import Entry, StoreError
from bega_daemon.store.writer import Writer
from bega_daemon.worker.process import Worker, WorkerError

T = TypeVar("T")

_PRUNE_INTERVAL_S = 60
_MOST_WHAT_IFS = 16

_log = structlog.get_logger()


class Service:
    """One site's daemon. `run` it on an event loop until `stop`."""

    def __init__(self, site: Site, extra_routers: Sequence[APIRouter] = ()) -> None:
        self.started_at = datetime.now(UTC)
        self.faults = Faults(lambda: self.publisher.refresh())
        self.store = Store(site.settings.state_dir, self._store_failed)
        self.worker = Worker("advice", self._worker_changed)
        self.metrics = Metrics(self)
        self._supervisor = Supervisor(self.faults)
        self._field = Field(self._supervisor, self._polled)
        unread = take_snapshot(
            site.points, {}, time=self.started_at, monotonic_s=time.monotonic(), max_age_s=0
        )
        first = withdrawal(STARTING, prepare(site), unread, None)
        self.publisher = Publisher(first, self.store, self.faults, lambda: self._field.statuses)
        self.board = self.publisher.board
        self._advisor = Advisor(
            self.publisher, self._field, self.worker, self.store, self.metrics.count_cycle
        )
        self.desk = Desk(self.store, self.publisher, self._advisor)
        # It yields the processor to the live advice, and starts only when first wanted.
        self._what_if = Worker("what-if", niceness=10)
        self._what_ifs = 0
        self._http = HttpServer(create_app(self, extra_routers), site.settings.http)
        self._scheduler = AsyncIOScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None})
        self._stop_wanted = asyncio.Event()
        self._reload_wanted = asyncio.Event()
        self.closing = False
        """The last advisory has been published."""

    @property
    def site(self) -> Site:
        """The settings, network and points in force."""
        return self._advisor.prepared.site

    @property
    def url(self) -> str:
        """Where the console is."""
        return self._http.url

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
            await self._http.start()
            try:
                await self._start()
                await self._stop_wanted.wait()
            finally:
                await self._shut_down()

    def status(self) -> ServiceStatus:
        """How the daemon and its sources are doing."""
        standing = self.publisher.standing
        bad = (point for point in standing.snapshot.measurements if point.value is None)
        return ServiceStatus(
            name=self.site.settings.name or self.site.network.name,
            version=RELEASE,
            time=datetime.now(UTC),
            started_at=self.started_at,
            sequence=self.board.sequence,
            network_hash=standing.prepared.stored.hash,
            limits=self.board.current.limits,
            worker=self.worker.state,
            faults=self.board.current.faults,
            sources=self._field.statuses,
            bad_points=tuple(islice(bad, min(standing.advisory.data.bad_points, MAX_BAD_POINTS))),
            tags=tuple(self.store.tags.values()),
            acknowledgement=self.desk.acknowledgement,
        )

    async def compute(self, function: Callable[..., T], *arguments: object) -> T:
        """Run a module-level function in the what-if worker."""
        if self._what_ifs >= _MOST_WHAT_IFS or self._stop_wanted.is_set():
            raise WorkerError("is too busy; try again")
        self._supervisor.start("what-if worker", self._what_if.run)
        self._what_ifs += 1
        try:
            return await self._what_if.call(
                self._advisor.prepared.common,
                function,
                *arguments,
                deadline_s=self.site.settings.search.deadline_s,
            )
        finally:
            self._what_ifs -= 1

    async def _start(self) -> None:
        start = self._supervisor.start
        start("worker", self.worker.run)
        start("guard", self._advisor.guard.run)
        start("cycle", self._advisor.run)
        start("reloader", self._reload_on_request)
        start("watchdog", feed_watchdog)
        start("status line", self._keep_status_line)
        self._scheduler.add_job(self._prune, "interval", seconds=_PRUNE_INTERVAL_S)
        self._scheduler.start()
        await self._follow_site(None)
        notify(READY=1)
        _log.info("serving", url=self.url, network=self.site.network.name, version=RELEASE)

    async def _follow_site(self, before: Site | None) -> None:
        settings = self.site.settings
        await self._field.follow(self.site)
        self._scheduler.add_job(
            self._advisor.search_soon,
            "interval",
            seconds=settings.advice.interval_s,
            id="search",
            replace_existing=True,
        )
        feeds = settings.feeds
        if before and before.settings.feeds != feeds:
            await self._supervisor.stop("feed server")
        if feeds.opcua or feeds.modbus:
            serve = partial(serve_feeds, feeds, self.board, settings.state_dir, self.faults.set)
            self._supervisor.start("feed server", serve)

    async def _reload_on_request(self) -> None:
        while await self._reload_wanted.wait():
            self._reload_wanted.clear()
            before = self.site
            notify(RELOADING=1, MONOTONIC_USEC=time.monotonic_ns() // 1000)
            try:
                prepared = await asyncio.to_thread(read_again, before)
                self._http.renew(prepared.site.settings.http)
            except InputError as error:
                text = f"The reload was refused, and the old settings stand. {error}"
                self.faults.set("reload", text)
            else:
                await self._adopt(prepared, before)
                text = "The site was reloaded."
            finally:
                notify(READY=1)
            with suppress(StoreError):
                entry = Entry(time=datetime.now(UTC), kind="reload", text=text)
                await self.store.write(partial(Writer.append, entry=entry))

    async def _adopt(self, prepared: Prepared, before: Site) -> None:
        self._advisor.adopt(prepared)
        if prepared.site.settings.log != before.settings.log:
            configure_logging(prepared.site.settings.log)
        await self._follow_site(before)
        self.faults.set("reload", None)
        _log.info("reloaded", network=prepared.site.network.name)

    async def _shut_down(self) -> None:
        notify(STOPPING=1)
        self._stop_wanted.set()
        await self._supervisor.stop("cycle", "guard", "reloader", "worker")
        await self._advisor.withdraw("The daemon is stopping.")
        self.closing = True
        self.publisher.refresh()
        if self._scheduler.running:
            self._scheduler.shutdown(wait=False)
        # Closing HTTP takes a moment, in which the other feeds pass the withdrawal on.
        await self._http.stop()
        await self._supervisor.stop()
        await self.publisher.finish()
        await self.store.close()
        _log.info("stopped")

    async def _prune(self) -> None:
        keep = self.site.settings.record
        with suppress(StoreError):
            await self.store.write(
                lambda writer: writer.prune(datetime.now(UTC), keep.keep_days, keep.max_mb),
                patient=True,
            )

    async def _keep_status_line(self) -> None:
        shown = None
        async for publication in self.board.follow():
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
        self._advisor.polled()
        shown = [(source.state, source.detail) for source in self.board.current.sources]
        if shown != [(source.state, source.detail) for source in self._field.statuses]:
            self.publisher.refresh()

    def _worker_changed(self) -> None:
        failing = self.worker.state == "starting" and self.worker.failed_starts > 1
        if failing or self.worker.state == "ready":
            self.faults.set(
                "worker start", "The worker cannot start; see the log." if failing else None
            )
        self._advisor.wake()

    def _store_failed(self, error: StoreError) -> None:
        self.faults.set(RECORD, str(error))
        if self.publisher.standing.advisory.status == "reconfigure":
            self._advisor.guard.doubt(UNRECORDED, within_s=0)


def run_service(site_path: str | Path, extra_routers: Sequence[APIRouter] = ()) -> None:
    """Run a site until SIGTERM or SIGINT. SIGHUP reloads it."""
    with starting_up():
        site = load_site(site_path)
        configure_logging(site.settings.log)
        service = Service(site, extra_routers)

    async def run() -> None:
        take_signals(service.stop, service.reload)
        keep_responsive(len(site.points) + len(site.network.buses))
        await service.run()

    asyncio.run(run())
