"""Proof by enumeration, one independent part of the network at a time."""

import math
from dataclasses import dataclass

import numpy as np

from bega.budget import Budget
from bega.kernels.enumeration import enumerate_some, new_cursor
from bega.kernels.layout import Indices
from bega.kernels.tree import take_evaluations
from bega.search.counting import count_trees
from bega.search.groups import Group, find_groups
from bega.search.space import Space

MAX_CONFIGURATIONS = 50_000_000
"""The most that an enumeration is started on."""

# Nominal costs. They, not the clock, decide whether a proof fits, so that a run can be repeated.
_BOUNDED_S_PER_NODE = 15e-9
_SOLVED_S_PER_NODE = 70e-9
# A part with more loops has too many configurations, save in contrived cases, and slow to count.
_MAX_LOOPS = 60


@dataclass(frozen=True)
class Part:
    """Loops that must be enumerated together."""

    slots: Indices
    hubs: Indices
    configurations: float
    """Exact; under a cap on operations, an upper bound."""
    nodes_solved: float
    """For each configuration."""


class Enumeration:
    """All the configurations of a space."""

    def __init__(self, space: Space) -> None:
        self._space = space
        z = space.grid.edges["z"]
        self._boundable = not (space.is_rough or (z.real < 0).any() or (z.imag < 0).any())
        self._parts = _parts(space)
        if space.capped:
            self._parts = [_joined(space, self._parts)]
        self.configurations = sum(part.configurations for part in self._parts)

    def fits(self, seconds: float, loadings: int = 1) -> bool:
        """Whether it is likely to finish in this time. Over many loadings, bounds may not help."""
        bounded = self._boundable and loadings == 1
        per_node_s = _BOUNDED_S_PER_NODE if bounded else _SOLVED_S_PER_NODE * loadings
        nominal_s = per_node_s * sum(p.configurations * p.nodes_solved for p in self._parts)
        return nominal_s <= seconds and self.configurations <= MAX_CONFIGURATIONS

    def run(self, incumbent: Indices, budget: Budget) -> tuple[Indices, bool]:
        """The best configuration, no worse than `incumbent`; and whether all were seen."""
        space = self._space
        zones = space.tree(incumbent, priced=False).zones
        incumbent_parts = space.node_parts[space.ends[incumbent, 0]]
        tree = space.tree(space.start, priced=False)
        best = incumbent.copy()
        boundable = self._boundable and not (
            len(space.carried.gains) or len(space.carried.tolerated)
        )
        for part in self._parts:
            own = np.isin(incumbent_parts, space.node_parts[part.hubs])
            exchanges = min(len(part.slots), space.max_closings + space.closed_loops)
            # Going over all of a part's nodes pays only if an exchange changes a fair share.
            inside = np.isin(space.node_parts, space.node_parts[part.hubs]) & (len(part.hubs) <= 8)
            inside[: space.grid.hubs] = False
            nodes = np.flatnonzero(inside).astype(np.int32)
            cursor = new_cursor(
                part.slots, part.hubs, nodes, incumbent[own], space.grid, exchanges, boundable
            )
            cursor.progress["violation"] = zones["violation"][part.hubs].sum()
            open_cost = space.genes["open_cost"][incumbent[own]].sum()
            cursor.progress["cost"] = zones["loss"][part.hubs].sum() + open_cost
            while not (cursor.progress["done"][0] or budget.exhausted):
                enumerate_some(space.grid, tree, cursor)
                budget.spend(take_evaluations(tree))
            best[own] = cursor.best
            if not cursor.progress["done"][0]:
                return best, False
        return best, True


def _parts(space: Space) -> list[Part]:
    labels = space.node_parts
    slot_labels = labels[space.ends[space.start, 0]]
    has_choice = space.blocks[space.start, 0] != space.blocks[space.start, 1]
    countable = np.bincount(slot_labels[has_choice]).max(initial=0) <= _MAX_LOOPS
    groups: dict[int, list[Group]] = {}
    for group in find_groups(space) if countable else ():
        groups.setdefault(labels[space.ends[group.edges[0], 0]], []).append(group)
    sizes = np.bincount(labels)
    return [
        Part(
            slots=np.flatnonzero(slot_labels == label).astype(np.int32),
            hubs=np.flatnonzero(labels[: space.grid.hubs] == label).astype(np.int32),
            configurations=float(count_trees(groups[label])) if countable else math.inf,
            nodes_solved=float(sizes[label]),
        )
        for label in np.unique(slot_labels).tolist()
    ]


def _joined(space: Space, parts: list[Part]) -> Part:
    """All parts as one, since they share the cap on operations.

    Closing k given ties leads to at most the product of their loops' lengths in configurations.
    """
    by_closings = np.zeros(space.max_closings + 1)
    by_closings[0] = 1
    with np.errstate(over="ignore", invalid="ignore"):
        for tie, length in zip(space.start, _loop_lengths(space), strict=True):
            if not space.genes["closing"][tie]:
                by_closings *= 1 + length
            elif length:
                by_closings[1:] += length * by_closings[:-1]
        within_cap = float(by_closings.sum())
    hubs = np.concatenate([part.hubs for part in parts])
    return Part(
        slots=np.arange(space.loops, dtype=np.int32),
        hubs=hubs,
        configurations=min(within_cap, math.prod(part.configurations for part in parts)),
        nodes_solved=sum(part.nodes_solved for part in parts) * min(1, 3 / len(hubs)) + space.loops,
    )


def _loop_lengths(space: Space) -> list[int]:
    """How many movable edges could take the place of each tie of the present state."""
    places = space.tree(space.start, priced=False).places
    parents, movable = places["parent"].tolist(), space.movable[places["edge"]].tolist()
    lengths = []
    for ends in space.ends[space.start].tolist():
        loop: set[int] = set()
        for node in ends:
            while parents[node] >= 0:
                if movable[node]:
                    loop ^= {node}
                node = parents[node]
        lengths.append(len(loop))
    return lengths
