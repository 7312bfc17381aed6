"""The violation that a change of state would create or worsen, at any loading of the evidence."""

from collections.abc import Set

import numpy as np

from bega.advisory import Violation
from bega.check.feeder import Breach
from bega.check.loadings import Batch, check_loadings
from bega.check.state import State
from bega.loadings import Rows
from bega.network import Network
from bega.plan.unbalanced.calibration import for_the_search, plain
from bega.rules import Limits
from bega.scoring import Scorer, worsened
from bega.wording import labelled
from bega_advisor.planning.evidence import Evidence


def harm_at(
    rows: Rows, evidence: Evidence, network: Network, limits: Limits, start: Set[str], end: Set[str]
) -> str:
    """The worst at these rows, to follow `it would cause`; empty if there is none."""
    if not len(rows):
        return ""
    if not (worst := worsened(network, evidence.loadings.take(rows), start, end, limits)):
        return ""
    return f"{_described(worst.violation)} at {evidence.moment(int(rows[worst.row]))}"


def harm_by_phase(
    evidence: Evidence, network: Network, limits: Limits, start: Set[str], end: Set[str]
) -> str:
    """As `harm_at`, of an unbalanced network at its present loads.

    Its own model is too slow for every loading, so the equivalent picks the hardest for it.
    """
    loadings = evidence.loadings
    scores = Scorer(for_the_search(network, end, limits), end, plain(limits)).score(loadings)
    drawn_kw = loadings.net_kva.real.sum(axis=1)
    hardness = scores.excess, -scores.min_v_pu, scores.loss_kw, drawn_kw, -drawn_kw
    rows = np.unique([np.nan_to_num(each, nan=-np.inf).argmax() for each in hardness])
    state = State(network, start, limits)
    found = [*check_loadings(state, end, loadings, rows, no_worse=True)]
    if unsolved := [row for row, loss_kw, _ in found if np.isnan(loss_kw)]:
        before_kw = Batch(state).solve(loadings.take(np.array(unsolved))).loss_kw
        for row in np.array(unsolved)[~np.isnan(before_kw)].tolist():
            return f"{_described(None)} at {evidence.moment(row)}"
    if not (breaches := [(breach, row) for row, _, breach in found if breach]):
        return ""
    breach, row = max(breaches)
    return f"{_described(breach)} at {evidence.moment(row)}"


def _described(violation: Violation | Breach | None) -> str:
    if violation is None:
        return "a voltage collapse"
    element = labelled(violation.name, violation.element)
    if violation.kind == "overload":
        return f"an overload of {violation.value:.0f}% on branch {element}"
    if violation.kind == "unbalance":
        return f"an unbalance of {violation.value:.1f}% at bus {element}"
    return f"an {violation.kind} of {violation.value:.3f} pu at bus {element}"
