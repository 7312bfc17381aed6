"""The cycle's searches and checks, without the work that only a reader of the advisory needs.

Most steps of a study end in `hold`. There, the sweep's figures stand without a second power
flow, and a short search decides whether a longer one is worth making. Every plan is still ordered
and checked as in the daemon. Of an unbalanced network the sweep knows too little for either, so
the study saves only by searching less often.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from bega.advisory import Advisory, Figures
from bega.check.audit import in_order
from bega.loadings import Loadings
from bega.scoring import Scores
from bega.search import search
from bega_advisor.planning.analysis import Analysis
from bega_advisor.planning.ledger import ledger_of
from bega_advisor.planning.worth import Worth

_SHORT_PATIENCE = 0.02
# In loadings, as one more hardly changes days or weeks of them. None divides a day.
_APPRAISE_EVERY = 5
_SEARCH_EVERY = {0: 5, 7: 11, 27: 47}  # From so many days remembered.


@dataclass(frozen=True, kw_only=True)
class QuickAnalysis(Analysis):
    """Decides as `Analysis` does, but for what a shorter search may find a step later."""

    with_tradeoff = False
    with_exposure = False
    patience = 0.2
    credits_plans = False

    @cached_property
    def as_it_is(self) -> Advisory:
        flow = self.seen.flow
        if self.unloaded.unbalanced or self.loops or not self._is_within_limits():
            return self.check(())
        v_pu = flow.v_pu[flow.supplied]
        now = Figures(
            loss_kw=flow.loss_kw,
            min_v_pu=float(v_pu.min()),
            max_v_pu=float(v_pu.max()),
            max_loading_pct=None,
            violations=(),
        )
        opened = in_order(self.unloaded, self.seen.state.open)
        return Advisory(status="hold", reason="", open=opened, before=now, after=now)

    def _is_within_limits(self) -> bool:
        """The estimate's own flow tells, unless a regulator may yet move."""
        opened = self.seen.state.open
        ledger = ledger_of(self.unloaded, opened, self.limits)
        if not self.unloaded.regulators and ledger.admits(self.seen.flow):
            return True
        return not self._now(opened).violated[0]

    def _now(self, open: frozenset[str]) -> Scores:
        return ledger_of(self.unloaded, open, self.limits).scorer.score(self._present)

    @cached_property
    def _present(self) -> Loadings:
        return self.evidence.columns.stack([(self.evidence.present, 1.0)])

    def search_for_saving(
        self, max_operations: int, hint: Iterable[str] | None, locked: Iterable[str]
    ) -> Advisory:
        """A `hold` has the best state for its `open`, to be the hint for the next steps."""
        evidence, present = self.evidence, self.seen.state.open
        if max_operations < 2:
            return self.as_it_is
        rules = self._narrowed(max_operations, locked)
        best = frozenset(hint or ())
        moved = best ^ present
        is_fresh = self._is_search_due or len(moved) > max_operations or bool(moved & rules.locked)
        if is_fresh or hint is None:
            if self.network.unbalanced:
                return super().search_for_saving(max_operations, hint, locked)
            best = search(
                self.network,
                present=present,
                limits=self.limits,
                rules=rules,
                # What one short search misses, those of the next steps may find.
                seed=self.seed + round(self.now_s),
                hints=[best] if hint else [],
                prove=False,
                patience=_SHORT_PATIENCE,
                loadings=evidence.loadings if evidence.hours else None,
                no_worse=bool(evidence.hours),
            ).open
        if best != present and self._may_pay(best, is_fresh or self._is_turn(_APPRAISE_EVERY)):
            return super().search_for_saving(max_operations, best, locked)
        return replace(self.as_it_is, open=in_order(self.unloaded, best))

    @property
    def _is_search_due(self) -> bool:
        if self.evidence.is_cautious:
            return self._is_turn(1)
        days = self.evidence.hours / 24
        return self._is_turn(max(every for least, every in _SEARCH_EVERY.items() if days >= least))

    def _is_turn(self, every: int) -> bool:
        """Whether this cycle has added the last of so many loadings, or there are none to go by."""
        history = self.evidence.history
        if not self.evidence.hours:
            return True
        return history.loadings[-1].at_h == history.clock_h and history.serial % every == 0

    def _may_pay(self, best: frozenset[str], is_due: bool) -> bool:
        """Out of turn, only a large saving at the present loads is news."""
        present, advice = self.seen.state.open, self.advice
        if math.isnan(now_kw := self.seen.flow.loss_kw - float(self._now(best).loss_kw[0])):
            return False
        operations = len(best ^ present)
        if not is_due and now_kw - operations * advice.operation_cost_kw < advice.min_saving_kw:
            return False
        # The full search looks for a way round any harm.
        appraisal = replace(self.appraise(present, best), harm="")
        return Worth(appraisal, operations, now_kw, self.evidence).is_advisable
