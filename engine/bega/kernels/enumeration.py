"""Every radial configuration, once each, by branch exchange.

A tree leaves out at least one edge of any loop. So the trees divide by the first edge that they
leave out of a slot's loop, counting from its tie: the edges before that one are pinned closed, and
the later slots divide the rest in the same way. No branch of this recursion is empty.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bega.kernels.jit import entry, inner
from bega.kernels.layout import Grid, Indices, Records, record
from bega.kernels.sweep import NOT_CONVERGED, gather, squared
from bega.kernels.tree import CALL_WORK, SCORE, Tree, evaluate, exchange_for, loop_edge, trace
from bega.kernels.trial import better

FRAME = record(slot="i4", first="i4", next="i4", end="i4")  # `first` to `end` index the stack
BOUND = record(violation="f8", loss="f8", dated="i8", exact="?")  # a zone's score, or less
PROGRESS = record(depth="i8", violation="f8", cost="f8", done="?")

_ROUNDING = 1e-9


class Cursor(NamedTuple):
    """An enumeration of one part of a grid, which can be paused."""

    slots: Indices
    hubs: Indices
    nodes: Indices
    """For `_is_dominated`; it holds for any subset, and may be left empty."""
    frames: Records
    stack: Indices
    """For each frame: its slot's first tie, then the edges that take its place in turn."""
    pinned: NDArray[np.bool_]
    bounds: Records
    best: Indices
    progress: Records
    boundable: bool
    """Whether `_bound` holds: no shunts, no links, no negative impedance."""


def new_cursor(
    slots: Indices,
    hubs: Indices,
    nodes: Indices,
    incumbent: Indices,
    grid: Grid,
    exchanges: int,
    boundable: bool,
) -> Cursor:
    """An enumeration that goes at most this many exchanges away from where it starts."""
    cursor = Cursor(
        slots=slots,
        hubs=hubs,
        nodes=nodes,
        frames=np.zeros(exchanges + 1, FRAME),
        stack=np.zeros((exchanges + 1) * (len(grid.nodes) + 1), np.int32),
        pinned=np.zeros(len(grid.edges), dtype=bool),
        bounds=np.zeros(grid.hubs, BOUND),
        best=incumbent.copy(),
        progress=np.zeros(1, PROGRESS),
        boundable=boundable,
    )
    cursor.bounds["dated"] = cursor.progress["depth"] = -1
    return cursor


@inner
def _outward_squared(power: complex) -> float:
    """The least that |S|² can be, once losses are added to a lossless flow."""
    return squared(complex(max(power.real, 0.0), max(power.imag, 0.0)))


@inner
def _bound(grid: Grid, hub: int) -> tuple[float, float, int]:
    """Lower bounds on a zone's violation and loss, from a lossless flow; and the zone's size.

    Losses only add to the power through an edge and to the drop along it, whichever way the loads
    flow. So the lossless flow understates P and Q, and overstates every voltage. The bounds are
    convex in the loads, so those for the mean of many load cases hold for the cases together.
    """
    count, _ = gather(grid, hub)
    rows = grid.rows
    for at in range(count - 1, 0, -1):
        rows[rows[at]["parent"]]["load"] += rows[at]["load"]
    rows[0]["v"] = 1.0  # here, the square of the voltage
    loss = worst_v = overload = 0.0
    for at in range(1, count):
        row = rows[at]
        power, z = row["load"], row["z"]
        v2 = row["gain"] ** 2 * rows[row["parent"]]["v"].real
        v2 -= 2 * (z.real * power.real + z.imag * power.imag)
        if v2 <= 0:
            return NOT_CONVERGED, 0.0, count
        row["v"] = v2
        current2 = _outward_squared(power) / v2
        loss += z.real * current2
        if v2 < grid.nodes[row["node"]]["v_min"] ** 2:
            worst_v = max(worst_v, grid.nodes[row["node"]]["v_min"] - math.sqrt(v2))
        edge = grid.edges[row["edge"]]
        if not edge["plain"]:
            gain = edge["gain_b"] if edge["b"] == row["node"] else edge["gain_a"]
            rating = gain * min(edge["max_a"], edge["max_b"])
            overload += max(0.0, math.sqrt(current2) / rating - 1)
    return max(0.0, worst_v + overload - _ROUNDING), loss * (1 - _ROUNDING), count


@inner
def _is_dominated(grid: Grid, tree: Tree, cursor: Cursor) -> bool:
    """Whether the part would lose more than the best even with every voltage at its upper limit.

    It is weaker than `_bound`, but needs only the lossless flows, which each exchange keeps true.
    """
    loss = 0.0
    for at in range(len(cursor.nodes)):
        edge = grid.edges[tree.places[cursor.nodes[at]]["edge"]]
        v = grid.nodes[cursor.nodes[at]]["v_max"] * max(edge["gain_a"], edge["gain_b"])
        loss += edge["z"].real * _outward_squared(tree.currents[0, cursor.nodes[at]]) / (v * v)
    tree.tally[0]["work"] += len(cursor.nodes)
    return bool(loss * (1 - _ROUNDING) > cursor.progress[0]["cost"])


@inner
def _score(grid: Grid, tree: Tree, cursor: Cursor, exact: bool) -> tuple[float, float]:
    """The part's violation and cost, or bounds on them. Unchanged zones are not solved again."""
    violation, cost = 0.0, 0.0
    for at in range(len(cursor.hubs)):
        hub = cursor.hubs[at]
        bound = cursor.bounds[hub]
        if bound["dated"] != tree.zones[hub]["changed"] or (exact and not bound["exact"]):
            bound["dated"], bound["exact"] = tree.zones[hub]["changed"], exact
            if exact:
                bound["violation"], bound["loss"] = evaluate(grid, tree, hub, SCORE)
            else:
                bound["violation"], bound["loss"], size = _bound(grid, hub)
                tree.tally[0]["work"] += 3 * size
        violation, cost = violation + bound["violation"], cost + bound["loss"]
    for at in range(len(cursor.slots)):
        cost += tree.genes[tree.ties[cursor.slots[at]]]["open_cost"]
    return violation, cost


@inner
def _consider(grid: Grid, tree: Tree, cursor: Cursor) -> None:
    progress = cursor.progress[0]
    tree.tally[0]["evaluations"] += 1
    if cursor.boundable and progress["violation"] == 0 and _is_dominated(grid, tree, cursor):
        return
    for attempt in range(0 if cursor.boundable else 1, 2):
        violation, cost = _score(grid, tree, cursor, attempt == 1)
        if not better(violation, cost, progress["violation"], progress["cost"]):
            return
    progress["violation"], progress["cost"] = violation, cost
    for at in range(len(cursor.slots)):
        cursor.best[at] = tree.ties[cursor.slots[at]]


@inner
def _start_slot(grid: Grid, tree: Tree, cursor: Cursor, depth: int) -> None:
    """Stack the edges that can replace the tie of a frame's slot."""
    frame, tally = cursor.frames[depth], tree.tally[0]
    slot = cursor.slots[frame["slot"]]
    cursor.stack[frame["first"]] = tree.ties[slot]
    frame["next"] = frame["end"] = frame["first"] + 1
    if tally["closings"] + tree.genes[tree.ties[slot]]["closing"] > tally["max_closings"]:
        return
    trace(grid.edges, tree, slot)
    for side in range(2):
        for at in range(tally["lengths"][side]):
            edge = loop_edge(tree, side, at)
            if tree.genes[edge]["movable"] and not cursor.pinned[edge]:
                cursor.stack[frame["end"]] = edge
                frame["end"] += 1


@entry
def enumerate_some(grid: Grid, tree: Tree, cursor: Cursor) -> None:
    """Carry the enumeration on for a few milliseconds. At its end the ties are as they began."""
    progress = cursor.progress[0]
    stop = tree.tally[0]["work"] + CALL_WORK
    if progress["depth"] < 0:
        progress["depth"] = 0
        for at in range(len(cursor.hubs)):  # from here on, the tree's currents are lossless powers
            for row in range(1, _bound(grid, cursor.hubs[at])[2]):
                tree.currents[0, grid.rows[row]["node"]] = grid.rows[row]["load"]
        _consider(grid, tree, cursor)
        _start_slot(grid, tree, cursor, 0)
    while tree.tally[0]["work"] < stop:
        frame = cursor.frames[progress["depth"]]
        slot = cursor.slots[frame["slot"]]
        more_slots = frame["slot"] + 1 < len(cursor.slots)
        if frame["next"] < frame["end"]:
            cursor.pinned[tree.ties[slot]] = True
            exchange_for(grid.edges, tree, slot, cursor.stack[frame["next"]])
            frame["next"] += 1
            _consider(grid, tree, cursor)
            if more_slots:
                progress["depth"] += 1
                deeper = cursor.frames[progress["depth"]]
                deeper["slot"], deeper["first"] = frame["slot"] + 1, frame["end"]
                _start_slot(grid, tree, cursor, progress["depth"])
            continue
        for at in range(frame["first"], frame["end"]):
            cursor.pinned[cursor.stack[at]] = False
        if frame["end"] > frame["first"] + 1:
            exchange_for(grid.edges, tree, slot, cursor.stack[frame["first"]])
        if more_slots:
            frame["slot"] += 1
            _start_slot(grid, tree, cursor, progress["depth"])
        elif progress["depth"] > 0:
            progress["depth"] -= 1
        else:
            progress["done"] = True
            return
