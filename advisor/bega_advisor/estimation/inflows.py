"""What enters each zone: by the power flow, and by its meters as far as they tell."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bega.flow import Flow
from bega_advisor.estimation.layout import Layout
from bega_advisor.estimation.meters import Meters, kva_per_a
from bega_advisor.estimation.zones import UNMETERED, Zone
from bega_advisor.profiles import Floats, Powers


class Inflows(NamedTuple):
    """Arrays by zone, each summed over the zone's meters."""

    computed_kva: Powers
    read_kva: Floats
    """P, Q and S; NaN where not measured."""

    @property
    def measured_kva(self) -> Powers:
        """The nearest to the computed flow that agrees with the meters."""
        return _agreeing(self.computed_kva, *self.read_kva.T)


class Inlets:
    """The zones' meters, with what they read."""

    def __init__(self, layout: Layout, zones: Sequence[Zone], meters: Meters) -> None:
        rows = [(number, *inlet) for number, zone in enumerate(zones) for inlet in zone.inlets]
        self._zone, self._branch, self._sign = np.array(rows, np.intp).reshape(-1, 3).T
        self._count, branches = len(zones), self._branch.tolist()
        p_kw, q_kvar, current_a = (
            np.array([*map(meters.branch(name).get, branches)], np.float64)
            for name in ("p_kw", "q_kvar", "current_a")
        )
        self._p_kw, self._q_kvar = self._sign * p_kw, self._sign * q_kvar
        self._bus = np.array([layout.wiring.from_bus[branch] for branch in branches], np.intp)
        self._kva_per_pu = current_a * kva_per_a(1.0) * layout.nominal.kv[self._bus]

        is_read = ~np.isnan([self._summed(each) for each in (p_kw, p_kw + q_kvar, current_a)]).T
        # Amperes on several inlets add up only by way of the flow's angles, so they count as the
        # size of the sum, and only where there is no P.
        self._has_own_s = is_read[:, 0] & is_read[:, 2] & (self._summed(np.ones(len(rows))) == 1)
        is_read[:, 2] = self._has_own_s | ~is_read[:, 0]
        is_read[UNMETERED] = False
        self._is_read = is_read

    def at(self, flow: Flow) -> Inflows:
        """A meter that gives only amperes takes its angle from the flow."""
        branch = self._branch
        own_kva = (flow.p_from_kw[branch] + 1j * flow.q_from_kvar[branch]).astype(np.complex128)
        own_kva *= self._sign
        s_kva = self._kva_per_pu * flow.v_pu[self._bus]
        each_kva = own_kva, _agreeing(own_kva, self._p_kw, self._q_kvar, s_kva), s_kva
        computed_kva, measured_kva, own_s_kva = sums = np.zeros((3, self._count), np.complex128)
        for total, values in zip(sums, each_kva, strict=True):
            np.add.at(total, self._zone, values)
        read_kva = np.empty(self._is_read.shape)
        read_kva[:, 0], read_kva[:, 1] = measured_kva.real, measured_kva.imag
        read_kva[:, 2] = np.where(self._has_own_s, own_s_kva.real, np.abs(measured_kva))
        read_kva[~self._is_read] = np.nan
        return Inflows(computed_kva, read_kva)

    def _summed(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self._zone, values, self._count), np.float64)


def _agreeing(computed_kva: Powers, p_kw: Floats, q_kvar: Floats, s_kva: Floats) -> Powers:
    by_power = p_kw + 1j * np.where(np.isnan(q_kvar), computed_kva.imag, q_kvar)
    if not (lacks_p := np.isnan(p_kw)).any():
        return np.asarray(by_power)
    size_kva = np.abs(computed_kva)
    along = np.divide(computed_kva, size_kva, out=np.ones_like(computed_kva), where=size_kva > 0)
    return np.where(lacks_p, along * s_kva, by_power)
