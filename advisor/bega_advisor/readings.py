"""What is read from the field, whatever the protocol."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

Quantity = Literal[
    "p_kw", "q_kvar", "gen_kw", "gen_kvar", "current_a", "voltage_kv", "closed", "locked",
    "fault_passed", "tap",
]  # fmt: skip
STATE_QUANTITIES = ("closed", "locked", "fault_passed")
ElementKind = Literal["bus", "branch", "switch"]
Phase = Literal["", "a", "b", "c"]
EACH_PHASE: tuple[Phase, ...] = ("a", "b", "c")
Quality = Literal["good", "uncertain", "bad"]


@dataclass(frozen=True, slots=True)
class Signal:
    """What a point means in the network.

    On a bus, `p_kw` and `q_kvar` take the place of its `p_kw` and `q_kvar` in the network, and
    so do `gen_kw` and `gen_kvar`. On a branch, `p_kw`, `q_kvar` and `current_a` are what enters at
    its from end, and `voltage_kv` is that of its from bus. A fault indicator, `fault_passed`,
    stands at its switch, or at the from end of its branch. `tap` is a branch's tap position.

    With a `phase`, which only an unbalanced network has, a power is that phase's alone and a
    voltage is to neutral. Without one, a current is the mean of the branch's phases.
    """

    kind: ElementKind
    element: str
    quantity: Quantity
    phase: Phase = ""


@dataclass(frozen=True, slots=True)
class Reading:
    """The latest word from one point."""

    source: str
    address: str
    signal: Signal
    value: float | None
    """In the quantity's unit, or 1 and 0 for true and false. None whenever quality is bad."""
    quality: Quality
    time: datetime
    """UTC, for people. Age is never worked out from it."""
    monotonic_s: float
    """When the value was last known to be current."""
    detail: str = ""
    """Why the quality is not good."""
    raw: str = ""
    """The words or the variant as they came, for commissioning."""


@dataclass(frozen=True, slots=True)
class SourceStatus:
    """The health of one connection."""

    name: str
    url: str
    """The endpoint in use, without credentials."""
    state: Literal["connecting", "up", "down", "frozen"]
    detail: str = ""
    poll_duration_s: float | None = None
    failures: int = 0
    """Failed polls and connections since the start."""
