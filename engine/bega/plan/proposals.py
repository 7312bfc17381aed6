"""Asking the search for a configuration, and trusting none of what it says."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from bega.advisory import Method
from bega.budget import Budget
from bega.check.audit import Standing, broken_promise
from bega.check.state import State
from bega.check.steps import describe
from bega.plan.agreement import loss_disagreement
from bega.plan.energy import standing
from bega.plan.unbalanced.choosing import Choosing
from bega.rules import Rules
from bega.search import Objective, Prove, search


class RejectedError(Exception):
    """The second check does not bear out a proposal. The text completes "... because"."""


@dataclass(frozen=True)
class Proposal:
    """A state that keeps the promises, with its standing by the second check."""

    open: frozenset[str]
    standing: Standing
    proven: bool
    """That nothing is better or, if it is not acceptable, that nothing is acceptable."""


@dataclass(frozen=True)
class Proposer:
    """What all the searches behind one advisory have in common."""

    state: State
    rules: Rules
    method: Method
    seed: int
    budget: Budget
    patience: float
    hints: Sequence[frozenset[str]] = ()
    objective: Objective | None = None

    def standing(self, operations: int) -> Standing:
        """Of the state as it is now, reached in so many operations."""
        return standing(self.state, self.rules, operations, self.objective)

    def propose(
        self, rules: Rules, *, prove: Prove = "if_quick", hints: Iterable[frozenset[str]] = ()
    ) -> Proposal:
        """Search under these rules, which may be stricter than the caller's own.

        Raises:
            RejectedError: if the result breaks a promise, or the two power flows disagree.
        """
        state = self.state
        if state.network.unbalanced:
            choosing = Choosing(self, rules)
            proven = choosing.run(prove, (*self.hints, *hints))
            if (best := choosing.best) is None or (rank := choosing.tried[best]) is None:
                raise RejectedError("OpenDSS finds no solution for any radial state that was tried")
            return Proposal(best, rank, proven)
        found = search(
            self.objective.network if self.objective else state.network,
            present=frozenset(state.open),
            limits=state.limits,
            rules=rules,
            method=self.method,
            seed=self.seed,
            budget=self.budget,
            hints=(*self.hints, *hints),
            prove=prove,
            patience=self.patience,
            loadings=self.objective,
        )
        with self.budget.paused():
            if not math.isfinite(found.loss_kw):
                raise RejectedError("the sweep converges on no configuration")
            if broken := broken_promise(state, found.open, rules):
                raise RejectedError(f"the proposed configuration {broken}")
            operations = len(state.open ^ found.open)
            with state.at(found.open):
                # A mean over loadings is checked once, for the answer, as that takes long.
                sweep_kw = state.loss_kw if self.objective else found.loss_kw
                if differs := loss_disagreement(state, sweep_kw):
                    raise RejectedError(differs)
                if found.feasible and (breaches := state.breaches):
                    missed = describe(max(breaches))
                    raise RejectedError(f"power-grid-model finds {missed} that the search missed")
                rank = self.standing(operations)
        # A proof that nothing is feasible says nothing about a state that the check lets pass.
        proven = found.proven and (found.feasible or not rank.acceptable)
        return Proposal(frozenset(found.open), rank, proven)
