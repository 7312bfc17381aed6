"""The next pickups and exchanges, each with what it would add."""

import math

from bega.kernels.jit import entry, inner
from bega.kernels.layout import OPEN, TREE, Grid, Indices
from bega.kernels.load_cases import LoadCases
from bega.kernels.restoration.forest import (
    Forest,
    zone_of,
)
from bega.kernels.restoration.zones import try_zone


@inner
def _list_move(
    grid: Grid, carried: LoadCases, forest: Forest, tie: int, opens: int, one: int, other: int
) -> float:
    """Score closing a tie between two zones, of which one may be -1. Gives its rank."""
    tally, trial = forest.tally[0], forest.zones[-1]
    if tally["moves"] == len(forest.moves):
        tally["skipped"] = True
        return math.inf
    move = forest.moves[tally["moves"]]
    tally["moves"] += 1
    move["closes"], move["opens"], move["violated"] = tie, opens, 0
    move["shortfall"] = move["loss"] = move["worth"] = 0.0
    grid.edges[tie]["state"] = TREE
    if opens >= 0:
        grid.edges[opens]["state"] = OPEN
    for hub in (one, other if other != one else -1):
        if hub >= 0:
            try_zone(grid, carried, forest, hub, False)
            zone = forest.zones[hub]
            move["shortfall"] += trial["shortfall"] - zone["shortfall"]
            move["loss"] += trial["loss"] - zone["loss"]
            move["worth"] += trial["worth"] - zone["worth"]
            move["violated"] += int(trial["shortfall"] > 0) - int(zone["shortfall"] > 0)
    grid.edges[tie]["state"] = OPEN
    if opens >= 0:
        grid.edges[opens]["state"] = TREE
    return float(move["shortfall"] + 1e-6 * move["loss"])


@inner
def _list_exchanges(
    grid: Grid, carried: LoadCases, forest: Forest, tie: int, thorough: bool
) -> None:
    """Close a tie and open its loop: everywhere, or by halving steps towards the best place."""
    spots, sides = forest.spots, forest.sides
    a, b = int(grid.edges[tie]["a"]), int(grid.edges[tie]["b"])
    one, other = spots[a]["zone"], spots[b]["zone"]
    length_a = length_b = 0
    helps_a = helps_b = False
    while a != b and spots[a]["depth"] + spots[b]["depth"]:
        if spots[a]["depth"] >= spots[b]["depth"]:
            sides[0, length_a], helps_a = spots[a]["edge"], spots[a]["troubled"]
            length_a, a = length_a + forest.free[spots[a]["edge"]], int(spots[a]["parent"])
        else:
            sides[1, length_b], helps_b = spots[b]["edge"], spots[b]["troubled"]
            length_b, b = length_b + forest.free[spots[b]["edge"]], int(spots[b]["parent"])
    for side in range(2):
        length = length_b if side else length_a
        if not (thorough or (helps_b if side else helps_a)):
            forest.tally[0]["skipped"] |= length > 0
            continue
        stride = 1
        while not thorough and 4 * stride < length:
            stride *= 2
        forest.tally[0]["skipped"] |= stride > 1
        best, least, first, end, step = 0, math.inf, 0, length, stride
        while stride:
            for at in range(first, end, step):
                if 0 <= at < length:
                    rank = _list_move(grid, carried, forest, tie, sides[side, at], one, other)
                    if rank < least:
                        best, least = at, rank
            step, stride = stride, stride // 2
            first, end = best - stride, best + stride + 1


@entry
def list_moves(
    grid: Grid, carried: LoadCases, forest: Forest, ties: Indices, pairs: Indices, thorough: bool
) -> int:
    """Score each pickup through one of `ties`, and exchanges through `pairs` at violated zones."""
    forest.tally[0]["moves"], forest.tally[0]["skipped"] = 0, False
    for at in range(len(ties) + len(pairs)):
        tie = ties[at] if at < len(ties) else pairs[at - len(ties)]
        if not forest.free[tie]:
            continue
        one, other = zone_of(forest, grid.edges[tie]["a"]), zone_of(forest, grid.edges[tie]["b"])
        if at < len(ties):
            if (one < 0) != (other < 0):
                _list_move(grid, carried, forest, tie, -1, one, other)
        elif min(one, other) >= 0 and (
            forest.zones[one]["shortfall"] > 0 or forest.zones[other]["shortfall"] > 0
        ):
            _list_exchanges(grid, carried, forest, tie, thorough)
    return int(forest.tally[0]["moves"])
