"""A study's totals, and its table of steps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bega.check.audit import in_order
from bega.wording import counted, listed
from bega_advisor.profiles import Floats
from bega_advisor.study.run import Result
from bega_advisor.study.track import Track

LABELS = {"unchanged": "Do nothing", "fixed": "Best fixed", "advised": "Follow the advice"}
HEADER = (
    "time_h",
    "net_load_kw",
    *(f"{way}_{name}" for name in ("loss_kw", "min_v_pu", "violation") for way in LABELS),
    "status",
    "operations",
    "steps",
)


@dataclass(frozen=True)
class Totals:
    """Of one way of running the network."""

    loss_kwh: float
    saved_kwh: float
    """Against doing nothing."""
    net_saved_kwh: float
    """Less `operation_cost_kwh` for each operation."""
    operations: int
    violation_h: float
    open: tuple[str, ...]
    """At the end."""


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What `bega study --json` prints."""

    schema: int = 1
    steps: int
    step_s: float
    unchanged: Totals
    fixed: Totals
    advised: Totals
    saved_over_fixed_kwh: float
    plans: int
    operation_cost_kwh: float
    caused_violations: int
    """Times that the advised state went outside the limits while the normal one was within."""
    caused_violation_h: float
    """How long those lasted, with an operator who follows the next plan at once."""
    no_advice_h: float
    no_feasible_h: float
    unsolved_h: float
    """Left out of all three energies, because one of the ways has no power flow then."""


def tracks(result: Result) -> dict[str, Track]:
    """By the names of `LABELS`."""
    return dict(zip(LABELS, (result.unchanged, result.fixed, result.advised), strict=True))


def energies_kwh(result: Result) -> dict[str, Floats]:
    """Each way's loss by step. A step that cannot be compared counts for none of them."""
    solved, step_h = _solved(result), result.scenario.step_s / 3600
    return {way: np.where(solved, t.loss_kw * step_h, 0.0) for way, t in tracks(result).items()}


def _solved(result: Result) -> NDArray[np.bool_]:
    total_kw = result.unchanged.loss_kw + result.fixed.loss_kw + result.advised.loss_kw
    return np.asarray(np.isfinite(total_kw))


def summarise(result: Result) -> Summary:
    """The totals over the whole study."""
    scenario, step_h = result.scenario, result.scenario.step_s / 3600
    loss_kwh = {way: float(by_step.sum()) for way, by_step in energies_kwh(result).items()}
    cost_kwh = scenario.advice.operation_cost_kwh
    lasting = result.advised.violated & ~result.unchanged.violated
    caused = lasting | result.advised.found_violated & ~result.unchanged.violated
    unchanged, fixed, advised = (
        Totals(
            loss_kwh=round(loss_kwh[way], 3),
            saved_kwh=round(loss_kwh["unchanged"] - loss_kwh[way], 3),
            net_saved_kwh=round(
                loss_kwh["unchanged"] - loss_kwh[way] - cost_kwh * int(track.operations.sum()), 3
            ),
            operations=int(track.operations.sum()),
            violation_h=int(track.violated.sum()) * step_h,
            open=in_order(scenario.network, track.open),
        )
        for way, track in tracks(result).items()
    )
    return Summary(
        steps=scenario.steps,
        step_s=scenario.step_s,
        unchanged=unchanged,
        fixed=fixed,
        advised=advised,
        saved_over_fixed_kwh=round(loss_kwh["fixed"] - loss_kwh["advised"], 3),
        plans=len(result.plans),
        operation_cost_kwh=cost_kwh,
        caused_violations=int((caused & ~np.append(False, lasting[:-1])).sum()),
        caused_violation_h=int(lasting.sum()) * step_h,
        no_advice_h=result.statuses.count("no_advice") * step_h,
        no_feasible_h=result.statuses.count("no_feasible") * step_h,
        unsolved_h=int((~_solved(result)).sum()) * step_h,
    )


def rows(result: Result) -> Iterator[list[str | float | None]]:
    """One for each step, under `HEADER`."""
    ways = tracks(result).values()
    for step, status in enumerate(result.statuses):
        yield [
            round(step * result.scenario.step_s / 3600, 6),
            _rounded(result.total_kw[step], 3),
            *(_rounded(track.loss_kw[step], 4) for track in ways),
            *(_rounded(track.min_v_pu[step], 5) for track in ways),
            *(int(track.violated[step]) for track in ways),
            status,
            int(result.advised.operations[step]),
            ", ".join(" ".join(move) for move in result.plans.get(step, ())),
        ]


def _rounded(value: float, decimals: int) -> float | None:
    return round(float(value), decimals) if np.isfinite(value) else None


def describe(result: Result) -> Iterator[str]:
    """The summary as lines for a terminal."""
    summary = summarise(result)
    ways = summary.unchanged, summary.fixed, summary.advised
    whole_kwh = summary.unchanged.loss_kwh or math.inf
    yield f"{counted(summary.steps, 'step')} of {summary.step_s:g} s"
    yield ""
    for heading, cells in (
        ("", LABELS.values()),
        ("Loss, kWh", (f"{way.loss_kwh:,.1f}" for way in ways)),
        ("Saved, kWh", (f"{way.saved_kwh:z,.1f}" for way in ways)),
        ("Saved, %", (f"{100 * way.saved_kwh / whole_kwh:z.1f}" for way in ways)),
        ("Operations", (f"{way.operations:,}" for way in ways)),
        ("Net saved, kWh", (f"{way.net_saved_kwh:z,.1f}" for way in ways)),
        ("In violation, h", (f"{way.violation_h:,.2f}" for way in ways)),
    ):
        yield f"{heading:15}" + "".join(f"{cell:>19}" for cell in cells)
    yield ""
    over_kwh = summary.advised.net_saved_kwh - summary.fixed.net_saved_kwh
    plans = summary.plans
    advice = f"Following {counted(plans, 'plan')}" if plans else "No plan was advised, which"
    yield (
        f"{advice} saves {abs(over_kwh):,.1f} kWh "
        f"{'more' if over_kwh >= 0 else 'less'} than the best fixed configuration found, "
        f"net of {summary.operation_cost_kwh:g} kWh an operation."
    )
    yield f"Open in that configuration: {listed(summary.fixed.open, 20) or 'none'}."
    if summary.caused_violations:
        yield (
            f"The advice itself caused {counted(summary.caused_violations, 'violation')}, which "
            f"later advice left standing for {summary.caused_violation_h:,.2f} h."
        )
    if summary.no_feasible_h:
        yield f"For {summary.no_feasible_h:,.2f} h no plan was found that meets the limits."
    for reason, steps in result.gaps.most_common(3):
        yield f"For {steps * summary.step_s / 3600:,.2f} h there was no advice: {reason}"
    if summary.unsolved_h:
        yield f"{summary.unsolved_h:,.2f} h are left out of the energies, having no power flow."
