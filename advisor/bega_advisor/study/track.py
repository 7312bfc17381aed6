"""One way of running the network, scored step by step on the true loads."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bega.check.loadings import Batch
from bega.check.state import State
from bega.loadings import Loadings
from bega.scoring import Scorer
from bega_advisor.profiles import Floats, Powers
from bega_advisor.study.scenario import Scenario

_UNBALANCED_AT_ONCE = 16  # Such a flow takes several hundred bytes a bus.


@dataclass(frozen=True, kw_only=True)
class Track:
    """Arrays by step. A step with no power flow has NaN figures, and counts as in violation."""

    loss_kw: Floats
    min_v_pu: Floats
    violated: NDArray[np.bool_]
    found_violated: NDArray[np.bool_]
    """As the step began, before any switch was moved in it."""
    operations: NDArray[np.int64]
    open: frozenset[str]
    """At the end."""


class Truth:
    """A scenario's true figures. A state that is held throughout is solved once for all tracks."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._throughout: dict[frozenset[str], Floats] = {}

    def track(self, states: Sequence[frozenset[str]]) -> Track:
        """With these switches open in each step, starting from the normal state."""
        earlier = [self.scenario.network.normally_open, *states]
        operations = np.array([len(one ^ other) for one, other in pairwise(earlier)], np.int64)
        moves = np.flatnonzero(operations).tolist()
        spans = pairwise(sorted({0, *moves, len(states)}))
        figures = [self._figures(states[first], range(first, end)) for first, end in spans]
        loss_kw, min_v_pu, violated = np.concatenate(figures).T
        found_violated = violated > 0
        for step in moves:
            found_violated[step] = self._figures(earlier[step], [step])[0, 2] > 0
        return Track(
            loss_kw=loss_kw,
            min_v_pu=min_v_pu,
            violated=violated > 0,
            found_violated=found_violated,
            operations=operations,
            open=states[-1],
        )

    def _figures(self, open: frozenset[str], steps: Sequence[int]) -> Floats:
        """A row for each step: the loss in kW, the lowest voltage, and 1 in violation."""
        if open in self._throughout:
            return self._throughout[open][steps]
        scenario, is_unbalanced = self.scenario, bool(self.scenario.network.unbalanced)
        solve = (_by_phase if is_unbalanced else _by_sweep)(scenario, open)
        size = _UNBALANCED_AT_ONCE if is_unbalanced else scenario.steps_at_once
        parts = (steps[first : first + size] for first in range(0, len(steps), size))
        rows = [np.column_stack(solve(*scenario.loadings(part))) for part in parts]
        figures = np.concatenate(rows, dtype=np.float64)
        if len(steps) == scenario.steps:
            self._throughout[open] = figures
        return figures


_Solver = Callable[[Loadings, Powers], tuple[Floats, Floats, NDArray[np.bool_]]]


def _by_sweep(scenario: Scenario, open: frozenset[str]) -> _Solver:
    scorer = Scorer(scenario.network, open, scenario.limits.to_limits())

    def solve(loadings: Loadings, _: Powers) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        scores = scorer.score(loadings)
        return scores.loss_kw, scores.min_v_pu, scores.violated

    return solve


def _by_phase(scenario: Scenario, open: frozenset[str]) -> _Solver:
    batch = Batch(State(scenario.network, open, scenario.limits.to_limits()))

    def solve(loadings: Loadings, gen_kva: Powers) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        flows = batch.solve(loadings, gen_kva)
        unsolved = np.isnan(flows.loss_kw)
        violated = [bool(batch.breaches(flows, row)) for row in range(len(unsolved))]
        min_v_pu = np.where(unsolved, np.nan, np.fmin.reduce(flows.v_pu, axis=1))
        return flows.loss_kw, min_v_pu, unsolved | violated

    return solve
