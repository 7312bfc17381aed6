"""What a change of state is worth over the evidence, how sure that is, and what harm it may do."""

import math
from collections.abc import Set

import numpy as np

from bega.check.audit import in_order
from bega.network import Network
from bega.plan.relay_limits import limited_by_relays
from bega.rules import Limits
from bega_advisor.planning.best_meter import best_meter
from bega_advisor.planning.evidence import Evidence
from bega_advisor.planning.harm import harm_at, harm_by_phase
from bega_advisor.planning.ledger import ledger_of
from bega_advisor.planning.memory import Appraisal
from bega_advisor.profiles import Floats

_LIKELY = (0.1, 0.9)
_LIKELY_DEVIATIONS = 1.28  # The same range of a normal distribution.
_LEAST_BLOCKS = 4
_DAYS_ALIKE = 2.0  # Weather lasts, so that this many days tell as much as one.


def appraise(
    evidence: Evidence,
    networks: tuple[Network, Network],
    limits: Limits,
    start: Set[str],
    end: Set[str],
    basis: str,
) -> Appraisal:
    """A loading at which either state has no power flow counts for the limits alone.

    The `networks` are one, at the present loads and as `ledger_of` wants it.
    """
    loaded, network = (limited_by_relays(each, limits) for each in networks)
    arrays, weights_h = evidence.weighted
    (before_kw, _), (after_kw, violated) = (
        ledger_of(network, state, limits).at(arrays, evidence.columns) for state in (start, end)
    )
    savings_kw = before_kw - after_kw
    # Only single rows have any hours, and they come first.
    hours = np.zeros(len(savings_kw))
    hours[: len(weights_h)] = weights_h
    hours[np.isnan(savings_kw)] = 0.0
    savings_kw = np.nan_to_num(savings_kw)
    shares = hours / (hours.sum() or 1.0)
    estimated_kw = float(shares @ savings_kw)

    # Each member's error is that of a whole history, as it errs alike at every loading.
    errors_kw = [savings_kw[members] - savings_kw[row] for row, members in evidence.ensembles]
    members_kw = estimated_kw + (np.mean(errors_kw, axis=0) if errors_kw else np.zeros(1))
    # A large saving in a state that is unlikely must not flatter the plan.
    saving_kw = min(float(members_kw.mean()), estimated_kw)
    low_kw, high_kw = np.quantile(members_kw, _LIKELY).tolist()
    is_doubtful = min(low_kw, saving_kw) <= 0 < estimated_kw
    weeks_kw = _LIKELY_DEVIATIONS * _weekly_spread_kw(savings_kw, shares, evidence.hours)

    if network.unbalanced:
        harm = harm_by_phase(evidence, loaded, limits, start, end)
    else:
        harm = harm_at(np.flatnonzero(violated), evidence, network, limits, start, end)
    return Appraisal(
        start=in_order(network, start),
        end=in_order(network, end),
        basis=basis,
        before_kw=float(shares @ np.nan_to_num(before_kw)),
        saving_kw=saving_kw,
        low_kw=saving_kw - math.hypot(max(saving_kw - low_kw, 0), weeks_kw),
        high_kw=saving_kw + math.hypot(max(high_kw - saving_kw, 0), weeks_kw),
        is_doubtful=is_doubtful,
        best_meter=best_meter(evidence, end - start, members_kw) if is_doubtful else None,
        harm=harm,
    )


def _weekly_spread_kw(savings_kw: Floats, shares: Floats, hours: float) -> float:
    """How far a week's mean may be from this one, going by how the days have differed."""
    rows = np.flatnonzero(shares)
    blocks = min(max(round(hours / 24), _LEAST_BLOCKS), len(rows))
    if blocks < 2:
        return 0.0
    size, longer = divmod(len(rows), blocks)
    starts = size * np.arange(blocks) + np.minimum(np.arange(blocks), longer)
    weighted_kw, weights = (np.add.reduceat(v[rows], starts) for v in (savings_kw * shares, shares))
    means_kw = weighted_kw / weights
    days = max(hours / 24, 1.0)
    return float(np.std(means_kw, ddof=1)) * math.sqrt(min(_DAYS_ALIKE * (1 / days + 1 / 7), 1.0))
