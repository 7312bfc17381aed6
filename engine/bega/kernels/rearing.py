"""How much refinement a child gets: cheap estimates for all, AC flows for the promising."""

import numpy as np

from bega.kernels.jit import inner
from bega.kernels.layout import Grid
from bega.kernels.refine import descend, exchange_best
from bega.kernels.sweep import NOT_CONVERGED
from bega.kernels.tree import Tree
from bega.kernels.trial import Hive, better, scores, settle

# A child within these shares of the queen's loss, or violation, is worth a careful descent.
_NEAR = 0.002
_NEAR_AT_LIMITS = 0.0002  # lower, as many more children end close to her
_NEAR_VIOLATION = 0.02
_TIGHTENINGS = 3
_TIGHTER = 16


@inner
def _is_new(tree: Tree, hive: Hive) -> bool:
    fingerprint = tree.tally[0]["fingerprint"]
    at = fingerprint % np.uint64(len(hive.seen))
    if fingerprint == hive.trial[0]["fingerprint"] or hive.seen[at] == fingerprint:
        return False
    hive.seen[at] = fingerprint
    return True


@inner
def _reopen_violated(tree: Tree, hive: Hive) -> None:
    """Make the loops of zones that are outside limits due for another check."""
    tree.tally[0]["clock"] += 1
    for at in range(hive.trial[0]["zones"]):
        zone = tree.zones[hive.saved_zones[at]["hub"]]
        if zone["violation"] > 0:
            zone["changed"] = tree.tally[0]["clock"]


@inner
def _tighten(grid: Grid, tree: Tree, hive: Hive) -> bool:
    """Raise the penalty on quick descents while the child may yet win. True if it ends near."""
    trial = hive.trial[0]
    violation, cost, was_violation, was_cost = scores(tree, hive)
    for _ in range(_TIGHTENINGS):
        if not (0 < violation < NOT_CONVERGED and (cost < was_cost or was_violation > 0)):
            break
        trial["penalty"] *= _TIGHTER
        _reopen_violated(tree, hive)
        settled = tree.tally[0]["clock"]
        descend(grid, tree, hive, False)
        settle(grid, tree, hive, settled)
        violation, cost, was_violation, was_cost = scores(tree, hive)
    trial["penalty"] = 0.0
    if tree.tally[0]["fingerprint"] == trial["fingerprint"]:
        return False
    if was_violation > 0:
        return violation < was_violation * (1 + _NEAR_VIOLATION)
    return violation == 0 and cost < was_cost * (1 + _NEAR_AT_LIMITS)


@inner
def _repair(grid: Grid, tree: Tree, hive: Hive) -> None:
    """Where a penalty was too mild to meet the limits, insist on them, if the child may yet win."""
    violation, cost, was_violation, was_cost = scores(tree, hive)
    penalty = hive.trial[0]["penalty"]
    may_win = was_violation > 0 or cost + penalty * violation < was_cost
    if penalty > 0 and violation > 0 and may_win:
        hive.trial[0]["penalty"] = 0.0
        _reopen_violated(tree, hive)
        descend(grid, tree, hive, True)


@inner
def rear(grid: Grid, tree: Tree, hive: Hive, quick: bool, whole: bool) -> bool:
    """Refine a child within the cap on operations. False if it turns out to be one met before."""
    tally = tree.tally[0]
    tally["evaluations"] += 1
    if quick:
        descend(grid, tree, hive, False)
    if tally["closings"] > tally["max_closings"]:
        while tally["closings"] > tally["max_closings"]:
            exchange_best(grid, tree, hive, -1, not quick)
        if quick:
            descend(grid, tree, hive, False)
    if not (_is_new(tree, hive) or whole):
        return False
    settle(grid, tree, hive, -1 if whole else tally["clock"])
    violation, cost, was_violation, was_cost = scores(tree, hive)
    promising = violation < NOT_CONVERGED and cost < was_cost * (1 + _NEAR)
    if promising and violation > 0:
        for at in range(hive.trial[0]["zones"]):
            hub = hive.saved_zones[at]["hub"]
            hive.zone_notes[hub]["tight"] |= tree.zones[hub]["violation"] > 0
    if better(violation, cost, was_violation, was_cost):
        hive.trial[0]["penalty"] = 0.0  # a mild one could lead a winner back out of limits
    if quick and hive.trial[0]["penalty"] > 0 and was_violation < NOT_CONVERGED:
        deserving = _tighten(grid, tree, hive)
    else:
        deserving = promising or was_violation > 0 or (not quick and violation < NOT_CONVERGED)
    if deserving:
        descend(grid, tree, hive, True)
        _repair(grid, tree, hive)
    return True
