"""The weighted estimate: the likeliest loads and generation, given the meters.

Each zone has its own value of each factor, which strays from the site's by less the more elements
it has. The flow into a zone, less that into the zones below, measures what it draws. So zones are
independent once the site's factors are given, and the work grows only with their number.

Arrays run over (trial, zone, factor), so that many starts or many draws are fitted at once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bega.kernels.estimation import WORK, Trials, Zones, add_inflows, improve
from bega_advisor.estimation.conditions import FACTORS, LOAD, REACTIVE, STEADY, Belief
from bega_advisor.profiles import Floats, Powers

# Relative variance about the site's factor: what a whole zone shares, and that of one element.
_ZONE_VARIANCE = np.array([0.12, 0.04, 0.1, 0.1, 0.1, 0.3]) ** 2
_ELEMENT_VARIANCE = np.array([0.35, 0.12, 0.25, 0.35, 0.25, 0.5]) ** 2


class Fit(NamedTuple):
    """The factors of each trial: the site's, and each zone's. The rest is as in `Trials`."""

    site: Floats
    local: Floats
    site_variance: Floats
    site_widening: Floats
    local_widening: Floats
    cost: Floats

    @classmethod
    def starting_at(cls, site: Floats, zones: int) -> "Fit":
        """Trials in which every zone follows the site."""
        local = np.repeat(site[:, None], zones, axis=1)
        widenings = np.ones(site.shape), np.ones(local.shape[:2])
        return cls(site, local, np.zeros(site.shape), *widenings, np.zeros(len(site)))

    def pick(self, trials: NDArray[np.intp] | list[int]) -> "Fit":
        """Some of the trials."""
        return Fit(*(values[trials] for values in self))


def inflow_kva(zones: Zones, local: Floats) -> Powers:
    """What would enter each zone with these factors."""
    inflows = np.zeros(local.shape[:2], np.complex128)
    add_inflows(zones, local, inflows)
    return inflows


def variance_about(site: Floats, concentration: Floats) -> Floats:
    """That of each zone's factors about the site's."""
    level = np.sqrt(np.maximum(site * (1 - site), 0)) + 0.05
    level[:, LOAD] = level[:, REACTIVE] = np.maximum(site[:, LOAD], 0.05)
    level[:, STEADY] = 1.0
    return np.asarray((level**2)[:, None] * (_ZONE_VARIANCE + _ELEMENT_VARIANCE * concentration))


def improved(zones: Zones, prior: Belief, fit: Fit, offset: Floats | None = None) -> Fit:
    """One Gauss-Newton step within the bounds. A zone is expected `offset` from the site."""
    fit = Fit(*(values.copy() for values in fit))
    trials = Trials(
        prior.mean + np.zeros(fit.site.shape),
        prior.variance,
        np.zeros(fit.local.shape) if offset is None else offset,
        variance_about(fit.site, zones.concentration),
        *fit,
        work=np.zeros(len(zones.parent), WORK),
        room=np.zeros((2 * len(FACTORS), len(FACTORS) + 1)),
    )
    improve(zones, trials, inflow_kva(zones, fit.local))
    return fit
