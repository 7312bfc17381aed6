"""The site's `[limits]` and `[advice]` tables. The fields' docstrings are their reference."""

from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from bega.rules import Limits, Rules

_TABLE = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, allow_inf_nan=False)


class LimitSettings(BaseModel):
    """What every advised state must meet. A bus's own voltage limits take the place of these."""

    model_config = _TABLE

    v_min_pu: float = Field(default=Limits().v_min_pu, gt=0, lt=2)
    """The lowest voltage at a supplied bus."""
    v_max_pu: float = Field(default=Limits().v_max_pu, gt=0, le=2)
    """The highest voltage at a supplied bus."""
    max_loading_pct: float = Field(default=Limits().max_loading_pct, gt=0, le=1000)
    """The highest current in a branch, as a share of its rating."""
    max_angle_deg: float = Field(default=Limits().max_angle_deg, ge=0, le=90)
    """The widest angle across a switch that a step may close."""
    short_time_loading_pct: float = Field(default=Limits().short_time_loading_pct, ge=0, le=100)
    """How far an overload that a plan clears may rise in a closed loop, in % of the rating."""
    short_time_voltage_pu: float = Field(default=Limits().short_time_voltage_pu, ge=0, le=0.1)
    """Likewise, how much further a voltage may stray."""
    max_pickup_pct: float = Field(default=Limits().max_pickup_pct, ge=10, le=100)
    """The most load or loop current through a relay, as a share of its pickup."""
    reach_margin: float = Field(default=Limits().reach_margin, ge=1, le=10)
    """How many times its pickup a relay must see of the lowest fault current in its zone."""
    accepted: tuple[Annotated[str, Field(coerce_numbers_to_str=True)], ...] = ()
    """Buses and branches whose known violations do not stop the advice. No plan worsens one."""
    max_unbalance_pct: float = Field(default=Limits().max_unbalance_pct, ge=0.1, le=100)
    """In an OpenDSS model, the most voltage unbalance that a plan may cause."""
    secondary_drop_pu: float = Field(default=Limits().secondary_drop_pu, ge=0, le=1)
    """There too, how far below `v_min_pu` a plan may take a secondary."""

    @model_validator(mode="after")
    def _leaves_a_band(self) -> Self:
        if self.v_min_pu >= self.v_max_pu:
            raise ValueError(
                f"v_min_pu ({self.v_min_pu:g}) is not below v_max_pu ({self.v_max_pu:g}): "
                "lower the one or raise the other"
            )
        return self

    def to_limits(self) -> Limits:
        """The same limits, as the engine takes them."""
        return Limits(**self.model_dump(exclude={"accepted"}), accepted=frozenset(self.accepted))


class AdviceSettings(BaseModel):
    """When advice is given, and how far the data must be trusted for it."""

    model_config = ConfigDict(**_TABLE, coerce_numbers_to_str=True)

    interval_s: float = Field(default=60, gt=0, le=86_400)
    """Between searches. A switch change starts one at once."""
    max_age_s: float = Field(default=30, gt=0, le=86_400)
    """An older reading is missing."""
    settle_s: float = Field(default=300, ge=0, le=604_800)
    """How long a saving must persist before it is advised; 0 advises at once, on present loads."""
    min_saving_kw: float = Field(default=1, ge=0)
    """The least that a plan must save, now or on average, after `operation_cost_kw`."""
    max_operations: int = Field(default=6, ge=0, le=1000)
    """The most operations in one plan. Each opening and each closing counts one."""
    operation_cost_kw: float = Field(default=0.1, ge=0)
    """What each operation must save to be worth making."""
    operation_cost_kwh: float = Field(default=10, ge=0, le=1e9)
    """The price of one operation, in wear and an operator's time, which a saving must repay."""
    memory_days: float = Field(default=28, ge=0, le=366)
    """How long loadings are remembered. With 0, advice goes by the present loads alone."""
    confirm_polls: int = Field(default=2, ge=0, le=100)
    """Further polls that must show a violation before a plan is made to clear it."""
    daily_operations: int = Field(default=20, ge=0, le=10_000)
    """Advised operations in any 24 hours. Clearing a violation or a loop may exceed it."""
    near_best_pct: float = Field(default=10, ge=0, le=100)
    """A standing plan stays until it falls this far, and `min_saving_kw`, short of the best."""
    dismiss_s: float = Field(default=14_400, ge=0, le=604_800)
    """How long the feeders of a dismissed plan are left alone."""
    locked: tuple[str, ...] = ()
    """Switches that are never moved."""
    allow_manual: bool = False
    """Whether a plan may use manual switches, which need a crew."""
    allow_high_voltage: bool = False
    """Of several voltage levels, also switch those above 52 kV, and open sub-transmission rings."""
    allow_couplers: bool = False
    """Move busbar couplers in a source's substation to save loss, and not only for a violation."""
    best_effort: bool = True
    """When no plan meets the limits, give one that helps and makes nothing worse."""
    max_assumed_pct: float = Field(default=30, ge=0, le=100)
    """The share of load that may be taken from the network file, for want of a meter."""
    max_load_scale: float = Field(default=4, ge=1, le=1000)
    """A meter that needs more than this multiple of the nominal load is not believed."""
    meter_tolerance_pct: float = Field(default=15, gt=0, le=1000)
    """How far a meter may differ from what the other meters make it."""
    current_tolerance_a: float = Field(default=5, gt=0)
    """Added to that tolerance; also the most that a meter may show on an open or dead branch."""
    voltage_tolerance_pct: float = Field(default=8, gt=0, le=100)
    """How far a measured voltage may be from the computed one, as a share of nominal."""
    skew_s: float = Field(default=1, ge=0, le=3600)
    """How long meters may lag a switch change, or lead it, beyond one poll."""
    follow_outages: bool = True
    """Whether an unplanned loss of supply is reported, and a restoration offered."""
    restore_hours: float = Field(default=4, ge=0, le=24)
    """A restoration must carry the loadings remembered for this many coming hours of the day."""
    cold_load_factor: float = Field(default=1.3, ge=1, le=10)
    """What load draws when it is picked up after an outage, as a multiple of its usual demand."""

    def to_rules(self) -> Rules:
        """The same, as the engine takes them; `operation_cost_kwh` needs a time to go with it."""
        return Rules(
            locked=frozenset(self.locked),
            max_operations=self.max_operations,
            operation_cost_kw=self.operation_cost_kw,
            allow_manual=self.allow_manual,
            allow_high_voltage=self.allow_high_voltage,
            allow_couplers=self.allow_couplers,
        )
