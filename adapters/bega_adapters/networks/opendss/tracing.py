"""Following each conductor from its source: which phase it really is, and at what voltage."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bega_adapters.networks.opendss.elements import Conductors, Nodes, Survey, Winding

LOW_KV = 1.0
_ROOT_3 = math.sqrt(3)
_SAME_LEVEL = 1.11  # a regulator's range, or a winding rated 13.2 kV on a 12.47 kV system
_DEAD_V = 20.0


class Level(NamedTuple):
    """What a bus has in common with all that lines join it to."""

    kv: float
    is_grounded: bool


class Tracing:
    """By OpenDSS's custom nodes 1 to 3 are phases, and higher ones are neutrals.

    A node's number need not be its phase: a line may join node 1 of one bus to node 2 of the next.
    """

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        parts = [node.rpartition(".") for node in survey.nodes]
        self.bus = ["", *(bus for bus, _, _ in parts)]
        """By node, as are the other lists."""
        self.number = [0, *(int(number) for _, _, number in parts)]
        self.is_phase = [1 <= number <= 3 for number in self.number]
        self.buses_of = {each.name: self._buses(each) for each in survey.conductors}
        """By element, the different buses that its ends are at."""
        self.series = [each for each in survey.conductors if len(self.buses_of[each.name]) > 1]
        self.levels = self._trace_levels()
        self.phases = [0] * len(self.bus)
        """The supply's phases that it hangs on, as a mask: two, behind a line-to-line winding."""
        self.origin = list(range(len(self.bus)))
        """The node of the winding that feeds it."""
        self._trace_phases()

    def _buses(self, element: Conductors) -> tuple[str, ...]:
        return tuple(dict.fromkeys(bus for nodes in element.terminals if (bus := self.at(nodes))))

    def at(self, nodes: Nodes) -> str:
        """The bus of a terminal; empty if it is all grounded."""
        return self.bus[max(nodes)]

    @staticmethod
    def is_open(element: Conductors) -> bool:
        """On all its phases."""
        return len(element.open) == element.phases

    def mask(self, nodes: Sequence[int]) -> int:
        """The phases of these nodes together."""
        mask = 0
        for node in nodes:
            mask |= self.phases[node]
        return mask

    def is_crossed(self, line: Conductors) -> bool:
        """Whether closing it would join different phases."""
        ends = ((self.phases[a], self.phases[b]) for a, b in self._pairs(line))
        return any(one and other and one != other for one, other in ends)

    def rated_kv(self, element: Conductors, end: int) -> float:
        """A winding's voltage, as that between the lines of a three-phase system."""
        assert element.transformer
        is_to_neutral = sum(self.is_phase[node] for node in element.terminals[end]) < 2
        return element.transformer.windings[end].kv * (_ROOT_3 if is_to_neutral else 1)

    def secondary_base_v(self, node: int) -> float:
        """Files seldom tell 120 V legs from those of 127 V, or mark a delta's high leg."""
        origin = self.origin[node]
        kv, found_v = self.levels[self.bus[origin]].kv, abs(self._survey.solved.volts[origin])
        if found_v < _DEAD_V:
            return kv * 1e3 / _ROOT_3
        bases_v = (kv * 1e3 * share for share in (1 / _ROOT_3, 1 / 2, _ROOT_3 / 2, 1))
        plain_v, *others_v = bases_v
        if abs(found_v / plain_v - 1) < 0.1:
            return plain_v
        return min(plain_v, *others_v, key=lambda base_v: abs(found_v / base_v - 1))

    def _trace_levels(self) -> dict[str, Level]:
        links: dict[str, list[Conductors]] = {}
        for element in self.series:
            for bus in self.buses_of[element.name]:
                links.setdefault(bus, []).append(element)
        levels: dict[str, Level] = {}
        # Lines come first, so that each level is entered by one transformer alone.
        waiting: deque[tuple[str, Level]] = deque()
        for source in self._survey.sources:
            ends = source.conductors
            bus, kv = self.at(ends.terminals[0]), source.kv * (_ROOT_3 if ends.phases == 1 else 1)
            waiting.append((bus, Level(self._base_kv(bus, kv, kv), True)))
        while waiting:
            bus, level = waiting.popleft()
            if bus in levels:
                continue
            levels[bus] = level
            for element in links.get(bus, ()):
                for end, nodes in enumerate(element.terminals):
                    if (other := self.at(nodes)) and other not in levels:
                        if element.transformer:
                            waiting.append((other, self._beyond(element, end, other, level)))
                        else:
                            waiting.appendleft((other, level))
        return levels

    def _beyond(self, element: Conductors, end: int, bus: str, level: Level) -> Level:
        assert element.transformer
        winding: Winding = element.transformer.windings[end]
        has_neutral = not all(self.is_phase[node] for node in element.terminals[end][:2])
        is_grounded = not winding.is_delta if element.phases > 1 else has_neutral
        return Level(self._base_kv(bus, self.rated_kv(element, end), level.kv), is_grounded)

    def _base_kv(self, bus: str, rated_kv: float, feeding_kv: float) -> float:
        """The model's own base where it is believable: one that is missing reads as the nearest."""
        own_kv = self._survey.base_kv.get(bus, 0.0) if rated_kv > LOW_KV else 0.0
        near = (kv for kv in (own_kv, feeding_kv) if 1 / _SAME_LEVEL < kv / rated_kv < _SAME_LEVEL)
        return float(f"{next(near, rated_kv):.5g}")

    def _pairs(self, element: Conductors) -> Iterator[tuple[int, int]]:
        """The nodes that it joins when it is closed."""
        stays_open = () if self.is_open(element) else element.open
        first, *others = element.terminals
        for nodes in others:
            pairs = [
                pair
                for at, pair in enumerate(zip(first, nodes, strict=True))
                if at not in stays_open
            ]
            if element.transformer and element.phases == 1:
                ends = [[n for n in end if self.is_phase[n]] for end in (first, nodes)]
                if min(map(len, ends)) < 2:
                    pairs = [(a, b) for a in ends[0] for b in ends[1]]
            yield from ((a, b) for a, b in pairs if self.is_phase[a] and self.is_phase[b])

    def _trace_phases(self) -> None:
        """Through what is closed first, so that a tie names only the conductors that are dead."""
        links: list[list[tuple[int, Conductors]]] = [[] for _ in self.bus]
        for element in self.series:
            for a, b in self._pairs(element):
                links[a].append((b, element))
                links[b].append((a, element))
        phases, reached = self.phases, deque[int]()
        for source in self._survey.sources:
            for at, node in enumerate(source.conductors.terminals[0][:3]):
                if self.is_phase[node]:
                    lag = self.number[node] - 1 if source.conductors.phases < 3 else at
                    phases[node] = 1 << lag
                    reached.append(node)
        beyond_ties: deque[tuple[int, int]] = deque()
        while reached or beyond_ties:
            if not reached:
                node, other = beyond_ties.popleft()
                if not phases[other]:
                    phases[other], self.origin[other] = phases[node], self.origin[node]
                    reached.append(other)
                continue
            node = reached.popleft()
            for other, element in links[node]:
                if phases[other]:
                    continue
                if self.is_open(element):
                    beyond_ties.append((node, other))
                    continue
                phases[other], self.origin[other] = phases[node], self.origin[node]
                if element.transformer:
                    self.origin[other] = other
                    joined = [near for near, by in links[other] if by is element]
                    if element.phases == 1 and self.bus[node] == self.at(element.terminals[0]):
                        phases[other] = self.mask(joined)
                reached.append(other)
