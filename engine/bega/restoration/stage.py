"""One stage of a plan: the best state that steps which pass can reach with some of the switches."""

from collections import Counter
from collections.abc import Callable, Set
from dataclasses import dataclass, field
from functools import partial

from bega.budget import Budget
from bega.plan.unbalanced.calibration import tightened
from bega.restoration.demand import Mask
from bega.restoration.grid import Edges, Probe, SwitchedGrid
from bega.restoration.order import Route
from bega.restoration.search import Bars, Found, Search
from bega.restoration.situation import Situation
from bega.restoration.steps import step_failure
from bega.restoration.tolerance import Tolerance

_MOST_SEARCHES = 10
# Times a stage's work. A first pass goes to its end, however large the substations are.
_MOST_WORK = 30
_MOST_ROWS = 8
_MOST_ADDITIONS = 40

Reach = Callable[[frozenset[str], Mask, Tolerance, list[int]], Route]
"""From a target, the buses that it supplies, and the loadings that decided it, the steps."""


@dataclass
class Reached:
    """A stage's end. Without a route, not even staying put passes the second check."""

    open: frozenset[str]
    route: Route
    proven: bool = False
    probes: list[Probe] = field(default_factory=list)
    failure: str = ""
    """Of a step towards a better state."""
    worth_missed: float = 0.0
    """By how much that state was better."""


def best_state(
    grid: SwitchedGrid,
    tolerance: Tolerance,
    rows: list[int],
    make_search: Callable[[], Search],
    cold: Mask | None = None,
    held_open: Set[str] = frozenset(),
    *,
    fewest: bool = True,
    is_forced: bool = True,
) -> tuple[Search, Tolerance]:
    """Search on a few loadings, adding to `rows` each other one that the answer fails at.

    A violation that the isolation itself causes is cleared if it can be. If not, it is tolerated
    only where the isolation `is_forced` by a fault.
    """
    while True:
        grid.begin(tolerance, rows, cold, held_open)
        search = make_search()
        if (found := search.run(fewest=fewest)) is None:
            if (start := grid.open_switches(frozenset())) in tolerance.states or not is_forced:
                return search, tolerance
            tolerance = tolerance.also(start)
            continue
        target = grid.open_switches(found.moved)
        row = tolerance.worst_row(target, grid.dark if cold is None else cold)
        if row is None or row in rows:
            return search, tolerance
        # Past a few, all are carried, which is slow but sure.
        rows += [row] if len(rows) < _MOST_ROWS else tolerance.other_rows(rows)


class StagePlanner:
    """Searches, and searches again around whatever the steps rule out."""

    def __init__(
        self,
        situation: Situation,
        start: frozenset[str],
        movable: Set[str],
        cold: Mask,
        budget: Budget,
        work: float,
        most_operations: int | None,
    ) -> None:
        self._situation, limits = situation, situation.limits
        self._new_grid = partial(
            SwitchedGrid, wiring=situation.wiring, open=start, movable=movable, limits=limits
        )
        self._grid = self._new_grid(situation.search_network(cold))
        self._cold, self._budget, self._work, self._most = cold, budget, work, most_operations
        self._tolerance, self._rows = situation.tolerance, situation.loads.peak_rows()

    def plan(self, reach: Reach, *, is_forced: bool = True) -> Reached:
        """The best state to which `reach` finds steps."""
        bars, work = Bars(), self._work
        blamed: Counter[tuple[int, bool]] = Counter()
        first: Found | None = None
        failure = ""
        for attempt in range(_MOST_SEARCHES):
            grid = self._grid
            is_spent = attempt > 0 and grid.forest.tally["work"].item() > _MOST_WORK * self._work
            if is_spent or attempt == _MOST_SEARCHES - 1:  # with no loops, steps seldom fail
                bars.loops.update(grid.edge_of.values())
            search, self._tolerance = best_state(
                grid,
                self._tolerance,
                self._rows,
                partial(Search, grid, self._budget, work, self._most, bars),
                self._cold,
                is_forced=is_forced,
            )
            if (found := search.best) is None:
                break
            first = first or found
            if (route := self._reach(reach, found.moved)).is_found:
                # An equivalent proves nothing about what is left out.
                proven = search.proven and (search.is_complete or not grid.network.unbalanced)
                return self._finish(reach, found.moved, route, first, failure, proven)
            bars.states.add(found.moved)
            work = self._work / 3
            if route.failing and self._learns_from(found.moved):
                first = None
                continue
            if route.failing:
                failure = failure or step_failure(grid.network, route.failing[-1])
                closes = [each for each in route.failing if each.action == "close"]
                if closes and (tie := grid.edge_of.get(closes[-1].switch)) is not None:
                    is_loop = bool(closes[-1].sources)
                    blamed[tie, is_loop] += 1
                    if blamed[tie, is_loop] > 1:
                        (bars.loops if is_loop else bars.ties).add(tie)
        route = self._reach(reach, frozenset())
        if not is_forced and self._grid.go(frozenset()).violated and route.is_found:
            route = Route([], False)
        return self._finish(reach, frozenset(), route, first, failure, False)

    def _learns_from(self, moved: Edges) -> bool:
        """Whether an unbalanced network's own model corrects the equivalent's view of a state."""
        grid, situation = self._grid, self._situation
        if not grid.network.unbalanced:
            return False
        with self._budget.paused():
            network, target = situation.loads.moment(self._cold), grid.open_switches(moved)
            new = self._new_grid(
                tightened(grid.network, situation.before, network, target, situation.limits)
            )
            new.begin(self._tolerance, self._rows, self._cold)
        if is_news := bool(new.go(moved).violated):
            self._grid = new
        return is_news

    def _reach(self, reach: Reach, moved: Edges) -> Route:
        self._grid.go(moved)
        target, supplied = self._grid.open_switches(moved), self._grid.supplied()
        with self._budget.paused():
            return reach(target, supplied, self._tolerance, self._rows)

    def _finish(
        self,
        reach: Reach,
        moved: Edges,
        route: Route,
        first: Found | None,
        failure: str,
        proven: bool,
    ) -> Reached:
        """Where a better state was ruled out, add single loads for as long as their steps pass."""
        grid, tried = self._grid, set[Edges]()
        is_first = first is not None and first.moved == moved
        probes = list(grid.probes(moved))
        while route.is_found and not is_first and len(tried) < _MOST_ADDITIONS:
            fitting = (p.moved for p in probes if not p.share and p.moved not in tried)
            most = len(grid.edge_of) if self._most is None else self._most
            if (more := next((each for each in fitting if len(each) <= most), None)) is None:
                break
            tried.add(more)
            if self._tolerance.worst_row(grid.open_switches(more), self._cold) is not None:
                continue
            if (longer := self._reach(reach, more)).is_found:
                moved, route, probes = more, longer, list(grid.probes(more))
        missed = first.worth - grid.go(moved).worth if first else 0.0
        target = grid.open_switches(moved)
        return Reached(target, route, proven and is_first, probes, failure, missed)
