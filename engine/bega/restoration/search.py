"""The state that supplies most, with the fewest operations, and then the least loss.

A beam search by number of operations. Its moves are a pickup, which closes onto a whole dark
island, and an exchange at a feeder that is past its limits. From each state in the beam, branch
and bound finds the least load to leave out. Every optimum can be written as pickups, exchanges
and cuts in that order, so a beam that never overflows is a proof. The beam widens until then, or
until the work is spent.
"""

import math
from collections.abc import Container
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bega.budget import Budget
from bega.kernels.restoration.forest import SAME_WORTH
from bega.restoration.grid import Edges, SwitchedGrid, Totals

WORK = 500_000
"""In nodes solved: about a tenth of a second."""
_STATE_WORK = 700
_THOROUGH_WIDTH = 16
# Past this many loads to choose among, the bounds on shedding are linear estimates.
_EXACT_LOADS = 14
_MOST_TRIALS = 10_000


class Found(NamedTuple):
    """A state within the limits."""

    moved: Edges
    worth: float
    loss: float

    def beats(self, other: "Found | None") -> bool:
        """By worth, then operations, then loss."""
        if other is None or abs(self.worth - other.worth) > SAME_WORTH:
            return other is None or self.worth > other.worth
        return (len(self.moved), self.loss + 1e-12) < (len(other.moved), other.loss)


@dataclass
class Bars:
    """What the steps have ruled out."""

    states: set[Edges] = field(default_factory=set)
    loops: set[int] = field(default_factory=set)
    """Ties that may not close a loop."""
    ties: set[int] = field(default_factory=set)
    """Those that may not close at all."""


class _Child(NamedTuple):
    rank: float
    loss: float
    closes: int
    opens: int
    parent: Edges


class Search:
    """One task of a grid."""

    def __init__(
        self,
        grid: SwitchedGrid,
        budget: Budget,
        work: float,
        most_operations: int | None = None,
        bars: Bars | None = None,
    ) -> None:
        self._grid, self._budget = grid, budget
        self._most = len(grid.edge_of) if most_operations is None else most_operations
        self._barred: Container[Edges] = bars.states if bars else ()
        self._pairs = grid.ties
        if bars:
            grid.ties = np.array([tie for tie in grid.ties if tie not in bars.ties], np.int32)
            self._pairs = np.array([tie for tie in grid.ties if tie not in bars.loops], np.int32)
        self._tally = grid.forest.tally
        self._last_work = self._tally["work"].item() + work
        self._children: dict[Edges, tuple[list[_Child], bool]] = {}
        self._shed: dict[Edges, tuple[int, bool]] = {}
        self._trials, self._overflowed = 12, False
        self._ceiling = math.inf
        """The worth of all that can be reached, once it is known."""
        self._source: Edges | None = None
        """The state from which the best was got by shedding."""
        self.best: Found | None = None
        self.proven = False

    @property
    def is_complete(self) -> bool:
        """Whether the best supplies all that can be reached."""
        return self.best is not None and self.best.worth > self._ceiling - SAME_WORTH

    def run(self, *, fewest: bool = True) -> Found | None:
        """None if no state is within the limits. Without `fewest`, a complete one will do."""
        width = 1
        while True:
            self.proven = self._sweep(width)
            if self.proven or (self.is_complete and not fewest):
                return self.best
            if self._source is not None and not self._budget.exhausted:
                self._leave_out(self._source, self._grid.go(self._source), 100 * width, False)
            if self._is_spent() or self._trials > _MOST_TRIALS:
                break
            if self._overflowed or width < _THOROUGH_WIDTH:
                width *= 4
            else:
                self._trials *= 8
        self._fill_in()
        return self.best

    def _is_spent(self) -> bool:
        return self._budget.exhausted or self._tally["work"].item() > self._last_work

    def _sweep(self, width: int) -> bool:
        """Says whether nothing was left out."""
        thorough, whole, self._overflowed = width >= _THOROUGH_WIDTH, True, False
        levels: dict[int, list[_Child]] = {0: [_Child(0.0, 0.0, -1, -1, frozenset())]}
        least_rank, gained_at = math.inf, 0
        while levels and (operations := min(levels)) <= self._useful_operations():
            children = sorted(levels.pop(operations), key=lambda child: child[:4])
            if children[0].rank < least_rank - 1e-3:
                least_rank, gained_at = children[0].rank, operations
            if operations > gained_at + 2 * width.bit_length():
                self._overflowed = True
                return False
            seen: set[Edges] = set()
            for child in children:
                moved = child.parent.union(e for e in (child.closes, child.opens) if e >= 0)
                if moved in seen:
                    continue
                if len(seen) == width:
                    self._overflowed = True
                    break
                if operations and (self._is_spent() if width > 1 else self._budget.exhausted):
                    return False
                seen.add(moved)
                next_ones, is_whole = self._visit(moved, thorough)
                whole &= is_whole
                for each in next_ones:
                    levels.setdefault(operations + 1 + (each.opens >= 0), []).append(each)
                self._tally["work"] += 5 * len(next_ones)
        return whole and not self._overflowed

    def _useful_operations(self) -> int:
        """A state with more cannot lead to a better one."""
        return len(self.best.moved) - 1 if self.best and self.is_complete else self._most

    def _visit(self, moved: Edges, thorough: bool) -> tuple[list[_Child], bool]:
        grid = self._grid
        children, listed_all = self._children.get(moved, (None, False))
        effort, shed_all = self._shed.get(moved, (-1, False))
        relist = children is None or (thorough and not listed_all)
        exact = thorough and self._dark_loads <= _EXACT_LOADS
        trials = _MOST_TRIALS if exact else self._trials
        reshed = effort < trials and not shed_all
        if relist or reshed:
            totals = grid.go(moved)
            if not totals.violated:
                self._offer(Found(moved, totals.worth, totals.loss))
            if relist:
                children, listed_all = self._children[moved] = self._list(moved, totals, thorough)
            if reshed:
                shed_all = self._leave_out(moved, totals, trials, exact)
                self._shed[moved] = trials, shed_all
            self._tally["work"] += _STATE_WORK
            self._budget.spend(self._tally["evaluations"].item())
            self._tally["evaluations"] = 0
        return children or [], listed_all and shed_all

    @cached_property
    def _dark_loads(self) -> int:
        spots = self._grid.forest.spots
        return int(np.count_nonzero(spots["worth"][spots["kept"] == 0]))

    def _list(self, moved: Edges, totals: Totals, thorough: bool) -> tuple[list[_Child], bool]:
        room = min(self._most, self._useful_operations() + 1) - len(moved)
        moves = self._grid.moves(self._pairs[: len(self._pairs) * (room > 1)], thorough).tolist()
        whole = not self._grid.skipped
        if all(move[4] >= 0 for move in moves):
            self._ceiling = totals.worth
        children, best = [], None
        for shortfall, loss, worth, closes, opens, violated in moves if room > 0 else ():
            worth, loss = totals.worth + worth, totals.loss + loss
            rank = round(totals.shortfall + shortfall - worth, 9)
            children.append(_Child(rank, loss, closes, opens, moved))
            if violated + len(totals.violated) == 0:
                found = Found(moved | {closes, opens} - {-1}, worth, loss)
                if found.moved not in self._barred and found.beats(best):
                    best = found
        if best:
            self._offer(best)
        return children, whole

    def _leave_out(self, moved: Edges, totals: Totals, trials: int, exact: bool) -> bool:
        """Shed load from the present state. Says whether every way to do so was covered."""
        worth, loss, cuts, whole = totals.worth, totals.loss, set(moved), True
        for left, hub in reversed(list(enumerate(totals.violated))):
            spare = worth - self.best.worth if self.best else math.inf
            most_cuts = self._most - len(cuts) - left
            if spare < -SAME_WORTH or most_cuts < 1:
                return whole
            shed = self._grid.shed(hub, max(spare, 0.0), most_cuts, trials, exact)
            whole &= not self._grid.skipped
            if shed is None:
                return whole
            # With a limit on operations, the next zone might have made better use of these.
            whole &= not left or len(shed[0]) == 1 or self._most == len(self._grid.edge_of)
            cuts.update(shed[0])
            worth, loss = worth + shed[1], loss + shed[2]
        if totals.violated and (not self.best or worth > self.best.worth - SAME_WORTH):
            found = Found(self._grid.needed(frozenset(cuts)), worth, loss)
            if self._offer(found):
                self._source = moved
        return whole

    def _offer(self, found: Found) -> bool:
        if is_better := found.moved not in self._barred and found.beats(self.best):
            self.best, self._source = found, None
        return is_better

    def _fill_in(self) -> None:
        """Pick up single loads that still fit."""
        while self.best and not (self.is_complete or self._budget.exhausted):
            fitting = [p.moved for p in self._grid.probes(self.best.moved) if not p.share]
            for moved in fitting:
                totals = self._grid.go(moved)
                allowed = len(moved) <= self._most and not totals.violated
                if allowed and self._offer(Found(moved, totals.worth, totals.loss)):
                    break
            else:
                return
