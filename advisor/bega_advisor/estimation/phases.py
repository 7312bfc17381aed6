"""The estimate of an unbalanced network, brought to agree with its meters phase by phase.

Allocation works on the balanced equivalent. So the network's own model is solved at each estimate,
and two things are corrected for the next: each reading, by what the equivalent gets wrong there,
and the loads of each phase, by what that phase's meters show more or less than the model.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from bega.check.by_phase import Flags, PhaseValues, Phasing, mean_where
from bega.check.phases import PhaseCheck
from bega.errors import NotConvergedError
from bega.network import Network
from bega.unbalanced import PHASES
from bega_advisor.estimation.allocation import Allocation
from bega_advisor.estimation.layout import Layout
from bega_advisor.estimation.meters import Contradiction, Meters, Table
from bega_advisor.estimation.phase_loads import PhaseLoads
from bega_advisor.profiles import Floats
from bega_advisor.settings import AdviceSettings

_MOST_ROUNDS = 6
_SETTLED = 0.003
_SETTLED_A = 0.1


class PhaseFit:
    """`meters` and `pattern` are for the allocation, and `divided` is for its result."""

    def __init__(
        self, allocate: Callable[..., Allocation], layout: Layout, read: Meters, pattern: Floats
    ) -> None:
        self._layout, self._read, self._pattern = layout, read, pattern
        self._check, self._phasing, self._live = _prepared(layout)
        self._loads = PhaseLoads(layout, self._phasing, read)
        self._values: PhaseValues | None = None
        self.meters = self._for_equivalent(None)
        for round in range(_MOST_ROUNDS):
            try:
                allocation = allocate(self.meters, pattern=self.pattern)
            except NotConvergedError:  # the readings to blame are found later
                break
            if not (values := self._solved(allocation)):
                break
            self._values, before = values, self.meters
            self.meters = self._for_equivalent((allocation, values))
            is_last = round == _MOST_ROUNDS - 1
            moved = self._loads.compare(allocation, values, correct=not is_last)
            if not moved and self._is_settled(before):
                break

    @property
    def pattern(self) -> Floats:
        return np.asarray(self._pattern * self._loads.scale)

    def divided(self, network: Network) -> Network:
        """With each load's shares as they were found."""
        shares, buses = self._loads.shares, list(network.buses)
        for at in np.flatnonzero(abs(shares - self._phasing.shares).max(axis=1) > 1e-4).tolist():
            a, b, c = shares[at].tolist()
            buses[at] = replace(buses[at], phase_shares=(a, b, c))
        return replace(network, buses=tuple(buses))

    def of_flows(self, advice: AdviceSettings) -> Iterator[Contradiction]:
        """Phases that no division of the loads can account for."""
        return self._loads.contradictions(advice)

    def of_voltages(self, advice: AdviceSettings) -> Iterator[Contradiction]:
        """Single phases far from the model's."""
        layout, values = self._layout, self._values
        for bus, read_kv in self._read.bus_phases("voltage_kv").items():
            if values is None or not layout.supplied[bus]:
                continue
            base_kv = layout.network.buses[bus].kv / math.sqrt(3)
            errors_pu = np.nan_to_num(abs(read_kv / base_kv - values.v_pu[bus])) * self._live[bus]
            if errors_pu[phase := int(errors_pu.argmax())] > advice.voltage_tolerance_pct / 100:
                text = (
                    f"The meter at {layout.named('bus', layout.bus_ids([bus]))} shows "
                    f"{read_kv[phase]:.4g} kV on phase {PHASES[phase]}, far from the "
                    f"{values.v_pu[bus, phase] * base_kv:.4g} kV to neutral that is expected."
                )
                yield Contradiction(text, (bus,), suspect=(bus,))

    def _solved(self, allocation: Allocation) -> PhaseValues | None:
        network = self._layout.network
        placed, index = allocation.taps.placed(network, allocation.flow), network.branch_index
        operating = self._check.operating._replace(
            load_kva=allocation.at_one_pu(allocation.load_kva),
            gen_kva=allocation.at_one_pu(allocation.gen_kva),
            phase_shares=self._loads.shares,
            source_pu=allocation.sources.pu.copy(),
            taps={index[changer.branch]: changer.position for changer in placed.tap_changers},
            regulating=frozenset(index[changer.branch] for changer in placed.regulators),
        )
        [flow] = self._check.model.solve([self._check.trial(self._layout.open, operating)])
        return PhaseValues(self._phasing, self._live, flow) if flow else None

    def _for_equivalent(self, solved: tuple[Allocation, PhaseValues] | None) -> Meters:
        """What the meters would show if the equivalent were the network."""
        read, carried = self._read, self._phasing.of_branches
        on_buses, on_branches = dict(read.on_buses), dict(read.on_branches)
        # The equivalent spreads each branch's current over three phases.
        spread = carried.sum(axis=1) / 3
        if solved is None:
            on_branches["current_a"] = _moved(read.on_branches, "current_a", 0 * spread, spread)
            return replace(read, on_branches=on_branches)
        allocation, values = solved
        flow = allocation.flow
        more_kva = flow.p_from_kw + 1j * flow.q_from_kvar - values.power_kva.sum(axis=1)
        more_a = flow.current_from_a - self._expected_a(values) * spread
        on_branches["p_kw"] = _moved(read.on_branches, "p_kw", more_kva.real)
        on_branches["q_kvar"] = _moved(read.on_branches, "q_kvar", more_kva.imag)
        currents_a = _moved(read.on_branches, "current_a", more_a, spread)
        on_branches["current_a"] = {branch: max(a, 0.0) for branch, a in currents_a.items()}

        ones = np.full(len(flow.v_pu), 1 + 1j)
        real = values.drawn_kva(ones, self._loads.shares).sum(axis=1)
        own = self._layout.dependence.drawn(ones, flow.v_pu)
        for quantity, part in (("p_kw", np.real), ("q_kvar", np.imag)):
            ratio = np.divide(part(own), part(real), out=ones.real.copy(), where=part(real) > 0.1)
            on_buses[quantity] = _moved(read.on_buses, quantity, 0 * ratio, ratio)

        # Where a voltage sets a source or a tap, the two models are made to agree already.
        own_pu, steering = flow.v_pu.copy(), self._steering()
        own_pu[steering] = values.mean_v_pu[steering]
        chosen = _phases_read(read.bus_phases("voltage_kv"), self._phasing.of_buses)
        more_kv = (own_pu - mean_where(values.v_pu, chosen)) * self._layout.nominal.kv
        on_buses["voltage_kv"] = _moved(read.on_buses, "voltage_kv", more_kv)
        return replace(read, on_buses=on_buses, on_branches=on_branches)

    def _expected_a(self, values: PhaseValues) -> Floats:
        """By the model, the mean of the phases that each branch's ammeters read."""
        read, carried = self._read, self._phasing.of_branches
        phases = read.branch_phases("current_a")
        expected_a = mean_where(values.current_a, _phases_read(phases, carried))
        for branch in (read.branch("current_a").keys() & read.branch("p_kw").keys()) - {*phases}:
            # The power gives the load. An ammeter of no named phase could be on any of them.
            own_a = values.current_a[branch, carried[branch]]
            expected_a[branch] = np.clip(read.branch("current_a")[branch], own_a.min(), own_a.max())
        return expected_a

    def _steering(self) -> list[int]:
        network = self._layout.network
        regulated = (
            changer.regulated_bus(network.branches[network.branch_index[changer.branch]])
            for changer in network.regulators
        )
        return [*self._layout.source_of, *map(network.bus_index.__getitem__, regulated)]

    def _is_settled(self, before: Meters) -> bool:
        return all(
            math.isclose(value, before.branch(name)[at], rel_tol=_SETTLED, abs_tol=least)
            for name, least in (("p_kw", 1.0), ("current_a", _SETTLED_A))
            for at, value in self.meters.branch(name).items()
        )


@lru_cache(1)
def _prepared(layout: Layout) -> tuple[PhaseCheck, Phasing, Flags]:
    phasing = Phasing(layout.wiring)
    return PhaseCheck(layout.wiring), phasing, phasing.live(layout.open)


def _phases_read(readings: dict[int, Floats], every: Flags) -> Flags:
    """Those that have a reading; all of them at a meter of no one phase."""
    chosen = every.copy()
    for at, values in readings.items():
        if not np.isnan(values).all():
            chosen[at] = ~np.isnan(values)
    return chosen


def _moved(
    table: Table, quantity: str, offset: Floats, factor: Floats | None = None
) -> dict[int, float]:
    return {
        at: value * (1.0 if factor is None else factor.item(at)) + offset.item(at)
        for at, value in table.get(quantity, {}).items()
    }
