"""A radial configuration that changes by branch exchange, and so is always radial.

Each loop of the network has a *slot*, which holds the edge that is open for it: its *tie*.

A zone is solved whole, but an exchange hardly affects the loops that it meets only at a busbar. So
the way from a hub to its busbars may be marked as *trunk*. A *feeder* is what hangs from the trunk,
or else a whole zone, and is known by its top node, its *head*.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bega.kernels.jit import entry, inner
from bega.kernels.layout import LINK, OPEN, TREE, Grid, Indices, Records, record
from bega.kernels.load_cases import LoadCases, solve_case
from bega.kernels.sweep import NOT_CONVERGED, gather, scaled, squared
from bega.kernels.weights import add_case, set_weights

PLACE = record(parent="i4", edge="i4")  # a node in the tree
MARK = record(  # a node, as the search sees it
    saved="i8",  # the last trial that changed it
    hub="i4",  # of its zone, in the queen
    trunk="?",
    # If it is a head:
    tight="?",  # a limit has been seen to bind in the feeder
    changed="i8",
    joined="i8",  # the last trial that it was part of
    first_end="i8",  # of the queen's ties that end in it, or 0; see `SLOT`
)
SAVED = record(node="u4", parent="i4", edge="i4")  # a place, as the queen has it
GENE = record(  # an edge, as the search sees it
    open_cost="f8",  # added to the loss while it is open
    weight="f8",  # its resistance, for pricing
    skew="f8",
    key="u8",  # random; a configuration's fingerprint is the XOR over its open edges
    slot="i4",
    closing="i1",  # 1 if it is open at present, so that closing it is an operation
    movable="?",
)
ZONE = record(violation="f8", loss="f8", changed="i8")
LOOP = record(  # a node on a loop, with the edge above it, and the price of opening that
    rise="f8",  # in cost
    change="f8",  # likewise, with any penalty
    scale="f8",
    node="u4",
    edge="u4",
)
TALLY = record(
    open_cost="f8",
    response="f8",  # of the loads to the voltage, as for `set_weights`
    rough="?",  # shunts or controls move the loss in ways that no estimate sees
    wary_work="i8",
    fingerprint="u8",
    closings="i8",
    max_closings="i8",
    clock="i8",  # counts traces and exchanges, to date things
    evaluations="i8",
    work="i8",  # roughly, nodes visited
    trial="i8",  # its number
    saved="i8",  # how many places it has changed
    # The loop traced last: the length, zone and feeder of the side at each end of the tie.
    lengths="2i4",
    zones="2i4",
    heads="2i4",
)

SCORE, HOLD, CROWN = range(3)
"""What an evaluation leaves in the tree: nothing, what a trial can undo, or all."""

CALL_WORK = 1_000_000
"""A few milliseconds, after which a kernel returns so that its caller can look at the deadline."""


class Tree(NamedTuple):
    """The configuration of a grid."""

    places: Records
    genes: Records
    ties: Indices
    zones: Records
    loop: Records
    """Two rows: the way up from each end of the tie traced last."""
    tally: Records
    carried: LoadCases
    currents: NDArray[np.complex128]
    """Into each node from its parent, in each load case; to enumerate, the first will do.

    Each is in the frame of its node's voltage. A load keeps its angle to that when it is moved.
    """
    marks: Records
    saved: Records
    saved_currents: NDArray[np.complex128]


def new_tree(grid: Grid, genes: Records, ties: Indices, carried: LoadCases, cases: int) -> Tree:
    """For `build_tree` to fill in. It keeps the currents of so many load cases."""
    nodes = len(grid.nodes)
    return Tree(
        places=np.full(2 * nodes, -1, np.int32).view(PLACE),
        genes=genes,
        ties=ties.copy(),
        zones=np.zeros(grid.hubs, ZONE),
        loop=np.zeros((2, nodes), LOOP),
        tally=np.zeros(1, TALLY),
        carried=carried,
        currents=np.zeros((cases, nodes), np.complex128),
        marks=np.zeros(nodes, MARK),
        saved=np.zeros(nodes, SAVED),
        saved_currents=np.zeros((cases, nodes), np.complex128),
    )


def take_evaluations(tree: Tree) -> int:
    """The evaluations made since this was last asked."""
    evaluations = int(tree.tally["evaluations"][0])
    tree.tally["evaluations"] = 0
    return evaluations


@inner
def trace(edges: Records, tree: Tree, slot: int) -> None:
    """Find the loop that closing a slot's tie would make. All hubs count as one node."""
    places, loop, tally = tree.places, tree.loop, tree.tally[0]
    tie = edges[tree.ties[slot]]
    tally["clock"] += 1
    a, b, first, second = np.uint32(tie["a"]), np.uint32(tie["b"]), 0, 0
    while True:  # both ways at once, as each step waits for the one before
        above_a, above_b = places[a]["parent"], places[b]["parent"]
        if above_a >= 0:
            loop[0, first]["node"], loop[0, first]["edge"] = a, places[a]["edge"]
            a, first = np.uint32(above_a), first + 1
        if above_b >= 0:
            loop[1, second]["node"], loop[1, second]["edge"] = b, places[b]["edge"]
            b, second = np.uint32(above_b), second + 1
        elif above_a < 0:
            break
    tally["work"] += first + second
    for side in range(2):
        head, at = b if side else a, second if side else first
        while at and tree.marks[head]["trunk"]:
            at -= 1
            head = loop[side, at]["node"]
        tally["heads"][side] = head
    while first and second and loop[0, first - 1]["node"] == loop[1, second - 1]["node"]:
        first, second = first - 1, second - 1  # the two ways meet below the hub
    tally["zones"][0], tally["zones"][1] = a, b
    tally["lengths"][0], tally["lengths"][1] = first, second


@inner
def loop_edge(tree: Tree, side: int, position: int) -> int:
    """The edge at a position on the traced loop."""
    return np.int64(tree.loop[side, position]["edge"])  # type: ignore[return-value]


@inner
def save(tree: Tree, node: int) -> None:
    """Note a node's place and currents, before the trial first changes them."""
    tally = tree.tally[0]
    if tree.marks[node]["saved"] != tally["trial"]:
        tree.marks[node]["saved"], at = tally["trial"], tally["saved"]
        saved, place = tree.saved[at], tree.places[node]
        saved["node"], saved["parent"], saved["edge"] = node, place["parent"], place["edge"]
        for case in range(len(tree.currents)):
            tree.saved_currents[case, at] = tree.currents[case, node]
        tally["saved"] = at + 1


@inner
def retie(edges: Records, tree: Tree, slot: int, edge: int) -> None:
    """Close a slot's tie and open `edge`, in the books alone."""
    tally, closed, opened = tree.tally[0], tree.genes[tree.ties[slot]], tree.genes[edge]
    edges[tree.ties[slot]]["state"] = TREE
    edges[edge]["state"] = OPEN
    tree.ties[slot], opened["slot"] = edge, slot
    tally["open_cost"] += opened["open_cost"] - closed["open_cost"]
    tally["fingerprint"] ^= opened["key"] ^ closed["key"]
    tally["closings"] += closed["closing"] - opened["closing"]


@inner
def exchange(edges: Records, tree: Tree, slot: int, side: int, position: int) -> None:
    """Close the traced tie and open the edge at `position`. Load currents are held fixed."""
    places, loop, tally = tree.places, tree.loop, tree.tally[0]
    for case in range(len(tree.currents)):
        moved = current = tree.currents[case, loop[side, position]["node"]]
        for at in range(position + 1, tally["lengths"][side]):
            tree.currents[case, loop[side, at]["node"]] -= moved
        for at in range(tally["lengths"][1 - side]):
            tree.currents[case, loop[1 - side, at]["node"]] += moved
        for at in range(position + 1):
            node = loop[side, at]["node"]
            tree.currents[case, node], current = current, moved - tree.currents[case, node]
    edge, opened = tree.ties[slot], loop_edge(tree, side, position)
    parent = edges[edge]["a"] if side else edges[edge]["b"]
    for at in range(position + 1):  # what lay between the tie and the cut is now fed backwards
        node = loop[side, at]["node"]
        next_edge = places[node]["edge"]
        places[node]["parent"], places[node]["edge"] = parent, edge
        parent, edge = node, next_edge
    retie(edges, tree, slot, opened)
    tally["clock"] += 1
    for end in range(2):
        tree.zones[tally["zones"][end]]["changed"] = tally["clock"]
        tree.marks[tally["heads"][end]]["changed"] = tally["clock"]


@inner
def exchange_for(edges: Records, tree: Tree, slot: int, edge: int) -> None:
    """Close a slot's tie and open `edge`, which lies on its loop."""
    trace(edges, tree, slot)
    for side in range(2):
        for position in range(tree.tally[0]["lengths"][side]):
            if loop_edge(tree, side, position) == edge:
                exchange(edges, tree, slot, side, position)
                return


@inner
def evaluate(grid: Grid, tree: Tree, hub: int, leave: int) -> tuple[float, float]:
    """A zone's violation and mean loss by AC flows. To `CROWN` spoils the traced loop."""
    rows, sums = grid.rows, tree.loop[0]
    count, link_count = gather(grid, hub)
    for at in range(1, count if leave == HOLD else 0):
        save(tree, rows[at]["node"])
    for at in range(1, count if leave == CROWN else 0):
        place = tree.places[rows[at]["node"]]
        place["parent"], place["edge"] = rows[rows[at]["parent"]]["node"], rows[at]["edge"]
        tree.marks[rows[at]["node"]]["hub"] = hub
        sums[at]["change"] = sums[at]["rise"] = sums[at]["scale"] = 0.0
    violation = loss = 0.0
    for case in range(len(tree.carried.cases)):
        case_violation, case_loss = solve_case(grid, tree.carried, case, count, link_count)
        violation, loss = violation + case_violation, loss + case_loss
        tree.tally[0]["work"] += 16 * count
        if leave == SCORE or case >= len(tree.currents):
            continue
        for at in range(1, count):
            row = rows[at]
            if case_violation < NOT_CONVERGED:
                row["current"] *= scaled(1 / math.sqrt(squared(row["v"])), row["v"].conjugate())
            tree.currents[case, row["node"]] = row["current"]
        if leave == CROWN and case_violation < NOT_CONVERGED:
            add_case(rows, count, tree.carried.cases[case]["weight"], sums)
    if leave != SCORE:
        tree.zones[hub]["violation"], tree.zones[hub]["loss"] = violation, loss
    if leave == CROWN:
        set_weights(grid, tree.genes, count, tree.tally[0]["response"], sums)
    return violation, loss


@entry
def build_tree(grid: Grid, tree: Tree) -> None:
    """Make the grid and the tree agree with `tree.ties`, and solve it."""
    for index in range(len(grid.edges)):
        if grid.edges[index]["state"] != LINK:
            grid.edges[index]["state"] = TREE
    for slot in range(len(tree.ties)):
        grid.edges[tree.ties[slot]]["state"] = OPEN
        tree.genes[tree.ties[slot]]["slot"] = slot
    for hub in range(grid.hubs):
        evaluate(grid, tree, hub, CROWN)


@inner
def _find(sets: Indices, item: int) -> int:
    while sets[item] != item:
        sets[item] = sets[sets[item]]
        item = sets[item]
    return item


@entry
def span(ends: Indices, order: Indices, sets: Indices, left_out: Indices) -> int:
    """Kruskal's rule: take edges in `order` into `sets`, and list those that would close a loop."""
    count = 0
    for at in range(len(order)):
        first, second = _find(sets, ends[order[at], 0]), _find(sets, ends[order[at], 1])
        if first == second:
            left_out[count] = order[at]
            count += 1
        sets[first] = second
    return count
