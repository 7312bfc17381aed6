"""Other states that fit the meters as well as the estimate does.

Each member of the ensemble errs in the same way every time, since the true errors last too: a
nominal load that is wrong today is wrong all month.
"""

from functools import cache

import numpy as np

from bega_advisor.estimation import directions
from bega_advisor.estimation.allocation import Allocation
from bega_advisor.estimation.conditions import FACTORS, GENERATION, LOAD, Belief
from bega_advisor.estimation.fit import Fit, improved, variance_about
from bega_advisor.profiles import Floats, Powers

MEMBERS = 12

_WIDEST_LOAD_SPREAD = 0.3  # A site that advises on its file's loads has said that it trusts them.


def members_kva(allocation: Allocation) -> Powers | None:
    """Each member's load less generation by bus; None if every one is metered."""
    basis_kva, zone_of = allocation.loads.basis_kva, allocation.zone_of
    if not basis_kva[allocation.layout.supplied].real.any():
        return None
    site_noise, bus_noise = _noise(len(zone_of))
    fit, model = _starts(allocation), allocation.model
    # Each element strays on its own, and a zone by the mean of its elements.
    strays = np.sqrt(variance_about(fit.site, np.ones((1, len(FACTORS))))) * bus_noise
    sizes = np.abs(basis_kva)
    totals = np.maximum(allocation.zone_sums(sizes).real, 1e-9)
    by_zone = allocation.zone_sums((strays * sizes).swapaxes(0, 1)).real.swapaxes(0, 1)
    offset = np.ascontiguousarray(by_zone / totals)
    deviation = np.sqrt(allocation.prior.variance)
    deviation[LOAD] = min(deviation[LOAD], _WIDEST_LOAD_SPREAD * fit.site[0, LOAD])
    prior = Belief(allocation.prior.mean + deviation * site_noise, allocation.prior.variance)
    local = prior.mean[:, None] + offset
    if model is not None:
        for _ in range(2):
            fit = improved(model, prior, fit, offset)
        local = fit.local
    factors = (local - offset)[:, zone_of] + strays
    factors[..., LOAD] = factors[..., LOAD].clip(0)
    factors[..., GENERATION] = factors[..., GENERATION].clip(0, 1)
    fixed_kva = allocation.loads.fixed_load - allocation.loads.fixed_gen
    return np.asarray(fixed_kva + (factors * basis_kva).sum(axis=2))


def _starts(allocation: Allocation) -> Fit:
    """Where directions are in doubt, the members share them out, from least to most generation."""
    rivals = allocation.alternatives
    if rivals is None or allocation.model is None:
        return allocation.fit.pick([0] * MEMBERS)
    net_kw = (rivals.local * allocation.model.basis_kva.real).sum(axis=(1, 2))
    order = np.argsort(-net_kw, kind="stable")
    reached = np.cumsum(directions.chances(rivals)[order])
    return rivals.pick(order[np.searchsorted(reached, (np.arange(MEMBERS) + 0.5) / MEMBERS)])


@cache
def _noise(buses: int) -> tuple[Floats, Floats]:
    """In opposite pairs, so that the members' mean is the estimate."""
    half = np.random.default_rng(0).standard_normal((MEMBERS // 2, buses + 1, len(FACTORS)))
    half /= np.sqrt((half**2).mean(axis=0))
    both = np.concatenate((half, -half))
    return both[:, 0], both[:, 1:]
