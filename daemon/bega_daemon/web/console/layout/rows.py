"""Feeders as rows: each main line runs straight to the right, its laterals above and below.

          o--o
          |
    S--o--o--o--o--o
       |     |
       |     o
       o--o

Which side each lateral takes, and the order of the sources, are chosen so that ties are short and
cross little.
"""

import random
from collections.abc import Callable
from dataclasses import dataclass, field
from operator import sub

from bega.network import Branch
from bega_daemon.web.console.layout.forest import Forest

Cell = tuple[int, int]

_EFFORT = 150_000
"""Buses placed in all while trying arrangements: a count, so that the result is repeatable."""
_MOST_TRIES = 1500
_SCREEN_ASPECT = 2.2
_SHORT_LATERAL = 5


@dataclass(eq=False)
class _Chain:
    """Buses in one row. A lateral's first column is its parent's, where it drops from."""

    columns: dict[str, int]
    first_column: int
    last_column: int
    laterals: list["_Chain"] = field(default_factory=list)
    side: int = 1
    rank: float = 0.0
    """Orders laterals of one bus, and the sources."""
    offset: int = 0
    row: int = 0


@dataclass(eq=False)
class _Outline:
    """The highest and lowest row that a block takes in each column, from its first."""

    tops: list[int]
    bottoms: list[int]
    offsets: list[int] = field(default_factory=list)
    """The rows by which the blocks in it were moved."""


_Outlines = dict[tuple[object, ...], _Outline]
"""By a chain, and its laterals' outlines and sides in order. A try changes only a few."""


def place_in_rows(forest: Forest, ties: list[Branch]) -> dict[str, Cell]:
    """The column and row of every bus."""
    roots, chains = min(_chains(forest, spread=False), _chains(forest, spread=True), key=_size)
    chain_of = {bus: chain for chain in chains for bus in chain.columns}
    column = {bus: chain.columns[bus] for bus, chain in chain_of.items()}
    extents = [_as_bits(chain.first_column, chain.last_column) for chain in chains]
    spans = [
        (chain_of[a], chain_of[b], _as_bits(*sorted((column[a], column[b]))))
        for a, b in ((tie.from_bus, tie.to_bus) for tie in ties)
    ]

    # A tie cannot leave a bus on the side where a lateral already drops from it.
    rivals = [
        (chain_of[near], chain_of[far], lateral)
        for tie in ties
        for near, far in ((tie.from_bus, tie.to_bus), (tie.to_bus, tie.from_bus))
        for lateral in chain_of[near].laterals
        if lateral.first_column == column[near]
    ]

    known: _Outlines = {}

    def untidiness() -> float:
        _pack(roots, chains, known)
        taken: dict[int, int] = {}
        for chain, columns in zip(chains, extents, strict=True):
            taken[chain.row] = taken.get(chain.row, 0) | columns
        cost = 1.5 * len(taken) + 0.02 * sum(abs(chain.offset) for chain in chains)
        cost += sum((far.row - near.row) * lateral.side > 0 for near, far, lateral in rivals)
        for a, b, columns in spans:
            top, bottom = sorted((a.row, b.row))
            cost += 0.4 * min(bottom - top, 12)
            for row in range(top + 1, min(bottom, top + 12)):
                if taken.get(row, 0) & columns:
                    cost += 2
        return cost

    _improve(chains, untidiness, min(_MOST_TRIES, _EFFORT // len(column)))
    _pack(roots, chains, known)
    return {bus: (column[bus], chain.row) for bus, chain in chain_of.items()}


def _as_bits(first_column: int, last_column: int) -> int:
    return (2 << last_column) - (1 << first_column)


def _chains(forest: Forest, *, spread: bool) -> tuple[list[_Chain], list[_Chain]]:
    """Split the trees along their longest paths. Gives the roots, and all with parents first.

    With `spread`, a row is stretched so that its short laterals fit side by side, where they
    would otherwise stack up like stairs.
    """
    children = forest.children()
    reach: dict[str, int] = {}
    for bus in reversed(forest.parent):
        reach[bus] = 1 + max((reach[child] for child in children[bus]), default=0)
    # A transformer's symbol needs two columns.
    width = {
        bus: 2 if link[1].kind == "transformer" else 1
        for bus, link in forest.parent.items()
        if link
    }
    roots = [_Chain({bus: 0}, 0, 0, rank=rank) for rank, bus in enumerate(forest.roots)]
    chains = list(roots)
    for chain in chains:
        (bus,) = chain.columns
        clear_from = {1: 0, -1: 0}
        while below := sorted(children[bus], key=lambda child: -reach[child]):
            for child in below[1:]:
                side = min(clear_from, key=clear_from.__getitem__)
                if spread and child == below[1]:
                    chain.columns[bus] = chain.last_column = max(
                        chain.last_column, clear_from[side]
                    )
                start = chain.last_column
                clear_from[side] = start + 1 + reach[child] * (reach[child] <= _SHORT_LATERAL)
                lateral = _Chain(
                    {child: start + width[child]}, start, start + width[child], side=side
                )
                lateral.rank = len(chain.laterals)
                chain.laterals.append(lateral)
                chains.append(lateral)
            bus = below[0]
            chain.columns[bus] = chain.last_column = chain.last_column + width[bus]
    return roots, chains


def _size(arrangement: tuple[list[_Chain], list[_Chain]]) -> float:
    """How far it must be shrunk to fit a screen."""
    roots, chains = arrangement
    _pack(roots, chains, {})
    columns = max(chain.last_column for chain in chains)
    return max(columns / _SCREEN_ASPECT, len({chain.row for chain in chains}))


def _pack(roots: list[_Chain], chains: list[_Chain], known: _Outlines) -> None:
    """Give every chain the row nearest to its parent's in which it touches nothing."""
    outlines: dict[_Chain, _Outline] = {}
    for chain in reversed(chains):
        laterals = chain.laterals
        if len(laterals) > 1:
            # From the far end first: each drop then passes to the left of what is already placed.
            laterals = sorted(laterals, key=lambda c: (-c.first_column, c.rank))
        key = (chain, *[(outlines[c], c.side) for c in laterals]) if laterals else (chain,)
        if (outline := known.get(key)) is None:
            width = chain.last_column - chain.first_column + 1
            outline = known[key] = _Outline([0] * width, [0] * width)
            for c in laterals:
                at = c.first_column - chain.first_column
                outline.offsets.append(_attach(outline, outlines[c], at, c.side))
        outlines[chain] = outline
        for at, lateral in enumerate(laterals):
            lateral.offset = outline.offsets[at]
    whole = _Outline([], [])
    for root in sorted(roots, key=lambda chain: chain.rank):
        root.row = _attach(whole, outlines[root], 0, 1)
    for chain in chains:
        for lateral in chain.laterals:
            lateral.row = chain.row + lateral.offset


def _attach(outline: _Outline, block: _Outline, at: int, side: int) -> int:
    """Add a block below (1) or above (-1) an outline, and give the rows that it was moved by."""
    near, far = (outline.bottoms, outline.tops)[::side]
    facing, away = (block.tops, block.bottoms)[::side]
    shared = len(near) - at
    overlaps = map(sub, near[at : at + len(facing)], facing)
    offset: int = max(overlaps, default=-1) + 1 if side > 0 else min(overlaps) - 1
    near[at : at + len(away)] = [row + offset for row in away]
    far += [row + offset for row in facing[shared:]]
    return offset


def _improve(chains: list[_Chain], cost: Callable[[], float], tries: int) -> None:
    """Anneal the sides and the order, and leave the best arrangement seen."""
    rng = random.Random(0)
    present_cost = best_cost = cost()
    present = best = [(chain.side, chain.rank) for chain in chains]
    for attempt in range(min(tries, 20 * len(chains) ** 2)):
        chain = rng.choice(chains)
        move = rng.randrange(3)
        if move == 0:
            chain.rank = rng.uniform(-1, 1 + max(rank for _, rank in present))
        else:
            turned = [chain]
            for each in turned:
                each.side = -each.side
                if move == 2:
                    turned += each.laterals
        new_cost = cost()
        if new_cost <= present_cost + 1.5 * (1 - attempt / tries) * rng.expovariate(1):
            present_cost, present = new_cost, [(chain.side, chain.rank) for chain in chains]
            if present_cost < best_cost:
                best_cost, best = present_cost, present
        else:
            _restore(chains, present)
    _restore(chains, best)


def _restore(chains: list[_Chain], arrangement: list[tuple[int, float]]) -> None:
    for chain, (side, rank) in zip(chains, arrangement, strict=True):
        chain.side, chain.rank = side, rank
