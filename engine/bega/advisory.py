"""The advisory: the one document that every command and feed gives."""

import math
from collections.abc import Mapping, Set
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, Literal

Status = Literal["reconfigure", "hold", "no_feasible", "no_advice"]
Method = Literal["hybrid", "paper", "exhaustive"]
Action = Literal["close", "open"]
Move = tuple[Action, str]
"""An action and the switch that it is done to."""

UNBALANCE = "phase unbalance"
NOT_CHECKED = ("protection settings", "fault level", UNBALANCE)
"""On a network with no data for fault level or protection."""


@dataclass(frozen=True, kw_only=True)
class Violation:
    """A limit that a state does not meet."""

    kind: Literal["undervoltage", "overvoltage", "overload"]
    element: str
    """A bus, or for an overload a branch."""
    value: float
    limit: float
    unit: Literal["pu", "%"]
    name: str = ""
    """What people call the element; empty if the network gives no name."""
    clearable: bool | None = None
    """Under `no_feasible`: whether any switching could clear it, even at the cost of other limits
    and with any number of operations. Null if that is not known."""


CLEARABLE_WORDS = {True: "yes", False: "no", None: "unknown"}
"""`clearable`, where there are only labels or text to give it in."""


@dataclass(frozen=True, kw_only=True)
class Figures:
    """One state of the network, over its supplied part."""

    loss_kw: float
    min_v_pu: float
    max_v_pu: float
    max_loading_pct: float | None
    """Null when no branch has a rating."""
    violations: tuple[Violation, ...]
    """All that are not accepted, the worst first."""
    accepted: tuple[Violation, ...] = ()
    """Those that an engineer has accepted. No plan makes one worse."""
    max_unbalance_pct: float | None = None
    """The highest voltage unbalance of a three-phase bus. Null in a balanced network."""


@dataclass(frozen=True, kw_only=True)
class Step:
    """One switch operation, with the figures after it.

    The figures are null if that state has no power-flow solution, and then the step fails.
    """

    action: Action
    switch: str
    loss_kw: float | None
    min_v_pu: float | None
    max_v_pu: float | None
    max_loading_pct: float | None
    violations: tuple[Violation, ...]
    """The worst twenty, so that a long plan stays short."""
    violations_omitted: int = 0
    """How many more there are."""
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
    name: str = ""
    """What people call the switch; empty if the network gives no name."""
    max_fault_ka: float | None = None
    """The highest initial three-phase fault current after it, at any bus of the switch's nominal
    voltage. Null unless the strength of the switch's sources is known."""
    max_unbalance_pct: float | None = None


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
class Energy:
    """What a plan is worth over many loadings: a profile's, or those that the daemon remembers."""

    basis_h: float
    """How many hours of loadings this rests on; 0 if on the present moment alone."""
    before_kwh_per_week: float
    after_kwh_per_week: float
    saving_kwh_per_week: float
    low_kwh_per_week: float | None = None
    """With `high_kwh_per_week`, the likely range of the saving. Null for a given profile."""
    high_kwh_per_week: float | None = None
    payback_h: float | None
    """How soon the saving repays the operations; null if it never does."""


@dataclass(frozen=True, kw_only=True)
class BestEffort:
    """A plan that helps, but leaves a violation. It makes none new or worse."""

    reason: str
    open: tuple[str, ...]
    steps: tuple[Step, ...]
    after: Figures
    energy: Energy | None = None
    steps_done: tuple[Step, ...] = ()
    """In live advice, those that the field has reported."""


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
    energy: Energy | None = None
    best_effort: BestEffort | None = None
    """Only under `no_feasible`."""

    @property
    def plan_steps(self) -> tuple[Step, ...]:
        """The steps to carry out, whether they end within the limits or are a best effort."""
        return self.best_effort.steps if self.best_effort else self.steps

    @property
    def remaining_violations(self) -> tuple[Violation, ...] | None:
        """Those that are left when the advisory has been followed; None without figures."""
        figures = self.best_effort.after if self.best_effort else self.after or self.before
        return figures.violations if figures else None


def to_json(advisory: object) -> dict[str, Any]:
    """An advisory or other document as plain values for `json.dumps`, a subclass's fields too."""
    document: dict[str, Any] = _plain(advisory)
    return document


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Set):
        return sorted(map(_plain, value))
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if hasattr(value, "isoformat"):
        # Known by its methods, since the engine imports no clock. A naive time counts as UTC.
        utc = value - offset if (offset := value.utcoffset()) else value
        return f"{utc.replace(tzinfo=None).isoformat()}Z"
    raise TypeError(f"an advisory cannot hold a {type(value).__name__}")
