"""The least load to leave out of a zone that is past its limits."""

import math

from bega.kernels.jit import entry, inner
from bega.kernels.layout import OPEN, TREE, Grid
from bega.kernels.load_cases import LoadCases
from bega.kernels.restoration.forest import (
    SAME_WORTH,
    Forest,
)
from bega.kernels.restoration.zones import try_zone


@inner
def _row_of(grid: Grid, node: int, count: int) -> int:
    at = grid.nodes[node]["row"]
    return at if at < count and grid.rows[at]["node"] == node else -1


@inner
def _next_cut(grid: Grid, forest: Forest, count: int, depth: int, room: float, exact: bool) -> int:
    """The row whose subtree gives most relief for its worth, of those within `room`; or 0."""
    rows, subtrees, trial = grid.rows, forest.subtrees, forest.zones[-1]
    for at in range(count):
        spot, subtree = forest.spots[rows[at]["node"]], subtrees[at]
        subtree["worth"], subtree["kept"], subtree["cuts"] = spot["worth"], spot["kept"] > 0, 0
    for at in range(depth):
        choice = forest.choices[at]
        above = _row_of(grid, choice["above"], count)
        if choice["cut"] and above >= 0:
            subtrees[above]["cuts"] += 1
    rate = 0.0
    for at in range(count - 1, 0, -1):
        subtree, parent = subtrees[at], subtrees[rows[at]["parent"]]
        parent["worth"] += subtree["worth"]
        parent["relief"] += subtree["relief"]
        parent["cuts"] += subtree["cuts"]
        parent["kept"] |= subtree["kept"]
    best, least = 0, math.inf
    for at in range(1, count):
        subtree = subtrees[at]
        if subtree["kept"] or not forest.free[rows[at]["edge"]] or subtree["worth"] > room:
            continue
        if trial["shortfall"] > 0:
            relief = subtree["relief"]
            cost = subtree["worth"] / min(relief, 1.0) if relief > 1e-3 else 1e12 + subtree["worth"]
            if relief > 1e-3:
                rate = max(rate, relief / (subtree["worth"] + 1e-12))
        elif subtree["cuts"] > 1:  # one cut in place of several
            cost = subtree["worth"]
        else:
            continue
        if cost < least:
            best, least = at, cost
    # Losses make the relief somewhat more than linear.
    hopeless = trial["shortfall"] > 0 and 1.3 * rate * room < 1
    if best and hopeless and not exact:
        forest.tally[0]["skipped"] = True
        return 0
    return best


@entry
def shed(
    grid: Grid,
    carried: LoadCases,
    forest: Forest,
    hub: int,
    most_worth: float,
    most_cuts: int,
    trials: int,
    exact: bool,
) -> int:
    """Branch and bound: the cuts that bring a zone within the limits and leave out least.

    Gives their number, or -1. They are in `moves`, whose first has the worth and loss they add.
    """
    trial, zone, tally, result = forest.zones[-1], forest.zones[hub], forest.tally[0], forest.moves
    tally["skipped"] = False
    found, depth, least_loss = -1, 0, math.inf
    while True:
        count = try_zone(grid, carried, forest, hub, True)
        trials -= 1
        lost = zone["worth"] - trial["worth"]
        within = trial["shortfall"] == 0
        room = (lost if within and depth <= most_cuts else most_worth) - lost + SAME_WORTH
        at = _next_cut(grid, forest, count, depth, room, exact)
        cuts = forest.subtrees[0]["cuts"]
        if within and cuts <= most_cuts:
            is_less = found < 0 or lost < most_worth - SAME_WORTH
            if is_less or (cuts, trial["loss"]) < (found, least_loss):
                found, most_worth, least_loss = 0, lost, trial["loss"]
                result[0]["worth"], result[0]["loss"] = -lost, least_loss - zone["loss"]
                for index in range(depth):
                    choice = forest.choices[index]
                    if choice["cut"] and _row_of(grid, choice["above"], count) >= 0:
                        result[found]["opens"] = choice["edge"]
                        found += 1
        if at:
            row, choice = grid.rows[at], forest.choices[depth]
            choice["edge"], choice["node"], choice["cut"] = row["edge"], row["node"], True
            choice["above"] = grid.rows[row["parent"]]["node"]
            grid.edges[row["edge"]]["state"] = OPEN
            depth += 1
            continue
        while depth:
            choice = forest.choices[depth - 1]
            if choice["cut"]:
                grid.edges[choice["edge"]]["state"], choice["cut"] = TREE, False
                forest.spots[choice["node"]]["kept"] += 1
                if trials > 0:
                    break
                tally["skipped"] = True
            forest.spots[choice["node"]]["kept"] -= 1
            depth -= 1
        if not depth:
            return found
