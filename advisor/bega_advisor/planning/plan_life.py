"""The states of a published plan, and all that takes it from one to another.

docs/contributor/architecture.md draws `TRANSITIONS`, and a test holds the drawing to it.
"""

from dataclasses import dataclass, replace
from datetime import datetime
from enum import StrEnum, auto

from bega.advisory import Note, Step

PATIENCE_S = 3600.0
"""How long a plan waits for its next step, or to be shown again."""


class State(StrEnum):
    """Where a plan stands."""

    OFFERED = auto()
    UNDER_WAY = auto()
    """It is seen through if it saves anything at all, and no better plan replaces it."""
    WITHHELD = auto()
    """Not shown, for want of data or for a lock; it comes back as it was."""
    DROPPED = auto()
    """Kept for an operator who was already working from its sheet."""
    DONE = auto()
    ENDED = auto()


class Event(StrEnum):
    """What a cycle finds."""

    PASSES = auto()
    """Every step that is left passes, and none was reported within `PATIENCE_S`."""
    ADVANCES = auto()
    """A step was reported within that time."""
    BLOCKED = auto()
    """Bad data, a lock or an unconfirmed reading is in its way."""
    FAILS = auto()
    """A step fails, it no longer pays, or its cause has gone."""
    OUTDONE = auto()
    """One better by `near_best_pct` and `min_saving_kw` has settled, or another switch moved."""
    FINISHED = auto()
    DISMISSED = auto()
    EXPIRED = auto()


CURRENT = (State.OFFERED, State.UNDER_WAY, State.WITHHELD)
"""At most one plan is in any of these."""

_OF_ANY = {
    Event.PASSES: State.OFFERED,
    Event.ADVANCES: State.UNDER_WAY,
    Event.FINISHED: State.DONE,
    Event.DISMISSED: State.ENDED,
    Event.EXPIRED: State.ENDED,
}
_OF_CURRENT = _OF_ANY | {
    Event.BLOCKED: State.WITHHELD,
    Event.FAILS: State.DROPPED,
    Event.OUTDONE: State.DROPPED,
}
TRANSITIONS = {**dict.fromkeys(CURRENT, _OF_CURRENT), State.DROPPED: _OF_ANY}


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Steps that were published. Times that end in `_s` are on the monotonic clock."""

    id: str
    issued_at: datetime
    state: State = State.OFFERED
    start: tuple[str, ...]
    """The open switches before the first step."""
    steps: tuple[Step, ...]
    """All of them. One that is done keeps the figures that it was last shown with."""
    is_saving: bool = True
    """It has settled as a saving, and so may outlast a violation that it also clears."""
    is_best_effort: bool = False
    """It was last shown as leaving a violation."""
    cause_s: float | None = None
    urgent_s: float | None = None
    """From `cause_s` to this time, there was a violation or a loop for it to clear."""
    expected_kwh_per_week: float | None = None
    notes: tuple[Note, ...] = ()
    """Those that are worked out once, when it is issued."""
    moved_s: float
    """When it was issued, or a step of it was last reported."""
    shown_s: float

    @property
    def switches(self) -> frozenset[str]:
        """All that it moves."""
        return frozenset(step.switch for step in self.steps)

    def after(self, event: Event) -> "Plan":
        """In its next state."""
        return replace(self, state=TRANSITIONS[self.state][event])
