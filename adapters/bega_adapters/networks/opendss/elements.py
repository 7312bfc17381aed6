"""What passes between bega and the process that runs OpenDSS.

Names are OpenDSS's, in lower case and with their class. Nodes are numbered as in its solution, and
node 0 is the ground.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Phasors = NDArray[np.complex128]
Nodes = tuple[int, ...]


class Winding(NamedTuple):
    kv: float
    kva: float
    r_pct: float
    tap: float
    is_delta: bool


class Transformer(NamedTuple):
    windings: tuple[Winding, ...]
    x_pct: tuple[float, ...]
    """From the first winding to the second, and to the third."""
    no_load_pct: float
    magnetising_pct: float
    lag_deg: float
    """Of the lower voltage behind the higher, if one is delta and the other is not."""


class Conductors(NamedTuple):
    """An element that carries current: a line, transformer, reactor, capacitor or source."""

    name: str
    terminals: tuple[Nodes, ...]
    """The node of each conductor, at each end."""
    phases: int
    first: int
    """Where its conductors begin in `Solved.currents_a`."""
    open: frozenset[int]
    """The conductors that are open at either end."""
    transformer: Transformer | None = None


class Impedance(NamedTuple):
    """Matrices by conductor."""

    ohm: Phasors
    charging_us: NDArray[np.float64]


class Injection(NamedTuple):
    """A load, generator or store."""

    name: str
    number: int
    """Among the loads."""
    nodes: Nodes
    set_kva: complex
    """A load's or a generator's own figures; a PV system's irradiance."""
    drawn_kva: complex
    v_pu: float = 1.0
    """On its own rating."""
    shares: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    """Of P and of Q at constant impedance, and then at constant current, near that voltage."""
    customers: int = 0


class Regulator(NamedTuple):
    name: str
    transformer: str
    winding: int
    """The one with the taps, from 0."""
    bus: str
    """Whose voltage it sees, with any node."""
    set_v: float
    band_v: float
    compensation_ohm: complex
    step: float
    lowest: float
    highest: float
    is_reversible: bool


class Source(NamedTuple):
    conductors: Conductors
    kv: float
    pu: float
    angle_deg: float
    ohm: complex


class Solved(NamedTuple):
    volts: Phasors
    currents_a: Phasors
    """Entering each conductor of each element."""
    loss_kw: float
    taps: dict[str, float]
    """By regulator."""
    capacitors: dict[str, tuple[int, ...]]


class Survey(NamedTuple):
    """A circuit as its script leaves it."""

    name: str
    nodes: Sequence[str]
    """Such as `632.1`, from node 1 on."""
    base_kv: dict[str, float]
    """By bus, line to line. It may be zero or wrong."""
    conductors: Sequence[Conductors]
    sources: Sequence[Source]
    injections: Sequence[Injection]
    regulators: Sequence[Regulator]
    switches: dict[str, str]
    """By line, how it is controlled."""
    disabled: Sequence[str]
    has_controls: bool
    solved: Solved


class Job(NamedTuple):
    """One power flow, as it differs from the surveyed one."""

    commands: Sequence[str] = ()
    loads: tuple[Sequence[int], Sequence[complex]] = (), ()
    """Their numbers, and their new kW and kvar."""
    moves: Sequence[tuple[str, Sequence[int], bool]] = ()
    """Elements with some of their conductors, and whether those are to be open."""
    disabled: Sequence[str] = ()
    """Generators and stores."""
    taps: Mapping[str, float] = {}
    capacitors: Mapping[str, tuple[int, ...]] = {}
