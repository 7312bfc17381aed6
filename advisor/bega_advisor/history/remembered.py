"""What is remembered: a small index, and the arrays that it names.

The index changes at every poll and goes into the record with each advisory. An array never changes,
so it is stored once, and crosses to the worker once.
"""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, lru_cache
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


@lru_cache(4)
def shared(buses: tuple[str, ...]) -> tuple[str, ...]:
    """One copy for all arrays: the ids take several times the room of the loads."""
    return buses


_spelt = lru_cache(4)(ascii)


@dataclass(frozen=True, eq=False)
class Array:
    """One moment's loading, or one for each member of its ensemble."""

    buses: tuple[str, ...]
    net_kva: NDArray[np.complex64]
    """Rows of load less generation, with a column for each bus."""
    source_pu: Mapping[str, float]

    def __post_init__(self) -> None:
        object.__setattr__(self, "buses", shared(self.buses))

    def __reduce__(self) -> tuple[type["Array"], tuple[object, ...]]:
        return Array, (self.buses, self.net_kva, self.source_pu)

    @cached_property
    def id(self) -> str:
        """A digest of all of it."""
        words = f"({_spelt(self.buses)}, {sorted(self.source_pu.items())!a})".encode()
        return hashlib.blake2b(words + self.net_kva.tobytes(), digest_size=8).hexdigest()


Arrays = Mapping[str, Array]


class Remembered(NamedTuple):
    """One loading."""

    array: str
    at_h: float
    hours: float
    """The time that it stands for; 0 for an extreme, which counts only for the limits."""
    members: str = ""
    """The array of the other states that fitted the meters, if that was kept."""


_HOURS, _NAMES = attrgetter("hours"), attrgetter("array", "members")


@dataclass(frozen=True, kw_only=True)
class History:
    """Times in hours are on a clock of its own, which no step of the wall clock can turn back."""

    loadings: tuple[Remembered, ...] = ()
    """Oldest first."""
    serial: int = 0
    """Counts the changes of `loadings`."""
    seeded_from: str = ""
    """A digest of the historian's export that was taken in."""
    clock_h: float = 0.0
    unsampled_h: float = 0.0
    time: datetime | None = None
    """When the clock was last moved on; below, the same on the monotonic clock, if it holds."""
    time_s: float | None = None
    polled_s: float | None = None
    polled_kw: tuple[float, ...] = ()
    """What each feeder drew in the last whole poll."""
    highest_kw: tuple[float, ...] = ()
    lowest_kw: tuple[float, ...] = ()
    """With `highest_kw`, the range that this week's loadings cover."""
    extreme_since_s: float | None = None

    @property
    def hours(self) -> float:
        """How much time the loadings stand for."""
        return float(sum(map(_HOURS, self.loadings)))

    @property
    def arrays(self) -> Iterator[str]:
        """The ids of all that it names."""
        return filter(None, chain.from_iterable(map(_NAMES, self.loadings)))
