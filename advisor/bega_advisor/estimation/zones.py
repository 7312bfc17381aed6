"""Measurement zones: the parts into which the branch meters cut the supplied network.

    source --[M1]-- a -- b --[M2]-- c -- d         zones: {source}, {a, b, e}, {c, d}
                         |
                         e

Meters on a closed loop tell only their sum reliably, so the zones on a loop become one.
"""

from collections.abc import Set
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bega.circuit.sets import DisjointSets
from bega_advisor.estimation.layout import Layout

UNMETERED = 0
"""The zone of the sources, and of all that no meter covers, dead buses too."""


@dataclass
class Zone:
    """What lies behind one meter, or behind those on one loop, up to the next meters."""

    parent: int
    inlets: list[tuple[int, int]] = field(default_factory=list)
    """Each metered branch into it, with -1 if its from end is the inner one and otherwise 1."""
    children: list[int] = field(default_factory=list)


@lru_cache(1)
def find_zones(layout: Layout, metered: frozenset[int]) -> tuple[NDArray[np.intp], list[Zone]]:
    """Each bus's zone, and the zones, of which each comes after the one that feeds it."""
    if not metered:
        return np.zeros(len(layout.supplied), np.intp), [Zone(UNMETERED)]
    piece_of, pieces = _pieces(layout, metered)
    sides = {b: [pieces.find(piece_of[bus]) for bus in layout.ends(b)] for b in sorted(metered)}
    root = pieces.find(UNMETERED)
    above, loops = _span(root, sides)
    for one, other in loops:
        _merge_loop(_way_up(one, above, pieces), _way_up(other, above, pieces), above, pieces)

    number = {root: UNMETERED}
    zones = [Zone(UNMETERED)]
    for piece in map(pieces.find, above):
        if piece not in number:
            number[piece] = len(zones)
            zones.append(Zone(number[pieces.find(above[piece])]))
            zones[zones[-1].parent].children.append(number[piece])
    for branch, both in sides.items():
        at_from, at_to = (number[pieces.find(piece)] for piece in both)
        if at_from != at_to:
            zones[max(at_from, at_to)].inlets.append((branch, 1 if at_to > at_from else -1))
    numbers = np.array([number[pieces.find(piece)] for piece in range(max(piece_of) + 1)])
    return numbers[piece_of], zones


def _pieces(layout: Layout, metered: Set[int]) -> tuple[list[int], DisjointSets]:
    """Each bus's piece of its feeder's tree, and which pieces unmetered branches join."""
    piece_of, count = [UNMETERED] * len(layout.supplied), 1
    for tree in layout.trees:
        for bus, branch in tree.via.items():
            if branch in metered:
                piece_of[bus], count = count, count + 1
            else:
                piece_of[bus] = piece_of[layout.wiring.far_end(branch, bus)]
    pieces = DisjointSets(count)
    for tree in layout.trees:
        for chord in tree.chords:
            if chord not in metered:
                pieces.join(*(piece_of[bus] for bus in layout.ends(chord)))
    return piece_of, pieces


def _span(root: int, sides: dict[int, list[int]]) -> tuple[dict[int, int], list[tuple[int, int]]]:
    """The piece above each piece, from the top down, and the pairs that close loops."""
    neighbours: dict[int, list[int]] = {root: []}
    for one, other in sides.values():
        neighbours.setdefault(one, []).append(other)
        neighbours.setdefault(other, []).append(one)
    above: dict[int, int] = {}
    loops, reached = [], [root]
    for piece in reached:
        for other in neighbours[piece]:
            if other != root and other not in above:
                above[other] = piece
                reached.append(other)
            elif other != piece and piece != above.get(other) and other != above.get(piece):
                loops.append((piece, other))
    return above, loops


def _way_up(piece: int, above: dict[int, int], pieces: DisjointSets) -> list[int]:
    way = [pieces.find(piece)]
    while way[-1] in above:
        way.append(pieces.find(above[way[-1]]))
    return way


def _merge_loop(
    one: list[int], other: list[int], above: dict[int, int], pieces: DisjointSets
) -> None:
    """Join all below the piece at which two ways up meet."""
    top = one[-1]
    while one and other and one[-1] == other[-1]:
        top = one.pop()
        other.pop()
    loop = one + other
    for piece in loop:
        pieces.join(piece, loop[0])
        above[piece] = top
