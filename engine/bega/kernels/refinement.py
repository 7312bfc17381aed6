"""How much refinement a child gets: cheap estimates for all, AC flows for the promising."""

import math

import numpy as np

from bega.kernels.descent import descend, exchange_best, unpriced
from bega.kernels.jit import inner
from bega.kernels.layout import Grid
from bega.kernels.sweep import NOT_CONVERGED, squared
from bega.kernels.tree import Tree
from bega.kernels.trial import Memo, better, scores, solve_changed

# A child this near the queen is worth a careful descent.
_NEAR = 0.002  # of the distance between them, or for a wary child of her loss
_NEAR_AT_LIMITS = 0.0002  # of her loss
_NEAR_VIOLATION = 0.02  # of her violation
_TIGHTENINGS = 3
_TIGHTER = 16


@inner
def _is_new(tree: Tree, memo: Memo) -> bool:
    fingerprint = tree.tally[0]["fingerprint"]
    at = fingerprint % np.uint64(len(memo.seen))
    if fingerprint == memo.trial[0]["fingerprint"] or memo.seen[at] == fingerprint:
        return False
    memo.seen[at] = fingerprint
    return True


@inner
def _worth_refining(memo: Memo) -> float:
    """The share of the queen's violation that a child must be under."""
    least_relief = memo.trial[0]["least_relief"]
    return float(1 - least_relief if least_relief > 0 else 1 + _NEAR_VIOLATION)


@inner
def _enforce_limits(grid: Grid, tree: Tree, memo: Memo, careful: bool) -> None:
    """Where a penalty was too mild, descend again while the child may yet win.

    Quick descents raise the penalty each time. A careful one insists on the limits at once.
    """
    trial, tally = memo.trial[0], tree.tally[0]
    for _ in range(_TIGHTENINGS):
        violation, cost, was_violation, was_cost = scores(tree, memo)
        may_win = cost + careful * trial["penalty"] * violation < was_cost
        if was_violation > 0:
            may_win = trial["least_relief"] == 0 or violation < was_violation * _worth_refining(
                memo
            )
        guided = careful or violation < NOT_CONVERGED  # estimates need a solution
        if not (trial["penalty"] > 0 and violation > 0 and may_win and guided):
            break
        trial["penalty"] *= 0 if careful else _TIGHTER
        tally["clock"] += 1
        solved = tally["clock"]
        for at in range(trial["zones"]):
            hub = memo.saved_zones[at]["hub"]
            if tree.zones[hub]["violation"] > 0:
                memo.zone_notes[hub]["solved"] = solved  # its loops are due for another check
        descend(grid, tree, memo, careful)
        if not careful:
            solve_changed(grid, tree, memo, solved)
    trial["penalty"] = 0.0


@inner
def _is_near(tree: Tree, memo: Memo) -> bool:
    """Whether a child that was pressed against the limits ends near the queen, yet differs."""
    violation, cost, was_violation, was_cost = scores(tree, memo)
    if tree.tally[0]["fingerprint"] == memo.trial[0]["fingerprint"]:
        return False
    if was_violation > 0:
        return violation < was_violation * _worth_refining(memo)
    return violation == 0 and cost < was_cost * (1 + _NEAR_AT_LIMITS)


@inner
def _seems_to_lose(grid: Grid, tree: Tree, memo: Memo) -> bool:
    """Whether the estimate is far enough behind the queen to spare the AC flows."""
    rise = memo.trial[0]["rise"] + memo.trial[0]["fined"]
    for at in range(memo.trial[0]["ties"]):
        slot = memo.joined_slots[at]
        if tree.ties[slot] != memo.slots[slot]["edge"]:
            rise -= unpriced(grid.edges[tree.ties[slot]])
            rise -= unpriced(grid.edges[memo.slots[slot]["edge"]])
    return bool(rise > memo.trial[0]["doubt"])


@inner
def _distance(tree: Tree, memo: Memo) -> float:
    """How far the child's currents are from the queen's, as the loss that the difference makes."""
    total = 0.0
    for case in range(len(tree.currents)):
        share = tree.carried.cases[case]["weight"]
        for at in range(tree.tally[0]["saved"] if share else 0):
            saved = tree.saved[at]
            moved = tree.currents[case, saved["node"]] - tree.saved_currents[case, at]
            total += share * tree.genes[saved["edge"]]["weight"] * squared(moved)
    return total


@inner
def _mark_tight(tree: Tree, memo: Memo) -> None:
    """The feeders in which a solved child's own ties end, where their zones are outside limits."""
    for at in range(memo.trial[0]["ties"]):
        note = memo.slots[memo.joined_slots[at]]
        for side in range(2 * (tree.ties[memo.joined_slots[at]] != note["edge"])):
            if tree.zones[note["checked_zones"][side]]["violation"] > 0:
                tree.marks[note["checked_heads"][side]]["tight"] = True


@inner
def refine(grid: Grid, tree: Tree, memo: Memo, quick: bool, whole: bool) -> bool:
    """Refine a child within the cap on operations. False if it is given up, or was met before."""
    trial, tally = memo.trial[0], tree.tally[0]
    tally["evaluations"] += 1
    if quick and not descend(grid, tree, memo, False):
        return False
    if tally["closings"] > tally["max_closings"]:
        while tally["closings"] > tally["max_closings"]:
            exchange_best(grid, tree, memo, -1, not quick)
        if quick and not descend(grid, tree, memo, False):
            return False
    if _seems_to_lose(grid, tree, memo) or not (_is_new(tree, memo) or whole):
        return False
    distance = _distance(tree, memo)
    trial["doubt"] = math.inf
    solve_changed(grid, tree, memo, -1 if whole else tally["clock"])
    violation, cost, was_violation, was_cost = scores(tree, memo)
    distance = max(distance, trial["wary"] * was_cost)
    promising = violation < NOT_CONVERGED and cost < was_cost + _NEAR * distance
    if promising and violation > 0:
        _mark_tight(tree, memo)
    if trial["fine"] > 0:
        if promising:
            descend(grid, tree, memo, True)
        return True
    if better(violation, cost, was_violation, was_cost):
        trial["penalty"] = 0.0  # a mild one could lead a winner back out of limits
    if quick and trial["penalty"] > 0 and was_violation < NOT_CONVERGED:
        _enforce_limits(grid, tree, memo, False)
        deserving = _is_near(tree, memo)
    else:
        deserving = promising or was_violation > 0 or (not quick and violation < NOT_CONVERGED)
    if deserving:
        descend(grid, tree, memo, True)
        _enforce_limits(grid, tree, memo, True)
    return True
