"""What a meter ought to show, roughly, by the network file."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from bega.check.by_phase import PhaseValues
from bega.check.phases import phase_values
from bega.errors import NotConvergedError
from bega.flow import Flow, power_flow
from bega.network import Network
from bega.unbalanced import PHASES
from bega_adapters.points import Composite, Entry, Point
from bega_advisor.readings import Reading, Signal

_MOST = 5.0
_LEAST = 0.01
"""Of the nominal figure: below a light night's load, and above MW taken for kW."""
_SPECK = 1e-6
"""No meter resolves less, but a float with its words swapped often is."""
_VOLTAGE_BAND = 0.25
WORST_MISFIT = 3.0


@dataclass(frozen=True, slots=True)
class Expected:
    """A quantity at nominal load, and the sizes that would surprise nobody."""

    nominal: float
    """Zero where the network gives no idea."""
    least: float
    most: float
    sign_is_known: bool = False

    def allows(self, value: float | None) -> bool:
        """Whether it is a believable value, its sign aside."""
        return value is not None and (value == 0 or self.least <= abs(value) <= self.most)

    def misfit(self, value: float | None) -> float:
        """How far from nominal, as a logarithm. Zero is no evidence: empty registers give it."""
        if not value or not self.allows(value):
            return WORST_MISFIT
        if not self.nominal:
            return WORST_MISFIT / 2
        return min(abs(math.log(abs(value / self.nominal))), WORST_MISFIT - 0.1)

    def is_reversed(self, value: float) -> bool:
        """Whether it is of a believable size and clearly points the other way."""
        return self.sign_is_known and self.allows(value) and value / self.nominal < -0.1


def moved_switches(network: Network, readings: Iterable[Reading]) -> frozenset[str]:
    """Those that some reading reports out of their normal state."""
    return frozenset(
        reading.signal.element
        for reading in readings
        if reading.signal.quantity == "closed"
        and reading.value == (reading.signal.element in network.normally_open)
    )


class Expectations:
    """From a power flow of the file's loads, in the switch state that the field reports."""

    def __init__(self, network: Network, moved: frozenset[str], entries: Iterable[Entry]) -> None:
        self._network = network
        self._wholes = {
            part: entry
            for entry in entries
            if isinstance(entry, Composite) and entry.is_combined
            for part in entry.parts
        }
        self._total_kva = sum(abs(bus.net_kva) for bus in network.buses) or math.inf
        self._generates = any(bus.gen_kw or bus.p_kw < 0 for bus in network.buses)
        # So many moves are likelier a fault in the list than the state of the network.
        credible = len(moved) <= len(network.switches) / 2
        opened = network.normally_open ^ moved if credible else None
        self._flow: Flow | None = None
        self._phases: PhaseValues | None = None
        with suppress(NotConvergedError):
            if network.unbalanced:
                self._phases = phase_values(network, opened)
            else:
                self._flow = power_flow(network, opened)

    def of_point(self, point: Point) -> Expected:
        """For any analogue row. Less can be said of a part than of a whole value."""
        if point.auxiliary == "power_factor":
            return Expected(0.9, 0.05, 1.005)
        whole = self.of(point.signal)
        if point not in self._wholes:
            return whole
        roles = [part.combine for part in self._wholes[point].parts]
        share = 0.0 if "subtract" in roles else 1 / max(roles.count("add"), 1)
        least = whole.least if point.signal.quantity == "voltage_kv" else _SPECK
        return Expected(share * abs(whole.nominal), least, whole.most)

    def of(self, signal: Signal) -> Expected:
        """For any quantity but a switch's."""
        network, quantity = self._network, signal.quantity
        if quantity == "tap":
            [tap] = (one for one in network.tap_changers if one.branch == signal.element)
            return Expected(0.0, 0.5, max(-tap.lowest, tap.highest) + 0.5)
        if signal.kind == "branch":
            index = network.branch_index[signal.element]
            bus = network.buses[network.bus_index[network.branches[index].from_bus]]
        else:
            bus = network.buses[network.bus_index[signal.element]]
        phase = PHASES.index(signal.phase) if signal.phase else None
        if quantity == "voltage_kv":
            kv = bus.kv if phase is None else bus.kv / math.sqrt(3)
            return Expected(kv, kv - _VOLTAGE_BAND * kv, kv + _VOLTAGE_BAND * kv, True)
        if quantity in ("gen_kw", "gen_kvar"):
            kva, steady = complex(bus.gen_kw, bus.gen_kvar), False
        elif signal.kind == "bus":
            kva, steady = complex(bus.p_kw, bus.q_kvar), bus.p_kw > 0
            kva *= 1.0 if phase is None else bus.phase_shares[phase] if bus.phase_shares else 0.0
        elif phases := self._phases:
            own_kva, steady = phases.power_kva[index], not self._generates
            kva = complex(own_kva.sum() if phase is None else own_kva[phase])
        else:
            flow, steady = self._flow, not self._generates
            kva = complex(flow.p_from_kw[index], flow.q_from_kvar[index]) if flow else 0j
        per_kva = 1 / (math.sqrt(3) * bus.kv) if quantity == "current_a" else 1.0
        if quantity == "current_a":  # fewer phases carry the power
            per_kva *= 3 / len(signal.phase or network.branches[index].phases)
        part = kva.imag if quantity.endswith("kvar") else kva.real
        nominal = per_kva * (abs(kva) if quantity == "current_a" else part)
        if abs(kva) < 0.01:
            return Expected(0.0, _SPECK, _MOST * per_kva * self._total_kva)
        # With generation, a flow may pass through zero and exceed its nominal many times.
        most_kva = abs(kva) if steady or signal.kind == "bus" else self._total_kva
        # Cable charging turns a branch's Q round at light load.
        firm = abs(nominal) > 0.2 * per_kva * abs(kva)
        firm &= (signal.kind, quantity) != ("branch", "q_kvar")
        least = _LEAST * abs(nominal) or _SPECK
        return Expected(
            nominal,
            least if steady and firm else min(least, _SPECK),
            _MOST * per_kva * most_kva,
            firm and (steady or quantity in ("gen_kw", "current_a")),
        )
