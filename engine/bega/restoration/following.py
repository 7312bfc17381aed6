"""Following a plan without a search: checking what remains of it, and the way back."""

from collections.abc import Iterable, Sequence, Set
from dataclasses import replace

from bega.advisory import Move, Note
from bega.check.audit import in_order, why_fixed
from bega.check.state import State
from bega.check.steps import Operation
from bega.network import Network
from bega.plan.exchanges import take_back
from bega.plan.notes import about_plan
from bega.restoration.demand import Mask
from bega.restoration.document import OWN_LOADS, Demand, Outage, OutageStep, Place, Restoration
from bega.restoration.order import Route, route
from bega.restoration.report import Kind, Plan, refusal, report
from bega.restoration.sections import WITH_CREW
from bega.restoration.situation import Situation
from bega.restoration.steps import Referee, outage_steps, step_failure, still_closed
from bega.rules import Limits, Rules
from bega.wording import in_passing, listed


def way_back(
    network: Network,
    target: Set[str] | None = None,
    *,
    present: Set[str] | None = None,
    limits: Limits = Limits(),
    rules: Rules = WITH_CREW,
    demand: Demand = OWN_LOADS,
    tagged: Iterable[Place] = (),
) -> Restoration:
    """The steps to these open switches, by default the normal ones, once the repair is done.

    Raises:
        InputError: with every problem in the network and the arguments.
    """
    outage = Outage((), tuple(tagged), network.open_set(target))
    situation = Situation(network, outage, present, limits, rules, demand)
    cold = ~situation.supplied(situation.present) & situation.supplied(situation.before)
    plan, why = _back(situation, situation.present, cold)
    return refusal(situation, "way_back", "no_feasible", why) if why else report(situation, plan)


def steps_back(situation: Situation, plan: Plan) -> tuple[tuple[OutageStep, ...], list[Note]]:
    """From the end of a plan to the state before the outage, or a note on why there are none."""
    cold = ~situation.supplied(plan.open) & situation.supplied(situation.before)
    back, why = _back(situation, plan.open, cold, plan)
    notes = [Note(code="no_way_back", text=why)] if why else []
    if why and situation.loads.is_colder(cold):
        back, also = _back(situation, plan.open, cold & False)
        if not also:
            text = (
                "The way back passes only without cold load and with generation on, so pick the "
                f"load up in parts or at a lighter hour. As it is picked up, {in_passing(why)}."
            )
            why, notes = "", [Note(code="way_back_when_warm", text=text)]
    if why:
        return (), notes
    steps = outage_steps(back.referee.state, back.operations, situation.loads, frozenset())
    if any(step.restored_kw < 0 for step in steps):
        text = "The way back interrupts load, as no order of steps through closed loops passes."
        notes.append(Note(code="interruption", text=text))
    notes += [
        replace(note, text=f"On the way back, {in_passing(note.text)}.")
        for note in about_plan(back.referee.state, back.operations)
        if note.code == "assumed_angle"
    ]
    return steps, notes


def _back(
    situation: Situation, start: frozenset[str], cold: Mask, plan: Plan | None = None
) -> tuple[Plan, str]:
    """The plan, or else why there is none. It may take over the state of the plan before it."""
    network, target, loads = situation.network, situation.before, situation.loads
    forbidden = [situation.off_limits(start, situation.movable)]
    if plan and not (loads.is_colder(cold) or loads.is_colder(plan.cold)):
        referee = replace(plan.referee, forbidden=forbidden)
        for operation in plan.operations:
            referee.state.apply(operation.change)
    else:
        referee = situation.referee(start, cold, forbidden)
    back = Plan("way_back", referee, cold)
    for switch in in_order(network, start ^ target):
        if why := why_fixed(network, replace(situation.rules, allow_high_voltage=True), switch):
            return back, f"The way back moves {network.label('switch', switch)}, which is {why}."
    found = route(referee, target, loads.worth, relief_first=True)
    if not found.is_found:
        brief = route(referee, target, loads.worth, interrupt=True)
        found = brief if brief.is_found else found
    back.operations = found.operations
    return back, "" if found.is_found else f"No safe way back was found{_because(network, found)}."


def _because(network: Network, found: Route) -> str:
    return f": {in_passing(step_failure(network, found.failing[-1]))}" if found.failing else ""


def recheck(
    network: Network,
    outage: Outage,
    moves: Iterable[Move],
    *,
    present: Set[str] | None = None,
    limits: Limits = Limits(),
    rules: Rules = WITH_CREW,
    demand: Demand = OWN_LOADS,
    just_closed: str | None = None,
    kind: Kind = "restore",
) -> Restoration:
    """Check the remaining moves of a plan, in their order, against these loads.

    The status is `complete` or `partial` only if every step passes. The document has no `dark`
    and no `steps_back`. Only after a fault is no step allowed to cut load off.

    Args:
        just_closed: Midway through a transfer, the switch that was closed.

    Raises:
        InputError: with every problem in the network and the arguments.
    """
    moves = tuple(moves)
    situation = Situation(network, outage, present, limits, rules, demand)
    network.open_set([switch for _, switch in moves] + ([just_closed] if just_closed else []))
    target = set(situation.present)
    for action, switch in moves:
        label, position = network.label("switch", switch), "open" if switch in target else "closed"
        if (action == "open") == (switch in target):
            why = f"No advice, because the plan would {action} {label}, which is {position}."
            return refusal(situation, kind, "no_advice", why)
        may_isolate = kind == "way_back" or action == "open"
        if not (may_isolate and switch in situation.isolators) and (
            fixed := why_fixed(network, rules, switch)
        ):
            why = f"No advice, because the plan moves switch {label}, which is {fixed}."
            return refusal(situation, kind, "no_advice", why)
        target ^= {switch}

    isolated = situation.present.union(situation.section.switches if kind == "restore" else ())
    cold = ~situation.supplied(isolated) & situation.supplied(situation.before)
    forbidden = situation.section, situation.off_limits(isolated, situation.movable)
    plan = Plan(kind, situation.referee(situation.present, cold, forbidden), cold)
    plan.isolating = set(situation.section.switches)
    if kind != "restore":
        plan.referee.may_lose = frozenset(range(len(network.buses)))
    why = _follow(situation, plan, [switch for _, switch in moves], just_closed)
    why = why or _at_the_end(situation, plan, cold)
    return refusal(situation, kind, "no_feasible", why) if why else report(situation, plan)


def _follow(
    situation: Situation, plan: Plan, switches: Sequence[str], just_closed: str | None
) -> str:
    """Give the plan its operations, or say which fails."""
    referee, state, network = plan.referee, plan.referee.state, situation.network
    closes, why = _pending(referee, just_closed), ""
    for switch in switches:
        is_faulted = plan.kind == "restore" and _feeds_fault(situation, state, switch)
        if is_faulted and switch in state.open:
            why = f"The plan closes {network.label('switch', switch)} before the fault is isolated."
            break
        if is_faulted:
            plan.isolating.add(switch)
        operation = referee.isolate(switch) if is_faulted else referee.judge(switch, closes)
        if operation.failures:
            why = step_failure(network, operation)
            break
        state.apply(operation.change)
        plan.operations.append(operation)
        closes = still_closed(closes, operation)
    take_back(state, [tuple(plan.operations)])
    return why


def _feeds_fault(situation: Situation, state: State, switch: str) -> bool:
    """Whether a feeder at this switch still has part of the section on it."""
    section, index = situation.section, situation.network.branch_index
    feeders = {state.feeder_on(index[branch]) for branch in section.branches}
    feeders |= {state.feeder_at(situation.network.bus_index[bus]) for bus in section.buses}
    for source in section.sources:
        heads = state.wiring.links[state.network.bus_index[source]]
        feeders |= {state.feeder_on(head) for head in heads if not state.cuts[head]}
    branch = state.wiring.branch_of[switch]
    if switch not in state.open and state.feeder_on(branch) is None:
        return False
    return not feeders.isdisjoint(state.feeders_around(branch))


def _is_fault_live(situation: Situation, open: Set[str]) -> bool:
    if situation.section.sources:
        return not open >= set(situation.section.switches)
    return any(situation.is_live(place, open) for place in situation.places)


def _pending(referee: Referee, just_closed: str | None) -> list[Operation]:
    """The close that the field has reported, if it has left a loop."""
    if just_closed is None or just_closed in referee.state.open:
        return []
    reopened = referee.state.change([just_closed])
    if reopened.buses_lost or not reopened.solved:
        return []
    change = replace(reopened, old=reopened.new, new=reopened.old)
    return [Operation("close", just_closed, change, ())]


def _at_the_end(situation: Situation, plan: Plan, cold: Mask) -> str:
    network, target, tolerance = situation.network, plan.open, situation.tolerance
    if situation.places and _is_fault_live(situation, target):
        closed = network.labels(
            "switch", (s for s in situation.section.switches if s not in target)
        )
        return f"The plan does not isolate the section: {listed(closed)} would stay closed."
    if not plan.operations or plan.kind == "way_back":
        return ""
    if tolerance.worst_row(target, cold) is not None:
        tolerance = tolerance.also(situation.present.union(situation.section.switches))
        if tolerance.worst_row(target, cold) is not None:
            return "The plan would pass the limits at one of the coming loadings."
    with plan.referee.state.following(operation.change for operation in plan.operations):
        if not tolerance.holds(plan.referee.state, [0], cold):
            tolerance = tolerance.also(situation.present.union(situation.section.switches))
            if not tolerance.holds(plan.referee.state, [0], cold):
                return "The plan would pass the limits once load and generation are back to normal."
    return ""
