"""Where the meters are, and what they show."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bega.check.by_phase import Phasing
from bega.network import Branch, Network
from bega.topology.wiring import Wiring
from bega.unbalanced import PHASES
from bega_advisor.profiles import Floats, Profile
from bega_advisor.readings import EACH_PHASE, ElementKind, Phase, Quantity, Signal
from bega_simulator.plant import PlantState

Metering = Literal["loads", "heads", "amps", "all"]
_MEDIUM_KV = 36
_Key = tuple[ElementKind, Quantity, Phase]


class Meters:
    """Analogue signals first, then the state of every switch, then any fault indicators.

    Every scheme has the voltages in the substations and the current at the feeder heads. `amps` has
    no more, `heads` adds P and Q there and the regulators' taps, `loads` adds every load, and `all`
    adds every branch's flow and every bus's voltage. Generators are metered with the loads, and in
    any scheme if the profile varies them. An unbalanced network is metered phase by phase, and
    with `all` as a whole too.
    """

    def __init__(self, profile: Profile, metering: Metering, indicators: bool = False) -> None:
        network = self._network = profile.network
        buses, branches = substations(network)
        if metering == "all":
            buses = [bus.id for bus in network.buses]
            branches = [branch for branch in network.branches if branch.in_service]
        at_branch: tuple[Quantity, ...] = ("current_a", "p_kw", "q_kvar")
        at_loads = metering in ("loads", "all")
        at_generators = at_loads or not profile.is_steady
        at_bus: dict[Quantity, NDArray[np.bool_]] = {
            "p_kw": profile.has_load & at_loads,
            "q_kvar": profile.has_load & at_loads,
            "gen_kw": profile.has_generation & at_generators,
            "gen_kvar": profile.has_generation & at_generators,
        }
        internal = {bus.id for bus in network.buses if bus.internal}
        regulators = () if metering == "amps" else network.regulators
        analogues = [
            *(Signal("bus", bus, "voltage_kv") for bus in buses if bus not in internal),
            *(Signal("branch", changer.branch, "tap") for changer in regulators),
            *(
                Signal("branch", branch.id, quantity)
                for branch in branches
                for quantity in at_branch[: 1 if metering == "amps" else None]
            ),
            *(
                Signal("bus", bus.id, quantity)
                for index, bus in enumerate(network.buses)
                for quantity, metered in at_bus.items()
                if metered[index]
            ),
        ]
        if network.unbalanced:
            analogues = list(_by_phase(network, analogues, also_whole=metering == "all"))
        self.analogue_count = len(analogues)
        states: tuple[Quantity, ...] = ("closed", "fault_passed") if indicators else ("closed",)
        self.signals = (
            *analogues,
            *(Signal("switch", s.id, quantity) for quantity in states for s in network.switches),
        )
        self._kv = np.array([bus.kv for bus in network.buses])
        places: dict[_Key, list[tuple[int, int]]] = defaultdict(list)
        for position, signal in enumerate(analogues):
            index = network.bus_index if signal.kind == "bus" else network.branch_index
            key = signal.kind, signal.quantity, signal.phase
            places[key].append((position, index[signal.element]))
        self._places = {key: np.array(pairs).T for key, pairs in places.items()}

    def read(self, state: PlantState) -> Floats:
        """A value for each signal; NaN for flows and voltages when there is no power flow."""
        load_kva = state.load_kva.reshape(len(self._kv), -1)
        known: dict[tuple[ElementKind, Quantity], Floats] = {
            ("bus", "p_kw"): load_kva.sum(axis=1).real,
            ("bus", "q_kvar"): load_kva.sum(axis=1).imag,
            ("bus", "gen_kw"): state.gen_kva.real,
            ("bus", "gen_kvar"): state.gen_kva.imag,
        }
        if flow := state.flow:
            known["bus", "voltage_kv"] = flow.v_pu * self._kv
            known["branch", "current_a"] = flow.current_from_a
            known["branch", "p_kw"] = flow.p_from_kw
            known["branch", "q_kvar"] = flow.q_from_kvar
            known["branch", "tap"] = taps = np.zeros(len(self._network.branches))
            for changer in self._network.regulators:
                position = flow.taps.get(changer.branch, changer.position)
                taps[self._network.branch_index[changer.branch]] = position
        by_phase: dict[tuple[ElementKind, Quantity], Floats] = {
            ("bus", "p_kw"): load_kva.real,
            ("bus", "q_kvar"): load_kva.imag,
        }
        if phases := state.phases:
            by_phase["bus", "voltage_kv"] = phases.v_pu * self._kv[:, None] / np.sqrt(3)
            by_phase["branch", "current_a"] = phases.current_a
            by_phase["branch", "p_kw"] = phases.power_kva.real
            by_phase["branch", "q_kvar"] = phases.power_kva.imag
            known["bus", "voltage_kv"] = phases.mean_v_pu * self._kv
            known["branch", "current_a"] = phases.mean_current_a
            known["branch", "p_kw"] = phases.power_kva.real.sum(axis=1)
            known["branch", "q_kvar"] = phases.power_kva.imag.sum(axis=1)
            known["branch", "tap"] = taps = np.zeros(len(self._network.branches))
            taps[list(phases.flow.taps)] = list(phases.flow.taps.values())
        values = np.full(len(self.signals), np.nan)
        for (kind, quantity, phase), (positions, elements) in self._places.items():
            if (found := (by_phase if phase else known).get((kind, quantity))) is not None:
                values[positions] = (
                    found[elements, PHASES.index(phase)] if phase else found[elements]
                )
        index = self._network.switch_index
        closed, indicators = np.split(values[self.analogue_count :], [len(index)])
        closed[:], indicators[:] = 1, 0
        closed[[index[switch] for switch in state.open]] = 0
        if len(indicators):
            indicators[[index[switch] for switch in state.indicated]] = 1
        return values


def _by_phase(network: Network, signals: list[Signal], *, also_whole: bool) -> Iterator[Signal]:
    wiring = Wiring(network)
    phasing = Phasing(wiring)
    for signal in signals:
        if signal.quantity in ("tap", "gen_kw", "gen_kvar"):
            yield signal
            continue
        if signal.kind == "branch":
            index = network.branch_index[signal.element]
            if wiring.is_source[wiring.from_bus[index]]:  # the grid's impedance has no meter
                continue
            has = phasing.of_branches[index]
        elif signal.quantity == "voltage_kv":
            has = phasing.of_buses[network.bus_index[signal.element]]
        else:
            has = phasing.shares[network.bus_index[signal.element]] != 0
        yield from (replace(signal, phase=phase) for phase in compress(EACH_PHASE, has))
        if also_whole and (has.sum() > 1 or signal.quantity != "voltage_kv"):
            yield signal


def substations(network: Network) -> tuple[list[str], list[Branch]]:
    """The substations' buses, and their transformers and outgoing lines.

    A substation is all that a source reaches through transformers and couplers alone.
    """
    in_service = [branch for branch in network.branches if branch.in_service]
    neighbours = defaultdict(list)
    for branch in in_service:
        if branch.kind != "line":
            neighbours[branch.from_bus].append(branch.to_bus)
            neighbours[branch.to_bus].append(branch.from_bus)
    buses = [bus.id for bus in network.buses if bus.source_pu]
    if network.unbalanced:  # such a model often has the subtransmission lines too
        kv = {bus.id: bus.kv for bus in network.buses}
        steps = (b for b in in_service if kv[b.from_bus] > _MEDIUM_KV >= kv[b.to_bus] > 1)
        buses += dict.fromkeys(branch.to_bus for branch in steps)
    inside = set(buses)
    for bus in buses:
        for neighbour in neighbours[bus]:
            if neighbour not in inside:
                inside.add(neighbour)
                buses.append(neighbour)
    branches = [b for b in in_service if b.kind != "coupler" and inside & {b.from_bus, b.to_bus}]
    return buses, branches
