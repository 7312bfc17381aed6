"""Which branch joins which buses, by position, and the feeders that a switch state makes of them.

This is the ground of `supply` and of the second check.
"""

from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property

from bega.network import Network
from bega.topology.parallel import normally_parallel, on_cycles
from bega.unbalanced import MASK_OF

# A branch's cut says at which ends it is open.
FROM_END, TO_END, BOTH_ENDS = 1, 2, 3
_CUT_OF = {"from": FROM_END, "to": TO_END, "both": BOTH_ENDS}


@dataclass(frozen=True, slots=True)
class Tree:
    """One feeder: what stays connected when the source buses are taken out."""

    heads: list[int]
    """Its branches that are connected to a source, in network order."""
    via: dict[int, int]
    """Each bus and the branch that leads to it; a bus comes after the one that feeds it."""
    chords: list[int]
    """Further closed branches. Each makes a loop, or joins sources."""
    stubs: dict[int, int]
    """Branches that are open at one end and live from this feeder, with their cuts."""

    @property
    def branches(self) -> list[int]:
        """Every live branch: first one for each bus, then the chords, then the stubs."""
        return [*self.via.values(), *self.chords, *self.stubs]


class Wiring:
    """A network's connections, whatever the state of its switches."""

    def __init__(self, network: Network) -> None:
        self.network = network
        position = network.bus_index
        self.from_bus = [position[branch.from_bus] for branch in network.branches]
        self.to_bus = [position[branch.to_bus] for branch in network.branches]
        self.is_source = [bus.source_pu is not None for bus in network.buses]
        self.sources = [bus for bus, is_source in enumerate(self.is_source) if is_source]
        self.links: list[list[int]] = [[] for _ in network.buses]
        """The branches in service at each bus."""
        for index, branch in enumerate(network.branches):
            if branch.in_service:
                self.links[self.from_bus[index]].append(index)
                self.links[self.to_bus[index]].append(index)
        self.heads = sorted({branch for source in self.sources for branch in self.links[source]})
        self.branch_of = {s.id: network.branch_index[s.branch] for s in network.switches}

    @cached_property
    def switches_on(self) -> Mapping[int, Sequence[str]]:
        """The switches of each branch that has any."""
        switches: dict[int, list[str]] = {}
        for switch, branch in self.branch_of.items():
            switches.setdefault(branch, []).append(switch)
        return switches

    @cached_property
    def phases(self) -> list[int]:
        """Each branch's, as a mask."""
        return [MASK_OF[branch.phases] for branch in self.network.branches]

    @cached_property
    def loose_ends(self) -> frozenset[str]:
        """Bare buses beyond a normally open switch, as where a tie leaves the model."""
        network = self.network
        ties = {self.branch_of[switch] for switch in network.normally_open}
        ends = {side[tie] for tie in ties for side in (self.from_bus, self.to_bus)}
        lone = (network.buses[bus] for bus in ends if len(self.links[bus]) == 1)
        return frozenset(
            bus.id
            for bus in lone
            if not (bus.p_kw or bus.q_kvar or bus.gen_kw or bus.gen_kvar or bus.source_pu)
        )

    def far_end(self, branch: int, bus: int) -> int:
        """The branch's other bus."""
        return self.from_bus[branch] + self.to_bus[branch] - bus

    def cut(self, branch: int, open: Set[str]) -> int:
        """At which ends the branch is open."""
        network = self.network
        cut = 0 if network.branches[branch].in_service else BOTH_ENDS
        for switch in self.switches_on.get(branch, ()):
            if switch in open:
                cut |= _CUT_OF[network.switches[network.switch_index[switch]].end]
        return cut

    def cuts(self, open: Set[str]) -> list[int]:
        """Every branch's cut."""
        cuts = [0 if branch.in_service else BOTH_ENDS for branch in self.network.branches]
        for switch in open:
            cuts[self.branch_of[switch]] = self.cut(self.branch_of[switch], open)
        return cuts

    def is_isolated(self, branch: int, open: Set[str]) -> bool:
        """Whether separate switches cut the branch off at both ends, as for work on it.

        A tie with one open switch that stands for both its breakers is not isolated.
        """
        opened = sum(switch in open for switch in self.switches_on.get(branch, ()))
        return opened > 1 and self.cut(branch, open) == BOTH_ENDS

    def trace(self, heads: Iterable[int], cuts: Sequence[int]) -> list[Tree]:
        """The feeders that start at any of these branches."""
        trees = []
        traced: set[int] = set()
        for head in sorted(heads):
            if head not in traced and (tree := self._trace(head, cuts)):
                traced.update(tree.heads)
                trees.append(tree)
        return trees

    def _trace(self, head: int, cuts: Sequence[int]) -> Tree | None:
        from_bus, to_bus, is_source = self.from_bus, self.to_bus, self.is_source
        at_from = is_source[from_bus[head]] and not cuts[head] & FROM_END
        at_to = is_source[to_bus[head]] and not cuts[head] & TO_END
        if not (at_from or at_to):
            return None
        if cuts[head]:
            return Tree([head], {}, [], {head: cuts[head]})
        if at_from and at_to:
            return Tree([head], {}, [head], {})

        reached = [to_bus[head] if at_from else from_bus[head]]
        heads, via, stubs = [head], {reached[0]: head}, {}
        chords: dict[int, None] = {}
        for bus in reached:
            inward = via[bus]
            for branch in self.links[bus]:
                if branch == inward:
                    continue
                if cut := cuts[branch]:
                    if not cut & (FROM_END if from_bus[branch] == bus else TO_END):
                        stubs[branch] = cut
                    continue
                other = from_bus[branch] + to_bus[branch] - bus
                if is_source[other]:
                    heads.append(branch)
                    chords[branch] = None
                elif other in via:
                    chords[branch] = None
                else:
                    via[other] = branch
                    reached.append(other)
        return Tree(sorted(heads), via, list(chords), stubs)

    def path(self, bus: int, via: Mapping[int, int]) -> list[tuple[int, int]]:
        """The way from a bus up to its source: each branch, and the bus that it feeds."""
        from_bus, to_bus, path = self.from_bus, self.to_bus, []
        while (branch := via.get(bus)) is not None:
            path.append((branch, bus))
            bus = from_bus[branch] + to_bus[branch] - bus
        return path

    def loop(
        self, branch: int, via_from: Mapping[int, int], via_to: Mapping[int, int]
    ) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
        """The paths from the branch's two buses up to where they meet, or to their sources."""
        from_side = self.path(self.from_bus[branch], via_from)
        to_side = self.path(self.to_bus[branch], via_to)
        while from_side and to_side and from_side[-1] == to_side[-1]:
            from_side.pop()
            to_side.pop()
        return from_side, to_side

    def ring(self, chord: int, via: Mapping[int, int]) -> list[int]:
        """The branches of a chord's loop, in order around it."""
        from_side, to_side = self.loop(chord, via, via)
        return [*(b for b, _ in reversed(from_side)), chord, *(b for b, _ in to_side)]

    def on_loops(self, branches: Iterable[int]) -> set[int]:
        """Those of these branches that make a loop among themselves, or a path between sources."""
        links: dict[int, list[tuple[int, int]]] = {}
        for branch in branches:
            ends = self.from_bus[branch], self.to_bus[branch]
            one, other = (-1 if self.is_source[bus] else bus for bus in ends)
            links.setdefault(one, []).append((branch, other))
            links.setdefault(other, []).append((branch, one))
        return on_cycles(links)

    @cached_property
    def normally_parallel(self) -> frozenset[int]:
        """The branches whose loops may stay closed."""
        return normally_parallel(self.network)
