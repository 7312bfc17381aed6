"""The queen's children: crossed with a drone, mutated, refined, and crowned if better."""

import numpy as np
from numpy.typing import NDArray

from bega.kernels.jit import entry, inner
from bega.kernels.layout import Grid, Indices, Records, record
from bega.kernels.rearing import rear
from bega.kernels.refine import exchange_best
from bega.kernels.tree import CALL_WORK, Tree, loop_edge, trace
from bega.kernels.trial import (
    Hive,
    begin,
    below,
    better,
    keep,
    move,
    scores,
    touch,
    touch_loop,
    undo,
)

BROOD = record(
    children="i8",  # still to breed
    whole="?",  # the one child is the drone itself, refined
    careful="?",  # and that without a quick descent, which could lead it out of limits
    patience="i8",  # a slot rests after this many children in vain
    next_slot="i8",
    resting="?",  # every slot rests: the search has converged
    # How far the brood's best loser is behind the queen that it met.
    violation="f8",
    cost="f8",
)

Flags = NDArray[np.bool_]

_FEW_NODES = 200
_GAIN_THAT_COUNTS = 1e-9


@inner
def _inherit(grid: Grid, tree: Tree, hive: Hive, slot: int, drone: Flags) -> bool:
    """Take the drone's gene for one loop. A drone is radial, so it opens some edge of any loop."""
    if drone[tree.ties[slot]]:
        return False
    return _open_one(grid, tree, hive, slot, drone)


@inner
def _open_one(grid: Grid, tree: Tree, hive: Hive, slot: int, among: Flags) -> bool:
    """Move a slot's open point to a random one of the flagged edges on its loop."""
    trace(grid.edges, tree, slot)
    count, chosen_side, chosen_at = 0, 0, 0
    for side in range(2):
        for at in range(tree.tally[0]["lengths"][side]):
            if among[loop_edge(tree, side, at)]:
                count += 1
                if below(hive.trial, count) == 0:
                    chosen_side, chosen_at = side, at
    if count:
        move(grid, tree, hive, slot, chosen_side, chosen_at)
    return count > 0


@inner
def _nearby_slot(hive: Hive) -> int:
    return int(hive.joined_slots[below(hive.trial, hive.trial[0]["ties"])])


@inner
def _conceive(grid: Grid, tree: Tree, hive: Hive, slot: int, drone: Flags, movable: Flags) -> None:
    """Cross over a stretch of neighbouring loops that starts at `slot`, and mutate.

    A stretch is short as a rule, because two good configurations share most of their genes.
    """
    trace(grid.edges, tree, slot)
    touch_loop(grid, tree, hive)
    if not _inherit(grid, tree, hive, slot, drone):
        _open_one(grid, tree, hive, slot, movable)
    for _ in range(below(hive.trial, 2 << below(hive.trial, 4))):
        _inherit(grid, tree, hive, _nearby_slot(hive), drone)
    while below(hive.trial, 3) == 0:
        _open_one(grid, tree, hive, _nearby_slot(hive), movable)


@inner
def _is_tight(hive: Hive) -> bool:
    for at in range(hive.trial[0]["zones"]):
        saved = hive.saved_zones[at]
        if saved["violation"] > 0 or hive.zone_notes[saved["hub"]]["tight"]:
            return True
    return False


@inner
def _judge(grid: Grid, tree: Tree, hive: Hive, brood: Records, runner_up: Indices) -> None:
    """Crown the child, or go back to the queen."""
    violation, cost, was_violation, was_cost = scores(tree, hive)
    if better(violation, cost, was_violation, was_cost):
        if better(violation, cost + _GAIN_THAT_COUNTS, was_violation, was_cost):
            for at in range(hive.trial[0]["ties"]):
                hive.slots[hive.joined_slots[at]]["idle"] = 0
        keep(tree, hive)
        return
    behind = max(violation - was_violation, 0.0)
    distinct = behind > 0 or cost > was_cost + _GAIN_THAT_COUNTS
    if distinct and better(behind, cost - was_cost, brood[0]["violation"], brood[0]["cost"]):
        brood[0]["violation"], brood[0]["cost"] = behind, cost - was_cost
        for slot in range(len(runner_up)):
            runner_up[slot] = tree.ties[slot]
    undo(grid.edges, tree, hive)


@inner
def _next_slot(hive: Hive, brood: Records) -> int:
    """The next slot in turn that does not rest, or -1."""
    for _ in range(len(hive.slots)):
        slot = brood[0]["next_slot"] = (brood[0]["next_slot"] + 1) % len(hive.slots)
        if hive.slots[slot]["idle"] < brood[0]["patience"]:
            hive.slots[slot]["idle"] += 1
            return int(slot)
    return -1


@inner
def _take_whole(grid: Grid, tree: Tree, hive: Hive, drone: Flags, quick: bool) -> None:
    """Become the drone, then spend any operations left under the cap where they gain most."""
    tally = tree.tally[0]
    for hub in range(grid.hubs):
        touch(grid, tree, hive, hub)
    for slot in range(len(tree.ties)):
        _inherit(grid, tree, hive, slot, drone)
    if quick and tally["max_closings"] < len(tree.ties):
        for _ in range(tally["max_closings"] - tally["closings"]):
            if not exchange_best(grid, tree, hive, 1, False):
                break


@entry
def mate(
    grid: Grid,
    tree: Tree,
    hive: Hive,
    drone: Flags,
    movable: Flags,
    brood: Records,
    runner_up: Indices,
) -> None:
    """Breed some of a brood from the queen and a drone, given by its open edges."""
    stop, whole = tree.tally[0]["work"] + CALL_WORK, brood[0]["whole"]
    while brood[0]["children"] > 0 and tree.tally[0]["work"] < stop:
        slot = 0 if whole else _next_slot(hive, brood)
        if slot < 0:
            brood[0]["resting"], brood[0]["children"] = True, 0
            return
        brood[0]["children"] -= 1
        begin(tree, hive)
        quick = not brood[0]["careful"]
        if whole:
            _take_whole(grid, tree, hive, drone, quick)
        else:
            _conceive(grid, tree, hive, slot, drone, movable)
            # Some children do without estimates, lest these hide a state for good. On
            # large feeders that costs too much, and one edge's shunts matter less.
            quick = below(hive.trial, 16) > 0 or hive.trial[0]["places"] > _FEW_NODES
            hive.trial[0]["screened"] = quick
            if _is_tight(hive):
                # Good states lie on the limits, and are often best reached from just outside. No
                # one penalty suits every limit, so each child draws its own.
                share = 0.1 * (1 << below(hive.trial, 12))
                hive.trial[0]["penalty"] = share * hive.saved_zones[0]["loss"]
                quick = below(hive.trial, 16) > 0
        if rear(grid, tree, hive, quick, whole):
            _judge(grid, tree, hive, brood, runner_up)
        else:
            undo(grid.edges, tree, hive)
