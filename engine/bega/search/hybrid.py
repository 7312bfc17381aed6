"""BEGA whose individuals are refined by branch exchange.

In each generation the queen mates with drones chosen by roulette and with random newcomers. A
child that beats her takes her place at once; each brood's best loser joins the drones. Children
differ from the queen in a few neighbouring loops, so each costs only the feeders that it touches,
and each part of the network is bred until it, alone, stops improving.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from bega.budget import Budget
from bega.kernels.layout import Indices
from bega.kernels.mating import BROOD, mate
from bega.kernels.tree import take_evaluations
from bega.kernels.trial import new_hive
from bega.search.colony import SELECTED_SHARE, roulette
from bega.search.space import Space

_POPULATION = 10
_MIN_BROOD = 16
_PATIENCE = 200  # children bred in vain from each loop


def hybrid(
    space: Space, hints: Iterable[Indices], seed: int, patience: float, budget: Budget
) -> Indices:
    """The best configuration found, starting from the present one and the hints."""
    colony = _Colony(space, seed, round(_PATIENCE * patience), budget)
    colony.adopt(space.start)
    for hint in hints:
        if not budget.exhausted:
            colony.adopt(hint)
    for drone in colony.suitors():
        colony.breed(drone)
    return colony.queen.ties


class _Colony:
    def __init__(self, space: Space, seed: int, patience: int, budget: Budget) -> None:
        self._space, self._budget = space, budget
        self._random = np.random.default_rng(seed)
        self.queen = space.planted(space.start)
        self._drones: dict[tuple[float, float], Indices] = {}
        self._brood = np.zeros(1, BROOD)
        self._brood["patience"], self._brood["resting"] = patience, patience == 0
        self._hive = new_hive(len(space.grid.nodes), space.grid.hubs, space.loops)
        self._hive.trial["random"] = self._random.integers(1, 1 << 63)

    def suitors(self) -> Iterator[Indices]:
        """Generation after generation of drones, until convergence or the end of the budget."""
        selected = round(_POPULATION * SELECTED_SHARE / 2)
        while True:
            ranked = sorted(self._drones)[:_POPULATION]
            self._drones = {score: self._drones[score] for score in ranked}
            chosen = roulette(len(ranked), selected, self._random).tolist() if ranked else []
            for at in range(_POPULATION // 2):
                if self._brood["resting"][0] or self._budget.exhausted:
                    return
                if at < len(chosen):
                    yield self._drones[ranked[chosen[at]]]
                else:
                    yield self._space.spanning(self._random.permutation(self._space.movable_edges))

    def adopt(self, configuration: Indices) -> None:
        """Refine a whole configuration, which then becomes the queen or a drone."""
        self._mate(configuration, children=1, whole=True)

    def breed(self, drone: Indices) -> None:
        """One brood, large enough to outweigh the cost of making a newcomer."""
        self._mate(drone, children=max(_MIN_BROOD, self._space.loops // 2), whole=False)

    def _mate(self, drone: Indices, *, children: int, whole: bool) -> None:
        space, queen, brood = self._space, self.queen, self._brood
        opens = np.zeros(len(space.movable), dtype=bool)
        opens[drone] = True
        runner_up = np.zeros(space.loops, np.int32)
        brood["children"], brood["violation"], brood["cost"] = children, np.finfo(float).max, 0.0
        while True:
            mate(space.grid, queen, self._hive, opens, space.movable, whole, brood, runner_up)
            self._budget.spend(take_evaluations(queen))
            if self._budget.exhausted or not brood["children"][0]:
                break
        if brood["violation"][0] < np.finfo(float).max:
            violation = queen.zones["violation"].sum() + brood["violation"][0]
            cost = queen.zones["loss"].sum() + queen.tally["open_cost"][0] + brood["cost"][0]
            self._drones[violation, round(cost, 9)] = runner_up
