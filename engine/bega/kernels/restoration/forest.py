"""The arrays of a forest that need not reach every node."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bega.kernels.jit import inner
from bega.kernels.layout import Indices, Records, record

UNDER, OVER, OVERLOAD, BACKFEED, UNSOLVED = 0, 1, 2, 3, 4

SPOT = record(  # a node in the forest; it is live if its stamp is its zone's
    worth="f8",
    stamp="i8",
    zone="i4",
    parent="i4",
    edge="i4",
    depth="i4",
    kept="i4",  # above 0 if it may not be shed
    troubled="?",  # there is a violation at it, or beyond it
)
ZONE = record(
    shortfall="f8",  # 0 within the limits; else a rough guess at the worth that has to go
    loss="f8",
    worth="f8",
    share="f8",  # of the worst violation: roughly, the part of the load that causes it
    value="f8",  # its voltage, or the share by which the current is too high
    stamp="i8",
    element="i4",  # its node or edge
    kind="i4",
    case="i4",
)
SUBTREE = record(  # a row of the zone gathered last, with all beyond it
    worth="f8",
    relief="f8",  # the part of the worst violation that would go with it
    share="f8",
    z="c16",
    cuts="i4",
    kept="?",
    troubled="?",
    on_path="?",
)
MOVE = record(  # what it adds to the forest's totals
    shortfall="f8", loss="f8", worth="f8", closes="i4", opens="i4", violated="i4"
)
CHOICE = record(edge="i4", node="i4", above="i4", cut="?")
TALLY = record(work="i8", evaluations="i8", clock="i8", moves="i8", skipped="?")

SAME_WORTH = 1e-7
_MOST_MOVES = 4096


class Forest(NamedTuple):
    """A grid's live part, and room to work."""

    spots: Records
    free: NDArray[np.bool_]
    """By edge, whether it may still move."""
    uphill: Indices
    """By edge, the node that may not be fed through it, or -1."""
    zones: Records
    """One for each hub, and then one for trials."""
    subtrees: Records
    moves: Records
    choices: Records
    sides: Indices
    tally: Records


def new_forest(nodes: int, edges: int, hubs: int) -> Forest:
    """With nothing live."""
    zones = np.zeros(hubs + 1, ZONE)
    zones["stamp"] = -1
    return Forest(
        spots=np.zeros(nodes, SPOT),
        free=np.zeros(edges, bool),
        uphill=np.full(edges, -1, np.int32),
        zones=zones,
        subtrees=np.zeros(nodes, SUBTREE),
        moves=np.zeros(max(nodes, _MOST_MOVES), MOVE),
        choices=np.zeros(nodes + 1, CHOICE),
        sides=np.zeros((2, nodes + 1), np.int32),
        tally=np.zeros(1, TALLY),
    )


@inner
def zone_of(forest: Forest, node: int) -> int:
    """Its hub, or -1 if it is dark."""
    spot = forest.spots[node]
    return spot["zone"] if spot["stamp"] == forest.zones[spot["zone"]]["stamp"] else -1
