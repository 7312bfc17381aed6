"""The loadings on which a plan is judged, and how long its saving is trusted to last."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bega.loadings import HOURS_PER_WEEK, Loadings
from bega_advisor.estimation.ensemble import MEMBERS
from bega_advisor.estimation.estimate import Estimate
from bega_advisor.history.remembered import Array, Arrays, History
from bega_advisor.history.stacking import Columns, columns_of
from bega_advisor.settings import AdviceSettings

_HALF_LIFE = 0.5  # Of the memory's span.
_LEAST_HORIZON_H = 4.0
_HORIZON_PER_H = 3.0  # A saving is trusted for this many times as long as it has been seen.
_CAUTIOUS_FOR_H = 24.0


@dataclass(frozen=True)
class Evidence:
    """The rows of `loadings` are: what is remembered, the present, ensembles, and precautions."""

    seen: Estimate
    history: History
    arrays: Arrays
    advice: AdviceSettings

    @cached_property
    def is_at_once(self) -> bool:
        """Whether the site asks for savings at the present loads."""
        return not (self.advice.settle_s and self.advice.memory_days)

    @cached_property
    def hours(self) -> float:
        """On how much time a saving rests; 0 if on the present moment alone."""
        return 0.0 if self.is_at_once else self.history.hours

    @property
    def horizon_h(self) -> float:
        """In which the operations must be repaid: a week, once enough has been seen."""
        if self.is_at_once:
            return HOURS_PER_WEEK
        return min(_LEAST_HORIZON_H + _HORIZON_PER_H * self.hours, HOURS_PER_WEEK)

    @property
    def is_cautious(self) -> bool:
        """Whether a day's peak may be yet to come."""
        return not self.is_at_once and self.hours < _CAUTIOUS_FOR_H

    @cached_property
    def ensembles(self) -> list[tuple[int, slice]]:
        """The row of each loading that has an ensemble, and the rows of its members."""
        remembered = self.history.loadings
        rows = [n for n, each in enumerate(remembered) if each.members] if self.hours else []
        if not rows and self.seen.members_kva is not None:
            rows = [len(remembered)]
        starts = len(remembered) + 1 + MEMBERS * np.arange(len(rows))
        return [(row, slice(at, at + MEMBERS)) for row, at in zip(rows, starts, strict=True)]

    @cached_property
    def loadings(self) -> Loadings:
        """Older samples weigh less."""
        return self.columns.stack(zip(*self.weighted, strict=True))

    @cached_property
    def weighted(self) -> tuple[list[Array], list[float]]:
        """The arrays that hold the rows, and the hours of each."""
        remembered, clock_h = self.history.loadings, self.history.clock_h
        half_life_h = _HALF_LIFE * 24 * self.advice.memory_days
        arrays = [self.arrays[each.array] for each in remembered]
        hours = [0.0] * len(arrays)
        if self.hours:
            hours = [e.hours * 0.5 ** ((clock_h - e.at_h) / half_life_h) for e in remembered]
        others = [*self.members, *self._precautions()]
        hours += [float(not self.hours)] + [0.0] * len(others)
        return [*arrays, self.present, *others], hours

    @cached_property
    def members(self) -> list[Array]:
        """The array of each of the `ensembles`."""
        remembered, seen = self.history.loadings, self.seen
        kept = [
            self.arrays[remembered[n].members] for n, _ in self.ensembles if n < len(remembered)
        ]
        if kept or seen.members_kva is None:
            return kept
        return [self.columns.array(seen.members_kva, seen.source_pu)]

    @cached_property
    def present(self) -> Array:
        """This cycle's estimate."""
        return self.columns.array(self.seen.net_kva, self.seen.source_pu)

    def moment(self, row: int) -> str:
        """One of the rows, in words."""
        remembered = self.history.loadings
        for owner, members in self.ensembles:
            row = owner if members.start <= row < members.stop else row
        if row < len(remembered):
            return f"the loading of {duration(self.history.clock_h - remembered[row].at_h)} ago"
        if row == len(remembered):
            return "a loading that fits the present readings"
        return "the network file's full load or generation, which cannot yet be ruled out"

    @property
    def columns(self) -> Columns:
        """Those of the site's network."""
        return columns_of(self.seen.layout.network)

    def _precautions(self) -> Iterator[Array]:
        columns, seen = self.columns, self.seen
        if self.is_cautious:
            consumes = columns.load_kva.real > 0
            now_kva = seen.allocation.load_kva
            peak_kva = np.where(now_kva.real > columns.load_kva.real, now_kva, columns.load_kva)
            export_kva = np.where(consumes, now_kva, columns.load_kva) - columns.gen_kva
            yield columns.array(np.array([peak_kva * consumes, export_kva]), seen.source_pu)


def duration(hours: float) -> str:
    """Such as `20 minutes`, `5 hours` or `12 days`."""
    for unit, length_h in (("day", 24.0), ("hour", 1.0)):
        if hours >= 2 * length_h:
            return f"{hours / length_h:.0f} {unit}s"
    minutes = max(1, round(60 * hours))
    return f"{minutes} minute{'s' * (minutes > 1)}"
