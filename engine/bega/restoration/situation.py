"""An outage in a network as it is: what has to stay dead, and what may be supplied again."""

from collections.abc import Iterable, Set
from dataclasses import replace
from functools import cached_property

import numpy as np

from bega.check.arguments import require_sound
from bega.check.state import State
from bega.network import Network
from bega.plan.unbalanced.calibration import for_the_search
from bega.restoration.demand import Loads, Mask
from bega.restoration.document import Demand, Outage, Place, Section
from bega.restoration.grid import on_loops
from bega.restoration.sections import operable, trace
from bega.restoration.steps import Referee
from bega.restoration.tolerance import Tolerance
from bega.rules import Limits, Rules
from bega.topology.phases import needed_phases
from bega.topology.remit import remit_of
from bega.topology.wiring import FROM_END, TO_END, Wiring


class Situation:
    """What every plan for one outage shares."""

    def __init__(
        self,
        network: Network,
        outage: Outage,
        present: Set[str] | None,
        limits: Limits,
        rules: Rules,
        demand: Demand,
        patience: float = 1.0,
    ) -> None:
        """Raises `InputError` with what is wrong in the network and the arguments."""
        require_sound(network, limits, rules, patience=patience)
        self.network, self.limits, self.rules = network, limits, rules
        self.loads = Loads(network, demand)
        self.wiring = Wiring(network)
        self.present = network.open_set(present)
        self.places, self.tagged = (
            tuple(Place(p.kind, network.find(p.kind, p.id)) for p in places)
            for places in (outage.places, outage.tagged)
        )
        self.isolators = operable(network, rules)
        self.movable = self.isolators
        if not rules.allow_high_voltage:
            self.movable -= remit_of(network).high_voltage
        self.section = trace(self.wiring, self.places, self.present, self.isolators)
        self._supplied: dict[frozenset[str], Mask] = {}
        if outage.before is not None:
            self.before = network.open_set(outage.before)
        else:
            is_live = any(self.is_live(place, self.present) for place in self.places)
            self.before = self.present if is_live else network.normally_open

    @cached_property
    def tolerance(self) -> Tolerance:
        """The violations of the state before."""
        return Tolerance(self.loads, self.searched, self.limits, [self.before])

    @cached_property
    def searched(self) -> Network:
        """The network with the limits that the search goes by."""
        if not self.network.unbalanced:
            return self.network
        warm = self.loads.moment(np.zeros(len(self.network.buses), bool))
        return for_the_search(warm, self.before, self.limits)

    @cached_property
    def manual(self) -> frozenset[str]:
        """The switches that need a crew."""
        return frozenset(s.id for s in self.network.switches if s.control == "manual")

    def supplied(self, open: Set[str]) -> Mask:
        """By bus, whether a source reaches it."""
        if (key := frozenset(open)) not in self._supplied:
            wiring = self.wiring
            trees = wiring.trace(wiring.heads, wiring.cuts(key))
            self._supplied[key] = supplied = np.array(wiring.is_source)
            supplied[[bus for tree in trees for bus in tree.via]] = True
        return self._supplied[key]

    def buses_of(self, section: Section) -> Mask:
        """By bus, whether it is in the section."""
        mask = np.zeros(len(self.network.buses), bool)
        mask[[self.network.bus_index[id] for id in section.buses]] = True
        return mask

    def is_live(self, place: Place, open: Set[str]) -> bool:
        """Whether a source reaches it."""
        if place.kind == "bus":
            return bool(self.supplied(open)[self.network.bus_index[place.id]])
        return self.is_fed(self.network.branch_index[place.id], open, self.supplied(open))

    def is_fed(self, branch: int, open: Set[str], supplied: Mask) -> bool:
        """Whether one of these buses is connected to the branch."""
        wiring, cut = self.wiring, self.wiring.cut(branch, open)
        ends = (FROM_END, wiring.from_bus[branch]), (TO_END, wiring.to_bus[branch])
        return any(supplied[bus] and not cut & end for end, bus in ends)

    def off_limits(self, open: Set[str], movable: Set[str]) -> Section:
        """What is dead in this state, and tagged or dead before: there may be a crew on it."""
        network, wiring = self.network, self.wiring
        places = [*self.tagged]
        places += [
            Place("bus", network.buses[b].id) for b in (~self.supplied(self.before)).nonzero()[0]
        ]
        for branch in sorted({wiring.branch_of[switch] for switch in self.before}):
            if wiring.is_isolated(branch, self.before):
                places.append(Place("branch", network.branches[branch].id))
        return trace(wiring, [p for p in places if not self.is_live(p, open)], open, movable)

    def radial(self, open: frozenset[str], movable: Set[str]) -> frozenset[str]:
        """With the loops opened again that have been closed since the outage began."""
        for switch in sorted((self.before - open) & movable):
            if self.wiring.branch_of[switch] in on_loops(self.wiring, open):
                open |= {switch}
        return open

    def search_network(self, cold: Mask) -> Network:
        """The network without the voltage control of generators that have tripped."""
        if not self.loads.loses_voltage_control(cold):
            return self.searched
        buses = (
            replace(bus, gen_v_pu=None, gen_min_kvar=None, gen_max_kvar=None) if is_cold else bus
            for bus, is_cold in zip(self.searched.buses, cold.tolist(), strict=True)
        )
        return replace(self.searched, buses=tuple(buses))

    def referee(self, open: Set[str], cold: Mask, forbidden: Iterable[Section]) -> Referee:
        """For steps from this state, with these buses just picked up."""
        state = State(self.loads.moment(cold), open, self.limits)
        with state.at(self.before):
            state.protection.tolerated = state.protection.shortfalls()
            is_sound = all(feeder.solution and not feeder.breaches for feeder in state.feeders)
        if is_sound and not self.loads.is_colder(cold):
            self.tolerance.note_none()
        needed = needed_phases(self.wiring, self.before) if self.network.unbalanced else ()
        return Referee(state, self.tolerance.known(), tuple(forbidden), needed_phases=needed)
