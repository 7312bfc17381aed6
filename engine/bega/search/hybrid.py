"""BEGA whose individuals are refined by branch exchange.

In each generation the queen mates with drones chosen by roulette and with random newcomers. A
child that beats her takes her place at once; each brood's best loser joins the drones. Children
differ from the queen in a few neighbouring loops, so each costs only the feeders that it touches,
and each part of the network is bred until it, alone, stops improving.

Several populations are bred in rounds of a fixed amount of work, and meet only between rounds. So
it does not matter how many of them run at once.
"""

import math
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from bega.budget import Budget
from bega.kernels.layout import Indices
from bega.kernels.tree import CALL_WORK, take_evaluations
from bega.search.population import LARGE_LOOPS, Population, Score
from bega.search.rivals import Rivals
from bega.search.space import Space
from bega.workers import in_parallel

# Children bred in vain before a population has converged: from each loop, and in all.
_PATIENCE_PER_LOOP = 30
_MIN_PATIENCE = 600
_POLISH_PATIENCE = 0.1  # a share of those; a descent alone can end 0.2% higher
_APART_PATIENCE = 0.3
_RIVALS = 24  # raised in vain
_CLOSINGS_IN_REACH = 3  # one child can replace a whole plan this short


class Hybrid:
    """One search. `best` is its answer at any time."""

    def __init__(self, space: Space, seed: int, patience: float, budget: Budget) -> None:
        self._space, self.patience, self._budget = space, patience, budget
        self._random = np.random.default_rng(seed)
        self._first: Population | None = None
        self.best = space.start

    @property
    def violates(self) -> bool:
        """After `converge`: whether its queen is outside limits."""
        return self._first is not None and self._first.score[0] > 0

    def converge(self, hints: Iterable[Indices]) -> None:
        """Breed one population from the present configuration and the hints."""
        population = self._population(self._space.start)
        self._adopt(population, self._space.start, is_first=True)
        if population.tight.any():
            self._adopt(population, self._space.start, careful=True)
        for hint in hints:
            if self._budget.exhausted:
                break
            self._adopt(population, hint, careful=True)
            self._adopt(population, hint)
        self._converge(population, apart=True)
        self._first, self.best = population, population.queen.ties

    def restart(self) -> None:
        """After `converge`: if the queen stands against a limit or the cap, raise rivals."""
        space, first = self._space, self._first
        if first is None or first.patience == 0 or self._budget.exhausted:
            return
        first.forget_forebears()
        self._spend([first])
        most = _RIVALS
        if not first.tight.any():
            closings = space.closings(first.queen.ties)
            at_cap = space.capped and closings == space.max_closings
            most = min(_RIVALS, 2 * (closings - _CLOSINGS_IN_REACH)) if at_cap else 0
        rivals = Rivals(space, first, self._population, self._random)
        rivals.run(round(most * self.patience), self.patience, self._budget)
        self.best = rivals.best

    def polish(self) -> None:
        """Breed briefly from the best again, now that the space's load cases have changed."""
        population = self._population(self.best, _POLISH_PATIENCE)
        self._adopt(population, self.best, is_first=True)
        if population.tight.any():
            self._adopt(population, population.queen.ties, careful=True)
        self._converge(population)
        self.best = population.queen.ties

    def _population(self, queen: Indices, share: float = 1.0) -> Population:
        per_loop = max(_PATIENCE_PER_LOOP, _MIN_PATIENCE / self._space.loops) * self.patience
        return Population(self._space, queen, round(per_loop * share), self._random.spawn(1)[0])

    def _adopt(
        self,
        population: Population,
        ties: Indices,
        *,
        careful: bool = False,
        is_first: bool = False,
    ) -> None:
        """A population's first child is bred even with no budget left."""
        if is_first or not self._budget.exhausted:
            population.adopt(ties, careful=careful)
            self._spend([population])

    def _converge(self, population: Population, *, apart: bool = False) -> None:
        """Until every loop rests. On a large network a sister shares the work, and the gains.

        If she is first raised `apart`, the two can make up for each other's poor valleys.
        """
        space, patience = self._space, population.patience
        if space.loops < LARGE_LOOPS or patience < 2 or self._budget.exhausted:
            while not (population.rests or self._budget.exhausted):
                population.breed(0)
                self._spend([population])
            return
        queen = population.queen.ties
        if apart and not space.capped:
            queen = space.at_random(self._random)
        sisters = population, self._population(queen)
        if apart:
            self._adopt(sisters[1], queen)
            for sister in sisters:
                sister.patience = math.ceil(patience * _APART_PATIENCE)
            while not (self._budget.exhausted or all(sister.rests for sister in sisters)):
                in_parallel(partial(_breed, ()), sisters)
                self._spend(sisters)
        for sister in sisters:
            sister.patience = math.ceil(patience / 2)
        while not self._budget.exhausted:
            rested = all(sister.rests for sister in sisters)
            queens = [(sister.queen.ties.copy(), sister.score) for sister in sisters]
            in_parallel(partial(_breed, queens), sisters)
            self._spend(sisters)
            if rested and all(sister.rests for sister in sisters):
                break
        population.learn(sisters[1].queen.ties, sisters[1].score)
        population.queen.marks["tight"] |= sisters[1].queen.marks["tight"]
        self._spend(sisters)

    def _spend(self, populations: Sequence[Population]) -> None:
        self._budget.spend(sum(take_evaluations(each.queen) for each in populations))


def _breed(queens: Sequence[tuple[Indices, Score]], sister: Population) -> None:
    for queen in queens:
        sister.learn(*queen)
    sister.breed(CALL_WORK)
