"""An incident at one moment: what is dead, what may move, and what it asks of other advice."""

from dataclasses import dataclass, replace
from functools import cached_property

from bega.network import Network
from bega.restoration.document import Demand, Outage
from bega.restoration.sections import WITH_CREW, operable, trace
from bega.rules import Limits, Rules
from bega_advisor.estimation.estimate import Estimate
from bega_advisor.estimation.suspension import advisable
from bega_advisor.history.remembered import Arrays, History
from bega_advisor.outages.demand import coming_hours, with_dark_loads
from bega_advisor.outages.document import LossOfSupply
from bega_advisor.outages.incident import Incident
from bega_advisor.outages.locating import locate
from bega_advisor.outages.supply import Dead, gone_dead, layout_at, within_reach
from bega_advisor.settings import AdviceSettings
from bega_advisor.snapshot import Snapshot, digest


@dataclass(frozen=True, kw_only=True)
class Scene:
    """All that a restoration rests on."""

    incident: Incident
    open: frozenset[str]
    """With each unknown switch as it was last seen."""
    seen: Estimate
    snapshot: Snapshot
    history: History
    arrays: Arrays
    limits: Limits
    advice: AdviceSettings

    @cached_property
    def dead(self) -> Dead:
        """Since the first trip."""
        wiring = self.seen.layout.wiring
        return gone_dead(layout_at(wiring, self.incident.before), layout_at(wiring, self.open))

    @cached_property
    def network(self) -> Network:
        """As estimated, with the dark buses at what they would draw."""
        seen = self.seen
        network = advisable(
            seen.state.network, seen.state.suspended, seen.layout, seen.suspended_buses
        )
        return with_dark_loads(network, self.incident, self.dead.buses, self.snapshot.time)

    @cached_property
    def rules(self) -> Rules:
        """A crew may be sent, but a step at a switch without a point could not be followed."""
        state = self.seen.state
        locked = state.locked | state.suspended | self.seen.switches.unmonitored
        return replace(WITH_CREW, locked=locked, allow_high_voltage=self.advice.allow_high_voltage)

    @cached_property
    def outage(self) -> Outage:
        """As the engine takes it."""
        return Outage(self.incident.places, before=frozenset(self.incident.before))

    @cached_property
    def demand(self) -> Demand:
        """The coming hours, with cold-load pickup."""
        network, advice = self.seen.layout.network, self.advice
        loadings = coming_hours(network, self.history, self.arrays, advice.restore_hours)
        return Demand(loadings=loadings, cold_load_factor=advice.cold_load_factor)

    @cached_property
    def involved(self) -> frozenset[str]:
        """The switches at all that is dead or faulted."""
        layout, dead = self.seen.layout, self.dead
        network, wiring = layout.network, layout.wiring
        on_branches = (s for b in dead.branches for s in wiring.switches_on.get(b, ()))
        index = {"bus": network.bus_index, "branch": network.branch_index}
        places = [place for place in self.incident.places if place.id in index[place.kind]]
        bounds = trace(wiring, places, self.open, self._operable).switches
        return layout.switches_at(dead.buses).union(on_branches, bounds)

    @cached_property
    def helping(self) -> frozenset[str]:
        """The switches of the feeders that could pick load up, or make room on those."""
        moved = self.open.symmetric_difference(self.incident.before)
        return within_reach(self.seen.layout, self.involved | moved)

    @cached_property
    def basis(self) -> str:
        """A digest of the locks and settings that a search rests on."""
        limits, advice = replace(self.limits, accepted=frozenset()), self.advice
        locked, accepted = sorted(self.rules.locked & self.helping), sorted(self.limits.accepted)
        return digest(locked, limits, accepted, advice.restore_hours, advice.cold_load_factor)

    @cached_property
    def loss(self) -> LossOfSupply:
        """For the document."""
        incident, layout, statement = self.incident, self.seen.layout, self.snapshot.statement
        buses = [self.network.buses[bus] for bus in sorted(self.dead.buses)]
        is_counted = any(bus.customers is not None for bus in self.network.buses)
        return LossOfSupply(
            id=incident.id,
            began_at=incident.began_at,
            tripped=incident.tripped,
            dark_buses=layout.bus_ids(self.dead.buses),
            dead_branches=layout.branch_ids(self.dead.branches),
            dark_kw=round(sum(max(bus.p_kw, 0.0) for bus in buses), 3),
            dark_customers=sum(bus.customers or 0 for bus in buses) if is_counted else None,
            location=locate(layout.wiring, incident, self.snapshot, self._operable),
            places=incident.places,
            statement=statement if statement and statement.outage == incident.id else None,
        )

    @cached_property
    def _operable(self) -> frozenset[str]:
        return operable(self.seen.layout.network, WITH_CREW)
