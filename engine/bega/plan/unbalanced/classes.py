"""The configurations in which no bus loses a phase.

A tie whose phases are live at both ends makes a loop on which every branch has at least those.
So an exchange keeps every phase exactly if the switch that opens carries no others. The switches
therefore fall into classes by their live phases, and any radial choice within each class will do.
"""

from collections.abc import Iterator, Mapping, Set

from bega.check.audit import why_fixed
from bega.check.state import State
from bega.rules import Rules
from bega.topology.phases import phases_lost, supplied_phases
from bega.topology.supply import Topology


class Classes:
    """Of the switches that may move from a state."""

    def __init__(self, state: State, rules: Rules) -> None:
        self._state = state
        self._wiring = wiring = state.wiring
        self._present = frozenset(state.open)
        self._most = rules.max_operations
        movable = [
            switch
            for switch, branch in wiring.branch_of.items()
            if not why_fixed(state.network, rules, switch)
            and not state.is_dead(branch)
            and (branch not in wiring.normally_parallel or switch in state.open)
        ]
        live = supplied_phases(wiring, self._present)
        self.start = self._radial(frozenset(movable), live)
        """The present state, with its loops opened where that costs no phase."""
        self.of: dict[str, int] = {}
        """Each switch's phases, as a mask."""
        for switch in movable:
            branch = wiring.branch_of[switch]
            one, other = (
                live[ends[branch]] & wiring.phases[branch]
                for ends in (wiring.from_bus, wiring.to_bus)
            )
            if one == other:  # or else closing it would energise a phase
                self.of[switch] = one

    def _radial(self, movable: Set[str], live: Mapping[int, int]) -> frozenset[str]:
        wiring, opened = self._wiring, self._present
        while True:
            on_loops = (s for loop in Topology(wiring.network, opened).loops for s in loop.switches)
            options = (opened | {s} for s in sorted(movable & {*on_loops}, key=self._upheaval))
            safe = (
                each for each in options if not phases_lost(live, supplied_phases(wiring, each))
            )
            if (found := next(safe, None)) is None:
                return opened
            opened = found

    def _upheaval(self, switch: str) -> tuple[bool, float, int]:
        """Of opening a loop here: least at its normal open point, and then where little flows."""
        network, branch = self._wiring.network, self._wiring.branch_of[switch]
        feeder = self._state.feeder_on(branch)
        current_a = max((feeder and feeder.currents_a(branch)) or (0.0,))
        return switch not in network.normally_open, current_a, network.switch_index[switch]

    def with_a_choice(self) -> list[frozenset[str]]:
        """The classes that have a tie, those of more phases first."""
        masks = {mask for switch, mask in self.of.items() if switch in self.start}
        return [
            frozenset(switch for switch, own in self.of.items() if own == mask)
            for mask in sorted(masks, key=lambda mask: (-mask.bit_count(), mask))
        ]

    def neighbours(self, opened: frozenset[str]) -> Iterator[frozenset[str]]:
        """The states that one exchange leads to, within the cap on operations."""
        wiring, via = self._wiring, dict[int, int]()
        for tree in wiring.trace(wiring.heads, wiring.cuts(opened)):
            via |= tree.via
        for tie in (switch for switch in self.of if switch in opened):
            one, other = wiring.loop(wiring.branch_of[tie], via, via)
            for switch in (s for b, _ in one + other for s in wiring.switches_on.get(b, ())):
                if self.of.get(switch) == self.of[tie] and self.fits(new := opened ^ {tie, switch}):
                    yield new

    def fits(self, opened: Set[str]) -> bool:
        """Opening the loops is always allowed."""
        least = len(self.start ^ self._present)
        return self._most is None or len(opened ^ self._present) <= max(self._most, least)

    def every(self, most: float) -> list[frozenset[str]] | None:
        """All the configurations, or None if there are more than so many."""
        found, seen = [self.start], {self.start}
        for opened in found:
            for new in self.neighbours(opened):
                if new not in seen:
                    seen.add(new)
                    found.append(new)
            if len(found) > most:
                return None
        return found
