"""One cycle's network, and the searches and checks that can be made on it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Literal, Self

from bega.advisory import Advisory, Move, Note, Step
from bega.budget import Budget
from bega.check.audit import why_fixed
from bega.network import Network
from bega.plan.shortfall import relieves
from bega.restoration.exposure import exposure_note
from bega.rules import Lenient, Limits, Rules
from bega.solving import recheck, solve
from bega.topology.remit import remit_of
from bega_advisor.estimation.estimate import Estimate
from bega_advisor.estimation.suspension import advisable
from bega_advisor.planning.appraisal import appraise
from bega_advisor.planning.evidence import Evidence
from bega_advisor.planning.memory import Appraisal, Memory
from bega_advisor.planning.worth import Worth, price_kw
from bega_advisor.settings import AdviceSettings
from bega_advisor.snapshot import Snapshot, digest

Over = Literal["now", "least", "within", "no_worse"]
"""A search for the least loss now, or the fewest operations; or for the least over the evidence,
within the limits at all of it, or with no violation new or worse."""


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """All that a decision rests on but the memory."""

    seen: Estimate
    evidence: Evidence
    snapshot: Snapshot
    limits: Limits
    advice: AdviceSettings
    seed: int
    budget: Budget
    earlier: Sequence[Appraisal] = ()
    appraised: list[Appraisal] = field(default_factory=list)
    """Those that this cycle has used."""

    with_tradeoff: ClassVar[bool] = True
    with_exposure: ClassVar[bool] = True
    patience: ClassVar[float] = 1.0
    credits_plans: ClassVar[bool] = True

    @property
    def now_s(self) -> float:
        """On the monotonic clock."""
        return self.snapshot.monotonic_s

    @cached_property
    def network(self) -> Network:
        """The estimated network, with its suspended feeders out of the way."""
        return self._advisable(self.seen.state.network)

    @cached_property
    def unloaded(self) -> Network:
        """The same with the file's loads, to be solved at others."""
        return self._advisable(self.seen.unloaded)

    def _advisable(self, network: Network) -> Network:
        seen = self.seen
        return advisable(network, seen.state.suspended, seen.layout, seen.suspended_buses)

    @cached_property
    def rules(self) -> Rules:
        """The site's rules, before the day's budget and dismissals."""
        locked, price = self.seen.state.locked | self.seen.state.suspended, price_kw(self.evidence)
        rules = replace(self.advice.to_rules(), locked=locked, operation_cost_kw=price)
        return remit_of(self.unloaded).keeping_loops(self.seen.state.open, self.limits, rules)

    @cached_property
    def lenient(self) -> Self:
        """The same cycle, in which the violations that there are may stay but not grow."""
        return replace(self, limits=Lenient.of(self.limits))

    @cached_property
    def as_it_is(self) -> Advisory:
        """The present state, checked: `hold` if it is radial and within the limits."""
        return self.check(())

    @cached_property
    def loops(self) -> int:
        """How many closed loops a switch may open."""
        return sum(any(map(self.may_move, loop.switches)) for loop in self.seen.layout.loops)

    def may_move(self, switch: str) -> bool:
        """Whether it is neither locked, suspended nor of a kind that is left alone."""
        return not why_fixed(self.network, self.rules, switch)

    def around(self, switches: Iterable[str]) -> frozenset[str]:
        """These switches, and all others on the feeders that they touch."""
        layout, chosen = self.seen.layout, frozenset(switches)
        return chosen | layout.switches_at(layout.feeders_of_switches(chosen))

    def operations_left(self, memory: Memory) -> int:
        """The most that a plan may take within the day's budget."""
        left = self.advice.daily_operations - len(memory.operations)
        return max(0, min(self.advice.max_operations, left))

    def is_urgent(self, checked: Advisory) -> bool:
        """Whether there is a violation to relieve or a loop to open, by any check of this cycle."""
        if isinstance(self.limits, Lenient):
            return bool(self.loops) or relieves(checked.before, checked.after)
        return bool(self.loops or (checked.before and checked.before.violations))

    def check(self, moves: Sequence[Move], just_closed: str | None = None) -> Advisory:
        """`reconfigure` if every move passes at these loads and the end state is sound."""
        opened, rules = self.seen.state.open, replace(self.rules, max_operations=None)
        with self.budget.paused():
            return recheck(
                self.network, opened, moves, self.limits, rules=rules, just_closed=just_closed
            )

    def search(
        self,
        max_operations: int,
        hint: Iterable[str] | None,
        locked: Iterable[str] = (),
        over: Over = "now",
        best_effort: bool = False,
    ) -> Advisory:
        """The best plan whose every step passes."""
        rules = self._narrowed(max_operations, locked)
        if over == "least":
            rules = replace(rules, operation_cost_kw=self.seen.flow.loss_kw)
        found = solve(
            self.network,
            present=self.seen.state.open,
            limits=self.limits,
            rules=rules,
            seed=self.seed,
            budget=self.budget,
            hints=() if hint is None else (frozenset(hint),),
            # A long proof would keep the next switch change waiting.
            prove="if_quick" if self.patience >= 1 else False,
            patience=self.patience,
            safe_only=True,
            tradeoff=self.with_tradeoff,
            loadings=None if over in ("now", "least") else self.evidence.loadings,
            no_worse=over == "no_worse",
            best_effort=best_effort,
        )
        found = replace(found, energy=None)
        if found.search and (rules != self.rules or self.seen.state.suspended):
            # It was the best of only a part of what the site's rules allow.
            return replace(found, search=replace(found.search, proven_optimal=False))
        return found

    def search_for_saving(
        self, max_operations: int, hint: Iterable[str] | None, locked: Iterable[str]
    ) -> Advisory:
        """`search`, from a state that is radial and within the limits."""
        if max_operations < 2:
            return self.as_it_is
        if not self.evidence.hours:
            found = self.search(max_operations, hint, locked)
            if not ((worth := self.worth(found)) and worth.appraisal.harm):
                return found
        return self.search(max_operations, hint, locked, over="no_worse")

    def worth(self, checked: Advisory, done: Sequence[Step] = ()) -> Worth | None:
        """Of a plan that passes, counted from before its steps that are `done`."""
        if checked.status != "reconfigure" or checked.open is None:
            return None
        start = self.seen.state.open ^ {step.switch for step in done}
        appraisal = self.appraise(start, frozenset(checked.open))
        return Worth(appraisal, len(done) + len(checked.steps), saving_kw(checked), self.evidence)

    def exposure(self, checked: Advisory) -> tuple[Note, ...]:
        """A note if the plan leaves more load beyond restoring after a fault."""
        if not self.with_exposure or checked.open is None:
            return ()
        opened, target = self.seen.state.open, frozenset(checked.open)
        with self.budget.paused():
            note = exposure_note(self.network, opened, target, limits=self.limits, rules=self.rules)
        return (note,) if note else ()

    def appraise(self, start: frozenset[str], end: frozenset[str]) -> Appraisal:
        """It is worked out again only when there is more to go by."""
        for known in (*self.appraised, *(self.earlier if self.evidence.hours else ())):
            if (known.basis, frozenset(known.start), frozenset(known.end)) == (
                self._basis,
                start,
                end,
            ):
                break
        else:
            with self.budget.paused():
                networks = self.network, self.unloaded
                known = appraise(self.evidence, networks, self.limits, start, end, self._basis)
        if known not in self.appraised:
            self.appraised.append(known)
        return known

    @cached_property
    def _basis(self) -> str:
        history, suspended = self.evidence.history, sorted(self.seen.suspended_buses)
        bounds = self.limits.v_min_pu, self.limits.v_max_pu, self.limits.max_loading_pct
        return digest(history.serial, bool(self.evidence.hours), bounds, suspended)

    def _narrowed(self, max_operations: int, locked: Iterable[str]) -> Rules:
        rules = self.rules
        return replace(rules, max_operations=max_operations, locked=rules.locked.union(locked))


def saving_kw(checked: Advisory) -> float:
    """By how much a plan lowers the loss."""
    if checked.before is None or checked.after is None:
        return 0.0
    return checked.before.loss_kw - checked.after.loss_kw
