"""From a network and its present state to a checked advisory."""

import math
from collections.abc import Iterable, Sequence, Set
from dataclasses import replace
from functools import partial

from bega.advisory import Advisory, Method, Move, Note, SearchReport
from bega.budget import Budget
from bega.check.arguments import require_sound
from bega.check.audit import broken_promise, standing, why_fixed
from bega.check.state import State
from bega.check.steps import Operation, describe, worsening
from bega.errors import NotConvergedError
from bega.kernels import warm_up
from bega.loadings import Loadings, require_usable
from bega.network import Network
from bega.plan import energy, notes
from bega.plan.agreement import disagreement
from bega.plan.best_effort import least_harm, with_plan
from bega.plan.exchanges import Stage, attempt, moved, passes
from bega.plan.order import order
from bega.plan.proposals import Proposal, Proposer, RejectedError
from bega.plan.prospects import prospects, with_prospects
from bega.plan.relay_limits import limited_where_met
from bega.plan.safe import best_safe_route, fits, mismatched_ties
from bega.plan.tradeoff import shorter_plans
from bega.plan.unbalanced.calibration import for_the_search
from bega.plan.verdict import Verdict, not_converged
from bega.rules import Limits, Rules
from bega.search import Objective, Prove
from bega.topology.remit import remit_of
from bega.wording import counted, in_passing

_QUICK_BUSES = 10  # Beyond this many, the further searches get less patience in proportion.
_LEAST_PATIENCE = 0.03


def solve(
    network: Network,
    *,
    present: Set[str] | None = None,
    limits: Limits = Limits(),
    rules: Rules = Rules(),
    method: Method = "hybrid",
    seed: int = 0,
    budget: Budget | None = None,
    hints: Iterable[frozenset[str]] = (),
    prove: Prove = True,
    patience: float = 1.0,
    safe_only: bool = False,
    tradeoff: bool = False,
    loadings: Loadings | None = None,
    no_worse: bool = False,
    best_effort: bool = True,
) -> Advisory:
    """Find the best configuration, check it a second way, and put the steps to it in order.

    Args:
        present: The switches that are open now; by default, those normally open.
        budget: Shared by all the searches. Loading code and checking do not count against it.
        hints: Open sets to start from, such as the last answer.
        prove: Whether to prove the optimum where that fits in the time.
        patience: Scales how long the search goes on without improvement.
        safe_only: Give the best plan whose every step passes, not the optimum with its
            failing steps flagged.
        tradeoff: Also give the best saving for smaller numbers of operations.
        loadings: Minimise the energy lost over these, within the limits at each. The steps are
            checked at the one that is hardest on the present state, not at the network's loads.
        no_worse: The network's loads are the present moment, at which the steps are checked and
            the limits must be met. At the loadings, no violation may be new or worse.
        best_effort: If no plan meets the limits, look for one that helps, and say which
            violations switching could ever clear.

    Raises:
        InputError: with every problem in the network and the arguments.
    """
    budget = budget or Budget()
    with budget.paused():
        require_sound(network, limits, rules, method, seed, budget.time_limit_s, patience)
    searching = network, present, method, int(seed), budget, prove, loadings, no_worse
    once = partial(_solve, *searching, tradeoff=tradeoff, hints=tuple(hints), safe_only=safe_only)
    advisory = once(limits, rules, patience=patience)
    # A search that ends in vain is the slowest kind, and several more may follow.
    briefly = patience * max(min(_QUICK_BUSES / len(network.buses), 1.0), _LEAST_PATIENCE)
    once = partial(once, patience=briefly)
    is_violated = (
        advisory.status == "no_feasible" and advisory.before and advisory.before.violations
    )
    opened = network.open_set(present)
    # Unless one of them is open, no busbar can be given another supply.
    if is_violated and not opened.isdisjoint(remit_of(network).locked(opened, rules)):
        freed = once(limits, replace(rules, allow_couplers=True))
        if _violations_left(freed) < _violations_left(advisory):
            advisory, rules = freed, replace(rules, allow_couplers=True)
    if is_violated and best_effort and advisory.status == "no_feasible":
        nearest = advisory.least_violating
        starts = (frozenset(nearest.open),) if nearest else ()
        lenient = partial(once, rules=rules, tradeoff=False, hints=starts, safe_only=True)
        advisory = with_plan(advisory, least_harm(advisory, limits, lenient))
        # A short search does not stop to explain; and a planner's loads are not the network's.
        if patience >= 1 and (loadings is None or no_worse):
            with budget.paused():
                state = State(network, present, limits)
            known = prospects(state, rules, advisory, int(seed), budget, prove, briefly)
            advisory = with_prospects(advisory, known)
    if report := advisory.search:
        report = replace(report, seconds=round(budget.seconds, 6), evaluations=budget.evaluations)
    return replace(advisory, search=report)


def _violations_left(advisory: Advisory) -> float:
    figures = advisory.after or advisory.least_violating
    return len(figures.violations) if figures else math.inf


def _solve(
    network: Network,
    present: Set[str] | None,
    method: Method,
    seed: int,
    budget: Budget,
    prove: Prove,
    loadings: Loadings | None,
    no_worse: bool,
    limits: Limits,
    rules: Rules,
    *,
    patience: float,
    tradeoff: bool,
    hints: tuple[frozenset[str], ...],
    safe_only: bool,
) -> Advisory:
    with budget.paused():
        remit, opened = remit_of(network), network.open_set(present)
        rules = remit.keeping_loops(opened, limits, rules)
        rules = replace(rules, locked=remit.locked(opened, rules).union(rules.locked))
        objective = None
        if loadings is not None:
            require_usable(network, loadings, may_be_empty=no_worse)
            start, binding = (
                network.open_set(present),
                Loadings.of(network) if no_worse else loadings,
            )
            limited = for_the_search(network, start, limits)
            limited = limited_where_met(limited, start, limits, binding)
            objective = Objective(limited, start, limits, loadings, no_worse)
            network = network if no_worse else loadings.moment(network, objective.hardest)
        state = State(network, present, limits)
        try:
            verdict = Verdict(state, rules, objective)
        except NotConvergedError as error:
            return not_converged(state, error)
        warm_up(unmetered=True)
        mismatched = mismatched_ties(state, rules) if safe_only else frozenset()
        if mismatched:
            verdict.notes.append(notes.left_open(state, mismatched))

    rules = rules.over(objective.hours) if objective else rules
    proposer = Proposer(state, rules, method, seed, budget, patience, hints, objective)
    rules = replace(rules, locked=mismatched.union(rules.locked))
    try:
        proposal = proposer.propose(rules, prove=prove)
        if mismatched:
            proposal = replace(proposal, proven=False)
        advisory, stages, optimal = _decide(verdict, proposer, rules, proposal, safe_only)
        if tradeoff and stages:
            passing = safe_only or state.protection.given.can_fail
            points = shorter_plans(proposer, rules, stages, safe_only=passing)
            advisory = replace(advisory, tradeoff=points)
    except RejectedError as error:
        advisory, optimal = verdict.no_advice(str(error)), False
    report = SearchReport(
        method=method,
        seed=seed,
        seconds=round(budget.seconds, 6),
        evaluations=budget.evaluations,
        proven_optimal=optimal,
    )
    return replace(advisory, search=report)


def _decide(
    verdict: Verdict, proposer: Proposer, rules: Rules, proposal: Proposal, safe_only: bool
) -> tuple[Advisory, Sequence[Stage], bool]:
    """The advisory, its stages, and whether it is proven optimal."""
    state, budget = proposer.state, proposer.budget
    with budget.paused():
        now, best = proposer.standing(0), proposal.standing
        if now.acceptable and now <= best:
            if proposer.objective and not proposer.objective.no_worse:
                _confirm(proposer, frozenset(state.open), rules)
            optimal = proposal.proven and best.acceptable
            why = "no allowed configuration is better" if optimal else "nothing better was found"
            return verdict.hold(why), (), optimal
        if not best.acceptable or not fits(best.operations, rules):
            return _infeasible(verdict, proposer, proposal), (), False
        stages: Sequence[Stage] = order(state, proposal.open)
        # No one may be shown a plan that overstresses switchgear or blinds a relay, even flagged.
        safe_only = safe_only or any(each.fails_protection for each in _operations(stages))
        if not safe_only or all(map(passes, stages)):
            _confirm(proposer, proposal.open, rules)
            return verdict.reconfigure(_operations(stages)), stages, proposal.proven
        with state.at(proposal.open):
            loss_kw = state.loss_kw
        if proposer.objective:
            loss_kw = proposer.objective.appraise(proposal.open).loss_kw
        mean = proposer.objective is not None
        verdict.notes.append(
            notes.passed_over(state.network, _operations(stages), loss_kw, mean=mean)
        )

    route = best_safe_route(proposer, rules, stages)
    with budget.paused():
        target = state.open ^ moved(route.stages)
        if not route.standing.acceptable:
            why = "No safe order of steps was found to a radial configuration within the limits"
            nearest = None if route.standing.loops else target
            return verdict.no_feasible(why, nearest, explain=True), (), False
        if not route.stages:
            return verdict.hold("nothing better was found that can be reached safely"), (), False
        _confirm(proposer, target, rules)
        return verdict.reconfigure(_operations(route.stages)), route.stages, False


def _infeasible(verdict: Verdict, proposer: Proposer, proposal: Proposal) -> Advisory:
    state, rules = proposer.state, proposer.rules
    if not fits(needed := proposal.standing.operations, rules):
        why = (
            f"Opening the closed loops takes {counted(needed, 'operation')}, "
            f"and the limit is {rules.max_operations}"
        )
        return verdict.no_feasible(why, opens=proposal.open - state.open)
    now = proposer.standing(0)
    nearest = state.open if now <= proposal.standing else proposal.open
    most = rules.max_operations
    within = "" if most is None else f" within {counted(most, 'operation')}"
    meets = "meets the limits"
    if objective := proposer.objective:
        meets += " and worsens no other loading" if objective.no_worse else " at every loading"
    if at_sources := state.beyond_tolerance(state.source_breaches):
        source = state.network.label("bus", max(at_sources).element)
        why = f"No switching can bring source {source} within the limits"
    elif proposal.proven:
        why = f"No configuration that is allowed{within} {meets}"
    else:
        why = f"No configuration found{within} {meets}"
        return verdict.no_feasible(why, frozenset(nearest), explain=True)
    text = f"It is proven that no allowed configuration {meets}."
    verdict.notes.append(Note(code="proven_infeasible", text=text))
    return verdict.no_feasible(why, frozenset(nearest), explain=True)


def _operations(stages: Sequence[Stage]) -> list[Operation]:
    return [operation for stage in stages for operation in stage]


def _confirm(proposer: Proposer, target: Set[str], rules: Rules) -> None:
    state, objective = proposer.state, proposer.objective
    if broken := broken_promise(state, target, rules):
        raise RejectedError(f"the proposed configuration {broken}")
    with state.at(target):
        if differs := disagreement(state):
            raise RejectedError(differs)
    if objective and (differs := energy.disagreement(state, target, objective)):
        raise RejectedError(differs)


def recheck(
    network: Network,
    present: Set[str] | None,
    moves: Iterable[Move],
    limits: Limits = Limits(),
    *,
    rules: Rules = Rules(allow_manual=True),
    just_closed: str | None = None,
) -> Advisory:
    """Check the remaining moves of a plan, in their order, against these loads. No search is made.

    The status is `reconfigure` only if every step passes and the end is radial and within the
    limits, and `hold` if that is so with no moves. Otherwise the reason says what fails.

    Args:
        just_closed: Midway through a pair, the switch that was closed. The open that follows is
            then judged against the state before the pair, as it was when planned.

    Raises:
        InputError: with every problem in the network and the arguments.
    """
    moves = tuple(moves)
    require_sound(network, limits, rules)
    state = State(network, present, limits)
    rules = remit_of(network).keeping_loops(state.open, limits, rules)
    network.open_set([switch for _, switch in moves] + ([just_closed] if just_closed else []))
    try:
        verdict = Verdict(state, rules)
    except NotConvergedError as error:
        return not_converged(state, error)

    target = set(state.open)
    for action, switch in moves:
        label = network.label("switch", switch)
        if action != ("close" if switch in target else "open"):
            position = "open" if switch in target else "closed"
            return verdict.no_advice(f"the plan would {action} {label}, which is {position}")
        if why := why_fixed(network, rules, switch):
            return verdict.no_advice(f"the plan moves switch {label}, which is {why}")
        target ^= {switch}
    if not fits(len(moves), rules):
        return verdict.no_advice(f"the plan takes more operations than {rules.max_operations}")

    switches = [switch for _, switch in moves]
    done = _pending(state, just_closed)
    operations = attempt(state, switches, closes=done)
    if operations and (last := operations[-1]).failures:
        label = network.label("switch", last.switch)
        why = f"The step to {last.action} {label} fails: {in_passing(last.failures[0])}"
        return verdict.no_feasible(why)
    with state.following(operation.change for operation in operations):
        breaches = state.breaches
        loops = standing(state, rules, len(moves)).loops
        differs = disagreement(state) if moves else None
    if differs:
        return verdict.no_advice(differs)
    subject = "The plan leaves" if moves else "The network has"
    if breaches:
        return verdict.no_feasible(f"{subject} {describe(max(breaches))}")
    if loops:
        return verdict.no_feasible(f"{subject} {counted(loops, 'closed loop')}")
    return verdict.reconfigure(operations, done) if moves else verdict.hold("the limits are met")


def _pending(state: State, just_closed: str | None) -> list[Operation]:
    """The close that the field has reported, judged from the state before it."""
    if just_closed is None or just_closed in state.open:
        return []
    reopened = state.change([just_closed])
    if reopened.buses_lost or not reopened.solved:
        return []
    # The same feeders as are in place now, so that the next move follows on from them.
    change = replace(reopened, old=reopened.new, new=reopened.old)
    state.tolerate([*(f for f in state.feeders if f not in change.new), *change.old])
    _, short_time = worsening(change.old, change.new, state, closing=True)
    return [Operation("close", just_closed, change, (), short_time=short_time)]
