"""The best configuration by the network's own model, in as few of its power flows as will do."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Protocol

from bega.advisory import Method
from bega.budget import Budget
from bega.check.audit import Standing, broken_promise
from bega.check.state import State
from bega.errors import InputError, Problem
from bega.plan.exchanges import Exchanges
from bega.plan.unbalanced.calibration import calibrated, plain
from bega.plan.unbalanced.classes import Classes
from bega.rules import Rules
from bega.search import Objective, Prove, search

# In the units of `State.work`. They, not the clock, decide what is tried, so that a run repeats.
_WORK_PER_S = 200_000
_PROOF_S, _QUICK_PROOF_S, _EXHAUSTIVE_S = 1.0, 0.15, 3600.0
_POLISHING_S, _POLISHING_ROUNDS = 0.35, 30
_AT_ONCE = 4
_CALIBRATIONS = 4
_PATIENCE = 0.2
# The equivalent misjudges an exchange by up to about this share of the whole loss.
_DOUBT = 0.003
# Of the loss. An operation must save more than the solver's noise.
_NOISE = 1e-5


class Asking(Protocol):
    """What all the searches behind one advisory have in common."""

    @property
    def state(self) -> State: ...
    @property
    def method(self) -> Method: ...
    @property
    def seed(self) -> int: ...
    @property
    def budget(self) -> Budget: ...
    @property
    def patience(self) -> float: ...
    @property
    def objective(self) -> Objective | None: ...
    def standing(self, operations: int) -> Standing: ...


class Choosing:
    """One search from a state, which it leaves as it was."""

    def __init__(self, asking: Asking, rules: Rules) -> None:
        self._asking, self._state, self._rules = asking, asking.state, rules
        assert self._state.phase_check
        self._trial_s = self._state.phase_check.work / _WORK_PER_S
        self._classes = Classes(self._state, rules)
        self._present = frozenset(self._state.open)
        self._noise_kw = _NOISE * self._state.loss_kw
        self.tried: dict[frozenset[str], Standing | None] = {}
        """None for a state that has no solution, or breaks a promise."""

    @property
    def best(self) -> frozenset[str] | None:
        """Of those tried."""
        ranks = {
            opened: (*rank[:2], rank.cost_kw + rank.operations * self._noise_kw)
            for opened, rank in self.tried.items()
            if rank
        }
        return min(ranks, key=ranks.__getitem__, default=None)

    def run(self, prove: Prove, hints: Sequence[frozenset[str]]) -> bool:
        """Says whether every configuration was solved."""
        asking, budget = self._asking, self._asking.budget
        self._try([self._classes.start])
        proof_s = (budget.time_limit_s or _PROOF_S) if prove and asking.method == "hybrid" else 0
        if prove == "if_quick":
            proof_s = min(proof_s, _QUICK_PROOF_S)
        if asking.method == "exhaustive":
            proof_s = _EXHAUSTIVE_S
        if every := self._classes.every(max(proof_s / self._trial_s, 1)):
            for first in range(0, len(every), 2 * _AT_ONCE):
                if not budget.exhausted:
                    self._try(every[first : first + 2 * _AT_ONCE])
            if len(self.tried) == len(every):
                return asking.method != "paper"
        elif asking.method == "exhaustive":
            message = (
                f"OpenDSS would have to solve over {proof_s / self._trial_s:,.0f} configurations"
            )
            raise InputError([Problem(message, "Use the hybrid method, or lock some switches")])
        self._propose(hints)
        self._polish()
        return False

    def _try(self, states: Iterable[frozenset[str]]) -> None:
        state, new = self._state, [each for each in states if each not in self.tried]
        for opened, change in zip(new, state.changes(self._present ^ o for o in new), strict=True):
            self.tried[opened] = None
            if change.solved and not broken_promise(state, opened, self._rules):
                with state.following([change]):
                    self.tried[opened] = self._asking.standing(len(change.switches))
        self._asking.budget.spend(len(new))

    def _propose(self, hints: Sequence[frozenset[str]]) -> None:
        """Each answer that is solved sets the equivalent's limits right for the next search."""
        at = self._classes.start
        for _ in range(_CALIBRATIONS):
            with self._state.at(at):
                searcher = self._searcher()
            found = self._by_class(searcher, at, hints)
            if found in self.tried:
                return
            self._try([found])
            if self.tried[found] is None or self._asking.budget.exhausted:
                return
            at = found

    def _searcher(
        self,
    ) -> Callable[[frozenset[str], Rules, Sequence[frozenset[str]]], frozenset[str]]:
        asking, objective = self._asking, self._asking.objective
        network, limits = calibrated(self._state), plain(self._state.limits)

        def searched(
            present: frozenset[str], rules: Rules, hints: Sequence[frozenset[str]]
        ) -> frozenset[str]:
            return search(
                network,
                present=present,
                limits=limits,
                rules=rules,
                method="paper" if asking.method == "paper" else "hybrid",
                seed=asking.seed,
                budget=asking.budget,
                hints=hints,
                prove=False,
                patience=min(asking.patience, _PATIENCE),
                loadings=objective and objective.loadings,
                no_worse=bool(objective and objective.no_worse),
            ).open

        return searched

    def _by_class(
        self,
        searched: Callable[[frozenset[str], Rules, Sequence[frozenset[str]]], frozenset[str]],
        opened: frozenset[str],
        hints: Sequence[frozenset[str]],
    ) -> frozenset[str]:
        every, most = frozenset(self._state.network.switch_index), self._rules.max_operations
        for switches in self._classes.with_a_choice():
            # Operations count from the present state, for this class's own switches too.
            others = opened - switches
            present = others | (self._present & switches)
            left = most and max(0, most - len(present ^ self._present))
            rules = replace(self._rules, locked=every - switches, max_operations=left)
            opened = searched(present, rules, [opened, *hints])
        return opened

    def _polish(self) -> None:
        """Solve the exchanges from the best state that the equivalent may have misjudged."""
        state, asking = self._state, self._asking
        in_vain, patience = 0, _POLISHING_S * asking.patience / self._trial_s
        for _ in range(_POLISHING_ROUNDS):
            if (best := self.best) is None or in_vain > patience or asking.budget.exhausted:
                return
            with state.at(best):
                exchanges = Exchanges(state, self._classes.of)
                options = [each for tie in exchanges.ties for each in exchanges.paired(tie)]
                least_kw = -math.inf if state.breaches else -_DOUBT * state.loss_kw
            options.sort(key=lambda exchange: -exchange.saving_kw)
            states = (best ^ {*each.switches} for each in options if each.saving_kw > least_kw)
            new = [each for each in states if each not in self.tried and self._classes.fits(each)]
            if not new:
                return
            self._try(new[:_AT_ONCE])
            in_vain = in_vain + _AT_ONCE if self.best == best else 0
