"""The network as it really is: its switches, its loads, and the power flow that follows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bega.check.by_phase import PhaseValues, Phasing
from bega.check.phases import PhaseCheck
from bega.errors import NotConvergedError
from bega.flow import Flow, Sweep
from bega.loadings import VoltageDependence
from bega.topology.supply import Topology
from bega.topology.wiring import Wiring
from bega_advisor.profiles import Powers, Profile
from bega_simulator.short_circuits import ShortCircuits


@dataclass(frozen=True, eq=False)
class PlantState:
    """One moment. Arrays are in the network's order."""

    time_s: float
    open: frozenset[str]
    supplied: NDArray[np.bool_]
    load_kva: Powers
    """At the bus's real voltage. Zero at a dead bus, as is `gen_kva`."""
    gen_kva: Powers
    flow: Flow | None
    """None when the load is more than the network can carry."""
    indicated: frozenset[str] = frozenset()
    """The switches whose fault indicators are set."""
    phases: PhaseValues | None = None
    """In place of `flow`, for an unbalanced network. `load_kva` is then by phase too."""

    @property
    def loss_kw(self) -> float | None:
        solved = self.flow or self.phases
        return solved.loss_kw if solved else None

    @property
    def min_v_pu(self) -> float | None:
        """Of an unbalanced network, the lowest phase outside the secondaries."""
        if self.phases:
            is_primary = [not bus.secondary for bus in self.phases.network.buses]
            return float(np.nanmin(self.phases.low_pu[is_primary]))
        return float(self.flow.v_pu[self.supplied].min()) if self.flow else None


class Plant:
    """A network under a profile, whose switches move without any interlock."""

    def __init__(self, profile: Profile, *, noise_pct: float = 0.0, seed: int = 0) -> None:
        self.network = network = profile.network
        self.load_scale = np.ones(len(network.buses))
        """A factor on each bus's load, on top of the profile."""
        self._profile, self._noise_pct, self._seed = profile, noise_pct, seed
        self._cap_kvar = np.array([bus.cap_kvar for bus in network.buses])
        self.short_circuits = ShortCircuits(network)
        self._dependence = VoltageDependence(network)
        self._phasing = Phasing(Wiring(network)) if network.unbalanced else None
        self._check = self._phasing and PhaseCheck(self._phasing.wiring)
        self.set_open(network.normally_open)

    def set_open(self, switches: frozenset[str], faulted: frozenset[str] | None = None) -> None:
        """Open these switches, and close all others; a breaker that then feeds a fault trips.

        Raises:
            InputError: having changed nothing, if no breaker can clear a `faulted` branch.
        """
        circuits = self.short_circuits
        switches = circuits.settle(circuits.branches if faulted is None else faulted, switches)
        if self._phasing:
            self._live = self._phasing.live(switches)
        else:
            self._sweep = Sweep(self.network, switches)
        supplied = Topology(self.network, switches).supplied
        self._supplied = np.array([bus.id in supplied for bus in self.network.buses])
        self.open = switches

    def state(self, time_s: float) -> PlantState:
        """The plant at this time of its profile."""
        loading = self._profile.at(time_s, noise_pct=self._noise_pct, seed=self._seed)
        if self._phasing:
            return self._by_phase(time_s, loading.load_kva * self.load_scale, loading.gen_kva)
        load_kva = loading.load_kva * self.load_scale * self._supplied
        gen_kva = loading.gen_kva * self._supplied
        try:
            flow = self._sweep.solve(load_kva - gen_kva - 1j * self._cap_kvar)
        except NotConvergedError:
            flow = None
        if flow:
            load_kva, gen_kva = (
                self._dependence.drawn(kva, flow.v_pu) for kva in (load_kva, gen_kva)
            )
            for bus, kvar in flow.held_kvar.items():
                gen_kva[self.network.bus_index[bus]] += 1j * kvar
        indicated = self.short_circuits.indicated
        return PlantState(time_s, self.open, self._supplied, load_kva, gen_kva, flow, indicated)

    def _by_phase(self, time_s: float, load_kva: Powers, gen_kva: Powers) -> PlantState:
        phasing, check = self._phasing, self._check
        assert phasing and check
        operating = check.operating._replace(load_kva=load_kva, gen_kva=gen_kva)
        [flow] = check.model.solve([check.trial(self.open, operating)])
        phases = PhaseValues(phasing, self._live, flow) if flow else None
        if phases:
            load_kva = phases.drawn_kva(load_kva, phasing.shares)
        else:
            load_kva = load_kva[:, None] * phasing.shares * self._live
        powers, indicated = (load_kva, gen_kva * self._supplied), self.short_circuits.indicated
        return PlantState(time_s, self.open, self._supplied, *powers, None, indicated, phases)
