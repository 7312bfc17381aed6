"""Which phases reach which buses. Where a tie has fewer than three, radial is not supplied."""

from collections.abc import Mapping, Set
from functools import reduce
from operator import or_

from bega.topology.wiring import Tree, Wiring
from bega.unbalanced import ALL_PHASES


def live_phases(wiring: Wiring, tree: Tree) -> dict[int, int]:
    """The mask of each of a feeder's buses, in the order of `tree.via`."""
    from_bus, to_bus, carried = wiring.from_bus, wiring.to_bus, wiring.phases
    live: dict[int, int] = {}
    for bus, branch in tree.via.items():
        live[bus] = carried[branch] & live.get(from_bus[branch] + to_bus[branch] - bus, ALL_PHASES)
    # Round a closed loop, a phase may come the other way.
    closed = {*tree.via.values(), *tree.chords} if tree.chords else set()
    waiting = list(tree.chords)
    while waiting:
        branch = waiting.pop()
        ends = from_bus[branch], to_bus[branch]
        for near, far in (ends, ends[::-1]):
            passed = carried[branch] & live.get(near, ALL_PHASES)
            if passed & ~live.get(far, ALL_PHASES):
                live[far] |= passed
                waiting += filter(closed.__contains__, wiring.links[far])
    return live


def supplied_phases(wiring: Wiring, open: Set[str]) -> dict[int, int]:
    """The mask of every bus that a source reaches, sources included."""
    live = dict.fromkeys(wiring.sources, ALL_PHASES)
    for tree in wiring.trace(wiring.heads, wiring.cuts(open)):
        live |= live_phases(wiring, tree)
    return live


def needed_phases(wiring: Wiring, open: Set[str]) -> list[int]:
    """What each bus must be supplied on: the phases that it has in this state, or normally."""
    live = supplied_phases(wiring, wiring.network.normally_open) | supplied_phases(wiring, open)
    return [
        live[bus] if bus in live else reduce(or_, (wiring.phases[branch] for branch in links), 0)
        for bus, links in enumerate(wiring.links)
    ]


def phases_lost(before: Mapping[int, int], after: Mapping[int, int]) -> dict[int, int]:
    """Those of each bus that stays connected, and yet loses some."""
    return {bus: lost for bus, mask in after.items() if (lost := before.get(bus, 0) & ~mask)}
