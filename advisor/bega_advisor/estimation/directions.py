"""Amperes fit both import and export. Each way is fitted, and weighed by how likely it is."""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from bega.kernels.estimation import Zones
from bega_advisor.estimation.conditions import GENERATION, LOAD, OTHER, SOLAR, WIND, Belief
from bega_advisor.estimation.fit import Fit, improved, inflow_kva
from bega_advisor.profiles import Floats

# Output, as a multiple of the load factor: the directions depend on this ratio alone.
_WIND_STARTS = (0.0, 0.15, 0.3, 0.6, 1.2, 2.5, 5.0)
_SOLAR_STARTS = (0.0, 0.5, 1.5, 4.0)
_TURNED = 8
_STEPS = 5
_SURE = 0.9
_IDLE = 0.3  # With less of the flow in P than this, its direction is of no account.


def may_reverse(zones: Zones) -> bool:
    """Whether there are amperes without a P, and unmetered generation to turn them round."""
    return bool(_unsigned(zones).any() and zones.basis_kva[:, SOLAR:].any())


def alternatives(zones: Zones, prior: Belief, fit: Fit) -> Fit:
    """The best fit for each set of directions that some start leads to, the likeliest first."""
    trials = _distinct(zones, _starts(zones, prior, fit))
    for _ in range(_STEPS):
        trials = improved(zones, prior, trials)
    return _distinct(zones, trials.pick(np.argsort(trials.cost, kind="stable")))


def _starts(zones: Zones, prior: Belief, fit: Fit) -> Fit:
    """Every sort of weather; and the fit so far, with one zone's generation turned off or up."""
    ratios = np.array([*product(_SOLAR_STARTS, _WIND_STARTS)])
    site = np.repeat(fit.site, len(ratios) + 2, axis=0)
    site[0], site[1, GENERATION] = prior.mean, 0.0
    site[2:, [SOLAR, WIND, OTHER]] = (ratios[:, [0, 1, 1]] * fit.site[0, LOAD]).clip(0, 1)
    weather = Fit.starting_at(site, len(zones.parent))

    rating_kw = -zones.basis_kva[:, GENERATION].real.sum(axis=1) * _unsigned(zones)
    largest = np.argsort(-rating_kw, kind="stable")[: min(_TURNED, np.count_nonzero(rating_kw))]
    turned = np.repeat(fit.local, 2 * len(largest) + 1, axis=0)
    for number, (zone, output) in enumerate(product(largest, (0.0, 1.0)), 1):
        turned[number, zone, GENERATION] = output
    site = np.concatenate((np.repeat(fit.site, len(turned), axis=0), site))
    both = Fit.starting_at(site, len(zones.parent))
    return both._replace(local=np.concatenate((turned, weather.local)))


def chances(trials: Fit) -> Floats:
    """Of each alternative."""
    likelihood = np.exp(trials.cost.min() - trials.cost)
    return np.asarray(likelihood / likelihood.sum())


def in_doubt(zones: Zones, trials: Fit) -> set[int]:
    """The zones whose flow may well run the other way than the likeliest alternative has it."""
    inflow = inflow_kva(zones, trials.local)
    differs = np.abs(inflow.real - inflow.real[0]) > 2 * _IDLE * np.abs(inflow[0])
    return set(np.flatnonzero(_unsigned(zones) & (chances(trials) @ differs > 1 - _SURE)).tolist())


def _unsigned(zones: Zones) -> NDArray[np.bool_]:
    return np.isnan(zones.read_kva[:, 0]) & ~np.isnan(zones.read_kva[:, 2])


def _distinct(zones: Zones, trials: Fit) -> Fit:
    exports = inflow_kva(zones, trials.local).real[:, _unsigned(zones)] < 0
    first = {row.tobytes(): index for index, row in reversed([*enumerate(exports)])}
    return trials.pick(sorted(first.values()))
