"""The queen's children: crossed with a drone, mutated, refined, and crowned if better."""

import numpy as np
from numpy.typing import NDArray

from bega.kernels.descent import exchange_best, price
from bega.kernels.jit import entry, inner
from bega.kernels.layout import Grid, Indices, Records, record
from bega.kernels.refinement import refine
from bega.kernels.tree import CALL_WORK, Tree, loop_edge, trace
from bega.kernels.trial import (
    Memo,
    begin,
    below,
    better,
    crown,
    list_ties,
    move,
    scores,
    solve_changed,
    touch,
    undo,
)

CROSS, GRAFT, ADOPT, ADOPT_CAREFULLY = range(4)
"""How a child is made. It takes the drone's genes for a few loops; or for all those of a region
in which the two differ; or it is the drone itself, refined, and that perhaps without a quick
descent, which could lead it out of limits."""

BROOD = record(
    children="i8",  # still to breed
    way="i8",
    patience="i8",  # a slot rests after this many children in vain
    next_slot="i8",
    # How far the brood's best loser is behind the queen that it met.
    violation="f8",
    cost="f8",
)

Flags = NDArray[np.bool_]

_FEW_NODES = 160
_DOUBT = 0.002  # of what crossing cost a child: the error left once its descent has won that back
_SLIGHT_VIOLATION = 0.1
_GAIN_THAT_COUNTS = 1e-9


@inner
def _inherit(grid: Grid, tree: Tree, memo: Memo, slot: int, drone: Flags) -> bool:
    """Take the drone's gene for one loop. A drone is radial, so it opens some edge of any loop."""
    if drone[tree.ties[slot]]:
        return False
    return _open_one(grid, tree, memo, slot, drone)


@inner
def _open_one(grid: Grid, tree: Tree, memo: Memo, slot: int, among: Flags) -> bool:
    """Move a slot's open point to a random one of the flagged edges on its loop."""
    price(grid.edges, tree, slot)
    count, chosen_side, chosen_at = 0, 0, 0
    for side in range(2):
        for at in range(tree.tally[0]["lengths"][side]):
            if among[loop_edge(tree, side, at)]:
                count += 1
                if below(memo.trial, count) == 0:
                    chosen_side, chosen_at = side, at
    if count:
        move(grid, tree, memo, slot, chosen_side, chosen_at)
    return count > 0


@inner
def _nearby_slot(memo: Memo) -> int:
    return int(memo.joined_slots[below(memo.trial, memo.trial[0]["ties"])])


@inner
def _cross_over(
    grid: Grid, tree: Tree, memo: Memo, slot: int, drone: Flags, movable: Flags
) -> None:
    """Cross over a stretch of neighbouring loops that starts at `slot`, and mutate.

    A stretch is short as a rule, because two good configurations share most of their genes.
    """
    trace(grid.edges, tree, slot)
    touch(tree, memo, slot)
    if not _inherit(grid, tree, memo, slot, drone):
        _open_one(grid, tree, memo, slot, movable)
    for _ in range(below(memo.trial, 2 << below(memo.trial, 4))):
        _inherit(grid, tree, memo, _nearby_slot(memo), drone)
    while below(memo.trial, 3) == 0:
        _open_one(grid, tree, memo, _nearby_slot(memo), movable)


@inner
def _choose_descent(grid: Grid, tree: Tree, memo: Memo) -> bool:
    """Set a crossed child's penalty and doubt. Says whether it is to descend quickly."""
    trial, violation = memo.trial[0], 0.0
    for at in range(trial["zones"]):
        violation += memo.saved_zones[at]["violation"]
    violated = violation > 0
    # Some children do without estimates, lest these hide a state for good. On large feeders that
    # costs too much, and one edge's shunts matter less.
    is_small = len(grid.nodes) <= _FEW_NODES
    quick = trial["screened"] = below(memo.trial, 16) > 0 or not is_small
    if trial["tight"] or violated:
        # Good states lie on the limits, and are often best reached from just outside. No one
        # penalty suits every limit, so each child draws its own.
        trial["penalty"] = 0.1 * (1 << below(memo.trial, 12)) * memo.saved_zones[0]["loss"]
        if violated and below(memo.trial, 2):  # a slight violation may cost much loss to clear
            trial["penalty"] /= min(1.0, violation / _SLIGHT_VIOLATION)
        quick = below(memo.trial, 16) > 0 or not is_small
    if trial["fine"] > 0:
        trial["penalty"], quick, violated = trial["fine"], True, False
    if quick and trial["screened"] and not (violated or trial["wary"]):
        trial["doubt"] = _DOUBT * abs(trial["rise"])
    return bool(quick)


@inner
def _judge(grid: Grid, tree: Tree, memo: Memo, brood: Records, runner_up: Indices) -> None:
    """Crown the child, or go back to the queen."""
    violation, cost, was_violation, was_cost = scores(tree, memo)
    if better(violation, cost, was_violation, was_cost):
        counts = better(violation, cost + _GAIN_THAT_COUNTS, was_violation, was_cost)
        is_slight = 0 < was_violation - violation < memo.trial[0]["least_relief"] * was_violation
        crown(grid, tree, memo, counts and not is_slight)
        return
    behind = max(violation - was_violation, 0.0)
    distinct = behind > 0 or cost > was_cost + _GAIN_THAT_COUNTS
    if distinct and better(behind, cost - was_cost, brood[0]["violation"], brood[0]["cost"]):
        brood[0]["violation"], brood[0]["cost"] = behind, cost - was_cost
        for slot in range(len(runner_up)):
            runner_up[slot] = tree.ties[slot]
    undo(grid.edges, tree, memo)


@inner
def _next_slot(memo: Memo, brood: Records) -> int:
    """The next slot in turn that does not rest, or -1."""
    for _ in range(len(memo.slots)):
        slot = brood[0]["next_slot"] = (brood[0]["next_slot"] + 1) % len(memo.slots)
        if memo.slots[slot]["idle"] < brood[0]["patience"]:
            memo.slots[slot]["idle"] += 1
            return int(slot)
    return -1


@inner
def _take_whole(grid: Grid, tree: Tree, memo: Memo, drone: Flags, quick: bool) -> None:
    """Become the drone, then spend any operations left under the cap where they gain most."""
    tally = tree.tally[0]
    for slot in range(len(tree.ties)):
        trace(grid.edges, tree, slot)
        touch(tree, memo, slot)
    for slot in range(len(tree.ties)):
        _inherit(grid, tree, memo, slot, drone)
    if quick and tally["max_closings"] < len(tree.ties):
        for _ in range(tally["max_closings"] - tally["closings"]):
            if not exchange_best(grid, tree, memo, 1, False):
                break


@inner
def _graft(grid: Grid, tree: Tree, memo: Memo, slot: int, drone: Flags) -> bool:
    """Take the drone's genes from a slot on, until the feeders touched are just as the drone's.

    They need no refining then. False beyond the cap.
    """
    _inherit(grid, tree, memo, slot, drone)
    at = 0
    while at < memo.trial[0]["ties"]:
        _inherit(grid, tree, memo, memo.joined_slots[at], drone)
        at += 1
    tally = tree.tally[0]
    tally["evaluations"] += 1
    if tally["closings"] > tally["max_closings"]:
        return False
    solve_changed(grid, tree, memo, tally["clock"])
    return True


@entry
def mate(
    grid: Grid,
    tree: Tree,
    memo: Memo,
    drone: Flags,
    movable: Flags,
    brood: Records,
    runner_up: Indices,
) -> None:
    """Breed some of a brood from the queen and a drone, given by its open edges."""
    stop, way = tree.tally[0]["work"] + CALL_WORK, brood[0]["way"]
    before = tree.tally[0]["trial"]
    if before == 0:
        list_ties(grid.edges, tree, memo)
    while brood[0]["children"] > 0 and (tree.tally[0]["work"] < stop or way == GRAFT):
        brood[0]["children"] -= 1
        slot = _next_slot(memo, brood) if way == CROSS else brood[0]["children"]
        if slot < 0:
            brood[0]["children"] = 0
            return
        if way == GRAFT and (drone[tree.ties[slot]] or memo.slots[slot]["joined"] > before):
            continue
        begin(tree, memo)
        quick, work = way == ADOPT, tree.tally[0]["work"]
        if way == CROSS:
            _cross_over(grid, tree, memo, slot, drone, movable)
            quick = _choose_descent(grid, tree, memo)
        elif way != GRAFT:
            _take_whole(grid, tree, memo, drone, quick)
        if way == GRAFT:
            is_solved = _graft(grid, tree, memo, slot, drone)
        else:
            is_solved = refine(grid, tree, memo, quick, way != CROSS)
        if is_solved:
            _judge(grid, tree, memo, brood, runner_up)
        else:
            undo(grid.edges, tree, memo)
        tree.tally[0]["wary_work"] += memo.trial[0]["wary"] * (tree.tally[0]["work"] - work)
