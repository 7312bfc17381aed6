"""What the site's loads and generators are doing as a whole, and what that lets us expect next.

The estimate has six factors. Each is expected to drift from its last value back to its usual one,
which for solar generation goes by the time of day.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bega_advisor.profiles import Floats
from bega_advisor.snapshot import Snapshot

LOAD, REACTIVE, SOLAR, WIND, STEADY, OTHER = FACTORS = range(6)
"""Load as a share of nominal; extra kvar for each nominal kVA; output as a share of rating."""
GENERATION = slice(SOLAR, None)

_IS_REACTIVE = np.array(FACTORS) == REACTIVE
_PERSISTENCE_H = np.array([6.0, 48.0, 4.0, 18.0, 100.0, 8.0])
# Polls seconds apart repeat the same errors, and would only make us sure of a mistake.
_UPDATE_EVERY_H = 0.5
_PATTERN_MEMORY_H = 48.0
_PATTERN_FADES_H = 14 * 24.0
_PATTERN_BOUNDS = (0.2, 5.0)


class Belief(NamedTuple):
    """A mean and a variance for each factor."""

    mean: Floats
    variance: Floats

    def with_reactive(self, multiple: float) -> "Belief":
        """Extra kvar go with the load: they are remembered per unit of it, and fitted as kvar."""
        scale = np.where(_IS_REACTIVE, multiple, 1.0)
        return Belief(self.mean * scale, self.variance * scale**2)


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """What earlier readings have taught."""

    time_s: float | None
    """On the monotonic clock; None after a restart."""
    hour: float
    mean: tuple[float, ...]
    variance: tuple[float, ...]
    usual_load: float
    learnt_h: float
    buses: str
    """A digest of the ids that `pattern` goes with."""
    pattern: tuple[float, ...]
    """How much more than its nominal share of the site's load each bus is used to taking."""


def expected(last: Conditions | None, snapshot: Snapshot) -> Belief:
    """The factors before this snapshot's meters are read."""
    usual, spread = _climate(snapshot.hour, last)
    if last is None or last.time_s is None:
        return Belief(usual, spread**2)
    usual_then, spread_then = _climate(last.hour, last)
    kept = np.exp(-max(_age_h(last, snapshot), 1.0) / _PERSISTENCE_H)
    gain = kept * spread / spread_then
    mean = usual + gain * (np.array(last.mean) - usual_then)
    return Belief(mean, spread**2 * (1 - kept**2) + gain**2 * np.array(last.variance))


def is_due(last: Conditions | None, snapshot: Snapshot) -> bool:
    """Whether this snapshot is late enough to teach something new."""
    return last is None or _age_h(last, snapshot) >= _UPDATE_EVERY_H


def updated(
    last: Conditions | None, snapshot: Snapshot, now: Belief, buses: str, pattern: Floats
) -> Conditions:
    """After an estimate that found these factors, and this pattern of load."""
    step_h = 1.0 if last is None else min(_age_h(last, snapshot), 1.0)
    learnt_h = step_h + (last.learnt_h if last else 0.0)
    share = step_h / min(learnt_h, _PATTERN_MEMORY_H)
    usual_load = now.mean[LOAD] * share + (last.usual_load if last else 0.0) * (1 - share)
    before = np.array(last.pattern) if last and last.buses == buses else np.ones(len(pattern))
    # The file's own pattern counts for as much as a few hours of readings.
    learnt = before + (pattern - before) * step_h / min(learnt_h + 4, _PATTERN_MEMORY_H)
    learnt += (1 - learnt) * step_h / _PATTERN_FADES_H
    return Conditions(
        time_s=snapshot.monotonic_s,
        hour=snapshot.hour,
        mean=tuple(now.mean.tolist()),
        variance=tuple(now.variance.tolist()),
        usual_load=float(usual_load),
        learnt_h=learnt_h,
        buses=buses,
        pattern=tuple(learnt.clip(*_PATTERN_BOUNDS).round(4).tolist()),
    )


def _age_h(last: Conditions, snapshot: Snapshot) -> float:
    return math.inf if last.time_s is None else (snapshot.monotonic_s - last.time_s) / 3600


def _climate(hour: float, last: Conditions | None) -> tuple[Floats, Floats]:
    """The usual value and spread of each factor. The daylight is that of a long summer's day."""
    daylight = max(0.0, math.cos((hour - 12.5) / 17 * math.pi))
    load = max(last.usual_load, 0.02) if last else 1.0
    usual = load, 0.0, 0.3 * daylight**2, 0.3, 0.5, 0.4
    spread = (0.4 if last else 1.0) * load, 0.12, 0.3 * daylight + 0.02, 0.3, 0.25, 0.35
    return np.array(usual), np.array(spread)
