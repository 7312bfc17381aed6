"""The advisory: the one document that every command and feed gives."""

from dataclasses import dataclass
from typing import Literal

Status = Literal["reconfigure", "hold", "no_feasible", "no_advice"]
Method = Literal["hybrid", "paper", "exhaustive"]

NOT_CHECKED = ("protection settings", "fault level", "phase unbalance")


@dataclass(frozen=True, kw_only=True)
class Violation:
    """A limit that a state does not meet."""

    kind: Literal["undervoltage", "overvoltage", "overload"]
    element: str
    """A bus, or for an overload a branch."""
    value: float
    limit: float
    unit: Literal["pu", "%"]


@dataclass(frozen=True, kw_only=True)
class Figures:
    """One state of the network, over its supplied part."""

    loss_kw: float
    min_v_pu: float
    max_v_pu: float
    max_loading_pct: float | None
    """Null when no branch has a rating."""
    violations: tuple[Violation, ...]


@dataclass(frozen=True, kw_only=True)
class Step(Figures):
    """One switch operation, with the figures after it."""

    action: Literal["close", "open"]
    switch: str
    needs_crew: bool = False
    loop_current_a: float | None = None
    """On a close: the steady current through the switch while the loop stands."""
    voltage_across_kv: float | None = None
    """On a close: the magnitude of the line-to-line phasor difference just before it."""
    angle_across_deg: float | None = None
    saving_kw: float | None = None
    """On an open: what it saves together with the close before it."""
    failures: tuple[str, ...] = ()
    """Why this step is not safe; empty when it passes."""


@dataclass(frozen=True, kw_only=True)
class SearchReport:
    """How the answer was found, and what is needed to find it again."""

    method: Method
    seed: int
    seconds: float
    evaluations: int
    proven_optimal: bool


@dataclass(frozen=True, kw_only=True)
class Note:
    """Something that the operator should know beside the advice."""

    code: str
    """Stable, for programs: `dead_section`, `unrated_branches` and so on."""
    text: str
    buses: tuple[str, ...] = ()
    branches: tuple[str, ...] = ()
    switches: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class LeastViolating(Figures):
    """The state nearest to the limits when none meets them. It is not a recommendation."""

    open: tuple[str, ...]
    meets_limits: Literal[False] = False


@dataclass(frozen=True, kw_only=True)
class Tradeoff:
    """The lowest loss found within a number of operations."""

    operations: int
    loss_kw: float
    saving_kw: float
    open: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Advisory:
    """What to do, why, and how it was checked."""

    schema: Literal[1] = 1
    status: Status
    reason: str
    open: tuple[str, ...] | None = None
    before: Figures | None = None
    after: Figures | None = None
    steps: tuple[Step, ...] = ()
    search: SearchReport | None = None
    least_violating: LeastViolating | None = None
    tradeoff: tuple[Tradeoff, ...] = ()
    notes: tuple[Note, ...] = ()
    not_checked: tuple[str, ...] = NOT_CHECKED
