"""A trial change to the queen, kept or undone at the cost of the loops that it changes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bega.kernels.jit import inner
from bega.kernels.layout import OPEN, TREE, Grid, Indices, Records, record
from bega.kernels.sweep import NOT_CONVERGED
from bega.kernels.tree import CROWN, HOLD, Tree, evaluate, exchange, save, trace

SLOT = record(
    joined="i8",  # the last trial that it was part of
    checked="i8",  # when its loop last offered nothing better
    checked_zones="2i4",  # as they were then
    checked_heads="2i4",
    idle="i4",  # children bred from it since the queen last improved nearby
    # In the queen:
    edge="i4",
    zones="2i4",
    heads="2i4",
    next_end="2i4",  # in the same feeder: 1 + 2 slot + side, or 0
)
ZONE_NOTE = record(
    joined="i8",
    solved="i8",  # when its loops last became due for that reason
    dated="i8",  # when its margins were worked out
    violation="f8",  # as estimated then
)
# By how much voltages lie under and over their limits: negative within them.
MARGIN = record(v_pu="f8", under="f8", over="f8")  # the worst at or below a node
STOP = record(  # a node on a loop, with the edge above it
    z="c16",  # from the top of the loop
    current="c16",
    size="f8",  # no less than |z|
    rating="f8",
    under="f8",  # the worst at it, or hanging from it beside the loop
    over="f8",
)
GAP = record(v_pu="f8", rating="f8")  # the voltage across a loop's tie, and what the tie may carry
SAVED_ZONE = record(violation="f8", loss="f8", hub="i4")
TRIAL = record(
    random="u8",
    penalty="f8",  # if positive, the cost of a unit of violation, in place of ranking by it
    fine="f8",  # likewise between the queen and her children
    least_relief="f8",  # if positive, the share of a violation that a child must clear to count
    screened="?",  # AC flows are spared where an estimate shows that the limits push back
    wary="?",  # the estimate of the loss is not trusted, so the child is solved whatever it says
    rise="f8",  # by how much it seems to cost more than the queen
    fined="f8",  # and in fines
    doubt="f8",  # how far out that may be; infinite if it is not to be given up on an estimate
    estimate="f8",  # the violation round the prepared loop; negative until it is prepared
    loop_z="c16",
    open_cost="f8",
    fingerprint="u8",
    closings="i8",
    tight="?",  # one of its feeders is
    feeders="i8",
    zones="i8",
    ties="i8",
)

COST_NOISE = 1e-14
"""Differences below these are rounding."""
VIOLATION_NOISE = 1e-10
# Where estimates are rough, wary children get this much work, which is all on a small network, and
# this share of the rest.
_WARY_WORK, _WARY_SHARE = 12_000_000, 0.25


class Memo(NamedTuple):
    """The trial in progress, and what the search remembers between trials."""

    trial: Records
    slots: Records
    zone_notes: Records
    saved_zones: Records
    margins: Records
    """With `stops` and `gaps`: for each load case that the limits apply to."""
    stops: Records
    gaps: Records
    queue: Indices
    joined_slots: Indices
    """The slots that end in a touched feeder."""
    seen: NDArray[np.uint64]
    """Fingerprints of recent children."""


def new_memo(tree: Tree) -> Memo:
    """An empty memo for a tree."""
    nodes, hubs, loops = len(tree.places), len(tree.zones), len(tree.ties)
    limited = int(tree.carried.cases["limited"].sum())
    return Memo(
        trial=np.zeros(1, TRIAL),
        slots=np.zeros(loops, SLOT),
        zone_notes=np.zeros(hubs, ZONE_NOTE),
        saved_zones=np.zeros(hubs, SAVED_ZONE),
        margins=np.zeros((limited, nodes), MARGIN),
        stops=np.zeros((limited, 2, nodes), STOP),
        gaps=np.zeros(limited, GAP),
        queue=np.zeros(nodes + 1, np.int32),
        joined_slots=np.zeros(loops, np.int32),
        seen=np.zeros(1 << 14, np.uint64),
    )


@inner
def better(violation: float, cost: float, than_violation: float, than_cost: float) -> bool:
    """Any state within limits ranks above any outside; those outside rank by their violation."""
    if (violation == 0) != (than_violation == 0):
        return violation == 0
    if abs(violation - than_violation) > VIOLATION_NOISE * (1 + 1e-4 * violation):
        return violation < than_violation
    return cost < than_cost - COST_NOISE


@inner
def below(trial: Records, limit: int) -> int:
    """A random number from 0 to `limit` - 1, by Marsaglia's xorshift."""
    value = trial[0]["random"]
    value ^= value << np.uint64(13)
    value ^= value >> np.uint64(7)
    value ^= value << np.uint64(17)
    trial[0]["random"] = value
    return np.int64(value >> np.uint64(11)) % limit  # type: ignore[return-value]


@inner
def begin(tree: Tree, memo: Memo) -> None:
    """Start a trial from the queen."""
    trial, tally = memo.trial[0], tree.tally[0]
    tally["trial"] += 1
    trial["penalty"], trial["screened"] = 0.0, True
    trial["rise"], trial["fined"], trial["doubt"] = 0.0, 0.0, math.inf
    tally["saved"] = trial["feeders"] = trial["zones"] = trial["ties"] = 0
    trial["tight"] = False
    trial["wary"] = tally["rough"] and tally["wary_work"] < _WARY_WORK + _WARY_SHARE * tally["work"]
    trial["open_cost"], tally["open_cost"] = tally["open_cost"], 0.0  # small sums stay exact
    trial["fingerprint"], trial["closings"] = tally["fingerprint"], tally["closings"]


@inner
def list_ties(edges: Records, tree: Tree, memo: Memo) -> None:
    """Note the queen's ties, and chain those that end in each feeder."""
    tally = tree.tally[0]
    for slot in range(len(tree.ties)):
        for side in range(2):
            tree.marks[memo.slots[slot]["heads"][side]]["first_end"] = 0
    is_trunk_moved = False
    for at in range(tally["saved"]):
        node, edge = tree.saved[at]["node"], tree.saved[at]["edge"]
        is_trunk_moved |= tree.marks[node]["trunk"] and tree.places[node]["edge"] != edge
    for slot in range(len(tree.ties)):
        note = memo.slots[slot]
        if is_trunk_moved or note["joined"] == tally["trial"]:  # as all are, before the first
            trace(edges, tree, slot)
            note["edge"] = tree.ties[slot]
            for side in range(2):
                note["zones"][side] = tally["zones"][side]
                note["heads"][side] = tally["heads"][side]
        for side in range(2):
            head = tree.marks[note["heads"][side]]
            note["next_end"][side], head["first_end"] = head["first_end"], 1 + 2 * slot + side


@inner
def _join(tree: Tree, memo: Memo, slot: int) -> None:
    note, trial = memo.slots[slot], memo.trial[0]
    if note["joined"] != tree.tally[0]["trial"]:
        note["joined"], note["checked"] = tree.tally[0]["trial"], -1
        memo.joined_slots[trial["ties"]] = slot
        trial["ties"] += 1


@inner
def touch(tree: Tree, memo: Memo, slot: int) -> None:
    """Bring the traced loop into the trial, with its zones and the ties that end in its feeders."""
    trial, tally = memo.trial[0], tree.tally[0]
    _join(tree, memo, slot)
    for side in range(2):
        hub, head = tally["zones"][side], tree.marks[tally["heads"][side]]
        if memo.zone_notes[hub]["joined"] != tally["trial"]:
            memo.zone_notes[hub]["joined"] = tally["trial"]
            saved, zone = memo.saved_zones[trial["zones"]], tree.zones[hub]
            saved["hub"], saved["loss"], saved["violation"] = hub, zone["loss"], zone["violation"]
            trial["zones"] += 1
        if head["joined"] != tally["trial"]:
            head["joined"], end = tally["trial"], head["first_end"] - 1
            trial["feeders"] += 1
            trial["tight"] |= head["tight"]
            while end >= 0:
                _join(tree, memo, end >> 1)
                end = memo.slots[end >> 1]["next_end"][end & 1] - 1


@inner
def move(grid: Grid, tree: Tree, memo: Memo, slot: int, side: int, position: int) -> None:
    """An exchange on the priced loop that `undo` can take back."""
    memo.trial[0]["rise"] += tree.loop[side, position]["rise"]
    touch(tree, memo, slot)
    for either in range(2):
        for at in range(tree.tally[0]["lengths"][either]):
            save(tree, tree.loop[either, at]["node"])
    exchange(grid.edges, tree, slot, side, position)


@inner
def mark_checked(tree: Tree, memo: Memo, slot: int) -> None:
    """Note that the traced loop offers nothing until one of its feeders changes."""
    note, tally = memo.slots[slot], tree.tally[0]
    note["checked"] = tally["clock"]
    for side in range(2):
        note["checked_zones"][side] = tally["zones"][side]
        note["checked_heads"][side] = tally["heads"][side]


@inner
def is_due(tree: Tree, memo: Memo, slot: int) -> bool:
    """Whether the slot's loop may have changed since it was last checked."""
    note = memo.slots[slot]
    for side in range(2):
        solved = memo.zone_notes[note["checked_zones"][side]]["solved"]
        if note["checked"] < max(solved, tree.marks[note["checked_heads"][side]]["changed"]):
            return True
    return False


@inner
def _solve_differing(grid: Grid, tree: Tree, memo: Memo, since: int, leave: int) -> None:
    """Solve the zones that differ from the queen's, and any that have changed after `since`."""
    tally = tree.tally[0]
    tally["clock"] += 1
    for at in range(tally["saved"]):
        node = tree.saved[at]["node"]
        if tree.places[node]["edge"] != tree.saved[at]["edge"]:
            tree.zones[tree.marks[node]["hub"]]["changed"] = tally["clock"]
            while tree.places[node]["parent"] >= 0:
                node = tree.places[node]["parent"]
            tree.zones[node]["changed"] = tally["clock"]
    for at in range(memo.trial[0]["zones"]):
        hub = memo.saved_zones[at]["hub"]
        if tree.zones[hub]["changed"] > min(since, tally["clock"] - 1):
            tree.zones[hub]["changed"] = memo.zone_notes[hub]["solved"] = tally["clock"]
            evaluate(grid, tree, hub, leave)


@inner
def solve_changed(grid: Grid, tree: Tree, memo: Memo, since: int) -> None:
    """Solve the zones that differ from the queen's, and leave only their loops to be checked.

    A descent takes most of a child's changes back, so these are far fewer than those touched. Zones
    changed after `since` are solved in any case, as their scores may no longer be the queen's.
    """
    for at in range(memo.trial[0]["ties"]):
        trace(grid.edges, tree, memo.joined_slots[at])
        mark_checked(tree, memo, memo.joined_slots[at])
    _solve_differing(grid, tree, memo, since, HOLD)


@inner
def crown(grid: Grid, tree: Tree, memo: Memo, wakes: bool) -> None:
    """The trial becomes the queen. If it `wakes`, so do the loops round each tie that it moved."""
    trial, tally = memo.trial[0], tree.tally[0]
    tally["open_cost"] += trial["open_cost"]
    _solve_differing(grid, tree, memo, tally["clock"], CROWN)
    moved = 0
    for at in range(trial["ties"] * wakes):
        slot = memo.joined_slots[at]
        if tree.ties[slot] != memo.slots[slot]["edge"]:
            memo.joined_slots[moved] = slot
            moved += 1
    list_ties(grid.edges, tree, memo)
    for at in range(moved):
        for side in range(2):
            end = tree.marks[memo.slots[memo.joined_slots[at]]["heads"][side]]["first_end"] - 1
            while end >= 0:
                memo.slots[end >> 1]["idle"] = 0
                end = memo.slots[end >> 1]["next_end"][end & 1] - 1


@inner
def scores(tree: Tree, memo: Memo) -> tuple[float, float, float, float]:
    """Over the touched zones: the trial's violation and cost, then the queen's."""
    violation, cost, was_violation, was_cost = 0.0, tree.tally[0]["open_cost"], 0.0, 0.0
    for at in range(memo.trial[0]["zones"]):
        saved = memo.saved_zones[at]
        violation += tree.zones[saved["hub"]]["violation"]
        cost += tree.zones[saved["hub"]]["loss"]
        was_violation, was_cost = was_violation + saved["violation"], was_cost + saved["loss"]
    fine = memo.trial[0]["fine"]
    if fine > 0 and max(violation, was_violation) < NOT_CONVERGED:
        return 0.0, cost + fine * violation, 0.0, was_cost + fine * was_violation
    return violation, cost, was_violation, was_cost


@inner
def undo(edges: Records, tree: Tree, memo: Memo) -> None:
    """Go back to the queen."""
    trial, tally = memo.trial[0], tree.tally[0]
    for at in range(trial["ties"]):
        edges[tree.ties[memo.joined_slots[at]]]["state"] = TREE
    for at in range(trial["ties"]):
        slot = memo.joined_slots[at]
        edge = memo.slots[slot]["edge"]
        edges[edge]["state"] = OPEN
        tree.ties[slot], tree.genes[edge]["slot"] = edge, slot
    for at in range(tally["saved"]):
        saved = tree.saved[at]
        place = tree.places[saved["node"]]
        place["parent"], place["edge"] = saved["parent"], saved["edge"]
    for case in range(len(tree.currents)):
        for at in range(tally["saved"]):
            tree.currents[case, tree.saved[at]["node"]] = tree.saved_currents[case, at]
    for at in range(trial["zones"]):
        saved = memo.saved_zones[at]
        zone = tree.zones[saved["hub"]]
        zone["violation"], zone["loss"] = saved["violation"], saved["loss"]
        memo.zone_notes[saved["hub"]]["dated"] = 0
    tally["open_cost"], tally["fingerprint"] = trial["open_cost"], trial["fingerprint"]
    tally["closings"] = trial["closings"]
