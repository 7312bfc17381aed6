"""What a configuration must satisfy, and what may be moved to get there."""

import math
from dataclasses import dataclass, fields, replace

from bega.network import Bus

EXCESS_TOLERANCE = 1e-6
"""Of a voltage in pu, or a current as a share of its rating: less is the solver's own noise."""
WORSE_VOLTAGE_PU = 1e-4
"""By how much a voltage outside its limits may stray further, at a loading, and be no worse."""
WORSE_LOADING = 1e-3
"""The same for an overload, as a share of the rating."""
WORSE_UNBALANCE = 5e-4
"""The same for voltage unbalance, as a share of the positive sequence."""


def tolerance(kind: str) -> float:
    """By how much a violation of this kind may grow, and be no worse."""
    return {"overload": WORSE_LOADING, "unbalance": WORSE_UNBALANCE}.get(kind, WORSE_VOLTAGE_PU)


@dataclass(frozen=True, slots=True)
class Limits:
    """Electrical limits. A bus's own voltage limits take the place of these."""

    v_min_pu: float = 0.90
    v_max_pu: float = 1.10
    max_loading_pct: float = 100.0
    max_angle_deg: float = 15.0
    """The widest angle across a switch that a step may close."""
    short_time_loading_pct: float = 5.0
    """How far an overload that a plan clears may rise in a closed loop, in % of the rating."""
    short_time_voltage_pu: float = 0.005
    """Likewise, how much further a voltage may stray."""
    max_pickup_pct: float = 95.0
    """The most load or loop current through a relay, as a share of its pickup."""
    reach_margin: float = 1.5
    """How many times its pickup a relay must see of the lowest fault current in its zone."""
    accepted: frozenset[str] = frozenset()
    """Buses and branches whose present violations may stay, as long as they get no worse."""
    max_unbalance_pct: float = 3.0
    """In an unbalanced network: negative-sequence voltage, as a share of the positive."""
    secondary_drop_pu: float = 0.05
    """There too: how far below `v_min_pu` a customer behind a service transformer may be."""

    def tolerates(self, element: str) -> bool:
        """Whether a violation that this bus or branch has at present may stay."""
        return element in self.accepted

    def tolerated(self, kind: str, element: str, excess: float, share: float = 1.0) -> float:
        """How large a present violation may be after a plan, with this share of the tolerance."""
        return excess + share * tolerance(kind) if self.tolerates(element) else 0.0

    @property
    def tolerates_any(self) -> bool:
        """Whether there is any such element."""
        return bool(self.accepted)

    def short_time(self, kind: str) -> float:
        """The allowance for a kind of violation, in pu or as a share of the rating."""
        is_overload = kind == "overload"
        return self.short_time_loading_pct / 100 if is_overload else self.short_time_voltage_pu

    def band_pu(self, bus: Bus) -> tuple[float, float]:
        """The lowest and highest voltage allowed at a bus, as far as a balanced model can tell."""
        if bus.secondary and bus.v_min_pu is None:
            return 0.0, math.inf
        return self.checked_band_pu(bus)

    def checked_band_pu(self, bus: Bus) -> tuple[float, float]:
        """The same for the second check, which can tell a secondary's voltages."""
        if bus.internal:
            return 0.0, math.inf
        lowest_pu = self.v_min_pu
        if bus.secondary:
            lowest_pu = round(lowest_pu - self.secondary_drop_pu, 9)
        return (
            lowest_pu if bus.v_min_pu is None else bus.v_min_pu,
            self.v_max_pu if bus.v_max_pu is None else bus.v_max_pu,
        )


@dataclass(frozen=True, slots=True)
class Lenient(Limits):
    """The limits of a best effort: violations may stay without being accepted."""

    to_clear: frozenset[str] = frozenset()
    """Buses and branches whose violations may not."""
    to_reduce: tuple[tuple[str, float], ...] = ()
    """Others, each with the excess that it must come down to."""

    @classmethod
    def of(cls, limits: Limits) -> "Lenient":
        """With every present violation tolerated."""
        return cls(**{field.name: getattr(limits, field.name) for field in fields(Limits)})

    def tolerates(self, element: str) -> bool:
        return element not in self.to_clear

    def tolerated(self, kind: str, element: str, excess: float, share: float = 1.0) -> float:
        lowest = min([excess, *(most for name, most in self.to_reduce if name == element)])
        return Limits.tolerated(self, kind, element, lowest, share)

    @property
    def tolerates_any(self) -> bool:
        return True


@dataclass(frozen=True, slots=True)
class Rules:
    """Which switches may move, how many, and what a move must earn."""

    locked: frozenset[str] = frozenset()
    """Switches that keep their present state."""
    max_operations: int | None = None
    """Each opening and each closing counts one."""
    operation_cost_kw: float = 0.0
    """Added to the loss for each operation when configurations are compared."""
    allow_manual: bool = False
    operation_cost_kwh: float = 0.0
    """Added to the energy lost over all the loadings, for each operation. A snapshot has none."""
    allow_high_voltage: bool = False
    """Of several voltage levels, also switch those above 52 kV, and open sub-transmission rings."""
    allow_couplers: bool = False
    """Move busbar couplers in a source's substation to save loss too."""

    def over(self, hours: float) -> "Rules":
        """With the cost in energy spread over this time, as part of `operation_cost_kw`."""
        spread_kw = self.operation_cost_kwh / hours if hours else 0.0
        cost_kw = self.operation_cost_kw + spread_kw
        return replace(self, operation_cost_kw=cost_kw, operation_cost_kwh=0.0)
