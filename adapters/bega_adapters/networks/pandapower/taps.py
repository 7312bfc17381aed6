"""A pandapower transformer's nameplate at its present tap."""

import cmath
import math
from dataclasses import replace

from bega_adapters.networks.draft import Record
from bega_adapters.networks.pandapower.injections import characteristic
from bega_adapters.networks.transformer import Nameplate


def nameplate(record: Record, steps: dict[tuple[str, str], Record]) -> Nameplate:
    """The plate of all the `parallel` units together."""
    tabulated = record.get("tap_dependency_table", 0)
    step = characteristic(record, "tap_pos", steps) if tabulated else None
    impedance = step or record
    count = record.positive("parallel", 1)
    sn_kva = 1000 * record.positive("sn_mva") * count
    plate = Nameplate(
        sn_kva,
        record.positive("vn_hv_kv"),
        record.positive("vn_lv_kv"),
        uk_pct=impedance.number("vk_percent"),
        pk_kw=impedance.number("vkr_percent") * sn_kva / 100,
        p0_kw=record.number("pfe_kw") * count,
        i0_pct=record.number("i0_percent"),
        shift_deg=record.get("shift_degree", 0),
    )
    if plate.ur_pct > abs(plate.uk_pct) * (1 + 1e-9):
        message = f"vkr_percent {plate.ur_pct:g} is above vk_percent {plate.uk_pct:g}"
        record.problem(message, "Correct one of them")
    if record.get("tap_dependent_impedance", 0):
        record.warn("its impedance is taken as that of the neutral tap")
    if any(
        record.get(f"leakage_{part}_ratio_hv", 0.5) != 0.5 for part in ("resistance", "reactance")
    ):
        record.warn("its leakage impedance is taken as split evenly between the windings")
    if step:
        first = cmath.rect(step.positive("voltage_ratio"), math.radians(step.get("angle_deg", 0)))
    else:
        first = _tap(record, "tap")
    for changer, factor in (("tap", first), ("tap2", _tap(record, "tap2"))):
        plate = _tapped(plate, record.values.get(f"{changer}_side"), factor)
    return plate


def _tap(record: Record, changer: str) -> complex:
    """What a tap changer multiplies its winding's voltage by."""
    position, neutral = record.optional(f"{changer}_pos"), record.optional(f"{changer}_neutral")
    if position is None or neutral is None or position == neutral:
        return 1
    step = (position - neutral) * record.get(f"{changer}_step_percent", 0) / 100
    step_rad = math.radians(record.get(f"{changer}_step_degree", 0))
    kind = record.values.get(f"{changer}_changer_type")
    shifter = f"{changer}_phase_shifter"  # what there was before pandapower 3.0
    if f"{changer}_changer_type" not in record.values and shifter in record.values:
        kind = "Ideal" if record.get(shifter, 0) else "Ratio"
    if record.values.get(f"{changer}_side") in ("hv", "lv"):
        if kind in ("Ratio", "Symmetrical"):
            return 1 + step * cmath.exp(1j * step_rad)
        if kind == "Ideal":
            by_percent = 2 * math.asin(max(-1, min(step / 2, 1)))
            return cmath.exp(1j * ((position - neutral) * step_rad or by_percent))
    record.warn(
        f"{changer}_pos is off neutral but has no effect, as in pandapower, "
        f"because {changer}_changer_type or {changer}_side is not set"
    )
    return 1


def _tapped(plate: Nameplate, side: object, factor: complex) -> Nameplate:
    angle_deg = math.degrees(cmath.phase(factor))
    if side == "hv":
        from_tap = plate.from_tap * abs(factor)
        return replace(plate, from_tap=from_tap, shift_deg=plate.shift_deg + angle_deg)
    if side == "lv":
        to_tap = plate.to_tap * abs(factor)
        return replace(plate, to_tap=to_tap, shift_deg=plate.shift_deg - angle_deg)
    return plate
