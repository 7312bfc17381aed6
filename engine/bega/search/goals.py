"""What a search is scored on: one snapshot, or many loadings of which the kernels carry a few."""

import math
from collections.abc import Iterator

from bega.budget import Budget
from bega.circuit.load_cases import CaseMaker
from bega.kernels.layout import BASE_KVA, Indices
from bega.kernels.sweep import NOT_CONVERGED
from bega.search.objective import Objective
from bega.search.space import Space
from bega.search.summary import MOST

_BREEDING_LOADINGS = 8
# With more loops, a short polish no longer leaves the valley that so few cases lead into.
_MANY_LOOPS, _LOADINGS_FOR_MANY = 30, 16
_MAX_ROUNDS = 20
# Past the deadline a round is one descent, which can still bring an answer within the limits.
_LATE_ROUNDS = 3


class Goal:
    """The least loss at the network's own loads. One round of any method finds it."""

    loadings = 1

    def __init__(self, space: Space) -> None:
        self.space = space
        self.best = space.start

    def rounds(self, budget: Budget) -> Iterator[int]:
        """Set the space up for each round of searching that is needed."""
        yield 0

    def offer(self, ties: Indices) -> None:
        """Take a round's answer."""
        self.best = ties

    def carry_more(self) -> bool:
        """Let the space score more exactly than in breeding, if it can."""
        return False

    def carry_all(self) -> None:
        """Let the space score exactly."""

    def outcome(self, ties: Indices) -> tuple[bool, float]:
        """Whether a configuration is feasible, and its loss in kW."""
        violation, loss = self.space.scores(ties[None, :])[0].tolist()
        sources_within = all(
            low <= bus.source_pu <= high
            for bus in self.space.network.buses
            if bus.source_pu is not None
            for low, high in [self.space.limits.band_pu(bus)]
        )
        loss_kw = loss * BASE_KVA if violation < NOT_CONVERGED else math.inf
        return violation == 0 and sources_within, loss_kw


class OverLoadings(Goal):
    """Each round's answer is solved at every loading. Those that rule it out join the next."""

    def __init__(self, space: Space, objective: Objective) -> None:
        super().__init__(space)
        self._objective, self._maker = objective, CaseMaker(space.network, space.circuit)
        self.loadings = len(objective.loadings.hours) + objective.no_worse

    def rounds(self, budget: Budget) -> Iterator[int]:
        """Until an answer brings no new loading to bind."""
        objective, late = self._objective, 0
        cases = _LOADINGS_FOR_MANY if self.space.loops >= _MANY_LOOPS else _BREEDING_LOADINGS
        for number in range(_MAX_ROUNDS):
            carried = len(objective.binding)
            self.space.carried = objective.summarised(self._maker, cases)
            yield number
            late += budget.exhausted
            if len(objective.binding) == carried or late > _LATE_ROUNDS:
                return

    def offer(self, ties: Indices) -> None:
        """It becomes the best only if it is better over all the loadings."""
        objective = self._objective
        binding = objective.appraise(self.space.open_switches(ties)).binding
        # If it fails the loadings that were carried, more of them will not make it pass.
        if binding and self.space.scores(ties[None, :])[0, 0] == 0:
            objective.binding += [row for row in binding if row not in objective.binding]
        self.best = min(self.best, ties, key=self._rank)

    def _rank(self, ties: Indices) -> tuple[float, float]:
        appraisal = self._objective.appraise(self.space.open_switches(ties))
        open_cost_kw = self.space.genes["open_cost"][ties].sum() * BASE_KVA
        return round(appraisal.excess, 9), appraisal.loss_kw + open_cost_kw

    def carry_more(self) -> bool:
        """More principal components."""
        before = len(self.space.carried.cases)
        self.space.carried = self._objective.summarised(self._maker, MOST)
        return len(self.space.carried.cases) > before

    def carry_all(self) -> None:
        """Every loading; and their mean as the grid's own loads, for an enumeration's bounds."""
        self.space.carried = carried = self._objective.whole(self._maker)
        self.space.grid.nodes["load"] = carried.cases["weight"] @ carried.loads

    def outcome(self, ties: Indices) -> tuple[bool, float]:
        """Over all the loadings."""
        appraisal = self._objective.appraise(self.space.open_switches(ties))
        return appraisal.excess == 0, appraisal.loss_kw
