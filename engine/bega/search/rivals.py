"""Where constraints bind, further queens are raised apart, and each is mated with the best.

Constraints cut the configurations into valleys that small steps do not leave. A queen who must
always be within limits takes the first way back inside, whatever it costs. So most rivals may stand
outside at first, for a fine that rises until they come in by the cheapest way.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bega.budget import Budget
from bega.kernels.layout import Indices
from bega.kernels.mating import Flags
from bega.kernels.tree import CALL_WORK, take_evaluations
from bega.search.population import LARGE_LOOPS, Population, beats
from bega.search.space import Space
from bega.workers import in_parallel

_AT_ONCE = 2
_SHARE = 0.1  # of the patience: a queen's valley shows long before she has found its floor
_FIRST_FINE = 1e-9
_MOST_FINES = 8
_MOST_WORK = 200_000_000  # in vain: a second or two
_MOST_WORK_AT_CAP = 100_000_000  # whose valleys are fewer than a limit's
_NODES_FOR_THREADS = 200
# Rivals take turns: whether they start from the best queen, and whether they are fined.
_KINDS = (False, True), (True, True), (False, False)


@dataclass
class _Rival:
    population: Population
    life: Iterator[bool]
    counted: int = 0
    """Its work so far."""


class Rivals:
    """They are bred in rounds, and `best` changes only between rounds."""

    def __init__(
        self,
        space: Space,
        first: Population,
        new: Callable[[Indices], Population],
        random: np.random.Generator,
    ) -> None:
        self._space, self._new, self._tight = space, new, first.tight
        self.best, self._score = first.queen.ties, first.score
        self._random, self._raised = random, 0

    def run(self, most: int, patience: float, budget: Budget) -> None:
        """Until `most` have brought nothing, or a fixed amount of work has not."""
        rivals: list[_Rival] = []
        in_vain = work = 0
        most_work = patience * (_MOST_WORK if self._tight.any() else _MOST_WORK_AT_CAP)
        while not budget.exhausted and work < most_work:
            while len(rivals) < min(_AT_ONCE, most - in_vain):
                rivals.append(self._next())
            if not rivals:
                return
            is_large = len(self._space.grid.nodes) >= _NODES_FOR_THREADS
            alive = in_parallel(_live_on, rivals, worthwhile=is_large)
            in_vain += alive.count(False)
            for rival in rivals:
                population = rival.population
                work, rival.counted = work + population.work - rival.counted, population.work
                if beats(score := population.score, self._score):
                    if not 0 < (1 - population.least_relief) * self._score[0] < score[0]:
                        in_vain = work = 0
                    self.best, self._score = population.queen.ties.copy(), score
            budget.spend(sum(take_evaluations(rival.population.queen) for rival in rivals))
            rivals = [rival for rival, lives in zip(rivals, alive, strict=True) if lives]

    def _next(self) -> _Rival:
        from_best, is_fined = _KINDS[self._raised % len(_KINDS)]
        self._raised += 1
        is_large = self._space.loops >= LARGE_LOOPS
        if self._score[0] > 0 or not self._tight.any():
            from_best = is_fined = False
        elif is_large and not self._space.capped:
            from_best = is_fined = True
        queen = self.best if from_best else self._space.start
        if self._score[0] > 0 and self._raised % 3 and not is_large:
            queen = self._space.allowed_at_random(self._random)  # or all may take the same way
        population = self._new(queen)
        return _Rival(
            population, self._life(population, is_fined, self._tight if from_best else None)
        )

    def _life(self, rival: Population, is_fined: bool, feeders: Flags | None) -> Iterator[bool]:
        patience, rival.patience = rival.patience, max(1, round(rival.patience * _SHARE))
        if is_fined:
            yield from self._come_in(rival, feeders)
        yield from _converging(rival)
        own = rival.queen.ties.copy()
        best, to_beat = self.best, self._score
        is_same = not (beats(rival.score, to_beat) or beats(to_beat, rival.score))
        if is_same and not is_fined:
            return
        rival.learn(best, to_beat)
        rival.court(best if beats(rival.score, to_beat) else own, 2)
        rival.wake(feeders)
        yield from _converging(rival)
        if beats(rival.score, to_beat):
            rival.patience = patience
            yield from _converging(rival)

    def _come_in(self, rival: Population, feeders: Flags | None) -> Iterator[bool]:
        fine = _FIRST_FINE
        for _ in range(_MOST_FINES):
            rival.relax(fine)
            rival.wake(feeders)
            yield from _converging(rival)
            violation, cost = rival.score
            if violation == 0:
                break
            if feeders is not None:
                feeders = feeders | rival.tight
            # Half the fine at which she would be no better than the best.
            fine = max(2 * fine, (self._score[1] - cost) / violation / 2)
            if cost >= self._score[1]:
                break
        rival.relax(0.0)
        rival.wake(feeders)


def _converging(population: Population) -> Iterator[bool]:
    while not population.rests:
        population.breed(0)
        yield True


def _live_on(rival: _Rival) -> bool:
    """For one round. Says whether there is more to come."""
    stop = rival.population.work + CALL_WORK
    while rival.population.work < stop:
        if not next(rival.life, False):
            return False
    return True
