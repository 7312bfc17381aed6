"""All that the HTTP server and the feeds know of the service, and it of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, Protocol, TypeVar

from bega.rules import Limits
from bega_advisor.history.remembered import Arrays, History
from bega_advisor.live_advisory import PastPlan
from bega_advisor.readings import SourceStatus
from bega_daemon.service.bad_points import BadPoint, ListedQuantity
from bega_daemon.service.publication import Channel
from bega_daemon.service.supervision import Supervisor
from bega_daemon.site.loading import Site
from bega_daemon.store.access import Store
from bega_daemon.store.entries import Acceptance, Entry, Tag

T = TypeVar("T")
WorkerState = Literal["starting", "compiling", "ready", "stopped"]


class UnknownError(Exception):
    """The action names something that is not there."""


class OutdatedError(Exception):
    """The action is about advice that no longer stands."""


class WorkerError(Exception):
    """A call got no result. The message completes "The worker …"."""


@dataclass(frozen=True, kw_only=True)
class ServiceStatus:
    """How the daemon and its sources are doing."""

    name: str
    version: str
    time: datetime
    """The daemon's clock, against which to read `valid_until`."""
    started_at: datetime
    sequence: int
    """Counts publications since the start."""
    network_hash: str
    """Changes when a reload changes the network."""
    limits: Limits
    worker: WorkerState
    faults: tuple[str, ...]
    """The daemon's own troubles, such as a refused reload or a failing record."""
    sources: tuple[SourceStatus, ...]
    bad_points: tuple[BadPoint[ListedQuantity], ...]
    """The first 200 points without a good reading; the advisory's `data` counts them all."""
    tags: tuple[Tag, ...]
    acknowledgement: Entry | None
    """Of the current advisory."""
    past_plans: tuple[PastPlan, ...] = ()
    """The last plans that were carried out, oldest first."""
    acceptances: tuple[Acceptance, ...] = ()
    """Those in force that operators have given; `limits.accepted` has the settings' too."""
    other_bad_points: tuple[BadPoint[str], ...] = ()
    """Those among the 200 whose quantities `bad_points` does not know, such as `fault_passed`."""


@dataclass(frozen=True)
class Counters:
    """Since the start. Cycles are counted by their kind."""

    advisory_changes: int
    worker_restarts: int
    cycles: Mapping[str, int]
    cycle_s: Mapping[str, float]


class Actions(Protocol):
    """What operators do."""

    async def acknowledge(self, advisory_id: str, actor: str, reason: str) -> Entry: ...
    async def dismiss(self, advisory_id: str, actor: str, reason: str) -> Entry: ...
    async def tag(self, switch: str, actor: str, reason: str) -> Entry: ...
    async def untag(self, switch: str, actor: str, reason: str) -> Entry: ...
    async def accept(self, element: str, actor: str, reason: str, until: datetime) -> Entry: ...
    async def lift(self, element: str, actor: str, reason: str) -> Entry: ...


class Statements(Protocol):
    """What operators say of an outage."""

    async def confirm(self, id: str, faults: Sequence[str], actor: str, reason: str) -> Entry: ...
    async def repair(self, id: str, actor: str, reason: str) -> Entry: ...
    async def dismiss(self, id: str, actor: str, reason: str) -> Entry: ...


class Server(Protocol):
    """A way out for the advice. An `InputError` refuses the start or the reload."""

    async def start(self) -> None: ...
    async def reload(self, site: Site) -> None: ...
    async def stop(self) -> None: ...

    async def listening(self) -> None:
        """Returns once it takes clients, or has failed to."""
        return  # as most do when they start


class RunningService(Protocol):
    """The running service, as its servers see it."""

    channel: Channel
    store: Store
    supervisor: Supervisor
    closing: bool
    """The last advisory has been published."""

    @property
    def actions(self) -> Actions: ...
    @property
    def outages(self) -> Statements: ...
    @property
    def remembered(self) -> tuple[History, Arrays]: ...
    @property
    def counters(self) -> Counters: ...
    @property
    def site(self) -> Site:
        """The settings, network and points in force; a new object after a reload."""

    @property
    def ready(self) -> bool:
        """Whether the record and the worker are sound, and the daemon is not stopping."""

    def status(self) -> ServiceStatus:
        """How the daemon and its sources are doing."""

    async def compute(self, function: Callable[..., T], *arguments: object) -> T:
        """Run a module-level function in the what-if worker, away from the live advice.

        Pass networks, states and snapshots freely: the worker already holds the site's network,
        and only what differs from it is sent. Return bytes if the result is large. One call runs
        at a time, for at most `search.deadline_s`. If a route lets them through, an `InputError`
        from the function is answered with 422, and a failed or overloaded worker with 503.
        """
