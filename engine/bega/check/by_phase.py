"""What meters would show in an unbalanced network. Arrays have a last axis of three phases."""

from collections.abc import Set
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bega.loadings import VoltageDependence
from bega.network import Network
from bega.topology.phases import supplied_phases
from bega.topology.wiring import Wiring
from bega.unbalanced import PhaseFlow

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Powers = NDArray[np.complex128]

_BITS = 1 << np.arange(3)
_SEQUENCES = np.exp(2j * np.pi / 3 * np.outer((0, 1, 2), (1, 2)))


def voltage_unbalance_pct(v_pu: Powers) -> Floats:
    """Negative sequence over positive, in either rotation, of each row of three phasors."""
    sequences = np.abs(v_pu @ _SEQUENCES)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(100 * sequences.min(axis=1) / sequences.max(axis=1))


def mean_where(values: Floats, chosen: Flags) -> Floats:
    """The mean of the chosen phases; zero where none is."""
    return np.asarray(np.where(chosen, values, 0).sum(axis=1) / np.maximum(chosen.sum(axis=1), 1))


class Phasing:
    """Which phases each bus and branch has, whatever the switches."""

    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self.of_branches: Flags = (np.array(wiring.phases, np.intp)[:, None] & _BITS) > 0
        self.of_buses: Flags = np.zeros((len(wiring.network.buses), 3), bool)
        for ends in (wiring.from_bus, wiring.to_bus):
            np.logical_or.at(self.of_buses, ends, self.of_branches)

    @cached_property
    def shares(self) -> Floats:
        """Of each bus's load; even where the file gives none."""
        buses = self.wiring.network.buses
        given = np.array([bus.phase_shares or (0.0, 0.0, 0.0) for bus in buses])
        even = self.of_buses / np.maximum(self.of_buses.sum(axis=1, keepdims=True), 1)
        return np.where(given.any(axis=1, keepdims=True), given, even)

    @cached_property
    def dependence(self) -> VoltageDependence:
        return VoltageDependence(self.wiring.network)

    def live(self, open: Set[str]) -> Flags:
        """By bus, with these switches open."""
        supplied, masks = supplied_phases(self.wiring, open), np.zeros(len(self.of_buses), np.intp)
        masks[list(supplied)] = list(supplied.values())
        return np.asarray((masks[:, None] & _BITS) > 0) & self.of_buses


class PhaseValues:
    """A solved state. A phase that is not `live`, or not there, is at zero."""

    def __init__(self, phasing: Phasing, live: Flags, flow: PhaseFlow) -> None:
        self.phasing, self.live, self.flow = phasing, live & ~np.isnan(flow.low_pu), flow
        self.v_pu: Floats = np.where(self.live, (flow.low_pu + flow.high_pu) / 2, 0.0)
        """Of a secondary, midway between its lowest and its highest."""
        self.current_a: Floats = flow.current_a[:, 0]
        """At the from end, as `power_kva` is."""
        self.power_kva = flow.power_kva
        self.loss_kw = float(flow.loss_kva.real.sum())

    @property
    def network(self) -> Network:
        return self.phasing.wiring.network

    @cached_property
    def mean_v_pu(self) -> Floats:
        """Over the phases that a bus has, as a meter of no one phase gives it."""
        return mean_where(self.v_pu, self.phasing.of_buses)

    @cached_property
    def mean_current_a(self) -> Floats:
        return mean_where(self.current_a, self.phasing.of_branches)

    @cached_property
    def low_pu(self) -> Floats:
        """Each bus's lowest live phase; NaN if it has none."""
        return np.asarray(np.fmin.reduce(np.where(self.live, self.flow.low_pu, np.nan), axis=1))

    @cached_property
    def high_pu(self) -> Floats:
        return np.asarray(np.fmax.reduce(np.where(self.live, self.flow.high_pu, np.nan), axis=1))

    def drawn_kva(self, load_kva: Powers, shares: Floats) -> Powers:
        """By phase, what loads of this size at 1 pu take at these voltages."""
        at_one_pu = (load_kva[:, None] * shares * self.live).T
        return self.phasing.dependence.drawn(at_one_pu, self.v_pu.T).T
