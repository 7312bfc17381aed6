"""Whether switching could ever clear a violation: with every other limit lifted, and no cap."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from bega.advisory import Advisory, Figures, Note, Violation
from bega.budget import Budget
from bega.check.state import State
from bega.network import Network
from bega.plan import notes
from bega.plan.shortfall import cleared
from bega.rules import Rules
from bega.search import Prove, search

Prospects = Mapping[tuple[str, str], bool | None]
"""By kind and element."""

_MOST_SEARCHES = 8
_TEXTS = {
    True: "Switching could clear {}, but only at the cost of another limit, an unsafe step or "
    "more operations than are allowed.",
    False: "No switching can clear {}: that takes other measures, or an engineer's acceptance.",
    None: "No switching was found that clears {}, though it is not proven that there is none.",
}


def prospects(
    state: State,
    rules: Rules,
    failure: Advisory,
    seed: int,
    budget: Budget,
    prove: Prove,
    patience: float,
) -> Prospects:
    """The worst is searched for first. What its best state clears besides is settled with it."""
    known: dict[tuple[str, str], bool | None] = {
        (b.kind, b.element): False for b in state.source_breaches
    }
    violations = failure.remaining_violations or ()
    if failure.before and (nearest := failure.least_violating):
        known |= {(v.kind, v.element): True for v in cleared(failure.before, nearest)}
    rules = replace(rules, max_operations=None, operation_cost_kw=0.0, operation_cost_kwh=0.0)
    limits, tried = replace(state.limits, accepted=frozenset()), 0
    fixed = _carrying_the_same(state)
    for violation in violations:
        if (key := (violation.kind, violation.element)) in known:
            continue
        if state.network.unbalanced:  # An equivalent proves nothing.
            if violation.kind == "overload" and violation.element in fixed:
                known[key] = False
            continue
        if tried == _MOST_SEARCHES:
            break
        tried += 1
        network = _with_one_limit(state.network, violation)
        found = search(
            network,
            present=state.open,
            limits=limits,
            rules=rules,
            seed=seed,
            budget=budget,
            prove=prove,
            patience=patience,
        )
        with budget.paused(), state.at(found.open) as change:
            left = {(b.kind, b.element) for feeder in state.feeders for b in feeder.breaches}
        if change.solved:
            known |= {
                k: True for v in violations if (k := (v.kind, v.element)) not in {*left, *known}
            }
        is_spur = violation.kind == "overload" and violation.element in fixed
        if key not in known and (found.proven or is_spur):
            known[key] = False
    return known


def _carrying_the_same(state: State) -> set[str]:
    """The branches that no loop goes through, so that the same load always hangs on them."""
    branches = state.network.branches
    looped = state.wiring.on_loops(at for at, branch in enumerate(branches) if branch.in_service)
    return {branch.id for at, branch in enumerate(branches) if at not in looped}


def _with_one_limit(network: Network, kept: Violation) -> Network:
    bus_id, branch_id = (None, kept.element) if kept.kind == "overload" else (kept.element, None)
    return replace(
        network,
        buses=tuple(
            bus if bus.id == bus_id else replace(bus, v_min_pu=0.0, v_max_pu=2.0)
            for bus in network.buses
        ),
        branches=tuple(
            branch if branch.id == branch_id else replace(branch, max_a=None, max_to_a=None)
            for branch in network.branches
        ),
    )


def with_prospects(failure: Advisory, known: Prospects) -> Advisory:
    """With each violation marked, and a note on those that remain."""

    def marked(figures: Figures) -> Figures:
        marks = (replace(v, clearable=known.get((v.kind, v.element))) for v in figures.violations)
        return replace(figures, violations=tuple(marks))

    if (effort := failure.best_effort) and failure.before:
        known = {(v.kind, v.element): True for v in failure.before.violations} | {
            (v.kind, v.element): known.get((v.kind, v.element)) for v in effort.after.violations
        }
        failure = replace(failure, best_effort=replace(effort, after=marked(effort.after)))
    failure = replace(failure, before=failure.before and marked(failure.before))
    return replace(failure, notes=(*_notes(failure.remaining_violations or ()), *failure.notes))


def _notes(violations: Sequence[Violation]) -> Iterator[Note]:
    for clearable, text in _TEXTS.items():
        if some := [each for each in violations if each.clearable is clearable]:
            yield notes.about_violations("remaining_violations", text, some)
