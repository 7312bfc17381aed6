"""Each bus's load and generation, and how OpenDSS is made to take others."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bega.unbalanced import Operating, PhaseFlow
from bega_adapters.networks.opendss.elements import Injection, Phasors
from bega_adapters.networks.opendss.layout import Layout

_DEAD_PU = 0.5
_LEAST_KVA = 1e-3
_SAME_RATING = 0.01
_SPLIT = np.array(
    [[(mask >> bit & 1) / max(mask.bit_count(), 1) for bit in range(3)] for mask in range(8)]
)


class Powers:
    """Arrays by bus are at 1 pu, and at the moment that the script sets."""

    def __init__(self, layout: Layout, flow: PhaseFlow, is_connected: np.ndarray) -> None:
        self._layout, self._count = layout, len(layout.bus_index)
        reached = [i for i in layout.survey.injections if layout.bus_of_node[max(i.nodes)] >= 0]
        self._loads = loads = [each for each in reached if each.name.startswith("load.")]
        self._at = np.array([layout.bus_of_node[max(load.nodes)] for load in loads], np.intp)
        self._set_kva = np.array([load.set_kva for load in loads], complex)
        self._split = _SPLIT[[layout.tracing.mask(load.nodes) for load in loads]].reshape(-1, 3)
        shares = np.array([load.shares for load in loads], float).reshape(-1, 4)
        self._kva = self._at_one_pu(shares, flow, is_connected)

        self.load_kva = self._by_bus(self._kva)
        self.phase_kw = np.zeros((self._count, 3))
        np.add.at(self.phase_kw, self._at, self._split * self._kva.real[:, None])
        weights = abs(np.column_stack([self._kva.real, self._kva.imag] * 2))
        sums, totals = np.zeros((2, self._count, 4))
        np.add.at(sums, self._at, shares * weights)
        np.add.at(totals, self._at, weights)
        self.shares = np.divide(sums, totals, out=sums, where=totals > 0)
        """In the order of `Injection.shares`."""
        # OpenDSS counts one for each load unless it is told otherwise.
        counts = np.array([load.customers for load in loads])
        self.customers = np.bincount(self._at, counts * (counts != 1).any(), self._count)

        self.gen_kva, self.fixed_kva = np.zeros((2, self._count), complex)
        """What is fixed is drawn by stores and the like."""
        self.generators: dict[int, list[Injection]] = {}
        self.infeeds: dict[int, list[str]] = {}
        """Generators and stores alike."""
        for each in reached:
            bus = layout.bus_of_node[max(each.nodes)]
            if not each.name.startswith("load."):
                self.infeeds.setdefault(bus, []).append(each.name)
            if each.name.startswith(("generator.", "pvsystem.")):
                self.gen_kva[bus] -= each.drawn_kva
                self.generators.setdefault(bus, []).append(each)
            elif not each.name.startswith("load."):
                self.fixed_kva[bus] += each.drawn_kva
        self.gen_kva[abs(self.gen_kva) < _LEAST_KVA] = 0
        self.gen_kva = self.gen_kva.round(6)

    def _by_bus(self, kva: Phasors) -> Phasors:
        total = np.zeros(self._count, complex)
        np.add.at(total, self._at, kva)
        return total.round(6)

    def _at_one_pu(self, shares: np.ndarray, flow: PhaseFlow, is_connected: np.ndarray) -> Phasors:
        """From what each load draws, which has the hour's multiplier in it."""
        own_pu = np.array([load.v_pu for load in self._loads])
        drawn_kva = np.array([load.drawn_kva for load in self._loads], complex)
        bus_pu = np.nansum((flow.low_pu + flow.high_pu)[self._at] / 2 * self._split, axis=1)
        v_pu = np.where(abs(own_pu - bus_pu) < _SAME_RATING, own_pu, bus_pu)[:, None]
        p, q = np.maximum(1 + shares[:, :2] * (v_pu**2 - 1) + shares[:, 2:] * (v_pu - 1), 0.01).T
        kva = drawn_kva.real / p + 1j * drawn_kva.imag / q
        is_live = own_pu > _DEAD_PU
        usual = kva[is_live].real.sum() / (self._set_kva[is_live].real.sum() or 1.0)
        # A load on a phase that never reaches it stays without supply, whatever is switched.
        kva[~is_live] = (self._set_kva * usual * ~is_connected[self._at])[~is_live]
        return np.asarray(kva, complex)

    def changes(self, operating: Operating) -> tuple[list[int], list[complex], list[str]]:
        """The loads to set, their figures, and commands for the rest."""
        wanted_kva, gen_kva = operating.load_kva.copy(), operating.gen_kva.copy()
        # Loadings give only the net of the two.
        exports = (wanted_kva.real < 0) & (self.load_kva.real >= 0) & (self.gen_kva.real > 0)
        gen_kva[exports] -= wanted_kva[exports]
        wanted_kva[exports] = 0
        commands = []
        for bus in np.flatnonzero(abs(gen_kva - self.gen_kva) > _LEAST_KVA).tolist():
            own_kw = self.gen_kva[bus].real
            factor = max(gen_kva[bus].real / own_kw, 0.0) if own_kw > 0 else 1.0
            commands += [_scaled(each, factor) for each in self.generators.get(bus, ())]
            wanted_kva[bus] -= gen_kva[bus] - factor * self.gen_kva[bus]

        own_kw = self.phase_kw.sum(axis=1, keepdims=True)
        own_shares = np.divide(self.phase_kw, own_kw, out=self._even.copy(), where=own_kw != 0)
        is_given = operating.phase_shares.any(axis=1, keepdims=True)
        shares = np.where(is_given, operating.phase_shares, own_shares)
        phase_kw = shares * wanted_kva.real[:, None]
        factors = np.divide(
            phase_kw, self.phase_kw, out=np.ones_like(phase_kw), where=self.phase_kw != 0
        )
        kva = self._kva * (factors[self._at] * self._split).sum(axis=1)
        weights = abs(kva.real)
        totals = np.bincount(self._at, weights, self._count)[self._at]
        weights = np.divide(weights, totals, out=weights, where=totals > 0)
        kva += (wanted_kva - self._by_bus(kva))[self._at] * weights

        rest_kva = shares * wanted_kva[:, None]
        np.subtract.at(rest_kva, self._at, self._split * kva[:, None])
        is_blank = np.bincount(self._at, weights, self._count) == 0
        rest_kva[~is_blank] = rest_kva[~is_blank].real
        for bus in np.flatnonzero(abs(rest_kva).max(axis=1) > _LEAST_KVA).tolist():
            commands += self._added(bus, rest_kva[bus], bool(is_blank[bus]))

        moved = np.flatnonzero((abs(kva - self._kva) > 1e-5) & (self._kva.real != 0))
        own, figures = self._kva[moved], self._set_kva[moved]
        per_kw = figures.real / own.real
        per_kvar = np.divide(figures.imag, own.imag, out=per_kw.copy(), where=abs(own.imag) > 1e-4)
        set_kva = kva[moved].real * per_kw + 1j * kva[moved].imag * per_kvar
        return [self._loads[at].number for at in moved.tolist()], set_kva.tolist(), commands

    @cached_property
    def _nodes(self) -> dict[int, list[int]]:
        """Those of each bus that are phases; of a secondary, at its transformer."""
        layout, nodes = self._layout, dict[int, list[int]]()
        for node, bus in enumerate(layout.tracing.bus):
            if layout.tracing.phases[node] and layout.stands_for[bus] == bus:
                nodes.setdefault(layout.bus_of_node[node], []).append(node)
        return nodes

    @cached_property
    def _even(self) -> np.ndarray:
        mask = self._layout.tracing.mask
        return np.asarray(_SPLIT[[mask(self._nodes.get(bus, ())) for bus in range(self._count)]])

    def _added(self, bus: int, phase_kva: Phasors, is_blank: bool) -> Iterator[str]:
        """Loads for what the model's own cannot take: a bus that has none, or an uneven share."""
        tracing, nodes = self._layout.tracing, self._nodes.get(bus, [])
        if not nodes:
            return
        name = tracing.bus[nodes[0]]
        kv, is_grounded = tracing.levels[name]
        start = "status=fixed vminpu=0.5 vmaxpu=2"
        if is_grounded and (is_blank or name not in self._layout.secondary):
            splits = _SPLIT[[tracing.phases[node] for node in nodes]]
            for node, split in zip(
                nodes, splits / np.maximum(splits.sum(axis=0), 1e-9), strict=True
            ):
                kva, place = complex(split @ phase_kva), f'"{name}.{tracing.number[node]}"'
                wye = f"phases=1 bus1={place} kv={kv / math.sqrt(3)}"
                yield f"new load.bega_{node} {start} {wye} kw={kva.real} kvar={kva.imag}"
        elif is_blank:
            kva, numbers = complex(phase_kva.sum()), (str(tracing.number[node]) for node in nodes)
            delta = (
                f'conn=delta phases={3 if len(nodes) == 3 else 1} bus1="{name}.{".".join(numbers)}"'
            )
            yield f"new load.bega_{nodes[0]} {start} {delta} kv={kv} kw={kva.real} kvar={kva.imag}"


def _scaled(generator: Injection, factor: float) -> str:
    quantity = "irradiance" if generator.name.startswith("pvsystem.") else "kw"
    return f'edit "{generator.name}" {quantity}={generator.set_kva.real * factor}'
