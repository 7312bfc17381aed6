"""Which loadings are remembered, and which are let go.

There is a sample for each hour, and each feeder's highest and lowest of each week. Nothing is taken
from a single poll, since one wild reading would stand in the way of plans for weeks.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import dropwhile

import numpy as np

from bega.loadings import HOURS_PER_WEEK
from bega_advisor.estimation.ensemble import MEMBERS
from bega_advisor.estimation.estimate import Estimate
from bega_advisor.history.remembered import Array, Arrays, History, Remembered
from bega_advisor.history.stacking import Columns
from bega_advisor.profiles import Floats
from bega_advisor.snapshot import Snapshot

_MOST_LOADS = 3_000_000  # 24 MB
_FEWEST_ROWS, _MOST_ROWS = 100, 1100
_SAMPLE_SHARE, _EXTREME_SHARE, _MEMBER_SHARE = 0.65, 0.15, 0.2
_FIRST_INTERVAL_H = 1 / 12
_ROUNDING_H = 1e-6
_EARLY_SAMPLES = 8  # For each doubling of a young history.
_EXTREME_BY = 0.02
_EXTREME_FOR_S = 60.0
_AGREEMENT = 0.25


@dataclass(frozen=True)
class Keeper:
    """The rules for one network."""

    columns: Columns
    span_h: float

    @cached_property
    def _rows(self) -> float:
        return min(max(_MOST_LOADS / len(self.columns.buses), _FEWEST_ROWS), _MOST_ROWS)

    def observe(
        self, history: History, arrays: Arrays, seen: Estimate, snapshot: Snapshot
    ) -> tuple[History, Arrays]:
        """Take in one cycle's estimate."""
        history = self._moved_on(history, snapshot)
        if history.polled_s is not None and snapshot.read_s <= history.polled_s:
            return history, arrays
        now_s, now_kw, last_kw = (
            snapshot.monotonic_s,
            self.columns.feeders_kw(seen.net_kva),
            np.array(history.polled_kw),
        )
        since_s = None
        if self.is_extreme(history, now_kw):
            since_s = now_s if history.extreme_since_s is None else history.extreme_since_s
        history = replace(
            history, polled_s=now_s, polled_kw=tuple(now_kw.tolist()), extreme_since_s=since_s
        )
        is_confirmed = snapshot.is_sustained or (
            last_kw.shape == now_kw.shape
            and (abs(now_kw - last_kw) <= _AGREEMENT * abs(last_kw) + self.columns.small_kw).all()
            and (since_s is None or now_s - since_s >= _EXTREME_FOR_S)
        )
        if not is_confirmed or not (since_s is not None or self.is_due(history)):
            return history, arrays

        def members() -> Array | None:
            others = seen.members_kva
            return None if others is None else self.columns.array(others, seen.source_pu)

        array = self.columns.array(seen.net_kva, seen.source_pu)
        return self.trimmed(*self.added(history, arrays, array, members))

    def is_due(self, history: History) -> bool:
        """Whether it is time for a sample."""
        longest_h = max(1.0, self.span_h / (_SAMPLE_SHARE * self._rows - 3 * _EARLY_SAMPLES))
        if history.unsampled_h > longest_h - _ROUNDING_H:
            return True
        hours = history.hours
        interval_h = max(hours / _EARLY_SAMPLES, _FIRST_INTERVAL_H)
        return history.unsampled_h > (interval_h - _ROUNDING_H if hours else 0)

    def is_extreme(self, history: History, feeders_kw: Floats) -> bool:
        """Whether any feeder is outside the range that this week has had."""
        if len(history.highest_kw) != len(feeders_kw):
            return True
        if _week(history.loadings[-1].at_h) != _week(history.clock_h):
            return True
        highest, lowest = np.array(history.highest_kw), np.array(history.lowest_kw)
        margin = _EXTREME_BY * np.maximum(np.maximum(highest, -lowest), self.columns.small_kw)
        return bool(((feeders_kw > highest + margin) | (feeders_kw < lowest - margin)).any())

    def added(
        self, history: History, arrays: Arrays, array: Array, members: Callable[[], Array | None]
    ) -> tuple[History, Arrays]:
        """With this loading: as a sample if one is due, and otherwise as an extreme."""
        hours = history.unsampled_h if self.is_due(history) else 0.0
        arrays, ensemble = {**arrays, array.id: array}, None
        last_h = next((e.at_h for e in reversed(history.loadings) if e.members), -np.inf)
        # Each falls at a new hour of the day, as the gap is no simple part of one.
        gap_h = 0.93 * history.hours / self._most_ensembles
        if hours and history.clock_h - last_h >= gap_h and (ensemble := members()):
            arrays[ensemble.id] = ensemble
        new = Remembered(array.id, history.clock_h, hours, ensemble.id if ensemble else "")
        now_kw = highest = lowest = self.columns.feeders_kw(array.net_kva[0])
        is_same_week = history.loadings and _week(history.loadings[-1].at_h) == _week(new.at_h)
        if is_same_week and len(history.highest_kw) == len(now_kw):
            highest = np.maximum(now_kw, history.highest_kw)
            lowest = np.minimum(now_kw, history.lowest_kw)
        history = replace(
            history,
            loadings=(*history.loadings, new),
            serial=history.serial + 1,
            unsampled_h=history.unsampled_h - hours,
            highest_kw=tuple(highest.tolist()),
            lowest_kw=tuple(lowest.tolist()),
            extreme_since_s=None,
        )
        return history, arrays

    def trimmed(self, history: History, arrays: Arrays) -> tuple[History, Arrays]:
        """Without what is too old, no longer an extreme, or more than there is room for."""
        clock_h, span_h = history.clock_h, self.span_h
        kept = [*dropwhile(lambda each: clock_h - each.at_h >= span_h, history.loadings)]
        samples = [each for each in kept if each.hours][-int(_SAMPLE_SHARE * self._rows) :]
        if len(samples) < len(kept):
            samples = self._with_extremes(kept, samples, arrays)
        if len(holders := [n for n, e in enumerate(samples) if e.members]) > self._most_ensembles:
            times_h = np.array([samples[n].at_h for n in holders])
            crowded = holders[int(np.diff(times_h).argmin())]
            samples[crowded] = samples[crowded]._replace(members="")
        history = replace(history, loadings=tuple(samples))
        return history, {name: arrays[name] for name in history.arrays}

    @property
    def _most_ensembles(self) -> int:
        return max(2, int(_MEMBER_SHARE * self._rows / MEMBERS))

    def _with_extremes(
        self, every: Sequence[Remembered], samples: Sequence[Remembered], arrays: Arrays
    ) -> list[Remembered]:
        """Where there is no room for all, those that hold the most of their week's records."""
        feeders_kw = np.array([self.columns.drawn_kw(arrays[each.array]) for each in every])
        weeks, records = np.array([e.at_h for e in every]) // HOURS_PER_WEEK, np.zeros(len(every))
        for week in np.unique(weeks):
            rows = np.flatnonzero(weeks == week)
            for holders in (feeders_kw[rows].argmax(axis=0), feeders_kw[rows].argmin(axis=0)):
                np.add.at(records, rows[holders], 1)
                records[rows[holders[0]]] += len(holders)  # The whole site's comes first.
        ranked = [
            every[n] for n in np.argsort(-records, kind="stable")[: np.count_nonzero(records)]
        ]
        extremes = [each for each in ranked if not each.hours][: int(_EXTREME_SHARE * self._rows)]
        return sorted([*samples, *extremes], key=lambda each: each.at_h)

    def _moved_on(self, history: History, snapshot: Snapshot) -> History:
        """Time without data ages the loadings too; but only the wall clock tells how much."""
        observed_h = away_h = 0.0
        if history.time_s is not None:
            observed_h = max(0.0, snapshot.monotonic_s - history.time_s) / 3600
        elif history.time is not None:
            away_h = (snapshot.time - history.time).total_seconds() / 3600
        return replace(
            history,
            clock_h=history.clock_h + observed_h + min(max(away_h, 0.0), self.span_h / 2),
            unsampled_h=history.unsampled_h + observed_h,
            time=snapshot.time,
            time_s=snapshot.monotonic_s,
        )


def _week(at_h: float) -> float:
    return at_h // HOURS_PER_WEEK
