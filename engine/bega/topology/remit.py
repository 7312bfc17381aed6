"""The parts of a network that a distribution operator would not touch, going by its file."""

import math
from collections.abc import Iterable, Set
from dataclasses import replace
from functools import cached_property

from bega.network import Network
from bega.rules import Lenient, Limits, Rules
from bega.topology.supply import Topology
from bega.topology.wiring import Wiring

HIGH_KV = 52.0

_LOW_KV = 1.0
_ONE_LEVEL = 1.15  # 10 and 11 kV are one level under two names.


class Remit:
    """Each part is worked out when it is first wanted."""

    def __init__(self, network: Network) -> None:
        self.network = network
        levels_kv = {bus.kv for bus in network.buses if not bus.internal}
        self._has_levels = max(levels_kv) > _ONE_LEVEL * min(levels_kv)
        self._lowest_medium_kv = min((kv for kv in levels_kv if kv > _LOW_KV), default=math.inf)

    @cached_property
    def _wiring(self) -> Wiring:
        return Wiring(self.network)

    def _ends_kv(self, branch: int) -> tuple[float, float]:
        buses, wiring = self.network.buses, self._wiring
        return buses[wiring.from_bus[branch]].kv, buses[wiring.to_bus[branch]].kv

    def level_kv(self, switch: str) -> float:
        """A transformer's switches go with the level that it supplies."""
        return min(self._ends_kv(self._wiring.branch_of[switch]))

    @cached_property
    def high_voltage(self) -> frozenset[str]:
        """The switches above 52 kV, and on sub-transmission rings that are normally closed."""
        if not self._has_levels:
            return frozenset()
        network, wiring, found = self.network, self._wiring, set()
        for switch in network.switches:
            from_kv, to_kv = self._ends_kv(wiring.branch_of[switch.id])
            if {"from": from_kv, "to": to_kv, "both": max(from_kv, to_kv)}[switch.end] > HIGH_KV:
                found.add(switch.id)
        cuts, above_kv = wiring.cuts(network.normally_open), _ONE_LEVEL * self._lowest_medium_kv
        upper = (b for b, cut in enumerate(cuts) if not cut and min(self._ends_kv(b)) > above_kv)
        return frozenset(found.union(self._switches_on(wiring.on_loops(upper))))

    @cached_property
    def couplers(self) -> frozenset[str]:
        """The switches between the busbars of a source's substation; not a feeder's own bay."""
        branches = self.network.branches
        if all(branch.kind != "coupler" for branch in branches):
            return frozenset()
        wiring = self._wiring
        inside = self._plant_from(wiring.sources, None)
        plant = {b for bus in inside for b in wiring.links[bus] if branches[b].kind != "line"}
        looped = wiring.on_loops(sorted(plant))

        def joins_busbars(coupler: int) -> bool:
            ends = wiring.from_bus[coupler], wiring.to_bus[coupler]
            return coupler in looped or all(
                any(wiring.is_source[bus] for bus in side)
                or sum(branches[b].kind == "line" for bus in side for b in wiring.links[bus]) > 1
                for side in (self._plant_from([end], coupler) for end in ends)
            )

        chosen = (b for b in plant if branches[b].kind == "coupler" and joins_busbars(b))
        return frozenset(self._switches_on(chosen))

    def locked(self, present: Set[str], rules: Rules) -> frozenset[str]:
        """The couplers to leave alone. One that is closed out of turn may have a loop to open."""
        if rules.allow_couplers:
            return frozenset()
        return self.couplers - (self.network.normally_open - present)

    @cached_property
    def _normal_loops(self) -> list[frozenset[str]]:
        if not self.network.normally_open:  # Such a file does not tell where its ties are.
            return []
        return [frozenset(loop.switches) for loop in Topology(self.network).loops]

    def keeping_loops(self, present: Set[str], limits: Limits, rules: Rules) -> Rules:
        """A best effort leaves the file's own loops closed, as opening them may be what harms."""
        if not isinstance(limits, Lenient):
            return rules
        closed = (loop for loop in self._normal_loops if loop.isdisjoint(present))
        return replace(rules, locked=frozenset(rules.locked).union(*closed))

    @cached_property
    def step_downs(self) -> dict[int, int]:
        """The higher bus of each transformer, but for those by which a source steps up."""
        if not self._has_levels:
            return {}
        wiring, highs = self._wiring, {}
        for branch in range(len(self.network.branches)):
            from_kv, to_kv = self._ends_kv(branch)
            if max(from_kv, to_kv) > _ONE_LEVEL * min(from_kv, to_kv):
                highs[branch] = (wiring.from_bus if from_kv > to_kv else wiring.to_bus)[branch]
        cuts = wiring.cuts(self.network.normally_open)
        while step_ups := self._supplying_upwards(cuts, highs):
            highs = {branch: bus for branch, bus in highs.items() if branch not in step_ups}
        return highs

    def backfeeds(self, open: Set[str]) -> list[int]:
        """The step-down transformers without whose reversal some bus would have no supply."""
        if not self.step_downs:
            return []
        return self._supplying_upwards(self._wiring.cuts(open), self.step_downs)

    def _supplying_upwards(self, cuts: list[int], highs: dict[int, int]) -> list[int]:
        wiring = self._wiring
        reached, seen, upwards = list(wiring.sources), set(wiring.sources), []
        awaited = set(highs.values())
        for bus in reached:
            awaited.discard(bus)
            if not awaited:  # as a rule next to the sources, which spares a walk over everything
                break
            for branch in wiring.links[bus]:
                if cuts[branch] or (other := wiring.far_end(branch, bus)) in seen:
                    continue
                if highs.get(branch) == other:
                    upwards.append(branch)
                else:
                    seen.add(other)
                    reached.append(other)
        return [branch for branch in upwards if highs[branch] not in seen]

    def _plant_from(self, buses: Iterable[int], without: int | None) -> set[int]:
        """What transformers and couplers reach, whatever their switches say."""
        wiring, reached = self._wiring, list(buses)
        seen = set(reached)
        for bus in reached:
            for branch in wiring.links[bus]:
                is_plant = branch != without and self.network.branches[branch].kind != "line"
                if is_plant and (other := wiring.far_end(branch, bus)) not in seen:
                    seen.add(other)
                    reached.append(other)
        return seen

    def _switches_on(self, branches: Iterable[int]) -> Iterable[str]:
        return (s for branch in branches for s in self._wiring.switches_on.get(branch, ()))


_last: tuple[object, Remit] | None = None


def remit_of(network: Network) -> Remit:
    """The last one is kept, as it holds for the same network under other loads."""
    global _last
    if _last and _last[1].network is network:
        return _last[1]
    buses = [(bus.id, bus.kv, bus.internal, bus.source_pu is None) for bus in network.buses]
    layout = network.branches, network.switches, buses
    if not _last or _last[0] != layout:
        _last = layout, Remit(network)
    _last[1].network = network
    return _last[1]
