"""Where the meters disagree with each other or with the switch states."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from bega.network import ElementKind
from bega_advisor.estimation.allocation import Allocation
from bega_advisor.estimation.conditions import LOAD
from bega_advisor.estimation.layout import Layout
from bega_advisor.estimation.meters import Contradiction, Meters, kva_per_a, tolerance_kva
from bega_advisor.estimation.zones import UNMETERED
from bega_advisor.settings import AdviceSettings

_LIVE_PU = 0.3  # Induction gives a dead line less than this.
_IDLE_SCALE = 0.01


def of_flows(allocation: Allocation, advice: AdviceSettings) -> list[Contradiction]:
    """Those among the powers and currents."""
    return [
        *_twins(allocation.layout, allocation.meters, advice),
        *_at_branches(allocation, advice),
        *_in_zones(allocation, advice),
        *_past_nominal(allocation, advice),
    ]


def _past_nominal(allocation: Allocation, advice: AdviceSettings) -> Iterator[Contradiction]:
    """Readings of many times a bus's own size, unless the meter upstream bears them out."""
    layout, zone_of, fit = allocation.layout, allocation.zone_of, allocation.fit
    for quantity in ("p_kw", "q_kvar", "gen_kw", "gen_kvar"):
        is_load = quantity in ("p_kw", "q_kvar")
        for index, value in allocation.meters.bus(quantity).items():
            bus = layout.network.buses[index]
            size_kva = math.hypot(
                *(bus.p_kw, bus.q_kvar) if is_load else (bus.gen_kw, bus.gen_kvar)
            )
            excess = abs(value) - advice.max_load_scale * size_kva
            if excess <= 0 or not size_kva or not layout.supplied[index]:
                continue
            if excess <= tolerance_kva(0, bus.kv, advice):
                continue
            if (zone := int(zone_of[index])) != UNMETERED:
                inflows = allocation.inflows
                # The zone's other loads may have been made to give way.
                yielded = max(0.0, allocation.prior.mean[LOAD] - fit.local[0, zone, LOAD])
                missed_kva = abs(inflows.measured_kva[zone] - inflows.computed_kva[zone])
                if missed_kva + yielded * abs(allocation.free_load[zone]) < excess / 2:
                    continue
            text = (
                f"The {quantity} meter at {layout.named('bus', [bus.id])} shows {value:.6g}, "
                f"over {advice.max_load_scale:g} times its nominal {size_kva:.0f} kVA, and no "
                "meter upstream bears that out."
            )
            yield Contradiction(text, buses=(index,), suspect=(index,))


def _twins(layout: Layout, meters: Meters, advice: AdviceSettings) -> Iterator[Contradiction]:
    network = layout.network
    for on_bus, place, quantity, low, high in meters.spreads:
        kv = network.buses[place if on_bus else layout.wiring.from_bus[place]].kv
        unit_kva = kva_per_a(kv) if quantity == "current_a" else 1.0
        allowed = tolerance_kva(max(-low, high) * unit_kva, kv, advice) / unit_kva
        if quantity == "voltage_kv":
            allowed = kv * advice.voltage_tolerance_pct / 100
        if high - low <= allowed:
            continue
        where = layout.named("bus", [network.buses[place].id]) if on_bus else _branch(layout, place)
        text = f"The {quantity} points of {where} disagree: {low:.5g} and {high:.5g}."
        if on_bus:
            yield Contradiction(text, buses=(place,), suspect=(place,))
        else:
            yield _on_branch(layout, place, text)


def _at_branches(allocation: Allocation, advice: AdviceSettings) -> Iterator[Contradiction]:
    layout, flow = allocation.layout, allocation.flow
    p_kw, q_kvar, spread_a = map(allocation.meters.branch, ("p_kw", "q_kvar", "current_a"))
    # The equivalent of an unbalanced network spreads each branch's current over three phases.
    branches = layout.network.branches
    current_a = {at: value * (3 / len(branches[at].phases)) for at, value in spread_a.items()}
    for branch in sorted({*p_kw, *q_kvar, *current_a}):
        bus = layout.wiring.from_bus[branch]
        share = len(branches[branch].phases) / 3
        kv = layout.network.buses[bus].kv * (float(flow.v_pu[bus]) or 1.0) * share
        by_power_a = abs(complex(p_kw.get(branch, 0), q_kvar.get(branch, 0))) / kva_per_a(kv)
        read_a = max(by_power_a, current_a.get(branch, 0.0))
        allowed_a = tolerance_kva(read_a * kva_per_a(kv), kv, advice) / kva_per_a(kv)
        if not layout.conducts(branch):
            # A line that is open at its far end still draws its charging current.
            if read_a > advice.current_tolerance_a + 2 * flow.current_from_a[branch] / share:
                state = "open" if layout.cuts[branch] else "dead"
                name = _branch(layout, branch)
                text = (
                    f"The meter on {name} shows {read_a:.0f} A, but the switches make it {state}."
                )
                yield _on_branch(layout, branch, text)
        elif branch in current_a:
            is_whole = branch in p_kw and branch in q_kvar
            excess_a = by_power_a - current_a[branch]
            if (abs(excess_a) if is_whole else excess_a) > allowed_a:
                text = (
                    f"The meter on {_branch(layout, branch)} shows {current_a[branch]:.0f} A, "
                    f"but its power means {'' if is_whole else 'at least '}{by_power_a:.0f} A."
                )
                yield _on_branch(layout, branch, text)


def _in_zones(allocation: Allocation, advice: AdviceSettings) -> Iterator[Contradiction]:
    """What allocation could not make up: more leaves a zone than enters it, or far less."""
    layout, zones = allocation.layout, allocation.zones
    if len(zones) == 1:
        return
    inflows = allocation.inflows
    computed, measured = inflows.computed_kva.tolist(), inflows.measured_kva.tolist()
    lacks_p, lacks_q, _ = np.isnan(inflows.read_kva).T.tolist()
    errors = [read - found for read, found in zip(measured, computed, strict=True)]
    load_kva, gen_kva = allocation.load_kva, allocation.gen_kva
    gross_kva = allocation.by_zone(np.abs(load_kva) + np.abs(gen_kva))
    generation_kw = allocation.by_zone(gen_kva.real + np.maximum(-load_kva.real, 0))
    rating_kw = allocation.by_zone(allocation.loads.free_generation)
    for index, zone in enumerate(zones[UNMETERED + 1 :], UNMETERED + 1):
        own = [branch for branch, _ in zone.inlets]
        inner = [layout.ends(branch)[sign > 0] for branch, sign in zone.inlets]
        kv = layout.network.buses[inner[0]].kv
        read_kva = abs(measured[index]) if lacks_p[index] else measured[index].real
        below_kva = sum(abs(computed[child]) for child in zone.children)
        size_kva = max(abs(measured[index]), gross_kva[index].real + below_kva)
        # An error that the meters below account for is theirs, and is reported there.
        both = errors[index], errors[index] - sum(errors[child] for child in zone.children)
        skip_q = not lacks_p[index] and any(lacks_q[child] for child in zone.children)
        error_kva = min(abs(error.real if skip_q else error) for error in both)
        # Amperes below may run the other way than was taken, as far as generation can turn them.
        error_kva -= sum(
            min(2 * abs(computed[child]), rating_kw[child].real)
            for child in zone.children
            if lacks_p[child]
        )
        nominal_kva = abs(allocation.free_load[index])
        if error_kva > tolerance_kva(size_kva, kv, advice):
            below = [branch for child in zone.children for branch, _ in zones[child].inlets]
            others = f" and {layout.named('branch', layout.branch_ids(below))}" if below else ""
            text = (
                f"The flow at {_meters_on(layout, own)} is "
                f"{_power(measured[index], lacks_p[index])}, but the loads{others} behind it "
                f"come no nearer than {_power(computed[index], lacks_p[index])}."
            )
            yield Contradiction(text, branches=(*own, *below), suspect=tuple(inner))
        elif (
            abs(read_kva) < _IDLE_SCALE * nominal_kva
            and nominal_kva > tolerance_kva(0, kv, advice)
            and not (generation_kw[index] or rating_kw[index])
            and all(computed[child].real >= 0 for child in zone.children)
        ):
            meters = _meters_on(layout, own)
            text = f"There is no flow at {meters}, though the switches leave load behind it."
            yield Contradiction(text, branches=tuple(own), suspect=tuple(inner))


def _meters_on(layout: Layout, branches: list[int]) -> str:
    inlets = layout.named("branch", layout.branch_ids(branches))
    return f"the meter{'s' * (len(branches) > 1)} on {inlets}"


def of_voltages(allocation: Allocation, advice: AdviceSettings) -> Iterator[Contradiction]:
    """Voltages far from the computed ones, on dead buses too."""
    layout = allocation.layout
    for index, read_kv in allocation.meters.bus("voltage_kv").items():
        bus, computed_pu = layout.network.buses[index], float(allocation.flow.v_pu[index])
        if not layout.supplied[index]:
            if abs(read_kv) / bus.kv > _LIVE_PU:
                text = f"{_shows(layout, bus.id, read_kv)}, but the switches make it dead."
                yield Contradiction(text, (index,), suspect=_around(layout, [index]))
        elif abs(read_kv / bus.kv - computed_pu) > advice.voltage_tolerance_pct / 100:
            expected = f"the {computed_pu * bus.kv:.4g} kV that is expected"
            text = f"{_shows(layout, bus.id, read_kv)}, far from {expected}."
            yield Contradiction(text, (index,), suspect=(index,))


def _shows(layout: Layout, bus: str, read_kv: float) -> str:
    return f"The meter at {layout.named('bus', [bus])} shows {read_kv:.4g} kV"


def of_dead_loads(
    layout: Layout, meters: Meters, advice: AdviceSettings
) -> Iterator[Contradiction]:
    """Loads on dead buses. Outstations often hold their last value, so no feeder is suspected."""
    loads_kw = {b: abs(kw) for b, kw in meters.bus("p_kw").items() if kw and not layout.supplied[b]}
    total_kw = sum(loads_kw.values())
    if any(total_kw > tolerance_kva(0, layout.network.buses[b].kv, advice) for b in loads_kw):
        text = (
            f"The meters at {layout.named('bus', layout.bus_ids(loads_kw))} show "
            f"{total_kw:.0f} kW, but the switches make that section dead."
        )
        yield Contradiction(text, buses=tuple(loads_kw))


def of_collapse(
    layout: Layout, meters: Meters, heads: Iterable[str], advice: AdviceSettings
) -> Contradiction:
    """The readings to blame when the power flow behind these branches has no solution."""
    network = layout.network
    area = layout.feeders_at(layout.touched_by(network.branch_index[head] for head in heads))
    sizes: dict[int, float] = {}
    for quantity in ("p_kw", "q_kvar", "gen_kw", "gen_kvar"):
        for bus, value in meters.bus(quantity).items():
            if bus in area:
                sizes[bus] = max(sizes.get(bus, 0.0), abs(value))
    largest_kw = max(max(abs(bus.p_kw), abs(bus.gen_kw)) for bus in network.buses)
    wild = [bus for bus, size in sizes.items() if size > advice.max_load_scale * largest_kw]
    metered = {*meters.branch("p_kw"), *meters.branch("current_a")}
    buses = tuple(wild or sizes)
    branches = () if wild else tuple(b for b in layout.branches_at(area) if b in metered)
    text = f"No power flow can carry the readings at {places(layout, buses, branches)}."
    return Contradiction(text, buses, branches, tuple(wild or sorted(area)))


def places(layout: Layout, buses: Iterable[int], branches: Iterable[int]) -> str:
    """Such as `branch L1 and buses 4 and 5`."""
    ids: dict[ElementKind, tuple[str, ...]] = {
        "branch": layout.branch_ids(set(branches)),
        "bus": layout.bus_ids(set(buses)),
    }
    return " and ".join(layout.named(kind, some) for kind, some in ids.items() if some)


def _on_branch(layout: Layout, branch: int, text: str) -> Contradiction:
    suspect = _around(layout, layout.touched_by([branch]))
    return Contradiction(text, branches=(branch,), suspect=suspect)


def _around(layout: Layout, buses: list[int]) -> tuple[int, ...]:
    """These buses, and for a dead one the feeders that could be supplying it after all."""
    dead = layout.feeders_at(bus for bus in buses if not layout.supplied[bus])
    return (*buses, *layout.touched_by(layout.branches_at(dead)))


def _branch(layout: Layout, branch: int) -> str:
    return layout.named("branch", layout.branch_ids([branch]))


def _power(kva: complex, size_only: bool) -> str:
    return f"{abs(kva):.0f} kVA" if size_only else f"{kva.real:.0f} kW and {kva.imag:.0f} kvar"
