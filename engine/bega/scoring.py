"""One switch state under many loadings, by the compiled sweep."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bega.advisory import Violation
from bega.circuit.build import build
from bega.circuit.load_cases import CaseMaker
from bega.kernels.layout import BASE_KVA
from bega.kernels.load_cases import solve_cases
from bega.loadings import Loadings
from bega.network import Network
from bega.rules import EXCESS_TOLERANCE, WORSE_LOADING, WORSE_VOLTAGE_PU, Limits

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Scores:
    """A state's figures, by loading."""

    loss_kw: Floats
    """NaN where there is no solution."""
    min_v_pu: Floats
    violated: NDArray[np.bool_]
    """Outside a limit, or without a solution."""
    excess: Floats
    """The size of the worst violation, in pu or as a share of the rating; infinite unsolved."""


class Solved(NamedTuple):
    """A row for each loading. A row without a solution has no excesses."""

    loss_kw: Floats
    min_v_pu: Floats
    excess: Floats
    """Columns for each bus's undervoltage, each bus's overvoltage, and each branch's overload."""


class Worsening(NamedTuple):
    """What a change of state makes new or worse at one loading."""

    row: int
    violation: Violation | None
    """As it is after the change. None if there is then no solution at all."""


class Scorer:
    """One switch state, prepared once. Of the network's loads only the capacitors matter."""

    def __init__(
        self, network: Network, open: Iterable[str] | None = None, limits: Limits = Limits()
    ) -> None:
        self._network, self._limits = network, limits
        self._circuit = build(network, network.open_set(open), frozenset(), limits)
        self._maker = maker = CaseMaker(network, self._circuit)
        self._supplied = np.concatenate((maker.sources, maker.buses))
        supplied = (network.buses[at] for at in self._supplied.tolist())
        self._real = np.array([not (bus.internal or bus.secondary) for bus in supplied])
        self._v_min_pu, self._v_max_pu = np.array([limits.band_pu(b) for b in network.buses]).T

    def score(self, loadings: Loadings) -> Scores:
        """The figures at each loading."""
        loss_kw, min_v_pu, excess = np.zeros((3, len(loadings.hours)))
        for rows, part in loadings.chunks():
            solved = self.solve(part)
            loss_kw[rows], min_v_pu[rows] = solved.loss_kw, solved.min_v_pu
            excess[rows] = solved.excess.max(axis=1)
        excess[np.isnan(loss_kw)] = np.inf
        return Scores(loss_kw, min_v_pu, excess > 0, excess)

    def solve(self, loadings: Loadings) -> Solved:
        """Every element's excess as well, so for a chunk of loadings at a time."""
        maker, grid, edge_branch = self._maker, self._circuit.grid, self._circuit.edge_branch
        count, buses, sources = len(loadings.hours), len(self._network.buses), len(maker.sources)
        losses = np.zeros(count)
        node_pu, overloads = np.zeros((count, len(grid.nodes))), np.zeros((count, len(grid.edges)))
        solve_cases(grid, maker.make(loadings), losses, node_pu, overloads)

        v_pu = np.empty((count, len(self._supplied)))
        v_pu[:, :sources] = maker.source_pu if loadings.source_pu is None else loadings.source_pu
        v_pu[:, sources:] = node_pu[:, maker.nodes]
        v_pu[unsolved := np.isnan(losses)] = np.nan
        low, high = self._v_min_pu[self._supplied], self._v_max_pu[self._supplied]
        excess = np.zeros((count, 2 * buses + len(self._network.branches)))
        outside = ((v_pu < low) | (v_pu > high)).any(axis=1) | overloads.any(axis=1)
        if len(rows := np.flatnonzero(outside & ~unsolved)):
            real, at = edge_branch >= 0, rows[:, None]
            share = self._limits.max_loading_pct / 100
            excess[at, self._supplied] = low - v_pu[rows]
            excess[at, buses + self._supplied] = v_pu[rows] - high
            excess[at, 2 * buses + edge_branch[real]] = overloads[rows][:, real] * share
            excess[excess <= EXCESS_TOLERANCE] = 0.0
        return Solved(losses * BASE_KVA, v_pu[:, self._real].min(axis=1), excess)

    def tolerated(self, solved: Solved, share: float = 1.0, *, everywhere: bool = True) -> Floats:
        """The excesses that are no worse than these, with this share of the tolerance.

        Unless `everywhere`, only as far as the limits tolerate them.
        """
        if not everywhere:
            allowed = np.zeros_like(solved.excess)
            for row, column in np.argwhere(solved.excess > 0).tolist():
                excess = float(solved.excess[row, column])
                kind, element = self._place(column)
                allowed[row, column] = self._limits.tolerated(kind, element, excess, share)
            return allowed
        tolerance = np.full(solved.excess.shape[1], WORSE_LOADING)
        tolerance[: 2 * len(self._network.buses)] = WORSE_VOLTAGE_PU
        return np.where(solved.excess > 0, solved.excess + share * tolerance, 0.0)

    def worsening(self, rise: float, row: int, column: int, excess: float) -> Worsening:
        """One of `worsenings` that lead to this state."""
        return Worsening(row, self._violation(column, excess) if np.isfinite(rise) else None)

    def _place(self, column: int) -> tuple[str, str]:
        buses = self._network.buses
        if column >= 2 * len(buses):
            return "overload", self._network.branches[column - 2 * len(buses)].id
        return "undervoltage" if column < len(buses) else "overvoltage", buses[
            column % len(buses)
        ].id

    def _violation(self, column: int, excess: float) -> Violation:
        network, buses = self._network, len(self._network.buses)
        if column >= 2 * buses:
            branch, limit = network.branches[column - 2 * buses], self._limits.max_loading_pct
            value = round(limit + 100 * excess, 8)
            return Violation(
                kind="overload",
                element=branch.id,
                value=value,
                limit=limit,
                unit="%",
                name=branch.name,
            )
        bus, is_under = network.buses[column % buses], column < buses
        limit = self._limits.band_pu(bus)[0 if is_under else 1]
        return Violation(
            kind="undervoltage" if is_under else "overvoltage",
            element=bus.id,
            value=round(limit - excess if is_under else limit + excess, 8),
            limit=limit,
            unit="pu",
            name=bus.name,
        )


def worsenings(
    before: Scorer | None,
    after: Scorer,
    loadings: Loadings,
    scores: Scores,
    *,
    everywhere: bool = True,
) -> Iterator[tuple[float, int, int, float]]:
    """For each loading made worse: by how much, its row, and the worst column and its excess.

    `scores` are those of `after`. A loading that had no solution before cannot get worse. With
    no `before`, every violation counts. `everywhere` is as for `Scorer.tolerated`.
    """
    violated = np.flatnonzero(scores.violated)
    for rows, part in loadings.chunks(violated):
        now = after.solve(part)
        rise, comparable = now.excess, np.ones(len(rows), bool)
        if before:
            was = before.solve(part)
            rise, comparable = (
                rise - before.tolerated(was, everywhere=everywhere),
                ~np.isnan(was.loss_kw) | (not everywhere),
            )
        columns, worst = rise.argmax(axis=1), rise.max(axis=1)
        worst[np.isnan(now.loss_kw)] = np.inf
        at = np.flatnonzero((worst > 0) & comparable)
        found = worst[at], rows[at], columns[at], now.excess[at, columns[at]]
        yield from zip(*(values.tolist() for values in found), strict=True)


def worsened(
    network: Network,
    loadings: Loadings,
    before_open: Iterable[str] | None,
    after_open: Iterable[str] | None,
    limits: Limits = Limits(),
) -> Worsening | None:
    """The violation that a change of state creates or worsens most, at any one loading.

    One that is there before may grow by `WORSE_VOLTAGE_PU`, or by `WORSE_LOADING` of the rating.
    """
    after = Scorer(network, after_open, limits)
    if not (scores := after.score(loadings)).violated.any():
        return None
    before = Scorer(network, before_open, limits)
    worst = max(worsenings(before, after, loadings, scores), default=None)
    return after.worsening(*worst) if worst else None
