"""One switch state's substations and feeders, by position in the network."""

from collections.abc import Iterable, Set
from functools import cached_property

import numpy as np

from bega.flow import Sweep
from bega.loadings import VoltageDependence
from bega.network import ElementKind, Network, TapChanger
from bega.topology.supply import Loop, Topology
from bega.topology.wiring import Wiring
from bega.wording import named
from bega_advisor.estimation.nominal import Nominal
from bega_advisor.snapshot import digest

_SHOWN = 10  # More than a sentence lists; the rest are only counted.


class Layout:
    """A substation is a source with the busbars that its transformers and couplers reach.

    A feeder is what one line from there supplies. This is finer than `bega.topology.supply.Feeder`,
    so that a fault in one feeder's data does not stop advice for all behind its transformer.
    """

    def __init__(self, wiring: Wiring, open: frozenset[str]) -> None:
        self.network = wiring.network
        self.wiring = wiring
        self.open = open
        self._swept: tuple[tuple[TapChanger, ...], Sweep] | None = None
        self.cuts = wiring.cuts(open)
        self.trees = wiring.trace(wiring.heads, self.cuts)
        self.supplied = np.array(wiring.is_source)
        for tree in self.trees:
            self.supplied[list(tree.via)] = True

    @cached_property
    def nominal(self) -> Nominal:
        """The file's figures by bus."""
        return Nominal(self.network)

    @cached_property
    def loops(self) -> tuple[Loop, ...]:
        """Those that are closed."""
        return Topology(self.network, self.open, traced=(self.wiring, self.trees)).loops

    @cached_property
    def fed(self) -> frozenset[int]:
        """The supplied buses outside the substations."""
        return frozenset(np.flatnonzero(self.supplied).tolist()) - self.source_of.keys()

    @cached_property
    def dependence(self) -> VoltageDependence:
        """How the loads follow the voltage."""
        return VoltageDependence(self.network)

    def sweep(self, network: Network) -> Sweep:
        """Ready to solve this state with that network's taps, for the power really drawn."""
        if not self._swept or self._swept[0] != network.tap_changers:
            self._swept = network.tap_changers, Sweep(self.dependence.without(network), self.open)
        return self._swept[1]

    @cached_property
    def buses_digest(self) -> str:
        """Tells whether an array by bus goes with this network."""
        return digest(*self.network.bus_index)

    def ends(self, branch: int) -> tuple[int, int]:
        """The branch's from and to bus."""
        return self.wiring.from_bus[branch], self.wiring.to_bus[branch]

    def conducts(self, branch: int) -> bool:
        """Whether it is closed at both ends, and supplied."""
        return not self.cuts[branch] and bool(self.supplied[self.wiring.from_bus[branch]])

    @cached_property
    def source_of(self) -> dict[int, int]:
        """The source of each bus in a substation."""
        source_of = {source: source for source in self.wiring.sources}
        reached = list(source_of)
        for bus in reached:
            for branch in self.wiring.links[bus]:
                other = self.wiring.far_end(branch, bus)
                is_plant = self.network.branches[branch].kind != "line"
                if is_plant and not self.cuts[branch] and other not in source_of:
                    source_of[other] = source_of[bus]
                    reached.append(other)
        return source_of

    def touched_by(self, branches: Iterable[int]) -> list[int]:
        """The buses at which these branches touch feeders, or failing that a busbar."""
        touched: list[int] = []
        for branch in branches:
            ends = [bus for bus in self.ends(branch) if not self.wiring.is_source[bus]]
            touched += [bus for bus in ends if bus not in self.source_of] or ends
        return touched

    def feeders_at(self, buses: Iterable[int]) -> set[int]:
        """The whole feeder or dead section of each bus; for a busbar, all that it supplies."""
        wiring, stations = self.wiring, self.source_of
        reached = list(buses)
        area = set(reached)
        for bus in reached:
            for branch in wiring.links[bus]:
                other = wiring.far_end(branch, bus)
                upwards = wiring.is_source[other] or (other in stations and bus not in stations)
                if not (self.cuts[branch] or upwards or other in area):
                    area.add(other)
                    reached.append(other)
        return area

    def feeders_of_switches(self, switches: Iterable[str]) -> set[int]:
        """The buses of every feeder that these switches touch."""
        return self.feeders_at(self.touched_by(self.wiring.branch_of[s] for s in switches))

    def branches_at(self, area: Iterable[int]) -> list[int]:
        """The branches with an end at any of these buses, in network order."""
        return sorted({branch for bus in area for branch in self.wiring.links[bus]})

    def switches_at(self, area: Iterable[int]) -> frozenset[str]:
        """The switches on those branches."""
        on = self.wiring.switches_on
        return frozenset(switch for b in self.branches_at(area) for switch in on.get(b, ()))

    def heads(self, area: Set[int]) -> list[str]:
        """The lines that lead from a substation into these buses, by which feeders are known."""
        return [
            self.network.branches[branch].id
            for branch in self.branches_at(area - self.source_of.keys())
            if not self.cuts[branch] and any(bus in self.source_of for bus in self.ends(branch))
        ]

    def named(self, kind: ElementKind, ids: Iterable[str]) -> str:
        """Such as `buses Mill (4) and 5`."""
        ids = [*ids]
        return named(kind, self.network.labels(kind, ids[:_SHOWN]) + ids[_SHOWN:])

    def bus_ids(self, buses: Iterable[int]) -> tuple[str, ...]:
        """In network order."""
        return tuple(self.network.buses[bus].id for bus in sorted(buses))

    def branch_ids(self, branches: Iterable[int]) -> tuple[str, ...]:
        """In network order."""
        return tuple(self.network.branches[branch].id for branch in sorted(branches))


class Layouts:
    """Keeps the last layout: the loads change in every cycle, but the switches seldom do."""

    def __init__(self) -> None:
        self._last: Layout | None = None

    def wiring(self, network: Network) -> Wiring:
        """The network's connections."""
        last = self._last
        return last.wiring if last and last.network is network else Wiring(network)

    def layout(self, wiring: Wiring, open: frozenset[str]) -> Layout:
        """The layout with these switches open."""
        if not self._last or self._last.wiring is not wiring or self._last.open != open:
            self._last = Layout(wiring, open)
        return self._last
