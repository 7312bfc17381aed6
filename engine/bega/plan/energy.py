"""A plan over many loadings: how its states rank, what it saves, and its second check."""

from collections.abc import Set

import numpy as np

from bega.advisory import Energy, Note
from bega.check import audit
from bega.check.audit import Standing
from bega.check.loadings import Batch, check_loadings
from bega.check.state import State
from bega.check.steps import describe
from bega.loadings import HOURS_PER_WEEK
from bega.plan.agreement import losses_agree
from bega.rules import Rules
from bega.search import Objective
from bega.wording import counted

# The sweep solves about this many buses in the time that is one unit of `State.work`.
_BUSES_PER_WORK = 20
# Of an unbalanced network only some loadings are checked.
_SAMPLING_WORK, _LEAST_SAMPLED = 50_000, 3


def standing(
    state: State, rules: Rules, operations: int, objective: Objective | None = None
) -> Standing:
    """Of the state as it is now: over the loadings too, if there are any."""
    now = audit.standing(state, rules, operations)
    if not objective:
        return now
    state.work += work(objective)
    appraisal = objective.appraise(state.open)
    return now._replace(
        excess=now.excess + appraisal.excess,
        cost_kw=round(appraisal.loss_kw + operations * rules.operation_cost_kw, 5),
    )


def work(objective: Objective | None) -> int:
    """What the loadings add to the cost of one `standing`, in the units of `State.work`."""
    return objective.loadings.net_kva.size // _BUSES_PER_WORK if objective else 0


def energy(objective: Objective, target: Set[str], cost_kwh: float) -> Energy:
    """What going to the target is worth, if its operations cost so much in all."""
    before_kw, after_kw = objective.mean_losses_kw(target)
    saving_kw = before_kw - after_kw
    return Energy(
        basis_h=round(objective.hours, 6),
        before_kwh_per_week=round(before_kw * HOURS_PER_WEEK, 3),
        after_kwh_per_week=round(after_kw * HOURS_PER_WEEK, 3),
        saving_kwh_per_week=round(saving_kw * HOURS_PER_WEEK, 3) + 0.0,
        payback_h=round(cost_kwh / saving_kw, 3) if saving_kw > 1e-9 else None,
    )


def disagreement(state: State, target: Set[str], objective: Objective) -> str | None:
    """What power-grid-model finds wrong with the target at any loading. It completes "because"."""
    if state.phase_check:
        return _disagreement_by_phase(state, target, objective, state.phase_check.work)
    sweep_kw = objective.appraise(target).scores.loss_kw
    rows = np.flatnonzero(objective.counted)
    for row, loss_kw, breach in check_loadings(
        state, target, objective.loadings, rows, no_worse=objective.no_worse
    ):
        if breach:
            return f"power-grid-model finds {describe(breach)} {_at(objective, row)}"
        if not losses_agree(sweep_kw[row], loss_kw):
            return (
                f"the sweep gives a loss of {sweep_kw[row]:.3f} kW {_at(objective, row)} and "
                f"power-grid-model {'none' if np.isnan(loss_kw) else f'{loss_kw:.3f}'}"
            )
    return None


def _disagreement_by_phase(
    state: State, target: Set[str], objective: Objective, trial_work: int
) -> str | None:
    """At the hardest loadings, and at as many others between them as there is time for."""
    loadings, after = objective.loadings, objective.appraise(target).scores
    rows = np.flatnonzero(objective.counted)
    by_load = rows[np.argsort(loadings.net_kva[rows].real.sum(axis=1), kind="stable")]
    count = min(len(rows), max(_LEAST_SAMPLED, _SAMPLING_WORK // trial_work))
    if not count:
        return None
    spread = by_load[np.linspace(0, len(rows) - 1, count).round().astype(np.intp)]
    hardest = [rows[np.argmin(after.min_v_pu[rows])], rows[np.argmax(after.excess[rows])]]
    sample, losses_kw = np.union1d(spread, hardest), []
    for row, loss_kw, breach in check_loadings(
        state, target, loadings, sample, no_worse=objective.no_worse
    ):
        if breach or np.isnan(loss_kw):
            found = describe(breach) if breach else "no solution"
            return f"OpenDSS finds {found} {_at(objective, row)}"
        losses_kw.append(loss_kw)
    is_for_saving = objective.appraise(state.open).excess == 0 and not state.breaches
    if is_for_saving and target != state.open and not any(f.tree.chords for f in state.feeders):
        savings_kw = Batch(state).solve(loadings.take(sample)).loss_kw - losses_kw
        if np.nansum(savings_kw * loadings.hours[sample]) < 0:
            return f"OpenDSS finds no saving over {counted(len(sample), 'loading')}"
    return None


def _at(objective: Objective, row: int) -> str:
    hours = objective.loadings.hours
    when = "" if objective.no_worse else f", {hours[:row].sum():,g} h from the start"
    return f"at loading {row + 1:,} of {len(hours):,}{when}"


def about_loadings(objective: Objective) -> list[Note]:
    """For a planner: at which loading the steps are checked, and how the present state fares."""
    before, hours = objective.before, objective.loadings.hours
    which = "its worst violation" if before.violated[objective.hardest] else "its greatest loss"
    text = (
        f"The steps, and the figures before and after, are those "
        f"{_at(objective, objective.hardest)}, where the present state has {which}."
    )
    if before.violated.any():
        text += f" It is outside the limits for {hours[before.violated].sum():,g} h in all."
    if (unsolved := np.isnan(before.loss_kw)).any():
        text += (
            f" It has no power-flow solution for {hours[unsolved].sum():,g} h, which the energy "
            f"leaves out, first {_at(objective, int(unsolved.argmax()))}."
        )
    return [Note(code="loading_shown", text=text)]


def ruled_out(objective: Objective, nearest: Set[str]) -> list[Note]:
    """The loading that stands most in the way of the least-violating state."""
    if not (worst := objective.appraise(nearest).worst):
        return []
    what = describe(worst.violation) if worst.violation else "no power-flow solution"
    text = f"The state nearest to the limits has {what} {_at(objective, worst.row)}."
    return [Note(code="binding_loading", text=text)]
