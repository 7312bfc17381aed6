"""From OpenDSS's voltages and currents to the buses and branches of the equivalent."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bega.unbalanced import PhaseFlow
from bega_adapters.networks.opendss.elements import Conductors, Phasors, Solved
from bega_adapters.networks.opendss.layout import Layout, Span

_BITS = [[bit for bit in range(3) if mask >> bit & 1] for mask in range(8)]


class Readout:
    """The positions in a solution that belong to each bus and branch, found once."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._find_voltages()
        self._find_currents()
        self._find_losses()
        span_of = {e.name: at for at, span in enumerate(layout.spans) for e in span.elements}
        self.regulators: dict[int, list[str]] = {}
        """By branch."""
        self.steps = {each.name: each.step for each in layout.survey.regulators}
        for each in layout.survey.regulators:
            if each.transformer in span_of and each.step:
                self.regulators.setdefault(span_of[each.transformer], []).append(each.name)

    def _find_voltages(self) -> None:
        layout, tracing = self._layout, self._layout.tracing
        nodes_at: dict[str, dict[int, int]] = {}
        for node, (bus, number) in enumerate(zip(tracing.bus, tracing.number, strict=True)):
            nodes_at.setdefault(bus, {})[number] = node
        rows, secondary_v = [], {}
        for node, (bus, mask) in enumerate(zip(tracing.bus, tracing.phases, strict=True)):
            if not mask:
                continue
            level, beside = tracing.levels[bus], nodes_at[bus]
            base_v = level.kv * 1e3 / math.sqrt(3)
            if level.kv <= 1:
                if (origin := tracing.origin[node]) not in secondary_v:
                    secondary_v[origin] = tracing.secondary_base_v(origin)
                base_v = secondary_v[origin]
            # With no neutral, a voltage to ground means nothing: that between lines is judged.
            other, judged_v = beside.get(4, 0), base_v
            if not level.is_grounded:
                following = (beside.get((tracing.number[node] + n) % 3 + 1, 0) for n in (0, 1))
                if partner := next((n for n in following if tracing.phases[n]), 0):
                    other, judged_v = partner, level.kv * 1e3
            is_own = layout.stands_for[bus] == bus
            for bit in _BITS[mask]:
                rows.append(
                    (3 * layout.bus_of_node[node] + bit, node, other, is_own, base_v, judged_v)
                )
        table = np.array(rows, float).reshape(-1, 6)
        table = table[np.argsort(table[:, 0], kind="stable")]
        places, self._nodes, self._others, is_own = table[:, :4].astype(np.intp).T
        self._judged_v = table[:, 5]
        self._places, self._starts = np.unique(places, return_index=True)
        own = is_own.nonzero()[0]
        self._phasors = places[own], self._nodes[own], table[own, 4]

    def _ends(self, span: Span, element: Conductors) -> Iterator[tuple[int, int, int]]:
        """Each conductor: its end of the span, its position among the currents, and its node."""
        layout, first = self._layout, element.first
        for nodes in element.terminals:
            bus = layout.stands_for.get(layout.tracing.at(nodes))
            if bus in (span.from_bus, span.to_bus):
                yield from ((bus == span.to_bus, first + at, n) for at, n in enumerate(nodes))
            first += len(nodes)

    def _find_currents(self) -> None:
        layout, tracing = self._layout, self._layout.tracing
        currents, powers = [], []
        for at, span in enumerate(layout.spans):
            # These are measured at their to end, and lose nothing.
            is_lossless = span.is_tertiary or at < len(layout.survey.sources)
            step = 1.0
            if not is_lossless:
                step = tracing.levels[span.from_bus].kv / tracing.levels[span.to_bus].kv
            for element in span.elements:
                ends = [*self._ends(span, element)]
                measured = [(position, node) for end, position, node in ends if end == is_lossless]
                shared = _BITS[tracing.mask([node for _, node in measured])]
                for position, node in measured:
                    own = _BITS[tracing.phases[node]]
                    for bit in own or shared if node else ():
                        share = (-1 if is_lossless else 1) / len(own or shared)
                        powers.append((3 * at + bit, position, node, share))
                    for bit in own:
                        currents.append((6 * at + bit, position, 1.0))
                        if element.transformer or is_lossless:
                            currents.append((6 * at + 3 + bit, position, step))
                for end, position, node in () if element.transformer or is_lossless else ends:
                    if end:
                        bits = _BITS[tracing.phases[node]]
                        currents += [(6 * at + 3 + bit, position, 1.0) for bit in bits]
        table = np.array(currents, float).reshape(-1, 3)
        self._currents = *table[:, :2].astype(np.intp).T, table[:, 2]
        table = np.array(powers, float).reshape(-1, 4)
        self._powers = *table[:, :3].astype(np.intp).T, table[:, 3]

    def _find_losses(self) -> None:
        layout = self._layout
        sources = len(layout.survey.sources)
        spans = [
            (at, s) for at, s in enumerate(layout.spans) if at >= sources and not s.is_tertiary
        ]
        feeding = {bus: at for at, span in spans for bus in (span.from_bus, span.to_bus)}
        owned = [(at, element) for at, span in spans for element in span.elements]
        for element in layout.inside:
            bus = layout.stands_for[layout.tracing.buses_of[element.name][0]]
            owned.append((feeding.get(bus, 0), element))
        owners: list[int] = []
        positions: list[int] = []
        nodes: list[int] = []
        for at, element in owned:
            before = len(nodes)
            for terminal in element.terminals:
                nodes += terminal
            owners += [at] * (len(nodes) - before)
            positions += range(element.first, element.first + len(nodes) - before)
        self._losses = np.array([owners, positions, nodes], np.intp)

    def flow(self, solved: Solved) -> PhaseFlow:
        buses, spans, volts = len(self._layout.bus_index), len(self._layout.spans), solved.volts
        v_pu = np.full(3 * buses, np.nan, complex)
        places, nodes, base_v = self._phasors
        v_pu[places] = volts[nodes] / base_v
        size_pu = abs(volts[self._nodes] - volts[self._others]) / self._judged_v
        low_pu, high_pu = np.full((2, 3 * buses), np.nan)
        low_pu[self._places] = np.minimum.reduceat(size_pu, self._starts)
        high_pu[self._places] = np.maximum.reduceat(size_pu, self._starts)

        current_a = np.zeros(6 * spans)
        places, positions, steps = self._currents
        np.maximum.at(current_a, places, abs(solved.currents_a[positions]) * steps)
        places, positions, nodes, shares = self._powers
        power_kva = _summed(places, _kva(solved, positions, nodes) * shares, 3 * spans)
        owners, positions, nodes = self._losses
        loss_kva = _summed(owners, _kva(solved, positions, nodes), spans)
        # What is in no branch, such as a grounding resistor's, still counts for the whole.
        loss_kva[0] += solved.loss_kw - loss_kva.real.sum()
        return PhaseFlow(
            v_pu=v_pu.reshape(-1, 3),
            low_pu=low_pu.reshape(-1, 3),
            high_pu=high_pu.reshape(-1, 3),
            power_kva=power_kva.reshape(-1, 3),
            current_a=current_a.reshape(-1, 2, 3),
            loss_kva=loss_kva,
            taps={at: self._position(names, solved) for at, names in self.regulators.items()},
            positions=(solved.taps, solved.capacitors),
        )

    def _position(self, regulators: Sequence[str], solved: Solved) -> float:
        positions = [(solved.taps[name] - 1) / self.steps[name] for name in regulators]
        return round(sum(positions) / len(positions), 3) + 0.0


def _kva(solved: Solved, positions: np.ndarray, nodes: np.ndarray) -> Phasors:
    kva: Phasors = solved.volts[nodes] * solved.currents_a[positions].conj() / 1e3
    return kva


def _summed(places: np.ndarray, values: Phasors, size: int) -> Phasors:
    real, imaginary = (np.bincount(places, part, size) for part in (values.real, values.imag))
    return np.asarray(real + 1j * imaginary, np.complex128)
