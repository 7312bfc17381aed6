"""Plans for a fault and for work: isolate a section, and supply all else that can be."""

from collections.abc import Sequence, Set
from dataclasses import replace

import numpy as np

from bega.advisory import Note
from bega.budget import Budget
from bega.check.audit import in_order
from bega.check.steps import Operation
from bega.errors import InputError, NotConvergedError, Problem
from bega.kernels import warm_up
from bega.network import Network
from bega.plan.exchanges import carry_out, take_back
from bega.restoration.demand import Mask
from bega.restoration.document import OWN_LOADS, Demand, Outage, Restoration, Section
from bega.restoration.following import recheck, steps_back, way_back
from bega.restoration.order import Route, route
from bega.restoration.report import Plan, refusal, report, unsolved
from bega.restoration.search import WORK
from bega.restoration.sections import WITH_CREW, trace
from bega.restoration.situation import Situation
from bega.restoration.stage import Reached, StagePlanner
from bega.restoration.steps import Referee, step_failure
from bega.restoration.tolerance import Tolerance
from bega.rules import Limits, Rules
from bega.wording import in_passing

__all__ = ["isolate", "recheck", "restore", "way_back"]


def restore(
    network: Network,
    outage: Outage,
    *,
    present: Set[str] | None = None,
    limits: Limits = Limits(),
    rules: Rules = WITH_CREW,
    demand: Demand = OWN_LOADS,
    budget: Budget | None = None,
    patience: float = 1.0,
) -> Restoration:
    """Isolate the faults, and supply most load with the fewest operations, then the least loss.

    Remote switches make a stage of their own, and then a crew adds what it can.

    Args:
        present: The switches that are open now, before or after the protection has acted.
        rules: `max_operations` limits those that follow the isolation.
        budget: May end the search early. Without one it ends by its own count of work.
        patience: Scales that work.

    Raises:
        InputError: with every problem in the network and the arguments.
    """
    budget = budget or Budget()
    with budget.paused():
        situation = _situation(network, outage, present, limits, rules, demand, patience)
        stages = _stages(situation)
        isolated = situation.present.union(stages[0][0].switches)
        cold = ~situation.supplied(isolated) | situation.buses_of(stages[0][0])
        cold &= situation.supplied(situation.before)
        forbidden = situation.section, situation.off_limits(isolated, situation.movable)
        plan = Plan("restore", situation.referee(situation.present, cold, forbidden), cold)
    state, most, failed = plan.referee.state, rules.max_operations, None
    for section, movable in stages:
        work = WORK * patience / len(stages)
        reached, isolating = _stage(situation, plan, section, movable, budget, work, most)
        if not reached.route.is_found:
            failed = reached
            break
        carry_out(state, [(*reached.route.operations,)])
        plan.operations += reached.route.operations
        plan.isolating |= isolating
        plan.probes, plan.failure, plan.proven = reached.probes, reached.failure, reached.proven
        if most is not None:
            most = max(0, most - len(reached.route.operations) + len(isolating))
    take_back(state, [(*plan.operations,)])
    # The best of each of two stages need not be the best of both.
    plan.proven &= len(stages) == 1
    with budget.paused():
        return _failed(situation, plan, failed) if failed else _document(situation, plan, budget)


def isolate(
    network: Network,
    outage: Outage,
    *,
    present: Set[str] | None = None,
    limits: Limits = Limits(),
    rules: Rules = WITH_CREW,
    demand: Demand = OWN_LOADS,
    budget: Budget | None = None,
    patience: float = 1.0,
) -> Restoration:
    """Take the places out for work, moving all load that can be kept on before it is cut off.

    The arguments are those of `restore`. The loadings of `demand` are the hours of the work.
    """
    budget = budget or Budget()
    with budget.paused():
        if outage.before is None:
            outage = replace(outage, before=network.open_set(present))
        situation = _situation(network, outage, present, limits, rules, demand, patience)
        start = situation.present.union(situation.section.switches)
        off_limits = situation.off_limits(start, situation.movable)
        optional = frozenset(off_limits.switches) - start
        movable = situation.movable.difference(situation.section.switches, off_limits.switches)
        warm = np.zeros(len(network.buses), bool)
        referee = situation.referee(situation.present, warm, [situation.section, off_limits])

    def planned(cold: Mask, referee: Referee, interrupt: bool) -> tuple[Reached, Plan]:
        def reach(
            target: frozenset[str], supplied: Mask, tolerance: Tolerance, rows: list[int]
        ) -> Route:
            target = _without_idle(situation, target, optional, supplied)
            return _route(situation, referee, target, tolerance, rows, cold, interrupt=interrupt)

        work, most = WORK * patience, rules.max_operations
        planner = StagePlanner(situation, start | optional, movable, cold, budget, work, most)
        reached = planner.plan(reach, is_forced=False)
        isolating = set(situation.section.switches)
        plan = Plan("isolate", referee, cold, reached.route.operations, isolating)
        plan.probes, plan.failure, plan.proven = reached.probes, reached.failure, reached.proven
        return reached, plan

    reached, plan = planned(warm, referee, interrupt=False)
    if reached.worth_missed > 1e-6 or not reached.route.is_found:
        # A short interruption is better than one that lasts as long as the work.
        cold = ~situation.supplied(start) & situation.supplied(situation.present)
        brief = situation.referee(situation.present, cold, referee.forbidden)
        other, other_plan = planned(cold, brief, interrupt=True)
        worth = [
            situation.loads.worth[situation.supplied(p.open)].sum() for p in (plan, other_plan)
        ]
        if other.route.is_found and (not reached.route.is_found or worth[1] > worth[0] + 1e-6):
            reached, plan = other, other_plan
            plan.proven = False
    with budget.paused():
        if not reached.route.is_found:
            return _failed(situation, plan, reached)
        return _document(situation, plan, budget)


def _situation(
    network: Network,
    outage: Outage,
    present: Set[str] | None,
    limits: Limits,
    rules: Rules,
    demand: Demand,
    patience: float,
) -> Situation:
    if not outage.places:
        raise InputError([Problem("the outage has no place", "Name a branch or a bus")])
    situation = Situation(network, outage, present, limits, rules, demand, patience)
    warm_up(unmetered=True)
    return situation


def _stages(situation: Situation) -> list[tuple[Section, frozenset[str]]]:
    """For each, the section that it isolates, and the switches that it may move."""
    near, remote = situation.section, situation.movable - situation.manual
    if situation.isolators.isdisjoint(situation.manual) or not remote:
        return [(near, situation.movable)]
    isolators = situation.isolators - situation.manual
    wide = trace(situation.wiring, situation.places, situation.present, isolators)
    # If remote switches cannot part the fault from its source, the crew has to come first.
    return [(wide if wide.sources == near.sources else near, remote), (near, situation.movable)]


def _stage(
    situation: Situation,
    plan: Plan,
    section: Section,
    movable: frozenset[str],
    budget: Budget,
    work: float,
    most_operations: int | None,
) -> tuple[Reached, set[str]]:
    """From the referee's state; with the switches that it opens to isolate."""
    referee, now = plan.referee, frozenset(plan.referee.state.open)
    with budget.paused():
        nearest = frozenset(situation.section.switches)
        start = now.union(section.switches, nearest - situation.manual)
        off_limits = situation.off_limits(start, movable)
        start = start.union(off_limits.switches)
        bounds = start - now
        movable = movable.difference(section.switches, nearest, off_limits.switches)
        start = situation.radial(start, movable)
        planner = StagePlanner(situation, start, movable, plan.cold, budget, work, most_operations)

    def reach(
        target: frozenset[str], supplied: Mask, tolerance: Tolerance, rows: list[int]
    ) -> Route:
        target = _without_idle(situation, target, bounds - nearest, supplied)
        isolation = _isolation(referee, bounds & target)
        with referee.state.following(operation.change for operation in isolation):
            found = _route(situation, referee, target, tolerance, rows, plan.cold)
        return replace(found, operations=[*isolation, *found.operations])

    reached = planner.plan(reach)
    return reached, {each.switch for each in reached.route.operations if each.switch in bounds}


def _without_idle(
    situation: Situation, target: frozenset[str], optional: Set[str], supplied: Mask
) -> frozenset[str]:
    """Without those of the optional opens that have nothing live on either side."""
    for switch in sorted(optional):
        if not situation.is_fed(situation.wiring.branch_of[switch], target - {switch}, supplied):
            target -= {switch}
    return target


def _isolation(referee: Referee, switches: Set[str]) -> list[Operation]:
    """The remote ones first, and of each kind those that take the supply off the fault."""
    state, network = referee.state, referee.state.network
    trials = {switch: referee.isolate(switch) for switch in in_order(network, switches)}

    def precedence(switch: str) -> tuple[bool, int]:
        is_manual = network.switches[network.switch_index[switch]].control == "manual"
        return is_manual, -len(trials[switch].change.buses_lost)

    operations = []
    for switch in sorted(trials, key=precedence):
        operations.append(referee.isolate(switch))
        state.apply(operations[-1].change)
    take_back(state, [tuple(operations)])
    return operations


def _route(
    situation: Situation,
    referee: Referee,
    target: frozenset[str],
    tolerance: Tolerance,
    rows: Sequence[int],
    cold: Mask,
    *,
    interrupt: bool = False,
) -> Route:
    """Steps that pass, to a state that the second check bears out at the deciding loadings."""
    if tolerance is not situation.tolerance:
        referee = replace(referee, known=tolerance.known())
    found = route(referee, target, situation.loads.worth, interrupt=interrupt)
    if found.is_found and found.operations:
        with referee.state.following(operation.change for operation in found.operations):
            if not tolerance.holds(referee.state, rows, cold):
                return Route([], False)
    return found


def _failed(situation: Situation, plan: Plan, reached: Reached) -> Restoration:
    try:
        with plan.referee.state.at(reached.open):
            plan.referee.state.figures(0)
    except NotConvergedError as error:
        return unsolved(situation, plan.kind, error)
    failing = reached.route.failing
    why = "the rest of the network would pass its limits at one of the loadings"
    if failing:
        why = in_passing(step_failure(situation.network, failing[-1]))
    reason = f"No safe steps were found to isolate the section: {why}."
    return refusal(situation, plan.kind, "no_feasible", reason)


def _document(situation: Situation, plan: Plan, budget: Budget) -> Restoration:
    if plan.failure:
        text = f"A better plan was passed over, as no order of its steps passes. {plan.failure}"
        plan.notes.append(Note(code="passed_over", text=text))
    document = report(situation, plan)
    if document.open is None:
        return document
    back, notes = steps_back(situation, plan)
    return replace(
        document, steps_back=back, notes=(*document.notes, *notes), evaluations=budget.evaluations
    )
