"""Violations that were there before an outage. They may stay or return, but not grow."""

from collections.abc import Iterator, Sequence, Set
from functools import cached_property

import numpy as np

from bega.check.feeder import Breach
from bega.check.loadings import Batch
from bega.check.state import State
from bega.loadings import Loadings, Rows
from bega.network import Network
from bega.restoration.demand import Loads, Mask
from bega.rules import Limits, tolerance
from bega.scoring import Floats, Scorer

Known = dict[tuple[str, str], Breach]
"""By kind and element."""


class Tolerance:
    """What the given switch states exceed the limits by, at each of the usual loadings."""

    def __init__(
        self, loads: Loads, searched: Network, limits: Limits, states: Sequence[Set[str]]
    ) -> None:
        """`searched` is the network with the limits that the search goes by."""
        self.loads, self._searched, self.limits, self.states = loads, searched, limits, states
        self._excess: dict[tuple[int, ...], Floats] = {}
        self._known: dict[int, Known] = {}

    @cached_property
    def _scorers(self) -> list[Scorer]:
        return [Scorer(self._searched, state, self.limits) for state in self.states]

    def note_none(self) -> None:
        """The caller has found no violation at the first loading, which spares looking."""
        self._excess[(0,)] = np.zeros((1, 0))

    def also(self, state: Set[str]) -> "Tolerance":
        """With the violations of one more state."""
        return Tolerance(self.loads, self._searched, self.limits, [*self.states, state])

    def excess(self, rows: Sequence[int]) -> Floats:
        """For the search, as `Solved.excess`."""
        if (key := tuple(rows)) not in self._excess:
            self._excess[key] = self._of(self.loads.rows.take(np.array(rows)), 0.5)[0]
        return self._excess[key]

    def _of(self, loadings: Loadings, share: float) -> tuple[Floats, Mask]:
        solved = [scorer.solve(loadings) for scorer in self._scorers]
        excess = [s.tolerated(one, share) for s, one in zip(self._scorers, solved, strict=True)]
        return np.max(excess, axis=0), ~np.isnan(solved[0].loss_kw)

    def _variants(self, rows: Rows, dark: Mask) -> Iterator[Loadings]:
        yield self.loads.rows.take(rows)
        if self.loads.is_colder(dark):
            yield self.loads.cold(rows, dark)

    def worst_row(self, target: Set[str], dark: Mask) -> int | None:
        """The loading at which a state is furthest past what is tolerated, if it is at any."""
        loads = self.loads
        if len(loads.rows.hours) == 1:
            return None
        scorer = Scorer(self._searched, target, self.limits)
        rises = np.zeros(len(loads.rows.hours))
        for rows, usual in loads.rows.chunks():
            tolerated, solvable = self._of(usual, 0.9)
            for loadings in self._variants(rows, dark):
                solved = scorer.solve(loadings)
                rise = np.where(np.isnan(solved.loss_kw), 1e9, (solved.excess - tolerated).max(1))
                rises[rows] = np.maximum(rises[rows], rise * solvable)
        return int(rises.argmax()) if rises.max() > 0 else None

    def other_rows(self, rows: Sequence[int]) -> list[int]:
        """The loadings that are not among these, and at which the first state has a solution."""
        solvable = ~np.isnan(self._scorers[0].score(self.loads.rows).loss_kw)
        solvable[list(rows)] = False
        return [*np.flatnonzero(solvable).tolist()]

    def known(self, row: int = 0) -> Known:
        """For the second check, and by it."""
        if row in self._known:
            return self._known[row]
        known = self._known[row] = {}
        if self._searched.unbalanced or self.excess([row]).any():
            network = self.loads.network
            if len(self.loads.rows.hours) > 1:
                network = self.loads.rows.moment(network, row)
            for state in self.states:
                feeders = State(network, state, self.limits).feeders
                for breach in (breach for feeder in feeders for breach in feeder.breaches):
                    allowed = breach._replace(excess=breach.excess + tolerance(breach.kind))
                    key = breach.kind, breach.element
                    known[key] = max(allowed, known.get(key, allowed))
        return known

    def holds(self, state: State, rows: Sequence[int], dark: Mask) -> bool:
        """Whether the second check finds a state within what is tolerated at these rows."""
        if len(rows) == 1 and not self.loads.is_colder(dark):
            return True  # the steps were checked at that one
        batch, sources = Batch(state), {state.network.buses[at].id for at in state.wiring.sources}
        for loadings in self._variants(np.array(rows), dark):
            flows = batch.solve(loadings)
            if np.isnan(flows.loss_kw).any():
                return False
            for at in np.flatnonzero(batch.is_outside(flows)).tolist():
                known = self.known(rows[at])
                for breach in batch.breaches(flows, at):
                    was = known.get((breach.kind, breach.element))
                    at_source = breach.kind != "overload" and breach.element in sources
                    if not at_source and (was is None or breach.excess > was.excess):
                        return False
        return True
