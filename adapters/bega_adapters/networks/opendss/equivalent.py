"""The balanced equivalent of a circuit, on which the search ranks configurations.

A branch of n phases gets 3/n times its impedance, so that the same power makes the same loss and
the same drop.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from bega.network import Branch, Bus, Network, Switch, SwitchControl, TapChanger
from bega.topology.phases import phases_lost, supplied_phases
from bega.topology.supply import Topology
from bega.topology.wiring import Wiring
from bega.unbalanced import PHASE_SETS, PhaseFlow
from bega_adapters.networks.opendss.elements import Conductors, Impedance
from bega_adapters.networks.opendss.layout import Layout, Span
from bega_adapters.networks.opendss.powers import Powers

Details = Mapping[str, tuple[Impedance | None, float | None]]

_CONTROLS: Mapping[str, SwitchControl] = {"remote": "remote", "manual": "manual", "none": "none"}
# The mean of cos 120° over a conductor's neighbours, by their number with it.
_MUTUAL_SHARE = {1: 0.0, 2: -0.5, 3: -1.0}
_LEAST_KVA = 0.1


class Equivalent:
    """`flow` is that of the circuit as it stands."""

    def __init__(self, layout: Layout, details: Details, flow: PhaseFlow) -> None:
        self._layout, self._tracing, self._details, self._flow = (
            layout,
            layout.tracing,
            details,
            flow,
        )
        survey = layout.survey
        self._sources = {source.conductors.name: source for source in survey.sources}
        self._kv = {bus: level.kv for bus, level in self._tracing.levels.items()}
        self._kv |= {
            span.from_bus: self._kv[span.to_bus] for span in layout.spans[: len(self._sources)]
        }
        branches = tuple(self._branch(at, span) for at, span in enumerate(layout.spans))
        bare = Network(tuple(map(self._bare_bus, layout.bus_index)), branches, (*self._switches(),))
        self.wiring = Wiring(bare)
        self.supplied = supplied_phases(self.wiring, bare.normally_open)
        is_connected = np.zeros(len(bare.buses), bool)
        is_connected[list(self.supplied)] = True
        self.powers = Powers(layout, flow, is_connected)
        self.network = replace(
            bare,
            name=survey.name,
            buses=tuple(self._loaded(bare)),
            switches=tuple(_keeping_split_phases(bare, self.supplied)),
            tap_changers=tuple(self._tap_changers(bare)),
        )

    def _bare_bus(self, id: str) -> Bus:
        if source := self._sources.get(id):
            pu = (
                source.pu
                * source.kv
                / self._kv[id]
                * (math.sqrt(3) if source.conductors.phases == 1 else 1)
            )
            angle_deg = source.angle_deg
            return Bus(
                id, self._kv[id], source_pu=round(pu, 9), source_angle_deg=angle_deg, internal=True
            )
        return Bus(id, self._kv[id], secondary=id in self._layout.secondary)

    def _loaded(self, bare: Network) -> Iterator[Bus]:
        powers, shunt_kva = self.powers, self._shunts_kva()
        columns = (powers.load_kva, powers.gen_kva, shunt_kva, powers.phase_kw, powers.shares)
        rows = zip(*(column.tolist() for column in columns), strict=True)
        for at, (bus, (load, gen, shunt, phase_kw, shares)) in enumerate(
            zip(bare.buses, rows, strict=True)
        ):
            if not (load or gen or shunt):
                yield bus
                continue
            is_solar = all(g.name.startswith("pv") for g in powers.generators.get(at, ()))
            # The equivalent applies these shares to load and generation alike.
            p_z, q_z, p_i, q_i = (0.0 if gen else round(100 * share, 3) for share in shares)
            a, b, c = (kw / (sum(phase_kw) or 1.0) for kw in phase_kw)
            yield replace(
                bus,
                p_kw=load.real,
                q_kvar=load.imag,
                gen_kw=gen.real,
                gen_kvar=gen.imag,
                gen_kind=("solar" if is_solar else "steady") if gen else None,
                shunt_kw=round(shunt.real, 6),
                shunt_kvar=round(shunt.imag, 6),
                p_z_pct=p_z,
                q_z_pct=q_z,
                p_i_pct=p_i,
                q_i_pct=q_i,
                phase_shares=(a, b, c) if load.real else None,
                customers=int(powers.customers[at]) or None,
            )

    def _shunts_kva(self) -> np.ndarray:
        """Capacitors as they are switched now, and stores as they now charge."""
        layout, solved, kva = self._layout, self._layout.survey.solved, self.powers.fixed_kva.copy()
        for element in layout.survey.conductors:
            if len(self._tracing.buses_of[element.name]) == 1 and not element.transformer:
                nodes = [node for terminal in element.terminals for node in terminal]
                if (bus := layout.bus_of_node[max(nodes)]) >= 0:
                    currents_a = solved.currents_a[element.first : element.first + len(nodes)]
                    kva[bus] += 1j * np.vdot(currents_a, solved.volts[nodes]).imag / 1e3
        v_pu = np.fmax.reduce(self._flow.high_pu, axis=1, initial=0.5)
        return np.where(abs(kva) > 1e-3, kva / v_pu**2, 0)

    def _switches(self) -> Iterator[Switch]:
        controls, tracing = self._layout.survey.switches, self._tracing
        for span in self._layout.spans:
            if control := controls.get((line := span.elements[0]).name):
                control = "none" if tracing.is_crossed(line) else control
                yield Switch(
                    span.id, span.id, not tracing.is_open(line), control=_CONTROLS[control]
                )

    def _branch(self, at: int, span: Span) -> Branch:
        tracing, first = self._tracing, span.elements[0]
        mask = 0
        for element in span.elements:
            stays_open = () if tracing.is_open(element) else element.open
            ends = element.terminals[: 1 if element.transformer else 2]
            mask |= tracing.mask(
                [n for end in ends for c, n in enumerate(end) if c not in stays_open]
            )
        is_switch = first.name in self._layout.survey.switches
        ratings_a = [self._details[e.name][1] for e in span.elements if e.name in self._details]
        bare = Branch(
            span.id,
            span.from_bus,
            span.to_bus,
            0.0,
            0.0,
            max_a=min(filter(None, ratings_a), default=None),
            in_service=is_switch or not tracing.is_open(first),
            phases=PHASE_SETS[mask],
        )
        if source := self._sources.get(first.name):
            return replace(bare, r_ohm=source.ohm.real, x_ohm=source.ohm.imag, kind="transformer")
        if units := [element for element in span.elements if element.transformer]:
            return self._transformer(at, span, bare, units)
        siemens, charging_us = 0j, 0.0
        for element in span.elements:
            impedance = self._details[element.name][0]
            assert impedance
            rows = [c for c, node in enumerate(element.terminals[0]) if tracing.is_phase[node]][:3]
            ohm, susceptance_us = (_per_phase(matrix, rows) for matrix in impedance)
            siemens += len(rows) / 3 / (ohm or 1e-12)
            charging_us += len(rows) / 3 * susceptance_us.real
        ohm = 1 / siemens if siemens else 0j
        return replace(
            bare, r_ohm=max(ohm.real, 0.0), x_ohm=ohm.imag, b_us=0.0 if is_switch else charging_us
        )

    def _transformer(self, at: int, span: Span, bare: Branch, units: list[Conductors]) -> Branch:
        tracing, lumped = self._tracing, self._layout.stands_for
        from_kv, to_kv = self._kv[span.from_bus], self._kv[span.to_bus]
        admittance_kva, idle_kva, ratios, shift_deg = 0j, 0j, [], 0.0
        for unit in units:
            data = unit.transformer
            assert data
            buses = [lumped.get(tracing.at(nodes)) for nodes in unit.terminals]
            ends = buses.index(span.from_bus), buses.index(span.to_bus)
            near, far = (data.windings[end] for end in ends)
            z_pct = complex(near.r_pct + far.r_pct, data.x_pct[min(max(ends), 2) - 1])
            admittance_kva += data.windings[0].kva * 100 / (z_pct or 1e-6j)
            idle_kva += (
                data.windings[0].kva * complex(data.no_load_pct, -data.magnetising_pct) / 100
            )
            turns = tracing.rated_kv(unit, ends[0]) / tracing.rated_kv(unit, ends[1])
            ratios.append(turns * near.tap / far.tap * to_kv / from_kv)
            if unit.phases == 3 and near.is_delta != far.is_delta:
                shift_deg = data.lag_deg if from_kv >= to_kv else -data.lag_deg
        per_kva = 1e3 * to_kv**2
        ohm, idle_us = (
            per_kva / admittance_kva,
            0j if span.is_tertiary else 1e6 * idle_kva / per_kva,
        )
        branch = replace(
            bare,
            kind="transformer",
            r_ohm=ohm.real,
            x_ohm=ohm.imag,
            g_us=idle_us.real,
            b_us=idle_us.imag,
            ratio=min(max(sum(ratios) / len(ratios), 0.5), 2.0),
            shift_deg=shift_deg,
            max_a=None if span.is_tertiary else bare.max_a,
        )
        if not self._layout.secondary.isdisjoint((span.from_bus, span.to_bus)):
            branch = replace(branch, max_a=None, r_ohm=self._lumped_ohm(at, branch, idle_kva.real))
        return branch

    def _lumped_ohm(self, at: int, service: Branch, idle_kw: float) -> float:
        """The resistance that makes the loss of the transformer and its secondary together."""
        flow, v_pu = self._flow, self._flow.high_pu[self._layout.bus_index[service.from_bus]]
        squared_pu = float(np.fmax.reduce(v_pu, initial=0.5)) ** 2
        through_kva = abs(flow.power_kva[at].sum() - idle_kw * squared_pu)
        if through_kva < _LEAST_KVA:
            return service.r_ohm
        load_loss_kw = flow.loss_kva[at].real - idle_kw * squared_pu
        ohm = load_loss_kw * squared_pu * 1e3 * self._kv[service.to_bus] ** 2 / through_kva**2
        return float(min(max(ohm, service.r_ohm), 10 * abs(complex(service.r_ohm, service.x_ohm))))

    def _tap_changers(self, bare: Network) -> Iterator[TapChanger]:
        layout, tracing = self._layout, self._tracing
        for at, position in self._flow.taps.items():
            span = layout.spans[at]
            units = {element.name: element for element in span.elements}
            controls = [each for each in layout.survey.regulators if each.transformer in units]
            first, count = controls[0], len(controls)
            bus = layout.stands_for.get(first.bus.partition(".")[0], span.to_bus)
            unit = units[first.transformer]
            tapped = layout.stands_for.get(tracing.at(unit.terminals[first.winding]))
            set_v, base_v = sum(each.set_v for each in controls) / count, self._kv[bus] * 1e3
            # Its voltage transformer may be between two lines, or from one to the neutral.
            base_v = min(base_v, base_v / math.sqrt(3), key=lambda v: abs(set_v / v - 1))
            compensation_ohm = sum(each.compensation_ohm for each in controls) / count
            compensation_ohm *= 3 / max(len(bare.branches[at].phases), 1)
            yield TapChanger(
                branch=span.id,
                step_pct=100 * first.step,
                lowest=round((first.lowest - 1) / first.step, 3),
                highest=round((first.highest - 1) / first.step, 3),
                position=position,
                side="to" if tapped == span.to_bus else "from",
                # The equivalent's regulators see one side only, and would run away when reversed.
                set_pu=None if first.is_reversible else round(set_v / base_v, 6),
                band_pu=None if first.is_reversible else round(first.band_v / base_v, 6),
                bus="" if bus == span.to_bus else bus,
                compensation_r_ohm=compensation_ohm.real,
                compensation_x_ohm=compensation_ohm.imag,
            )


def _per_phase(matrix: np.ndarray, rows: list[int]) -> complex:
    """What one conductor sees when those in `rows` carry equal currents, 120° apart."""
    if not rows:
        return 0j
    cells, count = matrix.tolist(), len(rows)
    own = sum(cells[row][row] for row in rows) / count
    mutual = sum(cells[a][b] for a in rows for b in rows if a != b) / max(count * (count - 1), 1)
    return complex(own + _MUTUAL_SHARE[count] * mutual)


def _keeping_split_phases(network: Network, supplied: Mapping[int, int]) -> Iterator[Switch]:
    """Phases that take different ways to one bus look like a loop, but none may be opened."""
    wiring, opened, fixed = Wiring(network), network.normally_open, set[str]()
    for loop in Topology(network).loops:
        trials = (supplied_phases(wiring, opened | {switch}) for switch in loop.switches)
        if all(phases_lost(supplied, after) for after in trials):
            fixed.update(loop.switches)
    return (replace(s, control="none") if s.id in fixed else s for s in network.switches)
