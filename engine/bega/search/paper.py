"""The algorithm of Wang, Ma, Zhou and Li (2010).

docs/contributor/method.md says where we fill its gaps.
"""

import heapq
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bega.budget import Budget
from bega.kernels.layout import Indices
from bega.network import Network
from bega.search.groups import Group, find_groups
from bega.search.roulette import SELECTED_SHARE, roulette
from bega.search.space import Space

CROSSOVER_RATE = 0.85
MUTATION_RATE = 0.08
GENERATIONS = 50

Chromosomes = NDArray[np.int64]


class Queen(NamedTuple):
    """The best individual so far. Scores order as tuples: any feasible one comes first."""

    score: tuple[float, ...]
    chromosome: Chromosomes


def source_switches(network: Network, present: frozenset[str]) -> frozenset[str]:
    """The closed switches on branches that leave a source. The paper keeps them closed (§3)."""
    sources = {bus.id for bus in network.buses if bus.source_pu is not None}
    heads = {b.id for b in network.branches if b.from_bus in sources or b.to_bus in sources}
    return frozenset(switch.id for switch in network.switches if switch.branch in heads) - present


class Coding:
    """The two-stage chromosome (§4.2): a weight for each group, then a branch within each."""

    def __init__(self, space: Space, groups: Sequence[Group]) -> None:
        self._space, self._groups = space, groups
        self._touching: dict[int, list[tuple[int, int]]] = {}
        for at, group in enumerate(groups):
            self._touching.setdefault(group.a, []).append((at, group.b))
            self._touching.setdefault(group.b, []).append((at, group.a))
        sizes = [len(group.edges) for group in groups]
        self.ranges = np.array([len(groups)] * len(groups) + sizes, dtype=np.int64)
        """Each gene runs from 1 to this."""
        self.population = min(30, max(10, 2 * round(1.25 * len(groups))))
        """The paper takes 10 for its 3 groups and 30 for its 12."""

    def newborn(self, count: int, random: np.random.Generator) -> Chromosomes:
        """Random chromosomes, whose weights are a permutation."""
        size = len(self._groups)
        chromosomes = random.integers(1, self.ranges + 1, size=(count, 2 * size))
        chromosomes[:, :size] = 1 + random.random((count, size)).argsort(axis=1)
        return chromosomes

    def decode(self, chromosome: Chromosomes) -> Indices:
        """Open one branch in each group that Prim's minimum spanning tree leaves out."""
        genes, size = chromosome.tolist(), len(self._groups)
        reached: set[int] = set()
        in_tree: set[int] = set()
        for root in self._touching:  # dropping the spurs can leave several pieces
            frontier = [(0, -1, root)]
            while frontier:
                _, group, junction = heapq.heappop(frontier)
                if junction not in reached:
                    reached.add(junction)
                    in_tree.add(group)
                    for at, other in self._touching[junction]:
                        if other not in reached:
                            heapq.heappush(frontier, (genes[at], at, other))
        left_out = (at for at in range(size) if at not in in_tree)
        return np.array([self._groups[at].edges[genes[size + at] - 1] for at in left_out], np.int32)

    def scores(self, chromosomes: Chromosomes) -> list[tuple[float, ...]]:
        """Each chromosome's `rank`."""
        return self.rank(np.array([self.decode(chromosome) for chromosome in chromosomes]))

    def rank(self, open_sets: Indices) -> list[tuple[float, ...]]:
        """Each configuration's closings beyond the cap, its violation and its cost."""
        space = self._space
        violation, cost = space.costs(open_sets).T
        excess = [max(0, space.closings(ties) - space.max_closings) for ties in open_sets]
        return list(zip(excess, violation.round(12).tolist(), cost.tolist(), strict=True))

    def cross(
        self, mothers: Chromosomes, fathers: Chromosomes, rate: float, random: np.random.Generator
    ) -> Chromosomes:
        """Two children of each pair, by single-point crossover."""
        length = len(self.ranges)
        points = random.integers(1, length, size=len(fathers))
        points[random.random(len(fathers)) >= rate] = length
        left = np.arange(length) < points[:, None]
        return np.vstack((np.where(left, mothers, fathers), np.where(left, fathers, mothers)))

    def mutate(self, children: Chromosomes, rate: float, random: np.random.Generator) -> None:
        """Redraw each gene, with this probability, uniformly within its range."""
        struck = random.random(children.shape) < rate
        children[struck] = random.integers(1, self.ranges + 1, size=children.shape)[struck]


def generations(coding: Coding, random: np.random.Generator) -> Iterator[Queen]:
    """The queen of the first population, and then of each generation (§2.2)."""
    size = coding.population
    selected = round(size * SELECTED_SHARE / 2)
    population = coding.newborn(size, random)
    queen = None
    while True:
        scores = coding.scores(population)
        ranking = sorted(range(size), key=scores.__getitem__)
        if queen is None or scores[ranking[0]] < queen.score:
            queen = Queen(scores[ranking[0]], population[ranking[0]].copy())
        else:
            population[ranking[-1]] = queen.chromosome
            ranking.insert(0, ranking.pop())
        yield queen
        chosen = population[ranking][roulette(size, selected, random)]
        drones = np.vstack((chosen, coding.newborn(size // 2 - selected, random)))
        population = coding.cross(queen.chromosome, drones, CROSSOVER_RATE, random)
        coding.mutate(population, MUTATION_RATE, random)


def paper(space: Space, seed: int, budget: Budget) -> Indices:
    """The last queen, unless the present state is at least as good."""
    coding = Coding(space, find_groups(space))
    for generation, queen in enumerate(generations(coding, np.random.default_rng(seed))):
        budget.spend(coding.population)
        if generation == GENERATIONS or budget.exhausted:
            if queen.score < coding.rank(space.start[None, :])[0]:
                return coding.decode(queen.chromosome)
            break
    return space.start
