"""The analogue values of a snapshot, by bus and by branch."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import fmean

import numpy as np

from bega.network import Network
from bega.unbalanced import PHASES
from bega_advisor.profiles import Floats
from bega_advisor.settings import AdviceSettings
from bega_advisor.snapshot import Snapshot, is_analogue

# Quantity, then position in the network.
Table = dict[str, dict[int, float]]
# On a bus or not, its position, and the quantity.
_Key = tuple[bool, int, str]


@dataclass(frozen=True)
class Contradiction:
    """Meters that cannot be right, if the other meters and the switch states are."""

    text: str
    buses: tuple[int, ...] = ()
    branches: tuple[int, ...] = ()
    """With `buses`, where the meters are."""
    suspect: tuple[int, ...] = ()
    """Buses whose feeders get no advice."""


@dataclass(frozen=True)
class Meters:
    """Good values only. Where several points measure one thing, their mean."""

    on_buses: Table
    on_branches: Table
    lost: dict[str, list[int]] = field(default_factory=dict)
    """By quantity, the buses that have a point for it and no good reading."""
    spreads: list[tuple[bool, int, str, float, float]] = field(default_factory=list)
    """Where several do: on a bus or not, its position, the quantity, the lowest and highest."""
    phases: dict[tuple[bool, str], dict[int, Floats]] = field(default_factory=dict)
    """By whether on a bus and the quantity, then position: each phase's value, or NaN."""

    def bus(self, quantity: str) -> dict[int, float]:
        """The buses at which it is measured."""
        return self.on_buses.get(quantity, {})

    def branch(self, quantity: str) -> dict[int, float]:
        """The branches at whose from end it is measured."""
        return self.on_branches.get(quantity, {})

    def bus_phases(self, quantity: str) -> dict[int, Floats]:
        """The buses at which single phases are measured."""
        return self.phases.get((True, quantity), {})

    def branch_phases(self, quantity: str) -> dict[int, Floats]:
        """The branches at which single phases are measured."""
        return self.phases.get((False, quantity), {})

    def without(self, buses: Iterable[int], branches: Iterable[int]) -> "Meters":
        """The meters that are left when these are set aside."""
        aside = {True: set(buses), False: set(branches)}
        return Meters(
            _without(self.on_buses, aside[True]),
            _without(self.on_branches, aside[False]),
            self.lost,
            phases={
                key: {place: values for place, values in read.items() if place not in aside[key[0]]}
                for key, read in self.phases.items()
            },
        )


def _without(table: Table, places: set[int]) -> Table:
    return {
        quantity: {place: value for place, value in values.items() if place not in places}
        for quantity, values in table.items()
    }


def read_meters(network: Network, snapshot: Snapshot) -> Meters:
    """A voltage on a branch counts as its from bus's, and a current has no sign."""
    said: dict[_Key, list[float]] = {}
    by_phase: dict[_Key, dict[str, list[float]]] = {}
    for m in filter(is_analogue, snapshot.measurements):
        element, quantity, on_bus = m.signal.element, m.signal.quantity, m.signal.kind == "bus"
        place = network.bus_index[element] if on_bus else network.branch_index[element]
        if quantity == "voltage_kv" and not on_bus:
            on_bus, place = True, network.bus_index[network.branches[place].from_bus]
        if quantity == "gen_kvar" and network.buses[place].gen_v_pu is not None:
            continue  # the power flow gives it, and it would count twice
        values = said.setdefault((on_bus, place, quantity), [])
        if phase := m.signal.phase:
            values = by_phase.setdefault((on_bus, place, quantity), {}).setdefault(phase, [])
        if m.value is not None:
            values.append(abs(m.value) if quantity == "current_a" else m.value)

    meters = Meters({}, {})
    for key, phases in by_phase.items():
        _add_phases(network, key, phases, meters, said[key])
    for key, values in said.items():
        on_bus, place, name = key
        table = meters.on_buses if on_bus else meters.on_branches
        if len(values) == 1:
            table.setdefault(name, {})[place] = values[0]
        elif values:
            table.setdefault(name, {})[place] = fmean(values)
            meters.spreads.append((*key, min(values), max(values)))
        elif on_bus:
            meters.lost.setdefault(name, []).append(place)
    return meters


def _add_phases(
    network: Network, key: _Key, phases: dict[str, list[float]], meters: Meters, whole: list[float]
) -> None:
    """Note each phase's value, and put what they make together among those of the `whole`."""
    on_bus, place, quantity = key
    read = {phase: fmean(values) for phase, values in phases.items() if values}
    meters.spreads.extend((*key, min(each), max(each)) for each in phases.values() if each[1:])
    if read:
        row = np.array([read.get(phase, math.nan) for phase in PHASES])
        meters.phases.setdefault((on_bus, quantity), {})[place] = row
    if not read.keys() >= phases_needed(network, *key).union(phases):
        return
    if quantity in ("p_kw", "q_kvar"):
        whole.append(sum(read.values()))
    else:  # they say more than a meter of no one phase
        whole[:] = [fmean(read.values()) * (math.sqrt(3) if quantity == "voltage_kv" else 1)]


def phases_needed(network: Network, on_bus: bool, place: int, quantity: str) -> set[str]:
    """Those that a total must have. Of a current or a voltage, the model can supply the others."""
    if quantity in ("current_a", "voltage_kv"):
        return set()
    if not on_bus:
        return set(network.branches[place].phases)
    shares = network.buses[place].phase_shares or ()
    return {phase for phase, share in zip(PHASES, shares, strict=False) if share}


def kva_per_a(kv: float) -> float:
    """The three-phase power that one ampere carries at this line-to-line voltage."""
    return math.sqrt(3) * kv


def tolerance_kva(size_kva: float, kv: float, advice: AdviceSettings) -> float:
    """How far two honest measurements of a flow of this size may differ."""
    return size_kva * advice.meter_tolerance_pct / 100 + advice.current_tolerance_a * kva_per_a(kv)
