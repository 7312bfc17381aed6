"""What the advisory cycle gives: the advisory, and the state that it rests on."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Literal, NamedTuple

from bega.advisory import Advisory, Step
from bega.network import Network

DataQuality = Literal["good", "degraded", "bad"]


@dataclass(frozen=True)
class NetworkState:
    """The network as the field says that it is."""

    loaded: Network | Callable[[], Network]
    """`network`, or what makes it: most steps of a study never ask."""
    open: frozenset[str]
    locked: frozenset[str]
    """By point, setting or tag."""
    unknown: frozenset[str] = frozenset()
    """Switches that are travelling or have no good reading."""
    suspended: frozenset[str] = frozenset()
    """Switches that are left alone because their feeders' data cannot be trusted."""

    @cached_property
    def network(self) -> Network:
        """With the estimated loads and measured source voltages."""
        return self.loaded() if callable(self.loaded) else self.loaded

    def __reduce__(self) -> tuple[type["NetworkState"], tuple[object, ...]]:
        return NetworkState, (self.network, self.open, self.locked, self.unknown, self.suspended)


class Shares(NamedTuple):
    """How the load is known: by its own meter, by a meter upstream, or from the network file."""

    measured_pct: float
    allocated_pct: float
    assumed_pct: float


@dataclass(frozen=True, kw_only=True)
class DataReport:
    """How far the data behind an advisory can be trusted. The three shares of load sum to 100."""

    quality: DataQuality
    age_s: float | None
    """Of the oldest reading used."""
    measured_pct: float
    allocated_pct: float
    assumed_pct: float
    points: int
    bad_points: int


@dataclass(frozen=True, kw_only=True)
class PastPlan:
    """A plan that was carried out, and what it has saved at the loads that followed."""

    id: str
    done_at: datetime
    operations: int
    corrective: bool
    """It cleared a violation or opened a loop, and may well cost energy."""
    expected_kwh_per_week: float | None
    counted_h: float = 0.0
    """The count ends when a switch is moved other than by a plan."""
    saved_kwh: float = 0.0


@dataclass(frozen=True, kw_only=True)
class LiveAdvisory(Advisory):
    """An advisory about a live field. `steps` are those still to do."""

    id: str
    """Stays the same for as long as the same advice stands."""
    issued_at: datetime
    """When this id was first given."""
    checked_at: datetime
    """When it was last checked against the field."""
    valid_until: datetime
    """When the oldest reading behind it becomes too old."""
    data: DataReport
    steps_done: tuple[Step, ...] = ()
    """Steps of this plan that the field has reported."""
