"""One entry to the three methods."""

from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from typing import Literal

import numpy as np

from bega.advisory import Method
from bega.budget import Budget
from bega.errors import InputError, Problem
from bega.kernels.layout import Indices
from bega.loadings import Loadings, require_usable
from bega.network import Network
from bega.rules import Limits, Rules
from bega.search.counting import count_trees
from bega.search.exhaustive import MAX_CONFIGURATIONS, Enumeration
from bega.search.goals import Goal, OverLoadings
from bega.search.groups import find_groups
from bega.search.hybrid import Hybrid
from bega.search.objective import Objective
from bega.search.paper import paper, source_switches
from bega.search.space import Space
from bega.topology.remit import remit_of
from bega.topology.supply import Topology

Prove = bool | Literal["if_quick"]

# What a proof may nominally take.
_UNASKED_PROOF_S = 0.5  # with no time limit
_QUICK_PROOF_S = 0.1


@dataclass(frozen=True)
class Found:
    """A search's result, by its own power flow alone. It is not yet advice."""

    open: frozenset[str]
    feasible: bool
    """If not, `open` is the least-violating state."""
    loss_kw: float
    """Over loadings, the mean. Infinite if no state found has a power flow solution."""
    proven: bool
    """Every allowed configuration was enumerated."""


def search(
    network: Network,
    *,
    present: Iterable[str] | None = None,
    limits: Limits = Limits(),
    rules: Rules = Rules(),
    method: Method = "hybrid",
    seed: int = 0,
    budget: Budget | None = None,
    hints: Iterable[Set[str]] = (),
    prove: Prove = True,
    patience: float = 1.0,
    loadings: Loadings | Objective | None = None,
    no_worse: bool = False,
) -> Found:
    """Find the best configuration of the supplied part of a network.

    Closed loops are opened wherever a switch can do it, even beyond `rules.max_operations`. Phase
    shifts between feeders are not considered: they concern the way there, not the state.

    Args:
        present: the switches open now.
        hints: earlier answers for `hybrid` to start from as well.
        prove: whether `hybrid` goes on to enumerate, where that fits in its time. With
            `"if_quick"`, only where that takes no longer than breeding on would.
        patience: scales how long `hybrid` goes on without improvement; 0 only refines.
        loadings: minimise the mean loss over these, within the limits at each. The network's own
            loads are then not used. Searches from one state can share an `Objective`.
        no_worse: at the loadings, only create and worsen no violation. The limits themselves
            hold at the network's own loads.

    Raises:
        InputError: for an unknown switch, or too many configurations for `exhaustive`.
    """
    budget = budget or Budget()
    opened = network.open_set(present)
    if loadings is None and limits.tolerates_any:
        loadings, no_worse = Loadings.of(network).take(np.zeros(0, np.intp)), True
    if isinstance(loadings, Loadings):
        require_usable(network, loadings, no_worse)
        loadings = Objective(network, opened, limits, loadings, no_worse)
    if loadings:
        rules = rules.over(loadings.hours)
    remit = remit_of(network)
    rules = replace(rules, locked=remit.locked(opened, rules).union(rules.locked))
    run = partial(_search, network, limits, method, seed, budget, [*hints], patience, loadings)
    found = run(opened, rules, prove)
    if {*remit.backfeeds(found.open)} <= {*remit.backfeeds(opened)}:
        return found
    return _level_by_level(run, network, opened, rules)


def _level_by_level(
    run: Callable[[frozenset[str], Rules, Prove], Found],
    network: Network,
    opened: frozenset[str],
    rules: Rules,
) -> Found:
    """While the other voltage levels stand still, none can come to be fed from below."""
    remit, switches, state = remit_of(network), frozenset(network.switch_index), opened
    # A loop through several levels has to be opened at the lowest.
    has_loops = any(not loop.by_design for loop in Topology(network, opened).loops)
    for level_kv in sorted(set(map(remit.level_kv, switches)), reverse=not has_loops):
        others = frozenset(switch for switch in switches if remit.level_kv(switch) != level_kv)
        most = rules.max_operations and max(0, rules.max_operations - len(state ^ opened))
        found = run(state, replace(rules, locked=others | rules.locked, max_operations=most), False)
        state = found.open
    return replace(found, proven=False)


def _search(
    network: Network,
    limits: Limits,
    method: Method,
    seed: int,
    budget: Budget,
    hints: list[Set[str]],
    patience: float,
    loadings: Objective | None,
    opened: frozenset[str],
    rules: Rules,
    prove: Prove,
) -> Found:
    space = Space(network, opened, limits, rules)
    if method == "paper" and not space.closed_loops:  # a loop may have no other switch to open
        rules = replace(rules, locked=source_switches(network, opened).union(rules.locked))
        space = Space(network, opened, limits, rules)
    goal = OverLoadings(space, loadings) if loadings else Goal(space)

    ties, proven = space.start, False
    if space.loops == 0:
        budget.spend(1)
        proven = method != "paper"
    elif method == "paper":
        for _ in goal.rounds(budget):
            goal.offer(paper(space, seed, budget))
        ties = goal.best
    elif method == "exhaustive":
        enumeration = Enumeration(space)
        if enumeration.configurations > MAX_CONFIGURATIONS:
            raise InputError([_too_many(space)])
        goal.carry_all()
        ties, proven = enumeration.run(ties, budget)
    else:
        hybrid = Hybrid(space, seed, patience, budget)
        ties, proven = _hybrid(hybrid, goal, [*map(space.nearest, hints)], prove, budget)
    return Found(space.open_switches(ties), *goal.outcome(ties), proven)


def _hybrid(
    hybrid: Hybrid, goal: Goal, hints: list[Indices], prove: Prove, budget: Budget
) -> tuple[Indices, bool]:
    proof_s = budget.time_limit_s or _UNASKED_PROOF_S
    if prove == "if_quick":
        proof_s = min(proof_s, _QUICK_PROOF_S)
    for number in goal.rounds(budget):
        hybrid.converge([*hints, hybrid.best] if number else hints)
        seconds = proof_s if prove and not number else 0.0
        if hybrid.violates:  # rivals would take as long, and can miss a lone state within limits
            seconds = max(seconds, min(proof_s, _QUICK_PROOF_S * hybrid.patience))
        if seconds and not budget.exhausted:
            proof = Enumeration(goal.space)
            if proof.fits(seconds, goal.loadings):
                goal.offer(hybrid.best)
                goal.carry_all()
                best, is_complete = proof.run(goal.best, budget)
                return best, is_complete and bool(prove)
        hybrid.restart()
        if goal.carry_more():
            hybrid.polish()
        goal.offer(hybrid.best)
    return goal.best, False


def count_configurations(
    network: Network, present: Iterable[str] | None = None, rules: Rules = Rules()
) -> int:
    """The radial configurations that the movable switches allow, with no cap on operations."""
    return count_trees(find_groups(Space(network, network.open_set(present), Limits(), rules)))


def _too_many(space: Space) -> Problem:
    count = Decimal(count_trees(find_groups(space))) if space.loops < 1000 else None
    return Problem(
        f"the network has {f'{count:.3g}' if count else 'too many'} radial configurations, and "
        f"the exhaustive method takes at most {MAX_CONFIGURATIONS:,}",
        "Use the hybrid method, lock some switches, or lower the cap on operations",
    )
