"""The state estimator's step: zones' factors fitted to their meters, about those of the site.

Its arrays are too small for numpy to be quick on them. They run over (trial, zone, factor), and a
zone comes after the one that feeds it. P and Q are one complex number, and their covariance is
(PP, PQ, QQ).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bega.kernels.jit import entry, inner
from bega.kernels.layout import Records, record

Floats = NDArray[np.float64]
Powers = NDArray[np.complex128]
Covariance = tuple[float, float, float]

_METER_ERROR = 0.01
_LEAST_ERROR = 0.02  # Of the zone's size, as a share of which a meter near zero is wrong.
_TAILS = 4.0  # Student's degrees of freedom: one odd feeder must not drag the site along.
_UNKNOWN = 1e4  # Variance, in the zone's size squared, of what no meter tells.
_PINNED = 1e12
_MOST_REFITS = 4

WORK = record(
    draw="c16",  # the zone's own P and Q by its meters, and below their covariance
    error_pp="f8",
    error_pq="f8",
    error_qq="f8",
    left="c16",  # what its free factors have to explain, and below the weight of that
    weight_pp="f8",
    weight_pq="f8",
    weight_qq="f8",
    held="i8",  # a bit for each factor that has run into a bound
)


class Zones(NamedTuple):
    """The network as the fit sees it: lossless changes about one power flow."""

    parent: NDArray[np.intp]
    basis_kva: Powers
    """What each zone draws for a unit of each factor."""
    concentration: Floats
    """1 where a single element makes that up, and 1/n for n equal ones."""
    lowest: Floats
    highest: Floats
    read_kva: Floats
    """P, Q and S into each zone; NaN where not measured."""
    computed_kva: Powers
    """What the power flow has going into each zone, when the factors are `computed_at`."""
    computed_at: Floats


class Trials(NamedTuple):
    """What is expected of each trial, and its fit, which a step replaces."""

    prior_mean: Floats
    prior_variance: Floats
    """By factor alone."""
    offset: Floats
    """How far from the site's each zone's factors are expected; and below, with what variance."""
    natural: Floats
    site: Floats
    local: Floats
    site_variance: Floats
    site_widening: Floats
    """Variances grow where the meters have shown them to be too small."""
    local_widening: Floats
    cost: Floats
    """Less the logarithm of the likelihood, but for a constant."""
    work: Records
    room: Floats
    """Twice as many rows as factors, and one more column."""


@inner
def _with(covariance: Covariance, along: complex, size: float) -> Covariance:
    (pp, pq, qq), p, q = covariance, along.real, along.imag
    return pp + size * p * p, pq + size * p * q, qq + size * q * q


@inner
def _inverse(covariance: Covariance) -> Covariance:
    pp, pq, qq = covariance
    determinant = pp * qq - pq * pq
    return qq / determinant, -pq / determinant, pp / determinant


@inner
def _times(covariance: Covariance, kva: complex) -> complex:
    pp, pq, qq = covariance
    return complex(pp * kva.real + pq * kva.imag, pq * kva.real + qq * kva.imag)


@inner
def _dot(one: complex, other: complex) -> float:
    return one.real * other.real + one.imag * other.imag


@inner
def _widening(square: float) -> float:
    return min(max((_TAILS + square) / (_TAILS + 1), 1.0), 1e4)


@inner
def _penalty(square: float) -> float:
    return (_TAILS + 1) / 2 * math.log1p(square / _TAILS)


@entry
def add_inflows(zones: Zones, local: Floats, inflow_kva: Powers) -> None:
    """Add up what would enter each zone with these factors, into an array of zeros."""
    for trial in range(len(local)):
        for zone in range(len(zones.parent) - 1, -1, -1):
            change = inflow_kva[trial, zone]
            for factor in range(local.shape[2]):
                moved = local[trial, zone, factor] - zones.computed_at[zone, factor]
                change += moved * zones.basis_kva[zone, factor]
            if zone:
                inflow_kva[trial, zones.parent[zone]] += change
            inflow_kva[trial, zone] = zones.computed_kva[zone] + change


@inner
def _measure_draws(zones: Zones, trials: Trials, trial: int, inflow_kva: Powers) -> None:
    """Amperes tell only the part of the flow that lies along the present one."""
    for zone in range(len(zones.parent)):
        work, inflow = trials.work[zone], inflow_kva[trial, zone]
        draw, size_kva, flow_kva = 0j, 0.0, 0.0
        for factor in range(zones.basis_kva.shape[1]):
            draw += trials.local[trial, zone, factor] * zones.basis_kva[zone, factor]
            size_kva += abs(zones.basis_kva[zone, factor])
        size_kva = max(size_kva, abs(zones.computed_kva[zone])) + 1.0
        for meter in range(3):
            if abs(zones.read_kva[zone, meter]) > flow_kva:
                flow_kva = abs(zones.read_kva[zone, meter])
        error_kva2 = (_METER_ERROR * max(flow_kva, _LEAST_ERROR * size_kva)) ** 2
        unknown = 1 / (_UNKNOWN * size_kva * size_kva)
        information, pull = (unknown, 0.0, unknown), 0j
        for meter in range(3):
            read_kva = zones.read_kva[zone, meter]
            if not math.isnan(read_kva):
                along = 1j if meter == 1 else 1 + 0j
                if meter == 2 and abs(inflow) > 0:
                    along = inflow * (1 / abs(inflow))
                information = _with(information, along, 1 / error_kva2)
                pull += along * ((read_kva - _dot(along, inflow)) / error_kva2)
        covariance = _inverse(information)
        error = _times(covariance, pull)
        work["draw"], work["held"] = draw + error, 0
        work["error_pp"], work["error_pq"], work["error_qq"] = covariance
        if zone:
            above = trials.work[zones.parent[zone]]
            above["draw"] -= error
            above["error_pp"] += error_kva2
            above["error_qq"] += error_kva2


@inner
def _weigh(zones: Zones, trials: Trials, trial: int) -> None:
    """Add up the information on the site's factors in `room`, with its pull as the last column."""
    room, factors = trials.room, zones.basis_kva.shape[1]
    for row in range(factors):
        for column in range(factors + 1):
            room[row, column] = 0.0
    for zone in range(len(zones.parent)):
        work = trials.work[zone]
        left, covariance = work["draw"], (work["error_pp"], work["error_pq"], work["error_qq"])
        for factor in range(factors):
            basis = zones.basis_kva[zone, factor]
            if work["held"] >> factor & 1:
                left -= basis * trials.local[trial, zone, factor]
            else:
                left -= basis * trials.offset[trial, zone, factor]
                variance = trials.natural[trial, zone, factor] * trials.local_widening[trial, zone]
                covariance = _with(covariance, basis, variance)
        weight = _inverse(covariance)
        work["left"] = left
        work["weight_pp"], work["weight_pq"], work["weight_qq"] = weight
        for row in range(factors):
            if not work["held"] >> row & 1:
                gain = _times(weight, zones.basis_kva[zone, row])
                room[row, factors] += _dot(gain, left)
                for column in range(factors):
                    if not work["held"] >> column & 1:
                        room[row, column] += _dot(gain, zones.basis_kva[zone, column])


@inner
def _invert(room: Floats, size: int) -> None:
    """By Gauss-Jordan, the lower half in place; its last column becomes the solution."""
    for pivot in range(size):
        scale = 1 / room[size + pivot, pivot]
        room[size + pivot, pivot] = 1.0
        for column in range(size + 1):
            room[size + pivot, column] *= scale
        for row in range(size):
            if row != pivot:
                share, room[size + row, pivot] = room[size + row, pivot], 0.0
                for column in range(size + 1):
                    room[size + row, column] -= share * room[size + pivot, column]


@inner
def _fit_site(zones: Zones, trials: Trials, trial: int) -> None:
    """A factor that would leave every zone's bounds is pinned there, and the rest fitted again."""
    room, factors, pinned = trials.room, zones.basis_kva.shape[1], 0
    for again in range(2):
        for row in range(factors):
            weight = 1 / (trials.prior_variance[row] * trials.site_widening[trial, row])
            mean = trials.prior_mean[trial, row]
            if pinned >> row & 1:
                weight, mean = _PINNED, trials.site[trial, row]
            for column in range(factors + 1):
                room[factors + row, column] = room[row, column]
            room[factors + row, row] += weight
            room[factors + row, factors] += weight * mean
        _invert(room, factors)
        for row in range(factors):
            found, lowest, highest = room[factors + row, factors], math.inf, -math.inf
            for zone in range(len(zones.parent)):
                lowest = min(lowest, zones.lowest[zone, row])
                highest = max(highest, zones.highest[zone, row])
            trials.site[trial, row] = min(max(found, lowest), highest)
            if trials.site[trial, row] != found:
                pinned |= 1 << row
            if not again:
                trials.site_variance[trial, row] = room[factors + row, row]
        if not pinned:
            break


@inner
def _fit_zones(zones: Zones, trials: Trials, trial: int) -> bool:
    """Says whether any factor ran into a bound, at which it is then held."""
    factors, is_any_held = zones.basis_kva.shape[1], False
    for zone in range(len(zones.parent)):
        work = trials.work[zone]
        left, held = work["left"], work["held"]
        error = work["error_pp"], work["error_pq"], work["error_qq"]
        weight = work["weight_pp"], work["weight_pq"], work["weight_qq"]
        for factor in range(factors):
            if not held >> factor & 1:
                left -= zones.basis_kva[zone, factor] * trials.site[trial, factor]
        # The share that is put down to the meters' error is shared out twice more, so that a
        # zone with the room to do so shows the very flow that the operator reads.
        pull = _times(weight, left)
        for _ in range(2):
            pull = _times(weight, left + _times(error, pull))
        for factor in range(factors):
            if not held >> factor & 1:
                basis = zones.basis_kva[zone, factor]
                variance = trials.natural[trial, zone, factor] * trials.local_widening[trial, zone]
                expected = trials.site[trial, factor] + trials.offset[trial, zone, factor]
                found = expected + variance * _dot(basis, pull)
                bounded = min(max(found, zones.lowest[zone, factor]), zones.highest[zone, factor])
                trials.local[trial, zone, factor] = bounded
                if abs(bounded - found) * abs(basis) > 1e-3:
                    work["held"] |= 1 << factor
                    is_any_held = True
    return is_any_held


@inner
def _judge(zones: Zones, trials: Trials, trial: int) -> None:
    """The trial's cost, and the widenings for its next step."""
    cost = 0.0
    for factor in range(zones.basis_kva.shape[1]):
        off = trials.site[trial, factor] - trials.prior_mean[trial, factor]
        surprise = off * off / trials.prior_variance[factor]
        cost, trials.site_widening[trial, factor] = cost + _penalty(surprise), _widening(surprise)
    for zone in range(len(zones.parent)):
        work = trials.work[zone]
        width = error = work["error_pp"], work["error_pq"], work["error_qq"]
        missed, strays = work["draw"], 0.0
        for factor in range(zones.basis_kva.shape[1]):
            basis, local = zones.basis_kva[zone, factor], trials.local[trial, zone, factor]
            if basis != 0:
                natural = trials.natural[trial, zone, factor]
                off = local - trials.site[trial, factor] - trials.offset[trial, zone, factor]
                missed, strays = missed - basis * local, strays + off * off / natural
                width = _with(width, basis, natural)
        cost += _penalty(strays + _dot(missed, _times(_inverse(error), missed)))
        cost += math.log(width[0] * width[2] - width[1] * width[1]) / 2
        trials.local_widening[trial, zone] = _widening(strays)
    trials.cost[trial] = cost


@entry
def improve(zones: Zones, trials: Trials, inflow_kva: Powers) -> None:
    """One Gauss-Newton step within the bounds, from the trials' factors and their inflows."""
    for trial in range(len(trials.site)):
        _measure_draws(zones, trials, trial, inflow_kva)
        for _ in range(_MOST_REFITS):
            _weigh(zones, trials, trial)
            _fit_site(zones, trials, trial)
            if not _fit_zones(zones, trials, trial):
                break
        _judge(zones, trials, trial)
