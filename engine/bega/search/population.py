"""A queen and her drones, bred a few milliseconds at a time."""

import numpy as np

from bega.kernels.layout import Indices
from bega.kernels.mating import ADOPT, ADOPT_CAREFULLY, BROOD, CROSS, GRAFT, Flags, mate
from bega.kernels.trial import better, new_memo
from bega.search.roulette import SELECTED_SHARE, roulette
from bega.search.space import Space

_POPULATION = 10
_SELECTED = round(_POPULATION * SELECTED_SHARE / 2)
_MIN_BROOD = 32
_LEAST_RELIEF = 0.02  # far outside limits, a large network has no end of smaller gains
_NO_LOSER = np.finfo(float).max

LARGE_LOOPS = 100
"""From here on, a whole new queen costs too much to raise often."""

Score = tuple[float, float]
"""A violation and a cost."""


def beats(first: Score, second: Score) -> bool:
    """As the kernels rank them."""
    return bool(better.py_func(*first, *second))  # type: ignore[attr-defined]


class Population:
    """It has a grid and random numbers of its own, so that several can be bred at once."""

    def __init__(
        self, space: Space, queen: Indices, patience: int, random: np.random.Generator
    ) -> None:
        """A loop rests after `patience` children in vain."""
        self._space, self._random = space.fork(), random
        self.queen = self._space.tree(queen)
        self.queen.marks["trunk"][space.trunk] = True
        self.patience = patience
        self.least_relief = _LEAST_RELIEF * (space.loops >= LARGE_LOOPS)
        """The share of a violation that a change must clear to count as progress."""
        self._drones: dict[Score, Indices] = {}
        self._waiting: list[Indices | None] = []
        self._brood = np.zeros(1, BROOD)
        self._brood["next_slot"] = random.integers(space.loops)
        self._brood["violation"] = _NO_LOSER
        self._opens = np.zeros(len(space.movable), dtype=bool)
        self._runner_up = np.zeros(space.loops, np.int32)
        self._memo = new_memo(self.queen)
        self._memo.trial["least_relief"] = self.least_relief
        self._memo.trial["random"] = random.integers(1, 1 << 63)
        self._mate()  # of no children: it lists the queen's ties

    @property
    def work(self) -> int:
        """Done so far, in the kernels' units."""
        return int(self.queen.tally["work"][0])

    @property
    def score(self) -> Score:
        """The queen's."""
        zones = self.queen.zones
        cost = zones["loss"].sum() + self._space.genes["open_cost"][self.queen.ties].sum()
        return float(zones["violation"].sum()), float(cost)

    @property
    def rests(self) -> bool:
        """Whether every loop does: the population has converged."""
        return bool(self._memo.slots["idle"].min() >= self.patience)

    @property
    def tight(self) -> Flags:
        """By head, the feeders with ties in which a limit has been seen to bind."""
        tight: Flags = self.queen.marks["tight"].copy()
        slots = self._memo.slots
        tight[slots["heads"][self.queen.zones["violation"][slots["zones"]] > 0]] = True
        return tight

    def forget_forebears(self) -> None:
        """Leave tight only the feeders in which the queen herself stands against a limit."""
        if self.tight.any():
            self.queen.marks["tight"] = False
            self.adopt(self.queen.ties)

    def relax(self, fine: float) -> None:
        """Let a unit of violation cost this much, or with 0 rank by it again. All loops rest."""
        self._memo.trial["fine"], self._memo.seen[:] = fine, 0
        self._memo.slots["idle"] = self.patience

    def wake(self, feeders: Flags | None = None) -> None:
        """The loops that end in these feeders, or else all."""
        slots = self._memo.slots
        slots["idle"][... if feeders is None else feeders[slots["heads"]].any(axis=1)] = 0

    def breed(self, work: int) -> None:
        """Generation after generation, until this much more work is done or every loop rests."""
        stop = self.work + work
        while not self.rests:
            if not self._brood["children"][0]:
                # A brood is large enough to outweigh making a newcomer.
                self._begin(self._next_drone(), max(_MIN_BROOD, self._space.loops // 2), CROSS)
            self._mate()
            if self.work >= stop:
                return

    def adopt(self, configuration: Indices, *, careful: bool = False) -> None:
        """Refine a whole configuration, which then becomes the queen or a drone."""
        self._begin(configuration, 1, ADOPT_CAREFULLY if careful else ADOPT)
        self._mate()

    def learn(self, other: Indices, score: Score) -> None:
        """Take each region in which another queen is better, so as to be no worse than her."""
        self._begin(other, self._space.loops, GRAFT)
        self._mate()
        if beats(score, self.score):  # regions share the cap, and perhaps a transformer
            self.adopt(other, careful=True)

    def court(self, drone: Indices, broods: int) -> None:
        """Have the next broods fathered by this drone."""
        self._waiting += [drone] * broods

    def _next_drone(self) -> Indices:
        if not self._waiting:
            ranked = sorted(self._drones)[:_POPULATION]
            self._drones = {score: self._drones[score] for score in ranked}
            chosen = roulette(len(ranked), _SELECTED, self._random).tolist() if ranked else []
            self._waiting = [None] * (_POPULATION // 2 - len(chosen))
            self._waiting += [self._drones[ranked[at]] for at in chosen]
        if (drone := self._waiting.pop()) is not None:
            return drone
        return self._space.at_random(self._random)

    def _begin(self, drone: Indices, children: int, way: int) -> None:
        self._opens[:] = False
        self._opens[drone] = True
        brood = self._brood[0]
        brood["children"], brood["way"], brood["patience"] = children, way, self.patience
        brood["violation"], brood["cost"] = _NO_LOSER, 0.0

    def _mate(self) -> None:
        space, brood = self._space, self._brood[0]
        mate(
            space.grid,
            self.queen,
            self._memo,
            self._opens,
            space.movable,
            self._brood,
            self._runner_up,
        )
        if not brood["children"] and brood["violation"] < _NO_LOSER:
            violation, cost = self.score
            score = violation + float(brood["violation"]), round(cost + float(brood["cost"]), 9)
            self._drones[score] = self._runner_up.copy()
