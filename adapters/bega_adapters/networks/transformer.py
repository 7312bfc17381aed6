"""From a transformer's nameplate to the model's equivalent circuit."""

import math
from dataclasses import dataclass

from bega.network import Branch, Bus


@dataclass(frozen=True, slots=True)
class Nameplate:
    """A two-winding transformer. The rated values are positive."""

    sn_kva: float
    from_kv: float
    to_kv: float
    uk_pct: float
    """Short-circuit voltage."""
    pk_kw: float
    """Load loss at rated current."""
    p0_kw: float = 0.0
    i0_pct: float = 0.0
    shift_deg: float = 0.0
    from_tap: float = 1.0
    """The winding's voltage at its present tap, over its rated voltage."""
    to_tap: float = 1.0

    @property
    def ur_pct(self) -> float:
        """The resistive part of the short-circuit voltage."""
        return 100 * self.pk_kw / self.sn_kva


def transformer(
    branch_id: str, from_bus: Bus, to_bus: Bus, plate: Nameplate, *, t_model: bool = True
) -> Branch:
    """The branch for a transformer whose magnetising path is at its middle (T) or ends (pi)."""
    to_kv = plate.to_kv * plate.to_tap
    base_ohm = 1000 * to_kv**2 / plate.sn_kva
    ux_pct = math.copysign(math.sqrt(max(plate.uk_pct**2 - plate.ur_pct**2, 0)), plate.uk_pct)
    z_pu = complex(plate.ur_pct, ux_pct) / 100
    g_pu = plate.p0_kw / plate.sn_kva
    y_pu = complex(g_pu, -math.sqrt(max((plate.i0_pct / 100) ** 2 - g_pu**2, 0)))
    if t_model:
        # The star-delta transform of z/2, y, z/2, which is exact.
        factor = 1 + z_pu * y_pu / 4
        z_pu, y_pu = z_pu * factor, y_pu / factor
        if plate.pk_kw >= 0:  # with no load loss it leaves a few millionths below zero
            z_pu = complex(max(z_pu.real, 0), z_pu.imag)
    return Branch(
        branch_id,
        from_bus.id,
        to_bus.id,
        r_ohm=z_pu.real * base_ohm,
        x_ohm=z_pu.imag * base_ohm,
        max_a=plate.sn_kva / (math.sqrt(3) * plate.from_kv),
        kind="transformer",
        g_us=1e6 * y_pu.real / base_ohm,
        b_us=1e6 * y_pu.imag / base_ohm,
        ratio=(plate.from_kv * plate.from_tap / from_bus.kv) / (to_kv / to_bus.kv),
        shift_deg=plate.shift_deg,
        max_to_a=plate.sn_kva / (math.sqrt(3) * plate.to_kv),
    )
