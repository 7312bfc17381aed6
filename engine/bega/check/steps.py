"""Whether one switch operation is safe, and what the network is like after it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_

from bega.advisory import Action, Step, Violation
from bega.check.closing import across, paralleling
from bega.check.feeder import Breach, FeederFlow
from bega.check.state import Change, State
from bega.errors import NotConvergedError
from bega.network import Network
from bega.rules import EXCESS_TOLERANCE
from bega.topology.remit import remit_of
from bega.unbalanced import PHASE_SETS
from bega.wording import labelled, named

_VIOLATIONS_LISTED = 20


@dataclass(frozen=True, slots=True)
class Operation:
    """One move, judged on the feeders that it touches."""

    action: Action
    switch: str
    change: Change
    failures: tuple[str, ...]
    loop_current_a: float | None = None
    voltage_across_kv: float | None = None
    angle_across_deg: float | None = None
    saving_kw: float | None = None
    sources: tuple[int, ...] = ()
    """On a close: the sources on its two sides."""
    short_time: tuple[tuple[Breach, Breach], ...] = ()
    """On a close: violations that grow, within the allowance, as they were and as they are."""
    fails_protection: bool = False
    """Whether a fault level, a relay or a breaking current is among its failures."""


def judge(state: State, switch: str, closes: Sequence[Operation] = ()) -> Operation:
    """Work out moving a switch to its other position, and leave the state as it is.

    `closes` were applied since the last open. Violations are compared with the state before
    them: a closed loop props the voltage up, and giving that back is no worsening. While it is
    closed they may grow by the short-time allowance; the open has to take that back.
    """
    change = state.change([switch])
    changes = [*(close.change for close in closes), change]
    made = {feeder for earlier in changes for feeder in earlier.new}
    baseline = [feeder for earlier in changes for feeder in earlier.old if feeder not in made]
    failures, short_time = worsening(baseline, change.passing, state, switch in state.open)
    if not all(feeder.solution for feeder in change.passing):
        failures = ("The power flow has no solution after it.",)
    unsafe = state.protection.failures(switch, changes)
    failures += unsafe
    if switch in state.open:
        close = Operation("close", switch, change, failures, fails_protection=bool(unsafe))
        return _close(state, replace(close, short_time=short_time))
    solved = change.solved and all(feeder.solution for feeder in baseline)
    return Operation(
        "open",
        switch,
        change,
        (*_interruption(state, switch, change), *failures),
        saving_kw=round(sum(each.saving_kw for each in changes), 6) + 0.0 if solved else None,
        fails_protection=bool(unsafe),
    )


def _close(state: State, close: Operation) -> Operation:
    network, wiring, switch = state.network, state.wiring, close.switch
    branch = wiring.branch_of[switch]
    if state.is_dead(branch):
        failure = "It closes onto a dead section, which may be faulted or have a crew on it."
        return replace(close, failures=(failure, *close.failures))
    if gained := close.change.phases_gained:
        failure = f"It energises {phases_at(network, gained)}, which may be faulted."
        return replace(close, failures=(failure, *close.failures))
    if wiring.cut(branch, state.open.intersection(wiring.switches_on[branch]) - {switch}):
        return replace(close, loop_current_a=0.0)  # Another switch still holds the branch open.

    joined = paralleling(state, branch)
    voltage_kv, angle_deg = across(state, switch) or (None, None)
    failures = close.failures
    if joined.mismatch_deg:
        failure = f"It parallels across a phase-shift mismatch of {joined.mismatch_deg:.3g}°."
        failures = (failure, *failures)
    elif angle_deg is not None and angle_deg > (limit_deg := state.limits.max_angle_deg) + 1e-6:
        failure = f"The angle across it is {angle_deg:.2f}°, past the limit of {limit_deg:g}°."
        failures = (failure, *failures)
    looped, end = close.change.new[0], network.switches[network.switch_index[switch]].end
    moments = (feeder.currents_a(branch) for feeder in (looped, looped.at_closing) if feeder)
    through_a = ({"from": a[0], "to": a[1], "both": max(a)}[end] for a in moments if a)
    current_a = max(through_a, default=None)
    return replace(
        close,
        failures=failures,
        loop_current_a=_rounded(current_a),
        voltage_across_kv=_rounded(voltage_kv),
        angle_across_deg=_rounded(angle_deg),
        sources=joined.sources,
    )


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 6)


def _interruption(state: State, switch: str, change: Change) -> tuple[str, ...]:
    network, branch = state.network, state.wiring.branch_of[switch]
    if sum(len(f.buses) for f in change.new) < sum(len(f.buses) for f in change.old):
        lost = network.labels("bus", (network.buses[bus].id for bus in change.buses_lost))
        return (f"It cuts off {named('bus', lost)}.",)
    if lost_phases := change.phases_lost:
        return (f"It cuts off {phases_at(network, lost_phases)}.",)
    if state.is_dead(branch):
        return ("It belongs to a dead section, which is to be left as it is.",)
    opened = state.open.intersection(state.wiring.switches_on[branch]) | {switch}
    if state.wiring.is_isolated(branch, opened):
        return (f"It leaves branch {network.label('branch', network.branches[branch].id)} dead.",)
    remit = remit_of(network)
    # Only a tree that climbs through a transformer can hide one.
    if any(f.tree.via.get(bus) == b for f in change.new for b, bus in remit.step_downs.items()):
        before = remit.backfeeds(state.open)
        for b in (b for b in remit.backfeeds(state.open | {switch}) if b not in before):
            transformer = network.label("branch", network.branches[b].id)
            return (f"It leaves a higher voltage fed back through transformer {transformer}.",)
    return ()


def phases_at(network: Network, masks: Mapping[int, int]) -> str:
    """Such as `phases b and c at buses 7 and 8`."""
    buses = network.labels("bus", (network.buses[bus].id for bus in masks))
    phases = PHASE_SETS[reduce(or_, masks.values())]
    return f"{named('phase', list(phases))} at {named('bus', buses)}"


def worsening(
    old: Iterable[FeederFlow], new: Iterable[FeederFlow], state: State, closing: bool
) -> tuple[tuple[str, ...], tuple[tuple[Breach, Breach], ...]]:
    """The failures, and what the short-time allowance covers."""
    before = {(b.kind, b.element): b for feeder in old for b in feeder.breaches}
    created, worsened, allowed = [], [], []
    for feeder in new:
        for breach in state.beyond_tolerance(feeder.breaches):
            if (earlier := before.get((breach.kind, breach.element))) is None:
                created.append(breach)
            elif breach.excess > earlier.excess + EXCESS_TOLERANCE:
                allowance = state.limits.short_time(breach.kind) if closing else 0.0
                if breach.excess <= earlier.excess + allowance:
                    allowed.append((earlier, breach))
                else:
                    worsened.append(breach)
    failures = tuple(
        f"It {verb} {describe(max(breaches))}"
        + (f", and {more:,} more." if (more := len({b[1:3] for b in breaches}) - 1) else ".")
        for verb, breaches in (("creates", created), ("worsens", worsened))
        if breaches
    )
    return failures, tuple(allowed)


def describe(breach: Breach | Violation) -> str:
    """Such as `an overload of branch 7 (112.0% against 100%)`."""
    if breach.kind in ("overload", "unbalance"):
        sizes = f"{breach.value:.1f}% against {breach.limit:g}%"
    else:
        sizes = f"{breach.value:.4f} pu against {breach.limit:g}"
    return f"{located(breach)} ({sizes})"


def located(breach: Breach | Violation) -> str:
    """Such as `an undervoltage at bus 18`."""
    where = "of branch" if breach.kind == "overload" else "at bus"
    return f"an {breach.kind} {where} {labelled(breach.name, breach.element)}"


def as_steps(state: State, operations: Sequence[Operation]) -> tuple[Step, ...]:
    """Go through the operations for the whole network's figures after each, and come back."""
    steps = []
    faults_ka = state.protection.fault_levels_ka(
        [operation.switch for operation in operations], [each.change for each in operations]
    )
    for operation, fault_ka in zip(operations, faults_ka, strict=True):
        state.apply(operation.change)
        steps.append(_step(state, operation, fault_ka))
    for operation in reversed(operations):
        state.undo(operation.change)
    return tuple(steps)


def _step(state: State, operation: Operation, max_fault_ka: float | None) -> Step:
    try:
        figures = state.figures(_VIOLATIONS_LISTED)
    except NotConvergedError:
        figures = None
    switch = state.network.switches[state.network.switch_index[operation.switch]]
    return Step(
        action=operation.action,
        switch=operation.switch,
        loss_kw=figures.loss_kw if figures else None,
        min_v_pu=figures.min_v_pu if figures else None,
        max_v_pu=figures.max_v_pu if figures else None,
        max_loading_pct=figures.max_loading_pct if figures else None,
        violations=figures.violations if figures else (),
        violations_omitted=state.violation_count - len(figures.violations) if figures else 0,
        needs_crew=switch.control == "manual",
        loop_current_a=operation.loop_current_a,
        voltage_across_kv=operation.voltage_across_kv,
        angle_across_deg=operation.angle_across_deg,
        saving_kw=operation.saving_kw,
        failures=operation.failures,
        name=state.network.name_of("switch", operation.switch),
        max_fault_ka=max_fault_ka,
        max_unbalance_pct=figures.max_unbalance_pct if figures else None,
    )
