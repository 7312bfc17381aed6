"""What the engine asks of the program that solves an unbalanced network, phase by phase.

Arrays follow the network's buses or branches, and a last axis of three is by phase: a, b and c.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

PHASES = "abc"
ALL_PHASES = 0b111
PHASE_SETS = ("", "a", "b", "ab", "c", "ac", "bc", "abc")
"""By mask, in which phase a is the lowest bit."""
MASK_OF = {phases: mask for mask, phases in enumerate(PHASE_SETS)}


class Operating(NamedTuple):
    """All that may differ from the model's file, the switches aside. Powers are those at 1 pu."""

    load_kva: NDArray[np.complex128]
    phase_shares: NDArray[np.float64]
    gen_kva: NDArray[np.complex128]
    source_pu: NDArray[np.float64]
    taps: Mapping[int, float]
    """By branch, where the taps start from."""
    regulating: frozenset[int]
    """The branches whose regulators act."""


@dataclass(frozen=True, eq=False)
class PhaseFlow:
    """A solved state. A phase that a bus does not have is NaN; a dead one need not read zero."""

    v_pu: NDArray[np.complex128]
    """Phasors, to neutral."""
    low_pu: NDArray[np.float64]
    """The magnitudes that are judged; of a secondary, the lowest anywhere on it."""
    high_pu: NDArray[np.float64]
    power_kva: NDArray[np.complex128]
    """What enters each branch at its from end."""
    current_a: NDArray[np.float64]
    """The middle axis is the from end and the to end."""
    loss_kva: NDArray[np.complex128]
    """Of each branch, with any secondary behind it. They add up to the whole circuit's."""
    taps: Mapping[int, float]
    """By branch, the mean position of its regulators."""
    positions: object
    """Where every tap and capacitor stands, for `Trial.standing`."""


class Trial(NamedTuple):
    """One power flow to be made. None depends on another."""

    operating: Operating
    open_branches: frozenset[int]
    standing: PhaseFlow | None = None
    """Keep the taps and capacitors as they are in this flow. Otherwise they act."""


class PhaseModel(Protocol):
    """The user's own model. It can be pickled, and equals any other of the same circuit."""

    @property
    def nodes(self) -> int:
        """Its size, by which the cost of a trial is reckoned."""

    @property
    def has_controls(self) -> bool:
        """Whether any tap or capacitor moves by itself."""

    def solve(self, trials: Sequence[Trial]) -> list[PhaseFlow | None]:
        """None where there is no solution, or the controls do not come to rest."""
