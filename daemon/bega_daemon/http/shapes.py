"""The bodies of requests and responses, other than the advisory itself."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, StringConstraints

from bega.rules import Limits
from bega_adapters.readings import SourceStatus
from bega_daemon.advice.values import Measurement
from bega_daemon.settings import Role
from bega_daemon.store.values import Entry, Tag
from bega_daemon.worker.process import WorkerState

MAX_BAD_POINTS = 200


class Remark(BaseModel):
    """Words that may go with an action."""

    model_config = ConfigDict(extra="forbid")

    reason: Annotated[str, StringConstraints(strip_whitespace=True, max_length=1000)] = ""


class Reason(BaseModel):
    """Words that must go with an action."""

    model_config = ConfigDict(extra="forbid")

    reason: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=1000)]


@dataclass(frozen=True)
class Failure:
    """The body of every response with an error status."""

    detail: str


@dataclass(frozen=True)
class User:
    """Whoever made a request."""

    name: str
    role: Role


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
    bad_points: tuple[Measurement, ...]
    """The first 200 points without a good reading; the advisory's `data` counts them all."""
    tags: tuple[Tag, ...]
    acknowledgement: Entry | None
    """Of the current advisory."""


@dataclass(frozen=True)
class Heartbeat:
    """Sent on the event stream when nothing else has been for two seconds."""

    time: datetime
    sequence: int


@dataclass(frozen=True)
class Health:
    """The answer to a probe."""

    ok: bool
    worker: WorkerState


@dataclass(frozen=True)
class Recorded:
    """A change of advice as it was published."""

    entry: Entry
    advisory: dict[str, Any]
