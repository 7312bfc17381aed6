"""The arrays that the kernels work on. Everything is per unit, on 1 MVA.

Sources are ideal, so the network falls into *zones* that can be solved one at a time: a feeder,
or several feeders tied by a loop that cannot be opened. Each zone hangs from a *hub*, a node held
at 1 pu; the source's own voltage is a gain on the edges that leave it. Hubs are the first nodes.

An edge between nodes a and b obeys `gain_a V_a - z I = gain_b V_b`. Phase shifts do not affect a
tree, so they appear only on *links*, the edges that close loops which cannot be opened.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

BASE_KVA = 1000.0

Record = Any
Records = NDArray[Any]
Indices = NDArray[np.int32]

OPEN, TREE, LINK = 0, 1, 2


def record(**fields: str) -> np.dtype[Any]:
    """An aligned record type."""
    return np.dtype(list(fields.items()), align=True)


NODE = record(
    load="c16",  # constant power
    shunt="c16",  # admittance
    v_min="f8",
    v_max="f8",
    first_arc="i4",
    end_arc="i4",
    row="i4",  # in the zone gathered last
)
EDGE = record(
    z="c16",
    half_y="c16",
    gain_a="f8",
    gain_b="f8",
    max_a="f8",  # current ratings, on the inner side of the gains
    max_b="f8",
    a="i4",
    b="i4",
    link="i4",
    state="i1",
    plain="?",  # no shunt and no rating
)
ARC = record(edge="i4", node="i4")
LINK_RECORD = record(
    turn="c16",  # the phase shift left over round its loop
    current="c16",
    mismatch="c16",
    edge="i4",
    first_coupling="i4",
    end_coupling="i4",
)
COUPLING = record(y="c16", link="i4")  # one entry of the inverse loop impedance matrix
ROW = record(  # a node with the edge that feeds it: V = gain V_parent - z current
    v="c16",
    current="c16",
    gathered="c16",
    held="c16",
    z="c16",
    load="c16",
    shunt="c16",
    gain="f8",
    parent="u4",
    node="i4",
    edge="i4",
)


class Grid(NamedTuple):
    """A circuit, and room to solve one zone of it."""

    nodes: Records
    edges: Records
    arcs: Records
    links: Records
    couplings: Records
    rows: Records
    zone_links: Indices
    hubs: int
