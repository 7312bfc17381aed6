"""What is asked about an outage, and the documents that answer. None of it needs numba."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bega.advisory import NOT_CHECKED, Figures, Note, Step, Violation
from bega.loadings import Loadings

Status = Literal["complete", "partial", "no_feasible", "no_advice"]
Stage = Literal["remote", "crew"]
Purpose = Literal["isolate", "sectionalise", "restore", "transfer", "disconnect"]
Cause = Literal[
    "section",
    "tagged",
    "no_tie",
    "fixed_switch",
    "limit",
    "backfeed",
    "phases",
    "operations",
    "steps",
]


@dataclass(frozen=True)
class Place:
    """A branch or a bus. The two may share an id."""

    kind: Literal["branch", "bus"]
    id: str


@dataclass(frozen=True)
class Outage:
    """What has to be dead."""

    places: tuple[Place, ...]
    """The faults, or what is to be worked on."""
    tagged: tuple[Place, ...] = ()
    """Their sections, once dead, are never energised."""
    before: frozenset[str] | None = None
    """The switches that were open before it began. What was dead then stays dead, and violations
    of then may return, no worse. By default the present state if a place is still live in it, and
    otherwise the normal state."""


@dataclass(frozen=True, eq=False)
class Demand:
    """What the network has to carry. A dark bus's load is what it would draw if supplied."""

    loadings: Loadings | None = None
    """The coming hours, or those of the work. The limits hold at every row."""
    generation_kva: NDArray[np.complexfloating] | None = None
    """What is netted off in `loadings`, in the same shape; by default the network's own."""
    cold_load_factor: float = 1.0
    """What load draws when it is picked up, as a multiple of its usual demand."""
    generation_trips: bool = True
    """Generation that loses supply is off at pickup. The limits hold once it is back, too."""
    present_loads: bool = True
    """False leaves the network's own loads out, and checks the steps at the loadings' peak."""


OWN_LOADS = Demand()


@dataclass(frozen=True, kw_only=True)
class Section:
    """What goes out together with a place, as no switch that may move lies between them."""

    buses: tuple[str, ...]
    branches: tuple[str, ...]
    switches: tuple[str, ...]
    """Those that bound it, whether open already or not."""
    sources: tuple[str, ...] = ()
    """Its buses that are sources. They have to be switched out upstream, outside the network."""


@dataclass(frozen=True, kw_only=True)
class OutageStep(Step):
    """A step that may energise load, or disconnect it."""

    purpose: Purpose
    """`sectionalise` moves a switch without changing who is supplied or from where."""
    stage: Stage
    """`crew` from the first step that needs one."""
    restored_kw: float
    """Negative for load that it disconnects."""
    supplied_kw: float
    """In the whole network, after it."""


@dataclass(frozen=True, kw_only=True)
class DarkArea:
    """Connected buses that stay without supply, and why."""

    buses: tuple[str, ...]
    load_kw: float
    customers: int | None
    """Null if the network counts none here."""
    cause: Cause
    text: str
    violation: Violation | None = None
    """For a `limit`: what picking up the nearest load would lead to."""


@dataclass(frozen=True, kw_only=True)
class Restoration:
    """The switching for an outage. Loads in kW are the network's own, without cold-load pickup."""

    schema: Literal[1] = 1
    kind: Literal["restore", "isolate", "way_back"]
    status: Status
    """`complete`: only the section itself stays dark. The last two come without steps."""
    reason: str
    places: tuple[Place, ...] = ()
    section: Section | None = None
    open: tuple[str, ...] | None = None
    steps: tuple[OutageStep, ...] = ()
    supplied_kw: float
    """In the whole network, after the steps."""
    unsupplied_kw: float
    unsupplied_customers: int | None = None
    dark: tuple[DarkArea, ...] = ()
    """Those that this outage leaves dark, the greatest load first."""
    after: Figures | None = None
    steps_back: tuple[OutageStep, ...] = ()
    """From `open` to the state before, once the repair or the work is done."""
    evaluations: int = 0
    proven_optimal: bool = False
    notes: tuple[Note, ...] = ()
    not_checked: tuple[str, ...] = NOT_CHECKED


@dataclass(frozen=True, kw_only=True)
class Contingency:
    """One section's fault, after all the restoration that the search finds."""

    place: Place
    name: str
    section: Section
    interrupted_kw: float
    """What isolating the section cuts off."""
    section_kw: float
    """In the section itself, which waits for the repair."""
    unsupplied_kw: float
    """All that cannot be restored, `section_kw` included."""
    unsupplied_customers: int | None
    operations: int
    """Isolation included."""
    cause: Cause | None
    """Of the greatest dark area outside the section; null if there is none."""
    text: str
    violation: Violation | None = None
